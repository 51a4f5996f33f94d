"""Retraining from a study. A new model must earn the place of the current one."""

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
    comparison: str


def retrain(study: Study, kind: Kind, method: str | None = None, force: bool = False) -> Verdict:
    """Train on the whole study, by the current model's method unless another is named."""
    dataset = study.dataset(kind.name)
    if not dataset.entries:
        raise VitalbandError(
            f"The study has no {kind} record whose truth is known. Use `vitalband enroll`, or "
            "give records a person, pressure or label with `vitalband correct`."
        )
    current = study.current(kind.name) or pretrained(kind.name)
    method = method or (current.method if current else "best")
    model = train(kind, dataset, method)
    if kind is PPG and current:
        model, good, comparison = _with_own_svrs(study, dataset, current, model, force)
    else:
        good, comparison = _judge(
            kind, dataset, current, model, bool(study.outdated_labels(kind.name))
        )
    export_model(model)  # one that the device could not take must not become current
    if good or force:
        if current and not study.current(kind.name):
            study.adopt(current)  # a shipped model joins the history, to be rolled back to
        study.adopt(model)
    return Verdict(model, good or force, comparison)


def _judge(
    kind: Kind, dataset: Dataset, current: Model | None, model: Model, outdated_labels: bool
) -> tuple[bool, str]:
    if current is None:
        return True, "It is the study's first."
    if current.id == model.id:
        return True, "It is the same as the current one."
    if outdated_labels:
        return True, "The current one learnt from records that have been corrected."
    return _compare(kind, dataset, model.method, current, model)


def _with_own_svrs(
    study: Study, dataset: Dataset, current: Model, new: Model, force: bool
) -> tuple[Model, bool, str]:
    """The part that everyone shares, and each person's own SVR, earn their places apart."""
    shared, outdated_labels = per_person.shared_part(current), bool(study.outdated_labels("ppg"))
    good, comparison = _judge(
        PPG, dataset, shared, new, outdated_labels and study.name in shared.card.data
    )
    model, contests = per_person.with_per_person_svrs(
        new if good or force else shared, read(PPG, dataset)
    )
    if not (good or force or outdated_labels or "people" in model.constants | current.constants):
        model = new  # to show what was turned down
    elif not (good or force):
        good, comparison = True, f"{comparison} The uncalibrated estimate stays as it is."
    needed = per_person.MIN_CALIBRATION_POINTS
    few = f"Nobody has the {needed} timed pairs that an SVR of their own needs."
    return model, good, "\n".join([comparison, *(map(str, contests) if contests else [few])])


def _compare(
    kind: Kind, dataset: Dataset, method: str, current: Model, new: Model
) -> tuple[bool, str]:
    """The new model has seen everything, so a twin trained without some records stands in."""
    held = _held_out(kind, dataset)
    rest = replace(dataset, entries=[entry for entry in dataset.entries if entry not in held])
    test = replace(dataset, entries=held)
    try:
        after = score(kind, load_module(train(kind, rest, method)), test)
        before = score(kind, load_module(current), test)
    except VitalbandError:
        return False, "There are too few records to compare it fairly with the current one."
    headline = new.card.scores["headline"]
    good = after >= before if headline["higher_is_better"] else after <= before
    return good, (
        f"On {len(held)} held-out records ({headline['name']}): {after:.3g} new, "
        f"{before:.3g} current, which may have seen them."
    )


def _held_out(kind: Kind, dataset: Dataset) -> list[Entry]:
    """For identity, each person's latest third; otherwise every third person of each label."""
    by_person: dict[str | None, list[Entry]] = defaultdict(list)
    for entry in dataset.entries:
        by_person[entry.person].append(entry)
    groups = list(by_person.values())
    if kind.identifies or len(groups) < 3:
        return [e for group in groups for e in group[len(group) - (len(group) + 1) // 3 :]]
    groups.sort(key=lambda group: group[0].label or "")
    return [entry for group in groups[1::3] for entry in group]
