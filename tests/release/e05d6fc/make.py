"""Wrote stored.tar.xz. It runs only with the packages of commit e05d6fc: see ../README.md."""

import inspect
import json
import lzma
import os
import tarfile
import tempfile
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from pathlib import Path

import pandas as pd
import typer
from littlefs import LittleFS, UserContext
from vitalband_host.board import filesystem
from vitalband_trainer.synthetic.people import cohort

from vitalband import KINDS
from vitalband.inference import svr
from vitalband_host import api, cli
from vitalband_host.virtual.device import simulated
from vitalband_trainer.export import export_model
from vitalband_trainer.model import Card, Fitted

PEOPLE = cohort(14)
METHODS = ("best", "paper")
START = datetime(2026, 1, 5, 9, tzinfo=UTC)
SETTINGS = {"ecg.seconds": 12, "ppg.seconds": 10, "gait.seconds": 100, "button": "gait,ecg"}
SIZES = {"ecg": (3, 2), "cuff": (3, 2), "ppg": (12, 1), "gait": (12, 1)}  # people, visits


def save_recording(kind, person, visit):
    """Short and coarsely rounded, so that it packs well. Returns its file and rate."""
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
    path = Path("recordings", kind, f"{person.name}-{visit}.csv")
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)
    return path, rate


def recording(kind, person, visit):
    return api.read(kind, *save_recording(kind, PEOPLE[person], visit))


def save_manifest(kind):
    people, visits = SIZES[kind]
    rows = []
    for number, person in enumerate(PEOPLE[:people]):
        for visit in range(visits):
            path, rate = save_recording(kind, person, visit)
            row = {"file": path.name, "person": person.name, "visit": visit, "rate": rate}
            if kind in ("cuff", "ppg"):
                row |= {"sbp": round(person.sbp), "dbp": round(person.dbp)}
            if kind == "gait":  # two wrong labels keep the probabilities away from 0 and 1
                row["label"] = "pd" if person.parkinsonian != (number in (7, 8)) else "control"
            rows.append(row)
    pd.DataFrame(rows).to_csv(path.with_name("manifest.csv"), index=False)
    return path.with_name("manifest.csv")


def names(value):
    """The keys of nested dictionaries, with no values."""
    return {k: names(v) for k, v in value.items()} if isinstance(value, dict) else {}


def make_models():
    found = {}
    for kind in KINDS:
        manifest = save_manifest(kind)
        # An enrolled person on a new day, and a stranger.
        probes = [save_recording(kind, PEOPLE[0], 5), save_recording(kind, PEOPLE[13], 0)]
        for method in METHODS:
            model = api.train(kind, manifest, method)
            model = replace(model, card=replace(model.card, simulated=True))
            model.save(f"models/{kind}-{method}.json")
            found[f"{kind}-{method}"] = {
                "id": model.id,
                "scores": names(api.evaluate(kind, manifest, method).scores),
                "answers": [
                    {"file": str(p), "rate": rate, "answer": api.analyze(kind, p, model, rate)}
                    for p, rate in probes
                ],
            }
    return found


def make_modules():
    found = {}
    for name, floating in ("gait-best", False), ("gait-paper", True), ("ppg-best", False):
        model = api.Model.load(f"models/{name}.json")
        exec(api.export(model, f"modules/{name}", floating=floating).source, module := {})
        found[f"modules/{name}/{model.kind}.py"] = {
            key.upper(): [[row, svr.predict(module[key.upper()], row)] for row in rows]
            for key, fitted in model.estimators.items()
            for rows in [fitted.probes[:2].tolist()]
        }
    return found


def measure(virtual, device, kind, person, visit, named=True, **options):
    virtual.replay(kind, recording(kind, person, visit))
    record = device.measure(kind, PEOPLE[person].name if named else None, options)
    assert record["result"]["ok"], record
    return record


def describe(record):
    fields = ("id", "device", "said", "corrections", "person", "confirmed", "reference", "label")
    signal = record.signal and sha256(record.signal.read_bytes()).hexdigest()
    return {name: getattr(record, name) for name in fields} | {"signal": signal}


def make_study():
    with api.VirtualDevice() as virtual, api.Device(virtual.port) as device:
        device.flash([api.Model.load(f"models/{kind}-best.json") for kind in ("ppg", "gait")])
        device.configure(SETTINGS)
        for day in range(2):
            device.set_clock(START + timedelta(days=day))
            for person in range(3):
                measure(virtual, device, "ecg", person, day)
            device.pull("study")
            with api.Study("study") as study:
                if day == 1:
                    forgotten = [record.said for record in study.records(person="sim-03")]
                    study.forget("sim-03")  # which takes the first day's model too
                study.adopt(first := api.train("ecg", "study", "paper"))
        device.flash([first])
        device.set_clock(START + timedelta(days=2))
        for kind in KINDS:
            measure(virtual, device, kind, 0, 5, named=False)
        assert not device.measure("ppg")["result"]["ok"]  # nobody is wearing it
        device.pull("study")
    with api.Study("study") as study:
        study.correct(study.records("ecg")[-1].id, person="sim-01")
        study.correct(study.records("cuff")[0].id, person="sim-01", sbp=124, dbp=81)
        study.correct(study.records("gait")[0].id, label="control")
        study.adopt(second := api.train("ecg", "study", "paper"))
        assert first.id != second.id
        records = [describe(record) for record in study.records()]
    return {"records": records, "forgotten": forgotten, "history": [first.id, second.id]}


def make_device():
    models = [api.Model.load(f"models/{kind}-best.json") for kind in KINDS]
    with api.VirtualDevice(Path("device")) as virtual, api.Device(virtual.port) as device:
        device.flash(models)
        settings = device.configure(SETTINGS)
        device.set_clock(START)
        records = [measure(virtual, device, kind, 0, 5) for kind in ("ecg", "cuff", "gait")]
        records.append(measure(virtual, device, "ppg", 0, 5, sbp=151, dbp=97))
    image = Path("device/flash.bin")
    context = UserContext(buffer=bytearray(image.read_bytes()))
    flash = LittleFS(context, mount=False, block_size=4096, block_count=352)
    flash.mount()
    paths = [f"{top}/{name}".lstrip("/") for top, _, names in flash.walk("/") for name in names]
    files = {p: flash.open(p, "rb").read() for p in paths if not p.startswith("vitalband/")}
    image.write_bytes(filesystem.pack(files))
    return {"records": records, "settings": settings, "models": {m.kind: m.id for m in models}}


def signatures():
    found = {}
    named = {name: getattr(api, name) for name in api.__all__ if name != "VitalbandError"}
    for name, item in (named | {f.__name__: f for f in (Card, Fitted, export_model)}).items():
        members = inspect.getmembers(item, inspect.isroutine) if inspect.isclass(item) else []
        for path, function in [(name, item), *((f"{name}.{n}", f) for n, f in members)]:
            if "._" not in path:
                found[path] = [
                    [p.name, p.kind is p.KEYWORD_ONLY, p.default is not p.empty]
                    for p in inspect.signature(function).parameters.values()
                ]
    return found


def commands():
    """Each flag, with whether it takes a value."""
    return {
        name: {flag: not p.is_flag for p in command.params for flag in p.opts if flag[0] == "-"}
        for name, command in typer.main.get_command(cli.app).commands.items()
    }


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    archive = Path(__file__).resolve().with_name("stored.tar.xz")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        expected = {"models": make_models(), "modules": make_modules(), "study": make_study()}
        expected |= {"device": make_device(), "signatures": signatures(), "commands": commands()}
        Path("expected.json").write_text(json.dumps(expected, indent=1))
        with tarfile.open(archive, "w:xz", preset=9 | lzma.PRESET_EXTREME) as tar:
            for name in sorted(os.listdir()):
                tar.add(name, filter=anonymous)
