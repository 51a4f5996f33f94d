"""Wrote stored.tar.xz. It runs only with the packages of commit 40658cf: see ../README.md."""

import io
import json
import lzma
import os
import shlex
import tarfile
import tempfile
from contextlib import redirect_stdout
from dataclasses import replace
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from littlefs import LittleFS, UserContext
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from vitalband_host.board import filesystem
from vitalband_trainer.kinds.people import cohort

from vitalband import KINDS
from vitalband.inference import linear, svr
from vitalband_host import api, cli
from vitalband_host.demo.hands import Hands
from vitalband_host.virtual.device import simulated

PEOPLE = cohort(14)
METHODS = ("best", "paper")
START = datetime(2026, 1, 5, 9, tzinfo=UTC)
DAY_S = 24 * 3600
SETTINGS = {"ecg.seconds": 12, "ppg.seconds": 10, "gait.seconds": 100, "button": "gait,ecg"}
SIZES = {"ecg": (3, 2), "cuff": (3, 2), "ppg": (12, 1), "gait": (12, 1)}  # people, visits
RATES = {"ecg": 250, "cuff": 50, "ppg": 100, "gait": 100}
RECORD_ATTRIBUTES = (
    *("said", "result", "person", "known", "confirmed", "questioned"),
    *("pending", "counts", "excluded", "note", "reference"),
)


def vitalband(line):
    """Runs a command line, which must succeed, and returns its output."""
    with redirect_stdout(io.StringIO()) as printed:
        assert not cli.app(shlex.split(line), standalone_mode=False), printed.getvalue()
    return printed.getvalue()


def save_recording(kind, person, visit):
    """Short and coarsely rounded, so that it packs well."""
    recording = simulated(kind, person, visit)
    table, rate = pd.DataFrame(recording.channels), recording.rate
    if kind == "ecg":
        table = (table[: 14 * rate] * 100).round().astype(int)
    elif kind == "cuff":
        table, rate = table[::2].round(2), rate / 2
    elif kind == "ppg":
        table = table[: 14 * rate].astype(int)
    else:
        table, rate = (table[: int(110 * rate) : 2] > 350).astype(int), rate / 2
    assert rate == RATES[kind]
    path = Path("recordings", kind, f"{person.name}-{visit}.csv")
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)
    return path


def save_poor_recordings(kind):
    """One that is too short, one that is flat and one that is noise."""
    table = pd.read_csv(f"recordings/{kind}/sim-01-0.csv")
    noise = table.sample(frac=1, random_state=0)[: 12 * RATES[kind]]
    poor = {"short": table[: 3 * RATES[kind]], "flat": table * 0 + table.iloc[0], "noise": noise}
    for name, samples in poor.items():
        samples.to_csv(f"recordings/{kind}/{name}.csv", index=False)


def save_manifest(kind):
    people, visits = SIZES[kind]
    rows = []
    for number, person in enumerate(PEOPLE[:people]):
        for visit in range(visits):
            path = save_recording(kind, person, visit)
            row = {"file": path.name, "person": person.name, "visit": visit, "rate": RATES[kind]}
            if kind in ("cuff", "ppg"):
                row |= {"sbp": round(person.sbp), "dbp": round(person.dbp)}
            if kind == "gait":  # two wrong labels keep the probabilities away from 0 and 1
                row["label"] = "pd" if person.parkinsonian != (number in (7, 8)) else "control"
            rows.append(row)
    pd.DataFrame(rows).to_csv(path.with_name("manifest.csv"), index=False)
    return path.with_name("manifest.csv")


def make_models():
    found = {}
    for kind in KINDS:
        manifest, rate = save_manifest(kind), RATES[kind]
        save_poor_recordings(kind)
        # An enrolled person on a new day, a stranger, and a refusal.
        files = [save_recording(kind, PEOPLE[0], 5), save_recording(kind, PEOPLE[13], 0)]
        files.append(manifest.with_name("short.csv"))
        for method in METHODS:
            model = api.train(kind, manifest, method)
            model = replace(model, card=replace(model.card, simulated=True))
            model.save(f"models/{kind}-{method}.json")
            found[f"{kind}-{method}"] = {
                "id": model.id,
                "scores": api.evaluate(kind, manifest, method).scores,
                "answers": [
                    {"file": str(f), "rate": rate, "answer": api.analyze(kind, f, model, rate)}
                    for f in files
                ],
            }
    return found


def analyze_everything():
    """What `analyze --json` prints for each recording when it is given no model."""
    found = {}
    for kind in KINDS:
        files = sorted(str(f) for f in Path("recordings", kind).iterdir() if f.stem != "manifest")
        line = f"analyze {kind} {' '.join(files)} --rate {RATES[kind]} --json"
        found[kind] = {"command": line, "answers": [*map(json.loads, vitalband(line).splitlines())]}
    return found


def make_modules():
    found, formats = {}, set()
    for name in "gait-best", "ppg-best", "cuff-best":
        model = api.Model.load(f"models/{name}.json")
        exec(api.export(model, f"modules/{name}").source, module := {})
        formats.add(module["FORMAT"])
        apply = svr.predict if model.kind == "ppg" else linear.apply
        found[f"modules/{name}/{model.kind}.py"] = {
            key.upper(): [[row, list(apply(module[key.upper()], row))] for row in rows]
            for key, fitted in model.estimators.items()
            for rows in [fitted.probes[:2].tolist()]
        }
    assert formats >= {2, 3}, formats
    return found


def make_standalone_modules():
    rows = np.random.default_rng(0).normal((10, 200, -3), (1, 30, 0.2), (50, 3)).round(3)
    score = (rows[:, 0] - 10) + (rows[:, 1] - 200) / 30
    classes = np.array(["low", "middle", "high"])[np.digitize(score, (-0.6, 0.6))]
    found = {}
    for name, estimator, target in ("classifier", SVC(), classes), ("regressor", SVR(), score):
        pipeline = make_pipeline(StandardScaler(), estimator).fit(rows[:40], target[:40])
        path = f"modules/{name}.py"
        module = api.export_estimator(pipeline, rows[:40], path).load()
        found[path] = [
            {"row": row, "predict": module.predict(row), "scores": module.scores(row)}
            for row in rows[40:].tolist()
        ]
    return found


def wear(virtual, kind, person, visit):
    virtual.replay(kind, api.read(kind, save_recording(kind, PEOPLE[person], visit), RATES[kind]))


def measure(virtual, device, kind, person, visit, name=None, **options):
    wear(virtual, kind, person, visit)
    record = device.measure(kind, name, options)
    assert record["result"]["ok"], record
    return record


def enrol_and_forget(virtual, device):
    """Two days of ECGs. Returns the records of the person who is then forgotten."""
    for day in range(2):
        for person in range(3):
            measure(virtual, device, "ecg", person, day, PEOPLE[person].name)
        virtual.wait(DAY_S)
        device.set_clock()
    device.pull("study")
    with api.Study("study") as study:
        forgotten = [record.said for record in study.records(person="sim-03")]
    vitalband("forget sim-03 --yes --no-device")
    return forgotten


def wear_for_a_day(virtual, device):
    for kind in "ecg", "cuff", "ppg", "gait":
        measure(virtual, device, kind, 0, 5)
    assert not device.measure("ppg")["result"]["ok"]  # nobody is wearing it
    virtual.wait(3600)

    wear(virtual, "cuff", 0, 0)
    wear(virtual, "cuff", 0, 1)
    assert [cycle["result"]["ok"] for cycle in device.measure_home("sim-01")] == [True, True]
    assert measure(virtual, device, "ppg", 0, 0, "sim-01")["result"]["calibrated"]
    virtual.wait(3600)
    assert measure(virtual, device, "ppg", 0, 5, "sim-01")["result"]["calibrated"]
    virtual.wait(3600)
    assert measure(virtual, device, "ecg", 0, 1, "sim-02")["questioned"]
    virtual.wait(3600)

    for _ in range(3):
        wear(virtual, "ecg", 13, 0)
    hands = Hands(virtual)
    hands.menu("New wearer", "Start")
    hands.wait_for("cuff Start")
    hands.choose("Skip")
    virtual.wait(60)
    device.pull("study")


def merge_another_study():
    Path("recordings/monitor.csv").write_text(
        "Date,Time,Systolic,Diastolic,Pulse\n"
        "2026-01-08,07:30,131,84,66\n"
        "2026-01-08,19:40,127,79,71\n"
    )
    options = "--person sim-04 --timezone UTC --study other"
    vitalband(f"import cuff recordings/monitor.csv {options}")
    vitalband(f"import ppg recordings/ppg/sim-04-0.csv --rate 100 --time 2026-01-09 {options}")
    vitalband("merge other --yes")
    vitalband("people rename sim-04 Zoë --no-device")


def retrain_ecg():
    vitalband("retrain ecg --method paper --force --no-device")
    with api.Study("study") as study:
        return study.current("ecg")


def describe(record):
    signal = record.signal and sha256(record.signal.read_bytes()).hexdigest()
    return {name: getattr(record, name) for name in RECORD_ATTRIBUTES} | {"signal": signal}


def make_study():
    with (
        api.VirtualDevice(start=START) as virtual,
        api.Device(virtual.port, clock=virtual.now) as device,
    ):
        device.flash([f"models/{kind}-best.json" for kind in ("ppg", "gait")])
        device.configure(SETTINGS)
        forgotten = enrol_and_forget(virtual, device)
        device.flash([first := retrain_ecg()])
        wear_for_a_day(virtual, device)
    with api.Study("study") as study:
        ecgs, cuff, walk = study.records("ecg"), study.records("cuff")[0], study.records("gait")[0]
        refused = next(record for record in study.records("ppg") if not record.ok)
    vitalband(f"correct {ecgs[4].id} --confirm")
    vitalband(f"correct {cuff.id} --person sim-01 --sbp 124 --dbp 81")
    vitalband(f"correct {walk.id} --label control")
    vitalband(f"correct {refused.id} --note 'the sensor slipped'")
    second = retrain_ecg()
    assert first.id != second.id
    vitalband(f"correct {ecgs[4].id} --exclude --note 'talked throughout'")
    merge_another_study()
    vitalband("dump --out export --format json --timezone UTC")
    with api.Study("study") as study:
        assert study.mistaught("ecg")
        return {
            "records": [describe(record) for record in study.records()],
            "people": study.people(),
            "dump": json.loads(Path("export/results.json").read_text())["records"],
            "forgotten": forgotten,
            "history": [first.id, second.id],
        }


def make_device():
    models = [api.Model.load(f"models/{kind}-best.json") for kind in KINDS]
    with (
        api.VirtualDevice(Path("device"), start=START.replace(day=12)) as virtual,
        api.Device(virtual.port, clock=virtual.now) as device,
    ):
        device.flash(models)
        device.bind("study")
        settings = device.configure(SETTINGS)
        records = [measure(virtual, device, kind, 0, 5) for kind in ("ecg", "cuff", "gait")]
        records.append(measure(virtual, device, "ppg", 0, 5, "sim-01", sbp=151, dbp=97))
    # The same files in a new image, because the freed blocks of the used one do not pack.
    image = Path("device/flash.bin")
    context = UserContext(buffer=bytearray(image.read_bytes()))
    flash = LittleFS(context, mount=False, block_size=4096, block_count=352)
    flash.mount()
    paths = [f"{top}/{name}".lstrip("/") for top, _, names in flash.walk("/") for name in names]
    assert any(path.startswith("pairs/") for path in paths)
    image.write_bytes(filesystem.pack({path: flash.open(path, "rb").read() for path in paths}))
    return {"records": records, "settings": settings, "models": {m.kind: m.id for m in models}}


def commands(group, above=""):
    """Each command's flags, with whether they take a value."""
    found = {}
    for name, command in group.commands.items():
        options = [p for p in command.params if p.opts[0].startswith("-")]
        found[above + name] = {f: not p.is_flag for p in options for f in p.opts + p.secondary_opts}
        if hasattr(command, "commands"):
            found |= commands(command, f"{above}{name} ")
    return found


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    archive = Path(__file__).resolve().with_name("stored.tar.xz")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["VITALBAND_CACHE"] = os.path.abspath("cache")
        expected = {
            "models": make_models(),
            "analyze": analyze_everything(),
            "modules": make_modules(),
            "standalone": make_standalone_modules(),
            "study": make_study(),
            "device": make_device(),
            "commands": commands(typer.main.get_command(cli.app)),
        }
        Path("expected.json").write_text(json.dumps(expected, indent=1))
        with tarfile.open(archive, "w:xz", preset=9 | lzma.PRESET_EXTREME) as tar:
            for name in "device", "expected.json", "models", "modules", "recordings", "study":
                tar.add(name, filter=anonymous)
