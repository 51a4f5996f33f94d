"""`import` files recordings and other monitors' readings under a person and a time, once."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from vitalband_host.cli import app
from vitalband_host.study.folder import Study
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.recordings.text.dates import parse_all

MORNING = datetime(2024, 3, 1, 8, 30, tzinfo=UTC)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return CliRunner().invoke(app, ["import", *arguments, "--timezone", "Europe/Berlin"])


def records():
    with Study("study") as study:
        return study.records()


def write(name, text):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text)


def write_recording(name, kind="ecg", visit=1, above=""):
    recording = kind_named(kind).simulate(cohort(1)[0], visit)
    samples = recording.channels[kind].round(4)
    np.savetxt(name, samples, "%.4f", header=f"{above}Fs: {recording.rate}", comments="")
    return samples


def test_a_recording_is_imported_once_under_any_name_or_format():
    np.save("copy.npy", write_recording("a.txt"))
    assert run("ecg", "a.txt", "--person", "Ann", "--time", "2024-03-01 09:30").exit_code == 0
    again = run("ecg", "a.txt", "copy.npy", "--person", "Ann", "--rate", "250")
    assert "0 new records in study; 2 imported before" in again.stdout
    (only,) = records()
    assert (only.person, only.time, only.confirmed, only.ok) == ("Ann", MORNING, True, True)
    with Study("study") as study:
        assert len(study.dataset("ecg").entries) == 1
        study.forget("Ann")
    run("ecg", "a.txt", "--person", "Ann")
    assert records() == []


@pytest.mark.parametrize("kind", ["ecg", "ppg", "cuff", "gait"])
def test_a_studys_own_export_is_not_imported_again(kind):
    for visit in 1, 2:
        recording = kind_named(kind).simulate(cohort(1)[0], visit)
        np.savez("a.npz", fs=recording.rate, **recording.channels)
        run(kind, "a.npz", "--person", "Ann")
    CliRunner().invoke(app, ["dump", "--out", "out"])
    files = [str(path) for suffix in ("edf", "hea") for path in Path().glob(f"out/*/*.{suffix}")]
    assert "0 new records in study; 4 imported" in run(kind, *files, "--person", "Ann").stdout


def test_a_recording_may_state_its_own_time():
    write_recording("a.txt", above="File,rest.acq\nRecorded Date,2024-03-01 03:30:00 -0500\n")
    run("ecg", "a.txt", "--person", "Ann")
    assert records()[0].time == MORNING


def test_a_manifest_gives_person_time_and_reference_and_a_bad_file_stops_nothing():
    write_recording("a.txt", "cuff")
    write("flat.txt", "Fs: 100\n" + "0\n" * 3000)
    rows = [f"{file},Ann,01.03.2024,09:30,121,79\n" for file in ("gone.txt", "flat.txt", "a.txt")]
    write("manifest.csv", "".join(["file,person,date,time,sbp,dbp\n", *rows]))
    result = run("cuff", "manifest.csv")
    assert result.exit_code == 1 and "no file gone.txt" in result.stderr
    assert "flat.txt: not imported" in result.stderr
    assert [(r.person, r.time, r.reference) for r in records()] == [("Ann", MORNING, (121, 79))]


@pytest.mark.parametrize(
    "table",
    [
        "time,sbp,dbp,pulse\n2024-03-01 09:30,128,82,64\n",
        "Date,Time,Systolic (mmHg),Diastolic (mmHg),Pulse (bpm),Notes\n"
        "Mar 1 2024,9:30 AM,128,82,64,-\n",
        "Measurement Date,Time Zone,SYS(mmHg),DIA(mmHg),Pulse(bpm),Irregular heartbeat\n"
        "2024/03/01 09:30,Europe/Berlin,128,82,64,Not detected\n",
        "Datum;Uhrzeit;Systolisch (kPa);Diastolisch (kPa);Puls\n01.03.24;09:30;17,1;10,9;64\n",
        "My log\n\nwhen,BP,heart rate,kg\n2024-03-01T08:30Z,128/82,64,\n2024-03-02T08:30Z,,,71\n",
    ],
    ids=["plain", "American", "with a zone", "German", "typed"],
)
def test_another_monitors_readings(table):
    write("readings.csv", table)
    for person in "Ann", "ANN":
        assert run("cuff", "readings.csv", "--person", person).exit_code == 0
    (only,) = records()
    assert (only.person, only.time, only.signal) == ("Ann", MORNING, None)
    assert [only.result[name] for name in ("sbp", "dbp", "heart_rate")] == [128, 82, 64]


def test_a_longer_export_adds_only_its_new_rows_even_if_two_are_equal():
    table = "person,date,sbp,dbp\nAnn,2024-03-01,128,82\nBo,2024-03-01,128,82\n"
    write("readings.csv", table)
    run("cuff", "readings.csv")
    write("readings.csv", table + "Ann,2024-03-01,128,82\n")
    assert "1 new records in study; 2 imported before" in run("cuff", "readings.csv").stdout


@pytest.mark.parametrize(
    "row, cause",
    [
        ("Ann,03/02/2024 10:00,128,82", "--day-first"),
        ("Ann,10:00,128,82", "no date and time"),
        ("Ann,,128,82", "has no time"),
        (",2024-03-02,128,82", "--person"),
        ("Ann,2024-03-02,82,128", "line 3: sbp is not above dbp"),
        ("Ann,2024-03-02,128,", "line 3: dbp"),
    ],
)
def test_one_wrong_row_keeps_the_whole_table_out(row, cause):
    write("readings.csv", f"person,time,sbp,dbp\nAnn,2024-03-01,120,80\n{row}\n")
    result = run("cuff", "readings.csv")
    assert (result.exit_code, records()) == (1, []) and cause in result.stderr


def test_the_order_of_day_and_month():
    assert parse_all(["01/03/2024", "25/03/2024"], None)[0] == datetime(2024, 3, 1)
    assert parse_all(["01/03/2024", "03/25/2024"], None)[0] == datetime(2024, 1, 3)
    assert parse_all(["01/03/2024"], True) == [datetime(2024, 3, 1)]
    with pytest.raises(VitalbandError, match="no date"):
        parse_all(["25/03/2024"], False)


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*"/-.: TZ+", "2024", "1", "03", "31", "99", "Mar", "PM"])))
def test_any_text_is_a_time_or_an_error(pieces):
    try:
        (time,) = parse_all(["".join(pieces)], True)
        assert isinstance(time, datetime) or not pieces
    except VitalbandError as error:
        assert "2024-03-01" in str(error)
