"""Training and evaluation on a data set."""

from dataclasses import replace
from typing import Any

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.evaluation.results import Evaluation, Plot, Table
from vitalband_trainer.methods.gait.classifier import BASES, decide, fit
from vitalband_trainer.methods.gait.cohort import PD, QUESTIONS, Case, read_cases
from vitalband_trainer.methods.gait.contacts import to_device
from vitalband_trainer.methods.gait.evaluation import can_test, evaluate_cases, left_out
from vitalband_trainer.methods.gait.plots import stride_plots
from vitalband_trainer.methods.gait.scores import COLUMNS, Outcome, cells
from vitalband_trainer.model import Card, Model
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Dataset

OPTIMISM = (
    "The best method's inputs and cleaning were chosen while looking at gaitndd and gaitpdb, so "
    "its scores on them are somewhat optimistic. The fit and the shrinkage are nested."
)

_METHODS = {
    "paper": "LDA on the CV and α of stride time (Ota et al.)",
    "best": "shrinkage LDA on stride, step, swing and support timing, turns removed",
}


def train(dataset: Dataset, method: str) -> Model:
    cases, notes = _read(dataset, method)
    # Only the paper's method takes the stages to the device, and only those that can be tested.
    staged = [q for q in QUESTIONS[1:] if method == "paper" and can_test(q.cases(cases), q)]
    model = fit(cases, [PD, *staged], method, BASES[method])
    if PD.name not in model.constants["questions"]:
        raise VitalbandError(_too_few(dataset, cases, "three walks, with both labels"))
    evaluation = evaluate_cases(cases, method, notes)
    if can_test(cases, PD):
        evaluation.tables.append(fallbacks(cases, method))
    data = f"{dataset.name}: {_count(cases)}"
    card = Card(
        data, _METHODS[method], evaluation.scores, dataset.credit, dataset.simulated, evaluation
    )
    return replace(model, card=card)


def evaluate(dataset: Dataset, method: str) -> Evaluation:
    cases, notes = _read(dataset, method)
    if not can_test(cases, PD):
        raise VitalbandError(_too_few(dataset, cases, "two people labelled pd and two control"))
    evaluation = evaluate_cases(cases, method, notes)
    return replace(evaluation, plots=_examples(cases, method) + evaluation.plots)


def score(model_module: Any, dataset: Dataset) -> float:
    cases, _ = read_cases(dataset)
    return float(Outcome.of(cases, PD, decide(model_module, cases, PD)).right.mean())


def fallbacks(cases: list[Case], method: str) -> Table:
    """What is left of the accuracy when a walk has less to go on."""
    bases = list(BASES[method])[1:]
    rows = [[basis, *cells(left_out(cases, PD, method, basis).scores())] for basis in bases]
    return Table(f"{PD.title}, from less", ["Basis", *COLUMNS], rows, "Each person left out.")


def _read(dataset: Dataset, method: str) -> tuple[list[Case], list[str]]:
    if method not in _METHODS:
        raise VitalbandError(f"There is no method {method!r}. Use best or paper.")
    cases, notes = read_cases(dataset)
    if dataset.simulated:
        notes.insert(0, "Simulated walks: these scores show the plumbing, not accuracy.")
    if dataset.public and method == "best":
        notes.append(OPTIMISM)
    return cases, notes


def _examples(cases: list[Case], method: str) -> list[Plot]:
    """The series and fit of each class's walk of median CV."""
    plots = []
    for pd, label in ((False, PD.no), (True, PD.yes)):
        walks = [case for case in cases if case.pd == pd and case.features]
        case = sorted(walks, key=lambda case: case.features["cv"])[len(walks) // 2]
        raw = to_device(read_entry(case.entry, "gait"))
        title = f": {case.entry.path.name}, {label}"
        plots += stride_plots(raw, case.features["feet"][0], title, cleaned=method == "best")
    return plots


def _count(cases: list[Case]) -> str:
    usable = [case for case in cases if case.features]
    pd, control = (len({case.person for case in usable if case.pd == side}) for side in (1, 0))
    return f"{len(usable)} walks by {pd} people with Parkinson's and {control} controls"


def _too_few(dataset: Dataset, cases: list[Case], needed: str) -> str:
    refused = [case.entry.path.name for case in cases if not case.features]
    aside = f" Refused: {', '.join(refused[:10])}; `analyze` says why." if refused else ""
    return f"{dataset.name} has {_count(cases)}. This needs at least {needed}: add walks.{aside}"
