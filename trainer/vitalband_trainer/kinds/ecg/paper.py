"""The tables of Israel et al., who count single beats as well as people."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np

from vitalband.inference import identity
from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.evaluation.contingency import (
    contingency,
    matrix_plots,
    omission_commission,
    proportional_fit,
)
from vitalband_trainer.evaluation.cross_validation import Trial, cross_validate
from vitalband_trainer.evaluation.example import people
from vitalband_trainer.evaluation.intervals import Interval, Share, bootstrap, percent, share
from vitalband_trainer.evaluation.splits import Fold, Split, part
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.ecg.examples import Ecg, segments_of
from vitalband_trainer.kinds.ecg.methods import settings
from vitalband_trainer.kinds.identity.enrolment import enroll

_CLAIMS = {
    "ecgiddb": "97% of people and 78–83% of beats within one state of stress",
    "eegmat": "97% of people and 78–83% of beats within one state of stress, and 98% and 63–66% "
    "across states",
    "ludb": "100% of people and 79–82% of beats between neck and chest",
}
_BLOCKS = 3  # eegmat's arithmetic lasts three segments
_COLUMNS = ["Test", "People", "Beats", "Right", "Error", "Error, fitted", "People by vote"]
_COLUMNS += ["Same as scikit-learn"]
_NOTE = (
    "Each beat that outlier removal kept, alone. Error is the mean of omission and commission in "
    "the contingency matrix, before and after iterative proportional fitting among the people "
    "tested. By vote, as in the paper: all of a person's test beats choose one name together."
)


class _Beat(NamedTuple):
    person: str
    nearest: str
    same_in_floating_point: bool


class _Scores(TypedDict):
    beat_people: int
    beats: int
    beat_accuracy: float
    beat_interval: Interval
    beat_error: float
    beat_error_fitted: float
    agreement_with_sklearn: float


def claim(name: str) -> str:
    return f"Israel et al. report, on 29 people's recordings that are not public, {_CLAIMS[name]}."


def single_beats(
    splits: Mapping[str, Split[Ecg]], method: str, title: str = "Single beats"
) -> Evaluation:
    scores, plots, rows = {}, [], list[list[Cell]]()
    for name, split in splits.items():
        trials = cross_validate(split, partial(_beat_by_beat, method))
        if beats := [beat for trial in trials for beat in trial.answer]:
            scores[name] = found = _scores(beats)
            plots += matrix_plots(name, [(beat.person, beat.nearest) for beat in beats])
            rows.append(
                [
                    name,
                    found["beat_people"],
                    found["beats"],
                    percent(found["beat_accuracy"], found["beat_interval"]),
                    f"{found['beat_error']:.1%}",
                    f"{found['beat_error_fitted']:.1%}",
                    str(_by_vote(trials)),
                    f"{found['agreement_with_sklearn']:.2%}",
                ]
            )
    return Evaluation(scores, [Table(title, _COLUMNS, rows, _NOTE)], plots)


def by_segment(eegmat: Sequence[Ecg]) -> Evaluation:
    """The paper's experiments that enrol and test on different segments of one sitting."""
    recordings = [segments_of(example, "paper") for example in eegmat]

    def halves(task: str) -> Split[Ecg]:
        own = [each for each in recordings if each[0].entry.visit == task]
        return Split(part, [_fold(own, lambda at, count: at < count // 2)])

    def block(number: int) -> Fold[Ecg]:
        return _fold(recordings, lambda at, _: at == number)

    splits = {
        "within rest, first half → second": halves("rest"),
        "within arithmetic, first segment → others": halves("arithmetic"),
        "one segment of each task → all others": Split(part, list(map(block, range(_BLOCKS)))),
    }
    title = "Within one state of stress, and by block of segments: eegmat, paper method"
    return single_beats(splits, "paper", title)


def _fold(recordings: list[list[Ecg]], enrols: Callable[[int, int], bool]) -> Fold[Ecg]:
    """`enrols` takes a segment's place in its recording, and how many segments that has."""
    sides = [(e, enrols(at, len(each))) for each in recordings for at, e in enumerate(each)]
    train = tuple(segment for segment, enrolled in sides if enrolled)
    known = people(train)
    return Fold(train, tuple(e for e, enrolled in sides if not enrolled and e.person in known))


def _by_vote(trials: list[Trial[list[_Beat]]]) -> Share:
    """Each person's test beats vote together, once in each fold. With no beat, it is a miss."""
    votes: dict[tuple[int, str], Counter[str]] = defaultdict(Counter)
    for trial in trials:
        votes[trial.fold, trial.example.person].update(beat.nearest for beat in trial.answer)
    won = [
        own[name] > max((count for other, count in own.items() if other != name), default=0)
        for (_, name), own in votes.items()
    ]
    return share(won, [name for _, name in votes])


def _beat_by_beat(method: str, train: Sequence[Ecg]) -> Callable[[Ecg], list[_Beat]]:
    enrolment = enroll(train, settings(method, train))
    module, gallery = load_module(enrolment.model()), enrolment.gallery

    def predict(example: Ecg) -> list[_Beat]:
        if not example.usable:
            return []
        rows = gallery.settings.rows(example.features)
        fixed = [identity.nearest(module, row)[0] for row in rows.tolist()]
        floating = np.take(gallery.owners, gallery.distances(rows).argmin(axis=1)).tolist()
        pairs = zip(fixed, floating, strict=True)
        return [_Beat(example.person, gallery.people[own], own == other) for own, other in pairs]

    return predict


def _scores(beats: list[_Beat]) -> _Scores:
    right = np.array([beat.person == beat.nearest for beat in beats])
    _, counts = contingency([(beat.person, beat.nearest) for beat in beats])
    return {
        "beat_people": len({beat.person for beat in beats}),
        "beats": len(beats),
        "beat_accuracy": float(right.mean()),
        "beat_interval": bootstrap(lambda at: float(right[at].mean()), [b.person for b in beats]),
        "beat_error": omission_commission(counts),
        "beat_error_fitted": omission_commission(proportional_fit(counts)),
        "agreement_with_sklearn": float(np.mean([beat.same_in_floating_point for beat in beats])),
    }
