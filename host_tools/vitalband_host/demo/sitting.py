"""Measures recordings on the virtual device, and checks the pulled log against who wore it."""

from datetime import datetime, timedelta

from vitalband_host.board.device import Device
from vitalband_host.show import record_line
from vitalband_host.study import Study
from vitalband_host.virtual.device import VirtualDevice
from vitalband_trainer.model import Model
from vitalband_trainer.recordings.types import Recording


class Sitting:
    def __init__(self, virtual: VirtualDevice, device: Device, study: Study) -> None:
        self._virtual = virtual
        self.device = device
        self.study = study
        self.time: datetime | None = None  # to tell the device, in place of the real one
        self._wearers: dict[str, str | None] = {}  # by record, where the device was not told

    def named(self, kind: str, recording: Recording, person: str | None, seconds: int = 0) -> str:
        """Measure, telling the device who it is."""
        self._put_on(kind, recording)
        options = {"seconds": seconds} if seconds else {}
        return record_line(self.device.measure(kind, person, options))

    def unnamed(self, kind: str, recording: Recording, wearer: str | None) -> str:
        """Measure, leaving the device to find out who it is. None is a stranger."""
        self._put_on(kind, recording)
        record = self.device.measure(kind)
        self._wearers[record["uid"]] = wearer
        return record_line(record)

    def _put_on(self, kind: str, recording: Recording) -> None:
        self._virtual.replay(kind, recording)
        if self.time:
            self.time += timedelta(minutes=2)
            self.device.set_clock(self.time)

    def pull(self) -> None:
        print(f"Pulled {len(self.device.pull(self.study.folder).records)} records.")

    def flash(self, models: list[Model]) -> None:
        self.device.flash(models)
        for model in models:
            print(f"Flashed {model.kind} model {model.id}, trained on {model.card.data}.")

    def review(self) -> None:
        self.pull()
        tested = [r for r in self.study.records() if r.said["uid"] in self._wearers]
        right = sum(r.person == self._wearers[r.said["uid"]] for r in tested)
        wrong = sum(r.person not in (None, self._wearers[r.said["uid"]]) for r in tested)
        print(
            f"Of {len(tested)} records where it was not told, the device filed {right} rightly, "
            f"{wrong} under someone else and {len(tested) - right - wrong} under nobody."
        )
