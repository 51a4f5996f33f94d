"""From scikit-learn through m2cgen to a checked MicroPython module."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from vitalband.inference import linear, svr
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export.module import write_module
from vitalband_trainer.export.parity import Parity, compare
from vitalband_trainer.export.standalone import Standalone, export_estimator
from vitalband_trainer.model import Model

__all__ = [
    "BUDGET",
    "Export",
    "Parity",
    "Standalone",
    "export_estimator",
    "export_model",
    "load_module",
]

BUDGET = 40_000  # bytes of a Pico's heap that a model may take
_FLOATING_BUDGET = 120_000  # all that a measurement leaves; hardly any would fit in BUDGET


@dataclass(frozen=True)
class Export:
    source: str
    size: int  # bytes of heap on a Pico, estimated
    parity: dict[str, Parity]  # against scikit-learn, by estimator
    summary: list[str]


def export_model(model: Model, budget: int | None = None, floating: bool = False) -> Export:
    """The model's module, refused if it disagrees with scikit-learn or exceeds the budget.

    An SVR sheds support vectors to fit. Naming a budget accepts the error that this adds.
    """
    if not isinstance(model, Model):
        raise VitalbandError(
            f"Expected a Vitalband model, not {type(model).__name__}. For a scikit-learn "
            "estimator, use `export_estimator`."
        )
    limit = (_FLOATING_BUDGET if floating else BUDGET) if budget is None else budget
    module = write_module(model, limit, floating)
    if module.size > limit:
        fix = "Export it in fixed point" if floating else "Train on fewer people or features"
        raise VitalbandError(
            f"This {model.kind} model will not fit: it needs {module.size:,} bytes, and the "
            f"budget is {limit:,}. {fix}, or raise the budget."
        )
    style = "floating" if floating else "fixed"
    summary = [
        f"{model.kind} model {model.id} ({model.method}), {style} point: "
        f"about {module.size:,} bytes of heap, of {limit:,} allowed"
    ]
    loaded, parity = module.load(), {}
    for name, fitted in model.estimators.items():
        table = getattr(loaded, name.upper())
        outputs = np.array([svr.predict(table, row) for row in fitted.probes.tolist()])
        parity[name] = compare(fitted, outputs / linear.ONE)
        packed = module.packed.get(name)
        reduced = packed is not None and packed.kept < packed.vectors
        line = f"{name} against scikit-learn: {parity[name]}"
        if packed and reduced:
            line += f", after keeping {packed.kept} of {packed.vectors} support vectors to fit"
        if not parity[name].ok and not (reduced and budget is not None):
            fix = "Name a budget to accept that" if reduced else "Train it with more regularisation"
            raise VitalbandError(f"The export disagrees with the model. {line}. {fix}.")
        summary.append(line)
    return Export(module.source, module.size, parity, summary)


def load_module(model: Model) -> ModuleType:
    """The module that the device would get, loaded here, unchecked: what `answer` takes."""
    return write_module(model, BUDGET, floating=False).load()
