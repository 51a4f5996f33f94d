"""The forward test as tables."""

from collections.abc import Mapping

from vitalband_trainer.common.tables import Cell, Evaluation, Table
from vitalband_trainer.evaluation.example import people
from vitalband_trainer.kinds.ppg.forward import CONTROLS, Forward
from vitalband_trainer.recordings.types import Floats

SETTLED = 4  # pairs, from which the headline figures are taken

_MOVED = 10  # mmHg from the last reading
_NOTE = (
    "Mean absolute error in mmHg, systolic/diastolic, by the firmware's code. Each estimate uses "
    "up to eight earlier readings of the same person, none from its own block. A gain is how much "
    "lower the systolic error is."
)
_CHANGE_NOTE = (
    "Systolic. Pressure has moved when it is 10 mmHg or more from the last reading; a direction "
    "is right when the estimate moved the same way. Coverage is of all the estimates."
)


def summarise(found: Forward) -> Evaluation:
    return Evaluation({"forward": found.scores()} if found else {}) + tables(by_pairs(found))


def by_pairs(found: Forward, prefix: str = "") -> dict[str, Forward]:
    return {
        f"{prefix}1 pair": found.with_pairs(1, 1),
        f"{prefix}2 or 3 pairs": found.with_pairs(2, SETTLED - 1),
        f"{prefix}{SETTLED} to 8 pairs": found.with_pairs(SETTLED),
    }


def tables(tests: Mapping[str, Forward]) -> Evaluation:
    errors, changes = list[list[Cell]](), list[list[Cell]]()
    for name, found in tests.items():
        if not found:
            continue
        row = [name, *_counts(found), *(_both(found.mae(k)) for k in ("ours", *CONTROLS))]
        errors.append([*row, found.gain("carried"), found.gain(found.best_control())])
        moved = found.where(lambda now: abs(now.target.sbp - now.history[-1].target.sbp) >= _MOVED)
        row = [name, _counts(found)[0], _both(found.half_widths[found.estimates.answered].mean(0))]
        row += [str(found.coverage(side)) for side in (0, 1)]
        if moved:
            row.append("{:.1f}, {:.1f}, {:.1f}, {:.1f}".format(*_systolic_errors(moved)))
            row += [str(moved.right_directions(learner)) for learner in ("ours", "blind")]
        changes.append(row if moved else [*row, None, None, None])
    first = ["Test", "People or groups", "Answered", "Personal model", *CONTROLS.values()]
    first += ["Gain on the last reading", "Gain on the best control"]
    second = ["Test", "People or groups", "Mean interval, ± mmHg", "Systolic coverage"]
    second += ["Diastolic coverage", "Error where moved: model, last, mean, no PPG"]
    second += ["Right directions", "Right directions, no PPG"]
    both = [
        Table("The personal model, forward in time", first, errors, _NOTE),
        Table("The personal model's intervals, and changes", second, changes, _CHANGE_NOTE),
    ]
    return Evaluation({}, both if errors else [])


def _systolic_errors(found: Forward) -> list[float]:
    return [found.mae(name)[0] for name in ("ours", *CONTROLS)]


def _counts(found: Forward) -> list[Cell]:
    examples, answered = found.estimates.examples, found.estimates.answered
    return [len(people(examples)), f"{answered.sum()} of {len(examples)}"]


def _both(values: Floats) -> str:
    return "{:.2f}/{:.2f}".format(*values)
