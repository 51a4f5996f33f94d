"""The demo on public data: trains on some recordings, and replays others to the device."""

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

_MAX_REPLAYED = 10  # people of each kind


class Replayer:
    """Plays recordings to the virtual device's sensors, and measures them over the cable."""

    def __init__(self, virtual: VirtualDevice, device: Device, study: Study) -> None:
        self.device, self.study = device, study
        self._virtual = virtual
        self._true_wearers: dict[str, str | None] = {}  # by uid, for records made without a name

    def measure(self, kind: str, entry: Entry, named: bool, seconds: int = 0) -> None:
        """Unless `named`, the device is not given the wearer's name, and must recognise them."""
        self._virtual.replay(kind, read_entry(entry, kind))
        options = {"seconds": seconds} if seconds else {}
        record = self.device.measure(kind, entry.person if named else None, options)
        if not named:
            self._true_wearers[record["uid"]] = entry.person
        print(f"  {_title(entry)}\n    {record_line(record)}")

    def wearers(self) -> Iterator[tuple[Record, str | None]]:
        """Each pulled record that was made without a name, and who its wearer really was."""
        for record in self.study.records():
            if record.uid in self._true_wearers:
                yield record, self._true_wearers[record.uid]


def replay_from(data: Path, replayer: Replayer) -> None:
    _identify("ecg", data / "ecg/ecgiddb", replayer)
    if (data / "cuff/omron").is_dir():
        _identify("cuff", data / "cuff/omron", replayer)
    if (data / "ppg/max30102").is_dir():
        print("Raw sensor logs that the shipped PPG model was not trained on:")
        for entry in load_dataset(kind_named("ppg"), data / "ppg/max30102").entries:
            replayer.measure("ppg", entry, named=True, seconds=15)
    if (data / "gait/gaitndd").is_dir():
        print("Walks that the shipped gait model was trained on, so they do not test its accuracy:")
        walks = load_dataset(kind_named("gait"), data / "gait/gaitndd").entries
        for entry in (walk for walk in walks if walk.person in ("control1", "park1")):
            replayer.measure("gait", entry, named=True)
    print(f"Pulled {len(replayer.device.pull(replayer.study.folder).records)} records.")


def _identify(kind: str, folder: Path, replayer: Replayer) -> None:
    """Holds out each person's second recording. The ECG model trains on only their first."""
    dataset = load_dataset(kind_named(kind), folder)
    by_person: dict[str, list[Entry]] = defaultdict(list)
    for entry in dataset.entries:
        if entry.person:
            by_person[entry.person].append(entry)
    if kind == "ecg":
        groups = [entries[:2] for entries in by_person.values()]
    else:
        groups = [entries for entries in by_person.values() if len(entries) > 2]
    training = [entry for group in groups for entry in group[:1] + group[2:]]
    held_out = [group[1] for group in groups if len(group) > 1]
    print(f"Training on {len(training)} {kind} recordings of {dataset.name}.")
    model = train(kind_named(kind), replace(dataset, entries=training), "best")
    replayer.study.adopt(model)
    replayer.device.flash([model])
    print(f"Flashed {kind} model {model.id}. The device must now recognise these people:")
    for entry in held_out[:_MAX_REPLAYED]:
        replayer.measure(kind, entry, named=False)


def _title(entry: Entry) -> str:
    title = f"{entry.person}, {entry.path.name}"
    if entry.sbp and entry.dbp:
        return f"{title}, reference {entry.sbp:.0f}/{entry.dbp:.0f} mmHg"
    return title
