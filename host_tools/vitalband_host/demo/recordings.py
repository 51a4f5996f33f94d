"""Trains on real recordings, then replays other real recordings through the drivers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from vitalband_host.report.text import record_line
from vitalband_host.study.folder import Study
from vitalband_host.study.record import Record
from vitalband_host.virtual.device import VirtualDevice
from vitalband_host.workflows.device import Device
from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.recordings.reader import read_entry
from vitalband_trainer.recordings.types import Entry
from vitalband_trainer.training import train

_REPLAYED = 10


class Sitting:
    """Measures recordings over the cable."""

    def __init__(self, virtual: VirtualDevice, device: Device, study: Study) -> None:
        self.device, self.study = device, study
        self._virtual = virtual
        self._untold: dict[str, str | None] = {}  # the wearer, by record

    def measure(self, kind: str, entry: Entry, told: bool, seconds: int = 0) -> None:
        """Unless it is `told`, the device must find out who it is."""
        self._virtual.replay(kind, read_entry(entry, kind))
        options = {"seconds": seconds} if seconds else {}
        record = self.device.measure(kind, entry.person if told else None, options)
        if not told:
            self._untold[record["uid"]] = entry.person
        print(f"  {_title(entry)}\n    {record_line(record)}")

    def wearers(self) -> Iterator[tuple[Record, str | None]]:
        """The pulled records where the device was not told, and who it was."""
        return ((r, self._untold[r.uid]) for r in self.study.records() if r.uid in self._untold)


def replay_from(data: Path, sitting: Sitting) -> None:
    _identify("ecg", data / "ecg/ecgiddb", sitting)
    if (data / "cuff/omron").is_dir():
        _identify("cuff", data / "cuff/omron", sitting)
    if (data / "ppg/max30102").is_dir():
        print("Raw sensor logs, which the shipped PPG model has not seen:")
        for entry in load_dataset(kind_named("ppg"), data / "ppg/max30102").entries:
            sitting.measure("ppg", entry, told=True, seconds=15)
    if (data / "gait/gaitndd").is_dir():
        print("Walks that the shipped gait model was trained on, so no test of it:")
        walks = load_dataset(kind_named("gait"), data / "gait/gaitndd").entries
        for entry in (walk for walk in walks if walk.person in ("control1", "park1")):
            sitting.measure("gait", entry, told=True)
    print(f"Pulled {len(sitting.device.pull(sitting.study.folder).records)} records.")


def _identify(kind: str, folder: Path, sitting: Sitting) -> None:
    """Holds back each person's second recording. ECG trains on the first alone."""
    dataset = load_dataset(kind_named(kind), folder)
    by_person: dict[str, list[Entry]] = defaultdict(list)
    for entry in dataset.entries:
        if entry.person:
            by_person[entry.person].append(entry)
    theirs = [own[:2] if kind == "ecg" else own for own in by_person.values()]
    theirs = [own for own in theirs if kind == "ecg" or len(own) > 2]
    training = [entry for own in theirs for entry in own[:1] + own[2:]]
    print(f"Training on {len(training)} {kind} recordings of {dataset.name}.")
    model = train(kind_named(kind), replace(dataset, entries=training), "best")
    sitting.study.adopt(model)
    sitting.device.flash([model])
    print(f"Flashed {kind} model {model.id}. The device is not told who these are:")
    for entry in [own[1] for own in theirs if len(own) > 1][:_REPLAYED]:
        sitting.measure(kind, entry, told=False)


def _title(entry: Entry) -> str:
    reference = f", reference {entry.sbp:.0f}/{entry.dbp:.0f}" if entry.sbp and entry.dbp else ""
    return f"{entry.person}, {entry.path.name}{reference}"
