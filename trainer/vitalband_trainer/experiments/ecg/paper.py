"""The experiments of Israel et al. (2005), who score single beats as well as whole recordings."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np

from vitalband.inference import identity
from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.evaluation.cross_validation import Trial, cross_validate
from vitalband_trainer.evaluation.example import people
from vitalband_trainer.evaluation.formatting import percent_text, share_text
from vitalband_trainer.evaluation.identity import (
    Contingency,
    IdentityScores,
    contingency,
    proportional_fit,
)
from vitalband_trainer.evaluation.identity_report import contingency_plots
from vitalband_trainer.evaluation.intervals import Interval, Share, Statistic, bootstrap_mean, share
from vitalband_trainer.evaluation.splits import Fold, Split, excerpt
from vitalband_trainer.experiments.ecg import annotations, households, strips
from vitalband_trainer.export import load_module
from vitalband_trainer.kinds.ecg import evaluation, rhythm
from vitalband_trainer.kinds.ecg.evaluation import Splits
from vitalband_trainer.kinds.ecg.examples import EcgCohort, EcgExample, segments_of
from vitalband_trainer.kinds.ecg.methods import settings
from vitalband_trainer.kinds.identity.enrolment import enroll
from vitalband_trainer.recordings.types import Floats

# What the paper reports for the experiment that is most like each public set.
_REPORTED = {
    "ecgiddb": "97% of people and 78–83% of beats within one state of stress",
    "eegmat": "97% of people and 78–83% of beats within one state of stress, and 98% of people "
    "and 63–66% of beats across states",
    "ludb": "100% of people and 79–82% of beats between electrodes on the neck and on the chest",
}
_SEGMENTS_PER_TASK = 3  # eegmat's arithmetic task lasts one minute

_COLUMNS = [
    "Test",
    "People",
    "Beats",
    "Beats identified",
    "Error",
    "Error after fitting",
    "People identified by vote",
    "Same answer as scikit-learn",
]
_NOTE = (
    "Each beat that is left after outlier removal is classified alone. Error is the mean of the "
    "omission and commission errors in the contingency matrix, before and after iterative "
    "proportional fitting among the people tested. In the vote, as in the paper, all of a "
    "person's test beats choose one name together."
)


@dataclass(frozen=True)
class BeatScores:
    people: int
    beats: int
    accuracy: Statistic
    error: float
    fitted_error: float
    identified_by_vote: Share
    same_as_scikit_learn: float  # the share of beats where integers and floating point agree
    contingency: Contingency


class _Beat(NamedTuple):
    person: str
    nearest: str
    same_in_floating_point: bool


class _BeatJson(TypedDict):
    beat_people: int
    beats: int
    beat_accuracy: float
    beat_interval: Interval
    beat_error: float
    beat_error_fitted: float
    agreement_with_sklearn: float


def evaluate(cohort: EcgCohort, method: str) -> Evaluation:
    """The identity scores with the paper's tables, and whatever else a public set can test."""
    name, dataset = cohort.public_name, cohort.sets[0]
    if name == "mitdb":
        return annotations.r_peak_detection(cohort) + strips.evaluate(dataset)
    if name == "challenge-2017":
        return rhythm.report(rhythm.assess(cohort.examples))
    tests = evaluation.splits(cohort, method)
    result = with_single_beats(evaluation.assess_splits(tests, method), tests, cohort, method)
    if (name, method) == ("heartprint", "best"):
        result += households.heartprint_report(households.assess_heartprint(tests))
    if (name, method) == ("ludb", "paper"):
        result += annotations.fiducial_errors(dataset)
    if (name, method) == ("eegmat", "paper"):
        title = "Single beats within one session: eegmat, paper method"
        result += _beats_report(assess_within_session(cohort.examples), title)
    return result


def with_single_beats(
    scores: Mapping[str, IdentityScores], tests: Splits, cohort: EcgCohort, method: str
) -> Evaluation:
    """The usual report with the beats' table in second place, and their contingency matrices."""
    recordings = evaluation.report(scores, cohort, method)
    title = f"Single beats on {cohort.name}, {method} method"
    beats = _beats_report(assess_beats(tests, method), title)
    for test, beat_scores in beats.scores.items():
        recordings.scores[test] |= beat_scores
    first, *others = recordings.tables
    return replace(recordings, tables=[first, *beats.tables, *others], plots=beats.plots)


def reported(set_name: str) -> str:
    return (
        f"Israel et al. report that they identified {_REPORTED[set_name]}. Their recordings, of 29 "
        "people, are not public."
    )


def assess_beats(tests: Splits, method: str) -> dict[str, BeatScores]:
    """A test that has no usable beat is left out."""
    scores = {}
    for name, split in tests.items():
        trials = cross_validate(split, partial(_beat_classifier, method))
        if any(trial.answer for trial in trials):
            scores[name] = _score_beats(trials)
    return scores


def assess_within_session(eegmat: Sequence[EcgExample]) -> dict[str, BeatScores]:
    """The paper's experiments that enrol and test on different segments of the same session."""
    recordings = [segments_of(e, "paper") for e in evaluation.eegmat_with_ecg(eegmat)]

    def first_half_enrols(task: str) -> Split[EcgExample]:
        of_task = [segments for segments in recordings if segments[0].entry.visit == task]
        return Split(excerpt, [_fold(of_task, lambda number, count: number < count // 2)])

    def one_segment_enrols(enrolled: int) -> Fold[EcgExample]:
        return _fold(recordings, lambda number, _: number == enrolled)

    each_segment = Split(excerpt, [one_segment_enrols(n) for n in range(_SEGMENTS_PER_TASK)])
    tests = {
        "within rest, first half → second": first_half_enrols("rest"),
        "within arithmetic, first segment → others": first_half_enrols("arithmetic"),
        "one segment of each task → all others": each_segment,
    }
    return assess_beats(tests, "paper")


def omission_commission(counts: Floats) -> float:
    """The paper's error: the mean of each person's omission error and commission error.

    Omission is the share of a person's beats that went to someone else. Commission is the share of
    the beats given to a person that were someone else's.
    """
    tests, answers, right = counts.sum(axis=0), counts.sum(axis=1), counts.diagonal()
    tested = tests > 0
    named = tested & (answers > 0)
    omission = 1 - np.mean(right[tested] / tests[tested])
    commission = 1 - np.mean(right[named] / answers[named]) if named.any() else 1
    return float(omission + commission) / 2


def _fold(
    recordings: list[list[EcgExample]], enrols: Callable[[int, int], bool]
) -> Fold[EcgExample]:
    """`enrols` takes a segment's number, and the number of segments in its recording."""
    train, test = list[EcgExample](), list[EcgExample]()
    for segments in recordings:
        for number, segment in enumerate(segments):
            (train if enrols(number, len(segments)) else test).append(segment)
    enrolled = people(train)
    return Fold(tuple(train), tuple(segment for segment in test if segment.person in enrolled))


def _beat_classifier(
    method: str, train: Sequence[EcgExample]
) -> Callable[[EcgExample], list[_Beat]]:
    enrolment = enroll(train, settings(method, train))
    module, gallery = load_module(enrolment.model()), enrolment.gallery

    def predict(example: EcgExample) -> list[_Beat]:
        if not example.usable:
            return []
        rows = gallery.settings.rows(example.features)
        by_firmware = [identity.nearest(module, row)[0] for row in rows.tolist()]
        by_floats = np.take(gallery.owners, gallery.distances(rows).argmin(axis=1)).tolist()
        return [
            _Beat(example.person, gallery.people[nearest], nearest == nearest_by_floats)
            for nearest, nearest_by_floats in zip(by_firmware, by_floats, strict=True)
        ]

    return predict


def _score_beats(trials: list[Trial[list[_Beat]]]) -> BeatScores:
    beats = [beat for trial in trials for beat in trial.answer]
    right = np.array([beat.person == beat.nearest for beat in beats])
    matrix = contingency([(beat.person, beat.nearest) for beat in beats])
    return BeatScores(
        people=len({beat.person for beat in beats}),
        beats=len(beats),
        accuracy=bootstrap_mean(right, [beat.person for beat in beats]),
        error=omission_commission(matrix.counts),
        fitted_error=omission_commission(proportional_fit(matrix.counts)),
        identified_by_vote=_identified_by_vote(trials),
        same_as_scikit_learn=float(np.mean([beat.same_in_floating_point for beat in beats])),
        contingency=matrix,
    )


def _identified_by_vote(trials: list[Trial[list[_Beat]]]) -> Share:
    """In each fold, a person's test beats vote together. A tie, or no beat at all, is a miss."""
    ballots: dict[tuple[int, str], Counter[str]] = defaultdict(Counter)
    for trial in trials:
        ballots[trial.fold, trial.example.person].update(beat.nearest for beat in trial.answer)
    won = []
    for (_, name), votes in ballots.items():
        strongest_rival = max((count for other, count in votes.items() if other != name), default=0)
        won.append(votes[name] > strongest_rival)
    return share(won, [name for _, name in ballots])


def _beats_report(tests: Mapping[str, BeatScores], title: str) -> Evaluation:
    rows: list[list[Cell]] = []
    plots = []
    for name, scores in tests.items():
        rows.append(
            [
                name,
                scores.people,
                scores.beats,
                percent_text(scores.accuracy),
                f"{scores.error:.1%}",
                f"{scores.fitted_error:.1%}",
                share_text(scores.identified_by_vote),
                f"{scores.same_as_scikit_learn:.2%}",
            ]
        )
        plots += contingency_plots(name, scores.contingency)
    by_test = {name: _json(scores) for name, scores in tests.items()}
    return Evaluation(by_test, [Table(title, _COLUMNS, rows, _NOTE)], plots)


def _json(scores: BeatScores) -> _BeatJson:
    return {
        "beat_people": scores.people,
        "beats": scores.beats,
        "beat_accuracy": scores.accuracy.value,
        "beat_interval": scores.accuracy.interval,
        "beat_error": scores.error,
        "beat_error_fitted": scores.fitted_error,
        "agreement_with_sklearn": scores.same_as_scikit_learn,
    }
