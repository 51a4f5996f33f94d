"""What every kind promises: one shape, and no score from having seen the answer.

tests/fifth_kind runs this on a new kind.
"""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from vitalband import KINDS
from vitalband_trainer import training
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.evaluation.cross_validation import Leak, cross_validate
from vitalband_trainer.evaluation.splits import Fold, Split
from vitalband_trainer.export import export_model, load_module
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.recordings.types import Dataset, Entry

BODIES = cohort(12)


def read_simulated(entry):
    kind, body, visit = entry.path.read_text().split()
    return kind_named(kind).simulate(BODIES[int(body)], int(visit))


def entry(folder, kind, body, take, person, number=None, **known):
    """A recording of one simulated body, filed under any name."""
    path = folder / person / f"rec_{number or take + 1}.sim"
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"{kind} {body} {take}")
    return Entry(path, person, read=read_simulated, **known)


def labelled(folder, kind):
    entries = []
    for body, person in enumerate(BODIES[:6]):
        label = "pd" if person.parkinsonian else "control"
        known = {"sbp": person.sbp, "dbp": person.dbp, "label": label}
        entries += [
            entry(folder, kind, body, v, person.name, visit=str(v), **known) for v in (0, 1)
        ]
    return Dataset("people", entries, simulated=True)


@pytest.mark.parametrize("name", KINDS)
def test_a_kind_has_the_shared_shape_and_its_model_answers(name, tmp_path):
    kind = kind_named(name)
    assert set(kind.training().methods) == {"best", "paper"}

    dataset = labelled(tmp_path, name)
    model = training.train(kind, dataset)
    assert all(parity.ok for parity in export_model(model).parity.values())
    assert model.card.simulated and "Simulated" in model.card.evaluation.notes[-1]
    json.dumps(asdict(model.card), allow_nan=False)
    assert np.isfinite(training.score(kind, load_module(model), dataset))

    raw = kind.to_device(read_simulated(dataset.entries[0]))
    again = kind.to_device(kind.from_device(raw))
    first, second = (kind.answer(kind.extract(x), load_module(model)) for x in (raw, again))
    assert raw.typecode == kind.typecode and first == second
    assert kind.describe(first) and kind.waveform(raw)


@pytest.mark.parametrize("name", KINDS)
def test_no_split_trains_on_what_it_tests_and_a_leak_is_refused(name, tmp_path):
    kind = kind_named(name)
    splits = kind.training().splits(training.read(kind, labelled(tmp_path, name)))
    folds = [(split, fold) for split in splits.values() for fold in split.folds if fold.test]
    assert folds
    for split, fold in folds:
        assert not {e.entry.path for e in fold.train} & {e.entry.path for e in fold.test}
        if not kind.identifies:
            assert not {e.person for e in fold.train} & {e.person for e in fold.test}
        leaky = Split(split.unit, [Fold(fold.train + fold.test[:1], fold.test)])
        with pytest.raises(Leak):
            cross_validate(leaky, lambda train: lambda example: None)


# In the tests below, the held-out side says nothing that honest training could have learnt.


def test_ecg_id_enrols_no_recording_of_a_test_day(tmp_path):
    """On the second day, everyone has their neighbour's heart of the first."""
    entries = [
        entry(tmp_path, "ecg", (person + day) % 4, 2 * day + n, f"P{person}", visit=f"day {day}")
        for person in range(4)
        for day in (0, 1)
        for n in (0, 1)
    ]
    scores = training.evaluate(kind_named("ecg"), Dataset("ecgiddb", entries, public=True)).scores
    assert (scores["same day"]["right"], scores["later days"]["right"]) == (4, 0)


def test_the_cuff_leaves_the_tested_recording_out(tmp_path):
    """Each body is recorded once under each of two names."""
    entries = [
        entry(tmp_path, "cuff", body, person, f"P{person}", number=body + 1)
        for person in (0, 1)
        for body in range(3)
    ]
    scores = training.evaluate(kind_named("cuff"), Dataset("swapped", entries), "paper").scores
    assert scores["paper"]["tests"] == 6 and scores["paper"]["right"] <= 2


def test_cuff_offsets_are_fitted_without_the_tested_person(tmp_path):
    """Raising one person's references must leave that person's own estimates alone."""
    entries = [e for e in labelled(tmp_path, "cuff").entries if e.visit == "0"]
    raised = [replace(entries[0], sbp=entries[0].sbp + 30), *entries[1:]]
    estimates = []
    for each in entries, raised:
        plots = training.evaluate(kind_named("cuff"), Dataset("rig", each)).plots
        points = next(p for p in plots if "Systolic, calibrated" in p.title).series[0]
        estimates.append(np.add(points.x, np.divide(points.y, 2)).round())
    before, after = estimates
    assert before[0] == after[0] and (after[1:] > before[1:]).all()
