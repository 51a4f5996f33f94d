"""Tables fit the terminal, and no line ever breaks inside a number."""

import re
from collections import Counter

import pytest

from vitalband import KINDS
from vitalband_host.cli.output import show_evaluation
from vitalband_trainer.common.tables import Evaluation, Table, cell_text
from vitalband_trainer.model import pretrained

COLUMNS = ["Split", "Method", "People", "Systolic error, mmHg", "Diastolic error, mmHg"]
COLUMNS += ["Sensitivity", "Specificity", "Within 5/10/15 mmHg", "Bytes of heap"]
WIDE = Table(
    "A wide table",
    COLUMNS,
    [
        [
            split,
            method,
            1000 + number,
            f"-1{number}.25 ± 10.5{number} [-12.7{number}, -9.8{number}]",
            f"{number}.125 ± 7.7{number}",
            f"8{number}.5% [71.{number}%, 94.{number}%]",
            0.91234 + number,
            f"4{number}%/7{number}%/9{number}%",
            1234567.0 + number,
        ]
        for number, (split, method) in enumerate(
            (split, method)
            for split in ("New people", "The same people, on a later day")
            for method in ("Ours", "The mean of the training set, which is the baseline")
        )
    ],
    note="Brackets are 95% confidence intervals, from 2000 resamples of 123456789 rows. " * 3,
)


@pytest.fixture(params=[60, 80, 120, None])
def width(request, monkeypatch):
    """The terminal's width, or None if the output is piped."""
    for name in "FORCE_COLOR", "TTY_COMPATIBLE":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", str(request.param or 20))
    if request.param:
        monkeypatch.setenv("FORCE_COLOR", "1")
    return request.param


def shown(capsys, *tables):
    show_evaluation(Evaluation({}, list(tables)))
    return re.sub(r"\x1b\[[0-9;]*m", "", capsys.readouterr().out)


def assert_whole(table, text, width):
    cells = [cell_text(cell) for row in table.rows for cell in row]
    words = " ".join([table.title, *table.columns, *cells, table.note]).split()
    assert not Counter(words) - Counter(text.split())
    assert not width or max(map(len, text.splitlines())) <= width


def test_every_word_of_a_wide_table_is_printed_whole(capsys, width):
    assert_whole(WIDE, shown(capsys, WIDE), width)


def test_the_tables_of_the_shipped_models_are_printed_whole(capsys, width):
    cards = [model.card for model in map(pretrained, KINDS) if model]
    tables = [table for card in cards for table in card.evaluation.tables if not table.detail]
    assert tables
    for table in tables:
        assert_whole(table, shown(capsys, table), width)


@pytest.mark.parametrize("width", [80], indirect=True)
def test_each_part_of_a_split_table_says_which_row_is_which(capsys, width):
    headings = [line.split() for line in shown(capsys, WIDE).splitlines() if "Split" in line]
    assert len(headings) > 1
    assert all(heading[:2] == ["Split", "Method"] for heading in headings)


@pytest.mark.parametrize("width", [60], indirect=True)
def test_a_number_that_is_wider_than_the_terminal_is_not_cut_short(capsys, width):
    number = "1234567890" * 7
    assert number in shown(capsys, Table("Long", ["Name", "Value"], [["a", number]])).split()
