"""Whether the recordings of an enrolment are all of the one person named."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations

import numpy as np
from scipy.sparse.csgraph import connected_components

from vitalband import IDENTITY_KINDS
from vitalband.records import contradicts
from vitalband_host.study.corrections import NAME_FIELDS
from vitalband_host.study.folder import Study
from vitalband_host.study.record import Record
from vitalband_trainer.analysis import Analyzer
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.datasets.reading import read_logged
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset, Entry
from vitalband_trainer.training import train

# How far, in thresholds, one recording may be from a model of another alone. One cuff reading
# says little of a person's spread: only 38% of one wearer's pairs in the Omron set come within 1.
_SAME_WEARER = {"ecg": 1.0, "cuff": 1.5}


@dataclass(frozen=True)
class Doubt:
    records: list[Record]
    reason: str


def doubts(study: Study, records: list[Record], compared: int) -> list[Doubt]:
    """`records` are one wearer's good ones. The first `compared` of a kind are the enrolment."""
    found = []
    for kind in map(kind_named, dict.fromkeys(record.kind for record in records)):
        made = [record for record in records if record.kind == kind.name]
        if contradicted := [record for record in made if record.questioned]:
            # If most of one kind are someone else's, the same wearer made all the rest.
            most = 2 * len(contradicted) > len(made)
            found.append(Doubt(records if most else contradicted, _contradiction(contradicted)))
        kept = [r for r in made if r.signal and kind.identifies][:compared]
        reader = partial(read_logged, kind)
        entries = [Entry(r.signal, r.person, read=reader) for r in kept if r.signal]
        if odd := odd_ones_out(kind, Dataset(study.name, entries)):
            reason = f"The {kind} recordings do not all look like one wearer's."
            found.append(Doubt(made if len(odd) == len(kept) else [kept[i] for i in odd], reason))
    return found


def judged_afresh(
    study: Study, records: list[Record], enrolled: dict[str, set[str]]
) -> list[Record]:
    """The records as the device would file them now: when it did, it had no name to question.

    `enrolled` is whom the device's models know, by kind. The study's may have learnt more since.
    """
    spell = study.corrected_view().spell
    models = {kind: model for kind in IDENTITY_KINDS if (model := study.current(kind))}
    judges = {kind: Analyzer(kind_named(kind), model) for kind, model in models.items()}
    judged = []
    for record in records:
        kind, result, known = record.kind, record.result, enrolled.get(record.kind, set())
        if kind in models:
            known = set(filter(None, map(spell, models[kind].constants["people"])))
            if record.signal and record.said.get("model") != models[kind].id:
                result = judges[kind](read_logged(kind_named(kind), Entry(record.signal)))[0]
                result = result | {key: spell(result[key]) for key in NAME_FIELDS if key in result}
        doubted = record.questioned or contradicts(result, record.person, record.person in known)
        origin = replace(record.origin, questioned=doubted)
        judged.append(replace(record, result=result, origin=origin))
    return judged


def odd_ones_out(kind: Kind, dataset: Dataset) -> list[int]:
    """The recordings outside the majority that resemble one another; all, if there is none."""
    entries = dataset.entries
    if len(entries) < 2:
        return []
    try:
        judges = [Analyzer(kind, train(kind, replace(dataset, entries=[e]))) for e in entries]
    except VitalbandError:
        return []  # training on them all will say what is wrong
    recordings = [read_entry(entry, kind.name) for entry in entries]
    alike = np.zeros((len(entries), len(entries)), bool)
    for one, other in permutations(range(len(entries)), 2):
        distance = judges[one](recordings[other])[0].get("distance", np.inf)
        alike[one, other] = distance <= _SAME_WEARER[kind.name]
    groups = connected_components(alike, directed=False)[1].tolist()
    ((largest, size),) = Counter(groups).most_common(1)
    return [at for at, group in enumerate(groups) if group != largest or 2 * size <= len(groups)]


def _contradiction(records: list[Record]) -> str:
    kind, name = records[0].kind, records[0].person
    others = sorted({record.result.get("person") or name or "" for record in records} - {name})
    if others:
        return f"The {kind} recognises this wearer as {' or '.join(others)}, not {name}."
    return f"The {kind} is unlike {name}'s earlier recordings."
