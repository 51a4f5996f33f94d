"""The public sets of pulse recordings with a reference pressure."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.recordings.reader import read_recording
from vitalband_trainer.recordings.types import Entry, PublicSet, Recording

_PHYSIONET = "Goldberger et al., Circulation 101(23):e215, 2000"
_BEFORE_ALARM_S = 280  # every Challenge record runs into an alarm at 300 s


def _first(folder: Path, pattern: str, depth: int = 2) -> Path | None:
    """Publishers' archives unpack with a folder or two around their files."""
    found = (path for level in range(depth + 1) for path in folder.glob("*/" * level + pattern))
    return next(found, None)


def _ppg_bp(folder: Path) -> list[Entry]:
    import pandas as pd

    workbook = _first(folder, "PPG-BP dataset.xlsx")
    assert workbook
    columns = ["subject_ID", "Sex(M/F)", "Age(year)"]
    columns += [f"{name} Blood Pressure(mmHg)" for name in ("Systolic", "Diastolic")]
    try:
        people = pd.read_excel(workbook, header=1)[columns].dropna()
    except (KeyError, ValueError, OSError) as error:
        raise VitalbandError(f"{workbook} is damaged ({error}). Download it again.") from None
    entries = []
    for number, sex, age, sbp, dbp in people.itertuples(index=False):
        extra = {"age": float(age), "sex": str(sex)[0].upper()}
        for path in sorted((workbook.parent / "0_subject").glob(f"{int(number)}_*.txt")):
            person = str(int(number))
            entries.append(Entry(path, person, "1", float(sbp), float(dbp), None, 1000, extra))
    # One segment is filed under two people, and would sit on both sides of a split.
    owners = defaultdict(set)
    contents = [entry.path.read_bytes() for entry in entries]
    for entry, content in zip(entries, contents, strict=True):
        owners[content].add(entry.person)
    return [e for e, content in zip(entries, contents, strict=True) if len(owners[content]) == 1]


def _with_arterial_line(folder: Path) -> list[Path]:
    """The WFDB records that have both signals. A multi-segment record counts by its segments."""
    headers = []
    for path in sorted(folder.rglob("*.hea")):
        lines = path.read_text(errors="replace").splitlines()
        signals = {line.split()[-1].strip(",").upper() for line in lines if line.strip()}
        if "PLETH" in signals and signals & {"ABP", "ART"} and "layout" not in path.stem:
            headers.append(path)
    return headers


def _challenge(folder: Path) -> list[Entry]:
    groups: dict[str, str] = {}
    if (table := folder / "groups.csv").is_file():
        rows = (line.partition(",") for line in table.read_text().split()[1:])
        groups = {record: group for record, _, group in rows}
    records = folder / "training" if (folder / "training").is_dir() else folder
    return [
        Entry(path, groups.get(path.stem, path.stem), path.stem, read=_before_alarm)
        for path in _with_arterial_line(records)
    ]


def _before_alarm(entry: Entry) -> Recording:
    recording = read_recording(entry.path, "ppg")
    stop = round(_BEFORE_ALARM_S * recording.rate)
    return replace(recording, channels={k: v[:stop] for k, v in recording.channels.items()})


def _bidmc(folder: Path) -> list[Entry]:
    entries = []
    for path in sorted(folder.rglob("bidmc_*_Signals.csv*")):
        name = path.name.partition("_Signals")[0]
        facts = path.with_name(f"{name}_Fix.txt")
        patient = re.search(r"wdb ID: (\w+)", facts.read_text() if facts.is_file() else "")
        entries.append(Entry(path, patient[1] if patient else name, name))
    return entries


def _mimic(folder: Path) -> list[Entry]:
    entries = []
    for path in _with_arterial_line(folder):
        # Matched records lie in their patient's folder; others share only a record number.
        patient = re.findall(r"\b[ps]\d{5,8}\b", path.parent.as_posix())
        record = re.sub(r"_\d+$", "", path.stem)
        entries.append(Entry(path, patient[-1] if patient else record, record))
    return entries


def _is_mimic(folder: Path) -> bool:
    listed = any(folder.glob("manifest.*")) or (folder / "index.csv").exists()
    return not listed and _first(folder, "*.hea", depth=4) is not None


def _sensor_logs(folder: Path) -> list[Entry]:
    import pandas as pd

    entries = []
    for path in sorted(filter(_is_sensor_log, folder.glob("*.csv"))):
        first = pd.read_csv(path, nrows=1)
        for sbp, dbp in zip(first["systolic_label"], first["diastolic_label"], strict=True):
            entries.append(Entry(path, path.stem, "1", float(sbp), float(dbp)))
    return entries


def _is_sensor_log(path: Path) -> bool:
    with path.open("rb") as file:
        names = set(file.readline(200).strip().split(b","))
    return names >= {b"ir_raw", b"systolic_label", b"diastolic_label"}


SETS = (
    PublicSet(
        "ppg-bp",
        "ppg",
        "PPG-BP",
        "CC0",
        "Liang et al., Scientific Data 5:180020, 2018",
        "https://doi.org/10.6084/m9.figshare.5459299",
        open=True,
        matches=lambda folder: (
            _first(folder, "PPG-BP dataset.xlsx", depth=1) is not None
            and not (folder / "ppg-bp").is_dir()
        ),
        entries=_ppg_bp,
    ),
    PublicSet(
        "challenge-2015",
        "ppg",
        "PhysioNet/CinC Challenge 2015",
        "ODC-By 1.0",
        f"Clifford et al., Computing in Cardiology, 2015; {_PHYSIONET}",
        "https://physionet.org/files/challenge-2015/1.0.0/",
        open=True,
        matches=lambda folder: (
            not any(folder.glob("manifest.*"))
            and _first(folder, "[abftv][0-9][0-9][0-9][ls].hea", depth=1) is not None
        ),
        entries=_challenge,
    ),
    PublicSet(
        "bidmc",
        "ppg",
        "BIDMC PPG and Respiration",
        "ODC-By 1.0",
        f"Pimentel et al., 2017, doi:10.13026/C2208R; {_PHYSIONET}",
        "https://physionet.org/files/bidmc/1.0.0/",
        open=True,
        matches=lambda folder: (
            not any(folder.glob("manifest.*"))
            and _first(folder, "bidmc_*_Signals.csv*", depth=1) is not None
        ),
        entries=_bidmc,
    ),
    PublicSet(
        "max30102",
        "ppg",
        "Raw MAX30102 logs",
        "no licence: evaluation only",
        "github.com/UsikaDesu/skripsi-tinyml-blood-pressure",
        "https://github.com/UsikaDesu/skripsi-tinyml-blood-pressure",
        open=False,
        matches=lambda folder: (
            not any(folder.glob("manifest.*")) and any(map(_is_sensor_log, folder.glob("*.csv")))
        ),
        entries=_sensor_logs,
    ),
    PublicSet(
        "mimic",
        "ppg",
        "MIMIC, or any WFDB records with PLETH and ABP",
        "under its publisher's terms",
        f"WFDB records with an arterial line; {_PHYSIONET}",
        "https://physionet.org/content/mimic3wdb/1.0/",
        open=False,  # terabytes: pick records by hand
        matches=_is_mimic,
        entries=_mimic,
    ),
)
