"""The results pages: one short table, and a page of Markdown for each kind."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.progress import progress
from vitalband_trainer.common.tables import Cell, Evaluation, Page, Table, cell_text
from vitalband_trainer.evaluation import intervals
from vitalband_trainer.experiments.cuff import results as cuff
from vitalband_trainer.experiments.ecg import results as ecg
from vitalband_trainer.experiments.gait import results as gait
from vitalband_trainer.experiments.ppg import results as ppg
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.registry import all_kinds, kind_named
from vitalband_trainer.recordings.types import PublicSet

_PUBLISHED = {
    "ecg": ecg.published,
    "cuff": cuff.published,
    "ppg": ppg.published,
    "gait": gait.published,
}
_SUMMARY_COLUMNS = ["Task", "Data", "People", "What ships", "Strongest simple baseline"]
_WRITTEN = "`vitalband results --out docs/results.md` writes this page; do not edit it."
_CAVEATS = """\
Features and answers come from the firmware's own integer code, on public recordings that are held
out by person, or for identity by recording or day. Models are fitted and tuned inside the training
folds, but a method's fixed design was chosen with the same sets in view unless its page says
otherwise, so expect somewhat less on new recordings. None of this is a clinical validation."""


def results_pages(data: Path, name: str, only: str | None = None) -> dict[str, str]:
    """NAME.md and NAME/KIND.md by path, or `only` one kind's. `data` holds KIND/SET folders."""
    here = {
        kind: [s for s in kind.public_sets if (data / kind.name / s.name).is_dir()]
        for kind in ([kind_named(only)] if only else all_kinds())
    }
    if not any(here.values()):
        raise VitalbandError(f"{data} holds no public set. See `vitalband datasets`.")
    pages, summary, links = {}, list[list[Cell]](), []
    for kind, sets in progress(here.items(), "Evaluating", len(here)):
        if not sets:
            links.append(f"- {kind.title}: none of its sets was there")
            continue
        page = _PUBLISHED[kind.name](data)
        summary += map(list, page.summary)
        links.append(f"- [{kind.title}]({name}/{kind}.md)")
        pages[f"{name}/{kind}.md"] = _kind_page(kind, page, sets)
    table = _table(Table("", _SUMMARY_COLUMNS, summary))
    more = "Each kind's page has the papers' own methods, the weaker cases and the data's credit:"
    blocks = ["# Results", table, intervals.NOTE, _CAVEATS, more, "\n".join(links), _WRITTEN]
    return pages if only else {f"{name}.md": "\n\n".join(blocks) + "\n", **pages}


def _kind_page(kind: Kind, page: Page, sets: Sequence[PublicSet]) -> str:
    introduction = (
        f"[The method and its limits](../methods/{kind}.md). {intervals.NOTE} A note under a table "
        f"also holds for later tables of the same form. {_WRITTEN}"
    )
    said: set[str] = set()
    blocks = [f"# {kind.title} results", textwrap.fill(introduction, 100)]
    blocks += [block for part in page.parts for block in _blocks(part, said)]
    credits = [f"- `{s.name}`: {_escaped(s.citation)} ({s.licence})" for s in sets]
    return "\n\n".join([*blocks, "## Data", "\n".join(credits)]) + "\n"


def _blocks(evaluation: Evaluation, said: set[str]) -> list[str]:
    def once(note: str) -> str:
        fresh = note not in said
        said.add(note)
        return _escaped(note) if fresh else ""

    blocks = []
    for table in evaluation.tables:
        if not table.detail:
            blocks += [f"## {_escaped(table.title)}", _table(table), once(table.note)]
    blocks.append("\n".join(f"- {note}" for note in map(once, evaluation.notes) if note))
    return list(filter(None, blocks))


def _table(table: Table) -> str:
    rows: list[Sequence[Cell]] = [table.columns, ["---"] * len(table.columns), *table.rows]
    return "\n".join(f"| {' | '.join(_escaped(cell_text(c)) for c in row)} |" for row in rows)


def _escaped(text: str) -> str:
    return re.sub(r"[|*\\]|<(?=\S)", r"\\\g<0>", " ".join(text.split()))
