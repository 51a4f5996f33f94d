"""Each person left out, each study, and the people who were set aside."""

from collections.abc import Sequence
from functools import partial
from types import ModuleType

from vitalband_trainer.common.tables import Cell, Evaluation, Table, headline
from vitalband_trainer.evaluation.classification import COLUMNS, Outcome, Scores, cells
from vitalband_trainer.evaluation.cross_validation import Trial, cross_validate
from vitalband_trainer.evaluation.example import people
from vitalband_trainer.evaluation.splits import Fold, Split, leave_one_out, person, single
from vitalband_trainer.kind import Training
from vitalband_trainer.kinds.gait import paper
from vitalband_trainer.kinds.gait.baselines import baselines, named
from vitalband_trainer.kinds.gait.datasets import is_held_out
from vitalband_trainer.kinds.gait.examples import (
    PD,
    QUESTIONS,
    Question,
    Walk,
    Walks,
    as_recorded,
    read,
)
from vitalband_trainer.kinds.gait.methods import BASES, METHODS, learner, predict, too_few
from vitalband_trainer.kinds.gait.switches import SETTINGS
from vitalband_trainer.model import Model

Trials = Sequence[Trial[float]]

BY_STUDY = "study_held_out"
SET_ASIDE = "set_aside"
CAUTION = "A result is a resemblance to the walks that the model was trained on, never a diagnosis."
OPTIMISM = (
    "The best method's inputs were chosen on three quarters of the people of gaitndd and gaitpdb, "
    "and its stride cleaning on all, so its scores on them are somewhat optimistic."
)
WITHHELD = "A walk with no label counts as wrong, and is left out of the AUC."


def splits(cohort: Walks) -> dict[str, Split[Walk]]:
    """One for each question that has two people on each side, one by study, and one set aside."""
    walks = cohort.examples
    asked = {q: q.among(walks if q is PD else as_recorded(walks)) for q in QUESTIONS}
    found = {
        q.name: leave_one_out(among, person) for q, among in asked.items() if q.can_test(among)
    }
    studies = [[w for w in walks if _study(w) == name] for name in sorted(set(map(_study, walks)))]
    if len(studies) > 1:
        others = [
            tuple(w for w in walks if w.person not in own) for own in map(set, map(people, studies))
        ]
        found[BY_STUDY] = Split(person, list(map(Fold, others, map(tuple, studies))))
    if cohort.public_name:
        sides = ([w for w in walks if is_held_out(w.person) == aside] for aside in (False, True))
        found[SET_ASIDE] = single(person, *sides)
    return found


def held_out(
    split: Split[Walk], method: str, question: Question = PD, basis: str = ""
) -> list[Trial[float]]:
    bases = [basis] if basis else list(BASES[method])
    return cross_validate(split, partial(learner, question, method, bases))


def outcome_of(trials: Trials, question: Question = PD) -> Outcome:
    """Of the walks as they were recorded, if the trials also hold them turned into switches."""
    wanted = set(as_recorded([trial.example for trial in trials]))
    return Outcome.of([trial for trial in trials if trial.example in wanted], question.truth)


def evaluate(cohort: Walks, method: str) -> Evaluation:
    if not PD.can_test(cohort.examples):
        raise too_few(cohort.examples, "two people labelled pd and two control")
    typical = Evaluation({}, plots=paper.typical_walks(as_recorded(cohort.examples), method))
    return typical + _evaluate(cohort, method)


def validate(cohort: Walks, model: Model) -> tuple[Model, Evaluation]:
    result = _evaluate(cohort, model.method)
    if split := splits(cohort).get(PD.name):
        result.tables.append(fallbacks(split, model.method, f"{PD.title}, with fewer inputs"))
    return model, result


def score(module: ModuleType, cohort: Walks) -> float:
    trials = [Trial(walk, 0, predict(module, walk)) for walk in cohort.examples]
    return float(outcome_of(trials).right.mean())


def scores_table(title: str, first: str, found: dict[str, Scores], note: str = WITHHELD) -> Table:
    rows: list[list[Cell]] = [[name, *cells(each), _answered(each)] for name, each in found.items()]
    return Table(title, [first, *COLUMNS, "Labelled"], rows, note)


def fallbacks(split: Split[Walk], method: str, title: str) -> Table:
    """What is left of the accuracy when a walk has less to go on."""
    bases = list(BASES[method])[1:]
    found = {basis: outcome_of(held_out(split, method, basis=basis)).scores() for basis in bases}
    return scores_table(title, "Basis", found)


def by_study(cohort: Walks, method: str, title: str) -> Evaluation:
    """Each study answered by a model of the others, and then all of them together."""
    if not (split := splits(cohort).get(BY_STUDY)):
        return Evaluation({})
    trials = held_out(split, method)
    names = dict.fromkeys(_study(trial.example) for trial in trials)
    groups = {name: [t for t in trials if _study(t.example) == name] for name in names}
    found = {name: outcome_of(own).scores() for name, own in (groups | {"all": trials}).items()}
    table = scores_table(f"{title}, trained on the other studies", "Study", found)
    return Evaluation({BY_STUDY: found}, [table])


def by_switches(trials: Trials, title: str) -> Evaluation:
    groups = {str(s): [t for t in trials if t.example.target.switches == s] for s in SETTINGS}
    found = {name: outcome_of(own).scores() for name, own in groups.items() if own}
    table = scores_table(f"{title}, by the force that closes a switch", "Switches", found)
    return Evaluation({"by_switches": found}, [table]) if found else Evaluation({})


def _evaluate(cohort: Walks, method: str) -> Evaluation:
    walks, tests = as_recorded(cohort.examples), splits(cohort)
    result = Evaluation({}, notes=[OPTIMISM] if cohort.public_name and method == "best" else [])
    for question in QUESTIONS:
        if split := tests.get(question.name):
            result += _question(question, method, walks, held_out(split, method, question))
        else:
            result.notes.append(f"Not tested, with under two people on a side: {question.title}.")
    result += by_study(cohort, method, PD.title)
    tested, table = paper.kruskal_wallis(walks, method)
    scores = {"headline": headline("accuracy", result.scores.get("accuracy"))}
    return result + Evaluation(scores | {"kruskal_wallis": tested}, [table], notes=[CAUTION])


def _question(question: Question, method: str, walks: Sequence[Walk], trials: Trials) -> Evaluation:
    outcome, simple = outcome_of(trials, question), baselines(walks, question)
    ours, crossed = outcome.scores(), outcome.cross_table()
    rows = {f"Gait, {method} method": ours, **named(simple)}
    sides = [question.no, question.yes]
    cross: list[list[Cell]] = [[side, *row] for side, row in zip(sides, crossed, strict=True)]
    tables = [
        scores_table(question.title, "From", rows, f"Each person left out. {WITHHELD}"),
        Table(f"{question.title}: cross-table", ["Truth ╲ answer", *sides, "no label"], cross),
    ]
    scores = {**ours, **simple, "cross_table": crossed}
    plane = paper.plane(question.among(walks), question, method)
    if question is not PD:
        return Evaluation({question.name: scores}, tables, plane)
    result = Evaluation(scores, tables, plane) + outcome.reliability(PD.yes)
    return result + by_switches(trials, PD.title)


def _answered(scores: Scores) -> str | None:
    return f"{scores['answered']}/{scores['walks']}" if "answered" in scores else None


def _study(walk: Walk) -> str:
    return str(walk.entry.extra.get("study", ""))


TRAINING = Training(METHODS, read, splits, evaluate, validate, score)
