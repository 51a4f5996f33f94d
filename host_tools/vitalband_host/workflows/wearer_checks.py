"""Checks that the recordings of an enrolment all come from the one person who was named."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations

import numpy as np
from scipy.sparse.csgraph import connected_components

from vitalband import IDENTITY_KINDS
from vitalband.records import contradicts
from vitalband_host.study.folder import Study
from vitalband_host.study.record import NAME_FIELDS, Record
from vitalband_trainer.analysis import Analyzer
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.datasets.reading import read_entry, read_logged
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.recordings.types import Dataset, Entry
from vitalband_trainer.training import train


@dataclass(frozen=True)
class Doubt:
    """Records that may be someone else's, and why."""

    records: list[Record]
    reason: str


def find_doubts(study: Study, records: list[Record], max_compared: int) -> list[Doubt]:
    """`records` are the good ones that are filed under one person.

    Only the first `max_compared` of each kind are compared with one another.
    """
    doubts = []
    for kind_name in dict.fromkeys(record.kind for record in records):
        kind = kind_named(kind_name)
        of_kind = [record for record in records if record.kind == kind_name]
        if flagged := [record for record in of_kind if record.questioned]:
            # If most records of one kind are someone else's, that person made the other kinds too.
            suspect = records if 2 * len(flagged) > len(of_kind) else flagged
            doubts.append(Doubt(suspect, _explain_flag(flagged)))
        if not kind.identifies:
            continue
        compared = [record for record in of_kind if record.signal][:max_compared]
        entries = [
            Entry(record.signal, record.person, read=partial(read_logged, kind))
            for record in compared
            if record.signal
        ]
        if outliers := find_outliers(kind, Dataset(study.name, entries)):
            no_majority = len(outliers) == len(compared)
            suspect = of_kind if no_majority else [compared[index] for index in outliers]
            reason = f"The {kind} recordings do not all look like one wearer's."
            doubts.append(Doubt(suspect, reason))
    return doubts


def find_outliers(kind: Kind, dataset: Dataset) -> list[int]:
    """The indices of the recordings outside the largest group that resemble one another.

    If that group is not a majority, every recording is an outlier.
    """
    entries = dataset.entries
    if len(entries) < 2:
        return []
    try:
        models = [train(kind, replace(dataset, entries=[entry])) for entry in entries]
        analyzers = [Analyzer(kind, model) for model in models]
    except VitalbandError:
        return []  # the training that follows will report what is wrong
    recordings = [read_entry(kind, entry) for entry in entries]
    alike = np.zeros((len(entries), len(entries)), bool)
    for trained, tested in permutations(range(len(entries)), 2):
        result, _ = analyzers[trained](recordings[tested])
        alike[trained, tested] = result.get("distance", np.inf) <= kind.same_wearer_distance
    groups = connected_components(alike, directed=False)[1].tolist()
    largest, size = Counter(groups).most_common(1)[0]
    is_majority = 2 * size > len(groups)
    return [index for index, group in enumerate(groups) if group != largest or not is_majority]


def flag_contradicted(
    study: Study, records: list[Record], enrolled_on_device: dict[str, set[str]]
) -> list[Record]:
    """Returns the records, flagged where the signal contradicts their name.

    The device cannot check this for a new wearer, who has no name yet. The study's models are
    used where it has any, since they may know more people than the device's did.
    """
    spell = study.corrected_view().spell
    models = {kind: model for kind in IDENTITY_KINDS if (model := study.current(kind))}
    analyzers = {kind: Analyzer(kind_named(kind), model) for kind, model in models.items()}
    checked = []
    for record in records:
        result = record.result
        if model := models.get(record.kind):
            is_enrolled = any(spell(name) == record.person for name in model.constants["people"])
            if record.signal and record.said.get("model") != model.id:
                recording = read_logged(kind_named(record.kind), Entry(record.signal))
                result, _ = analyzers[record.kind](recording)
                result |= {key: spell(result[key]) for key in NAME_FIELDS if key in result}
        else:
            is_enrolled = record.person in enrolled_on_device.get(record.kind, ())
        flagged = record.questioned or contradicts(result, record.person, is_enrolled)
        origin = replace(record.origin, questioned=flagged)
        checked.append(replace(record, result=result, origin=origin))
    return checked


def _explain_flag(records: list[Record]) -> str:
    kind, name = records[0].kind, records[0].person
    recognised = {record.result.get("person") for record in records}
    if others := sorted(other for other in recognised if other and other != name):
        return f"The {kind} model recognises this wearer as {' or '.join(others)}, not {name}."
    return f"The {kind} recordings are unlike the earlier ones of {name}."
