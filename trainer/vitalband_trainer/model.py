"""A trained model: its card and its fitted estimators, stored as versioned JSON."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vitalband import KINDS
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.common.tables import Evaluation, Plot, Series, Table

_FORMAT = "vitalband-model"
_VERSIONS = (1, 2)
_MAX_BYTES = 100_000_000
_RESERVED = {"FORMAT", "KIND", "METHOD", "ID"}

Output = Literal["decision", "transform", "predict"]

_LIMIT = 32767
_MAX_PROBES = 1000
_METHODS = {"decision": "decision_function", "transform": "transform", "predict": "predict"}
_LINEAR = ("coef_", "intercept_")
_ATTRIBUTES = {
    "StandardScaler": ("mean_", "scale_", "with_mean", "n_features_in_"),
    "SVR": ("kernel", "_gamma", "support_vectors_", "dual_coef_", "intercept_", "coef0", "degree"),
}
_STANDALONE_ONLY = ("SVC", "NuSVC", "NuSVR")
_PROJECTION = ("solver", "scalings_", "xbar_", "_max_components")


class Fitted:
    """An estimator, or a tuple of them on the same inputs, and integer rows to check it on.

    It keeps the parameters and scikit-learn's answers but not the estimator, so a saved model
    needs no pickle and outlives the version of scikit-learn that fitted it.
    """

    def __init__(self, estimator: Any, probes: ArrayLike, output: Output = "decision") -> None:
        members = estimator if isinstance(estimator, tuple) else (estimator,)
        if not hasattr(members[0], "decision_function") and output == "decision":
            output = "predict"
        self.output = output
        self.members = [[_snapshot(step, output) for step in _steps(m)] for m in members]
        rows = _checked_probes(probes)
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MAX_PROBES)).astype(int)]
        if self.has_vectors:
            rows = blended(rows)
        self.probes = rows
        answers = [getattr(member, _METHODS[output])(rows.astype(float)) for member in members]
        self.expected: NDArray[np.float64] = np.column_stack(answers).round(5)

    @property
    def has_vectors(self) -> bool:
        return any(getattr(steps[-1], "kernel", "") == "rbf" for steps in self.members)

    def to_json(self) -> dict[str, Any]:
        return {
            "output": self.output,
            "members": [[vars(step) for step in steps] for steps in self.members],
            "probes": self.probes,
            "expected": self.expected,
        }

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        """Raises KeyError, TypeError or ValueError if the fields are not an estimator's."""
        self = cls.__new__(cls)
        self.output = fields["output"]
        self.members = [[_restored(step) for step in steps] for steps in fields["members"]]
        self.probes = _checked_probes(fields["probes"])
        self.expected = np.array(fields["expected"], float).reshape(len(self.probes), -1)
        if self.output not in _METHODS or not self.members or not all(self.members):
            raise ValueError("an estimator is incomplete")
        return self


@dataclass(frozen=True)
class Card:
    """What a model was trained on, how, and how well it did."""

    data: str
    method: str
    scores: dict[str, Any] = field(default_factory=dict)
    credit: str = ""
    simulated: bool = False
    evaluation: Evaluation | None = None


@dataclass(frozen=True)
class Model:
    """Estimators and constants reach the device under their names in upper case.

    `version` is the oldest that runs the model rightly. Older tools and firmware refuse it.
    """

    kind: str
    method: str
    card: Card
    estimators: dict[str, Fitted] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)
    version: int = 1

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"there is no kind {self.kind!r}")
        taken = set(_RESERVED)
        for name in (*self.estimators, *self.constants):
            if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or name.upper() in taken:
                raise ValueError(f"{name!r} cannot name a part of a model")
            taken.add(name.upper())

    @property
    def id(self) -> str:
        """A hash of everything but the card. The device logs it with each result."""
        return _digest(self._content())

    def save(self, path: Path | str) -> None:
        """Replaces `path` whole or not at all. Only its owner can read it: it holds health data."""
        path = Path(path)
        content = self._content()
        header = {"format": _FORMAT, "version": self.version, "id": _digest(content)}
        # Through loads and back, so that a score that is not a number is stored as null.
        card = json.loads(_dumps(asdict(self.card)), parse_constant=lambda _: None)
        fields = {**header, "card": card, **content}
        text = ",\n".join(f'"{key}": {_dumps(value)}' for key, value in fields.items())
        try:
            write_atomically(path, f"{{\n{text}\n}}\n".encode())
        except OSError as error:
            raise VitalbandError(
                f"Cannot write {path}: {error.strerror}. Choose another place for the model."
            ) from error

    @classmethod
    def load(cls, path: Path | str) -> Self:
        fields = _read(Path(path))
        try:
            estimators = {name: Fitted.from_json(f) for name, f in fields["estimators"].items()}
            card = _card(fields["card"])
            kind, method, version = fields["kind"], fields["method"], fields["version"]
            model = cls(kind, method, card, estimators, fields["constants"], version)
            if model.id != fields["id"]:
                raise ValueError("its contents do not match its id")
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise VitalbandError(
                f"{path} is damaged: {cause}. Restore it from a copy, or train it again."
            ) from error
        return model

    def _content(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "method": self.method,
            "constants": plain(self.constants),
            "estimators": {name: fitted.to_json() for name, fitted in self.estimators.items()},
        }


def pretrained(kind: str) -> Model | None:
    """The model that ships for this kind, if one does."""
    path = Path(__file__).parent / "pretrained" / f"{kind}.json"
    return Model.load(path) if kind in KINDS and path.exists() else None


def plain(value: Any) -> Any:
    """The value as it would come back from a file: arrays and tuples as lists."""
    return json.loads(_dumps(value))


def _dumps(value: Any, sort_keys: bool = False) -> str:
    return json.dumps(
        value, separators=(",", ":"), sort_keys=sort_keys, default=lambda array: array.tolist()
    )


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(_dumps(content, sort_keys=True).encode()).hexdigest()[:12]


def _read(path: Path) -> dict[str, Any]:
    fix = "Give a file that `vitalband train` wrote."
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise VitalbandError(f"{path} is too large to be a model. {fix}")
        fields = json.loads(path.read_bytes())
    except OSError as error:
        raise VitalbandError(f"Cannot read the model {path}: {error.strerror}. {fix}") from error
    except (ValueError, RecursionError) as error:
        raise VitalbandError(f"{path} is not a model, or is cut short. {fix}") from error
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise VitalbandError(f"{path} is not a Vitalband model. {fix}")
    if fields.get("version") not in _VERSIONS:
        raise VitalbandError(
            f"{path} has format version {fields.get('version')}, and this Vitalband reads "
            f"up to version {_VERSIONS[-1]}. Update Vitalband, or train the model again."
        )
    return fields


def _card(fields: dict[str, Any]) -> Card:
    evaluation = fields.get("evaluation")
    if evaluation is not None:
        tables = [Table(**table) for table in evaluation["tables"]]
        plots = [
            Plot(**{**plot, "series": [Series(**series) for series in plot["series"]]})
            for plot in evaluation["plots"]
        ]
        evaluation = Evaluation(**{**evaluation, "tables": tables, "plots": plots})
    card = Card(**{**fields, "evaluation": evaluation})
    if not isinstance(card.scores, dict):
        raise ValueError("its card has no scores")
    return card


def blended(rows: NDArray[Any]) -> NDArray[Any]:
    """Each row moved a quarter of the way to another.

    An RBF table is fitted at its support vectors, so training rows would flatter it.
    """
    return np.asarray((3 * rows + np.random.default_rng(0).permutation(rows)) // 4)


def _steps(estimator: Any) -> list[Any]:
    return [step for _, step in getattr(estimator, "steps", [("", estimator)])]


def _snapshot(step: Any, output: Output) -> SimpleNamespace:
    """What m2cgen reads of an estimator, under the same names."""
    name = type(step).__name__
    if name == "LinearDiscriminantAnalysis" and output == "transform":
        attributes: tuple[str, ...] = _PROJECTION
    else:
        attributes = _ATTRIBUTES.get(name, _LINEAR)
    if name in _STANDALONE_ONLY or not all(hasattr(step, key) for key in attributes[:2]):
        raise VitalbandError(
            f"Cannot export {name} in a Vitalband model. Use a fitted LDA, SVR or linear model; "
            "or `export_estimator`, which also takes SVC, NuSVC, NuSVR and MinMaxScaler."
        )
    fields = {key: np.asarray(getattr(step, key, None)).tolist() for key in attributes}
    return _restored({"estimator": name, **fields})


def _restored(fields: dict[str, Any]) -> SimpleNamespace:
    arrays = {key: np.array(v, float) for key, v in fields.items() if isinstance(v, list)}
    return SimpleNamespace(**{**fields, **arrays})


def _checked_probes(probes: ArrayLike) -> NDArray[np.int64]:
    rows = np.asarray(probes, float)
    if rows.ndim != 2 or not rows.size or (rows != rows.round().clip(-_LIMIT, _LIMIT)).any():
        raise ValueError(f"probes must be rows of integers within ±{_LIMIT}")
    return rows.astype(np.int64)
