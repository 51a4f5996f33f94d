"""The figures and tables of Ota, Uchitomi, Orimo and Miyake, reproduced on other walks."""

from collections.abc import Sequence

from vitalband_trainer.common.tables import Evaluation, Plot
from vitalband_trainer.evaluation.classification import BareScores
from vitalband_trainer.evaluation.example import usable
from vitalband_trainer.kinds.gait import evaluation, variability
from vitalband_trainer.kinds.gait.examples import PD, QUESTIONS, GaitCohort, Walk, as_recorded
from vitalband_trainer.kinds.gait.signal import stride_plots, to_device
from vitalband_trainer.recordings.reader import read_entry

# From the paper's confusion matrices, by question.
_REPORTED = {
    "pd": BareScores(accuracy=61 / 80, sensitivity=33 / 45, specificity=28 / 35),
    "moderate": BareScores(accuracy=44 / 62, sensitivity=13 / 26, specificity=31 / 36),
    "advanced": BareScores(accuracy=19 / 26, sensitivity=14 / 15, specificity=5 / 11),
}


def evaluate(cohort: GaitCohort, method: str) -> Evaluation:
    """The usual scores, with plots of a typical walk of each class in front."""
    result = evaluation.evaluate(cohort, method)
    return Evaluation({}, plots=_typical_walks(as_recorded(cohort.examples), method)) + result


def compare_methods(cohort: GaitCohort) -> Evaluation:
    """Both methods, trained on this set alone, beside the figures that the paper reports."""
    name, walks, tests = cohort.name, cohort.examples, evaluation.splits(cohort)
    tables, notes = [], cohort.notes()
    for question in QUESTIONS:
        if question.name not in tests:
            notes.append(f"{name} has too few people to test {question.title}.")
            continue
        best = evaluation.classify(tests[question.name], "best", question)
        paper = evaluation.classify(tests[question.name], "paper", question)
        rows = {
            "Best method": evaluation.score_trials(best, question),
            "Paper method": evaluation.score_trials(paper, question),
            **evaluation.score_baselines(walks, question).by_title(),
            "Reported by the paper, for its own people": _REPORTED[question.name],
        }
        title = f"Trained on {name} alone, leaving one person out: {question.title}"
        tables.append(evaluation.scores_table(title, "Classifier", rows))
    for method, strides in ("paper", "with all strides"), ("best", "with turns removed"):
        title = f"Stride variability by group in {name}, {strides}"
        tables += variability.groups_report(walks, method, title).tables
    return Evaluation({}, tables, notes=notes)


def _typical_walks(walks: Sequence[Walk], method: str) -> list[Plot]:
    """For each class, the stride times and the DFA fit of the walk with the median CV."""
    plots = []
    for truth, label in (False, PD.negative), (True, PD.positive):
        in_class = [walk for walk in usable(walks) if PD.truth(walk) == truth]
        median = sorted(in_class, key=lambda walk: walk.features["cv"])[len(in_class) // 2]
        raw = to_device(read_entry(median.entry, "gait"))
        subtitle = f": {median.entry.path.name}, {label}"
        plots += stride_plots(raw, median.features, subtitle, cleaned=method == "best")
    return plots
