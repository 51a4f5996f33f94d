"""The figures and grades of blood pressure errors, against cases worked by hand."""

import numpy as np
import pytest

from vitalband_trainer.evaluation.pressure import agreement
from vitalband_trainer.evaluation.pressure_report import agreement_table, bland_altman


def graded(errors):
    return agreement(np.add(errors, 123.3), np.full(len(errors), 123.3))


def test_figures_worked_by_hand_and_a_refusal_counted():
    result = graded([-4, 2, 8, np.nan])
    assert (result.answered, result.offered) == (3, 4)
    assert (result.bias, result.sd, result.mae.value) == pytest.approx((2, 6, 14 / 3))
    assert result.rmsd == pytest.approx(28**0.5)
    assert graded([1, np.nan]) is None


@pytest.mark.parametrize(
    ("counts", "grade"),
    [((12, 5, 2, 1), "A"), ((11, 6, 2, 1), "B"), ((10, 5, 2, 3), "C"), ((7, 13, 0, 0), "D")],
)
def test_bhs_grades_need_all_three_shares(counts, grade):
    assert graded(np.repeat([5, -10, 15, 16], counts)).bhs == grade


def test_iso_and_ieee_limits():
    assert [graded(e).iso for e in ([4, 5], [-5, -6], [-6, 6])] == [True, False, False]
    assert [graded([e, -e]).ieee for e in (5, 6, 7, 7.1)] == list("ABCD")


def test_table_rows_fill_their_columns_and_the_plot_has_its_limits():
    for cuffless in False, True:
        table = agreement_table("", [("some", graded([1, 2])), ("none", None)], cuffless)
        assert {len(row) for row in table.rows} == {len(table.columns)}
    points, *levels = bland_altman("", [96, 112, 128, np.nan], [100, 110, 120, 130]).series
    assert (points.x, points.y) == ([98, 111, 124], [-4, 2, 8])
    assert [level.y[0] for level in levels] == [2, 13.76, -9.76]
