"""ECG's results page."""

from dataclasses import replace
from pathlib import Path

from vitalband_trainer import training
from vitalband_trainer.common.tables import Evaluation, Page, Summary, Table
from vitalband_trainer.datasets.loading import sets_present
from vitalband_trainer.experiments import papers
from vitalband_trainer.kinds.ecg import households, paper, rhythm
from vitalband_trainer.kinds.ecg.evaluation import splits
from vitalband_trainer.kinds.ecg.kind import ECG
from vitalband_trainer.kinds.ecg.methods import METHODS

_ONE_RECORDING = "later days, from rec_1 alone"


def published(data: Path) -> Page:
    parts, summary = [], []
    for dataset in sets_present(ECG, data, "heartprint"):
        parts.append(papers.evaluate(ECG, dataset))
        summary.append(_household_summary(parts[-1]))
    for dataset in sets_present(ECG, data, "ecgiddb", "eegmat", "ludb"):
        parts += [papers.evaluate(ECG, dataset, method) for method in METHODS]
        parts[-1].notes.append(paper.claim(dataset.name))
        if dataset.name == "ecgiddb":
            summary.append(_crowd_summary(parts[-2]))
            tests = splits(training.read(ECG, dataset))
            parts.append(households.of_ecgid(tests["same day"], tests[_ONE_RECORDING]))
    if mitdb := sets_present(ECG, data, "mitdb", "mitdb-rhythm"):  # the latter: more records
        entries = {entry.path.stem: entry for part in mitdb for entry in part.entries}
        parts.append(papers.evaluate(ECG, replace(mitdb[0], entries=list(entries.values()))))
    for dataset in sets_present(ECG, data, "challenge-2017"):
        flags, row = rhythm.evaluate(training.read(ECG, dataset).examples)
        parts.append(flags)
        summary.append(row)
    return Page(summary, parts)


def _household_summary(heartprint: Evaluation) -> Summary:
    ours, baselines = (_row(table, households.SET_ASIDE) for table in heartprint.tables[-2:])
    return Summary(
        "Who is it, in a home of 2 to 5, by finger ECG at another visit",
        "Heartprint, set-aside half",
        ours["People"],
        f"named {ours['Named']}; misnamed {ours['Misnamed']}; "
        f"strangers accepted {ours['Strangers accepted']}",
        f"named {baselines['Named by correlation']}, mean beat by correlation, as many strangers",
    )


def _crowd_summary(ecgid: Evaluation) -> Summary:
    row = _row(ecgid.tables[0], _ONE_RECORDING)
    return Summary(
        f"Who is it, of {row['Enrolled']} enrolled from one ECG, on a later day",
        "ECG-ID",
        row["People tested"],
        f"nearest {row['Nearest']}; named {row['Named']}",
        f"nearest {row['Strongest baseline']}",
    )


def _row(table: Table, name: str) -> dict[str, str]:
    [cells] = [row for row in table.rows if row[0] == name]
    return dict(zip(table.columns, map(str, cells), strict=True))
