"""The results page shows what each kind publishes, and says what is missing."""

import pytest
from markdown_it import MarkdownIt

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.tables import Evaluation, Page, Summary, Table
from vitalband_trainer.experiments import pages as page


def test_tables_survive_markdown_and_data_is_credited(tmp_path, monkeypatch):
    shown = Table(
        "Errors", ["Method", "|MAE|"], [["a*b* <i>", 13.06123], ["none", None]], "In mmHg."
    )
    hidden = Table("Every reading", ["x"], [[1]], detail=True)
    summary = Summary("Pressure", "PPG-BP", 219, "13", "16")
    published = Page([summary], [Evaluation({}, [shown, hidden], notes=["Odd."])])
    monkeypatch.setitem(page._PUBLISHED, "ppg", lambda data: published)
    with pytest.raises(VitalbandError, match="no public set"):
        page.results_pages(tmp_path, "r")
    (tmp_path / "ppg/ppg-bp").mkdir(parents=True)
    pages = page.results_pages(tmp_path, "r")
    assert list(pages) == ["r.md", "r/ppg.md"]
    first, html = map(MarkdownIt().enable("table").render, pages.values())
    assert "<td>219</td>" in first and 'href="r/ppg.md"' in first and "Gait: none" in first
    for part in ("<th>|MAE|</th>", "<td>a*b* &lt;i&gt;</td>", "<td>13.06</td>", "<li>Odd.</li>"):
        assert part in html
    assert "Liang" in html and "Every reading" not in html
