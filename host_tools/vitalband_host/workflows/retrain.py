"""Retrains a model from a study. The new model replaces the current one only if it is no worse."""

from collections import defaultdict
from dataclasses import dataclass, replace

from vitalband_host.study.folder import Study
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export import export_model, load_module
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.ppg import per_person
from vitalband_trainer.kinds.ppg.kind import PPG
from vitalband_trainer.model import Model, pretrained
from vitalband_trainer.recordings.types import Dataset, Entry
from vitalband_trainer.training import read, score, train


@dataclass(frozen=True)
class Verdict:
    model: Model
    adopted: bool
    comparison: str  # for the user: why it was adopted, or why not
    trained_here: bool = True  # False if all that is left of a PPG model is its shipped part


def retrain(study: Study, kind: Kind, method: str | None = None, force: bool = False) -> Verdict:
    """Trains on the whole study, by the current model's method unless another is named."""
    dataset = study.dataset(kind.name)
    if not dataset.entries:
        raise VitalbandError(
            f"The study has no labelled {kind} record to train on. Use `vitalband enroll`, or "
            "give records a person, pressure or label with `vitalband correct`."
        )
    adopted_before = study.current(kind.name)
    current = adopted_before or pretrained(kind.name)
    new = train(kind, dataset, method or (current.method if current else "best"))
    outdated = bool(study.outdated_labels(kind.name))
    if kind is PPG and current:
        shipped = not adopted_before or study.trained_elsewhere(per_person.shared_part(current))
        verdict = _judge_ppg(dataset, current, new, outdated, shipped, force)
    else:
        no_worse, comparison = _judge(kind, dataset, current, new, outdated)
        verdict = Verdict(new, no_worse or force, comparison)

    export_model(verdict.model)  # raises if the device could not run it, before it is adopted
    if verdict.adopted:
        if current and not adopted_before:  # so that `rollback` can return to the shipped model
            study.adopt(current, trained_here=False)
        study.adopt(verdict.model, verdict.trained_here)
    return verdict


def _judge(
    kind: Kind, dataset: Dataset, current: Model | None, new: Model, outdated: bool
) -> tuple[bool, str]:
    """Whether `new` should replace `current`, and why.

    `outdated` says that records which `current` was trained on have since been corrected.
    """
    if current is None:
        return True, f"This is the study's first {kind} model."
    if current.id == new.id:
        return True, "The new model is identical to the current one."
    if outdated:
        return True, "The current model was trained on records that have since been corrected."
    return _compare(kind, dataset, current, new)


def _judge_ppg(
    dataset: Dataset,
    current: Model,
    new: Model,
    outdated: bool,
    shared_is_shipped: bool,
    force: bool,
) -> Verdict:
    """A PPG model has a shared part and per-person SVRs, and each is judged separately."""
    shared = per_person.shared_part(current)
    # A correction in this study cannot make a shipped part outdated.
    no_worse, comparison = _judge(PPG, dataset, shared, new, outdated and not shared_is_shipped)
    replaces_shared = no_worse or force
    model, contests = per_person.with_per_person_svrs(
        new if replaces_shared else shared, read(PPG, dataset)
    )
    svr_lines = "\n".join(map(str, contests)) or (
        f"Nobody has a per-person SVR, which needs {per_person.MIN_CALIBRATION_POINTS} "
        "calibration points with known times."
    )
    if replaces_shared:
        return Verdict(model, True, f"{comparison}\n{svr_lines}")

    has_svrs, had_svrs = "people" in model.constants, "people" in current.constants
    if not (outdated or has_svrs or had_svrs):
        return Verdict(new, False, f"{comparison}\n{svr_lines}")
    comparison += f" The model's uncalibrated estimate is not changed.\n{svr_lines}"
    return Verdict(model, True, comparison, trained_here=has_svrs or not shared_is_shipped)


def _compare(kind: Kind, dataset: Dataset, current: Model, new: Model) -> tuple[bool, str]:
    """Refits without the held-out records, and scores that model and the current one on them.

    `new` itself cannot be scored, because it was trained on every record.
    """
    held_out = _held_out(kind, dataset)
    training = replace(dataset, entries=[e for e in dataset.entries if e not in held_out])
    test = replace(dataset, entries=held_out)
    try:
        new_score = score(kind, load_module(train(kind, training, new.method)), test)
        current_score = score(kind, load_module(current), test)
    except VitalbandError:
        return False, "There are too few records to compare the new model with the current one."
    headline = new.card.scores["headline"]
    if headline["higher_is_better"]:
        no_worse = new_score >= current_score
    else:
        no_worse = new_score <= current_score
    return no_worse, (
        f"On {len(held_out)} held-out records ({headline['name']}), the new model scores "
        f"{new_score:.3g} and the current one {current_score:.3g}. "
        "The current one may have been trained on those records."
    )


def _held_out(kind: Kind, dataset: Dataset) -> list[Entry]:
    """Every third person of each label, or else the latest third of each person's records.

    The latter is for a recogniser, which must have met everyone, and for fewer than three people.
    """
    by_person: dict[str | None, list[Entry]] = defaultdict(list)
    for entry in dataset.entries:
        by_person[entry.person].append(entry)
    people = list(by_person.values())
    if kind.identifies or len(people) < 3:
        return [entry for entries in people for entry in _latest_third(entries)]
    people.sort(key=lambda entries: entries[0].label or "")
    return [entry for entries in people[1::3] for entry in entries]


def _latest_third(entries: list[Entry]) -> list[Entry]:
    return entries[len(entries) - round(len(entries) / 3) :]
