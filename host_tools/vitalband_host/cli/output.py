"""Results as terminal text. Names and reasons are printed as they are, never as markup."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vitalband_trainer.common.tables import cell_text

if TYPE_CHECKING:
    from vitalband_host.workflows.pull import Pulled
    from vitalband_trainer.common.tables import Evaluation
    from vitalband_trainer.model import Model


def show_pulled(pulled: Pulled, study: object, quiet: bool = False) -> None:
    """`quiet` leaves out a count of none."""
    for problem in pulled.problems:
        print(problem)
    if pulled.records or not quiet:
        print(f"{len(pulled.records)} new records in {study}.")


def show_evaluation(evaluation: Evaluation) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    for table in evaluation.tables:
        if not table.detail:
            drawn = Table(box=box.SIMPLE_HEAD)
            for column in table.columns:
                drawn.add_column(column, overflow="fold")
            for row in table.rows:
                drawn.add_row(*map(cell_text, row))
            console.print(table.title, style="bold")
            console.print(drawn)
            if table.note:
                print(table.note, end="\n\n")
    for note in evaluation.notes:
        print(note)


def show_model(model: Model) -> None:
    card = model.card
    source = f"{card.data} (simulated)" if card.simulated else card.data
    print(f"{model.kind} model {model.id}, from {source}.\nMethod: {card.method}.")
    if card.evaluation:
        show_evaluation(card.evaluation)
