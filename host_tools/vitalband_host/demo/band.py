"""What the demo's people do with the band, each told in a line as it happens."""

import io
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from datetime import date, datetime, time, tzinfo
from itertools import count
from textwrap import indent

from vitalband import IDENTITY_KINDS
from vitalband_host.cli import new_wearers
from vitalband_host.demo.hands import Hands
from vitalband_host.study.folder import Study
from vitalband_host.study.record import Record
from vitalband_host.virtual.device import VirtualDevice
from vitalband_host.virtual.terminal import as_text
from vitalband_host.workflows.device import Device
from vitalband_host.workflows.retrain import retrain
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.recordings.types import Recording

_MENU = {"ecg": "Heart ECG", "ppg": "Pulse", "gait": "Walk"}
_DOES = {"ecg": "takes an ECG", "ppg": "takes a pulse reading", "gait": "goes for a walk"}
_HANDOVER_S = 5  # either side of it, as a record's time is in whole seconds


class Band:
    def __init__(self, virtual: VirtualDevice, device: Device, study: Study, zone: tzinfo) -> None:
        self.study = study
        self._virtual, self._device, self._zone = virtual, device, zone
        self._hands = Hands(virtual)
        self._labels = (f"New {number}" for number in count(1))
        self._unnamed: dict[str, str] = {}  # each new wearer's label, by their name
        self._worn: list[tuple[datetime, str]] = []  # who put it on, and when

    def today(self) -> date:
        return self._now().date()

    def until(self, day: date, hour: time) -> None:
        due = datetime.combine(day, hour, self._zone)
        self._virtual.wait((due - self._virtual.now()).total_seconds())

    def tell(self, line: str) -> None:
        print(f"  {self._now():%H:%M}  {line}.", flush=True)

    def at_the_desk(self, person: Person, *kinds: str) -> None:
        """Measure over the cable, a minute apart."""
        self._put_on(person)
        for kind in kinds:
            self._virtual.wait(60)
            self._device.measure(kind, person.name)

    def train(self) -> None:
        self._device.pull(self.study.folder)
        self._device.flash([retrain(self.study, kind_named(kind)).model for kind in IDENTITY_KINDS])
        self.tell("The ECG and cuff models are trained and flashed")

    def unplug(self) -> None:
        self.tell("The cable comes out")
        self._virtual.unplug()

    def enrol(self, person: Person) -> None:
        label = self._unnamed[person.name] = next(self._labels)
        self._wear(person, f"enrols by button as {label}: three ECGs and a home reading")
        self._hands.menu("New wearer", "Start")
        self._hands.wait_for("cuff Start")
        self._hands.choose("Start")
        self._hands.outcome()

    def home_reading(self, person: Person, choosing: str = "", show: bool = False) -> None:
        self._wear(person, "takes a home reading" + f", but chooses {choosing}" * bool(choosing))
        self._hands.menu("Blood pressure", choosing or self._called(person))
        self._finish(show)

    def change_name(self, person: Person) -> None:
        self.tell(f"{person.name} changes the name on it")
        self._hands.menu("Change name", self._called(person))
        self._finish()

    def measure(self, kind: str, person: Person) -> None:
        self._wear(person, _DOES[kind])
        self._hands.menu(_MENU[kind], self._called(person))
        self._finish()

    def refused(self, kind: str, person: Person, spoilt: Recording) -> None:
        self._wear(person, f"{_DOES[kind]}, with nothing but noise on the sensor")
        self._virtual.replay(kind, spoilt)
        self._hands.menu(_MENU[kind], self._called(person))
        self._finish(show=True)

    def press_once(self, person: Person) -> None:
        self._wear(person, "presses once for an ECG, and leaves the band to say who it is")
        self._virtual.press()
        self._finish(show=True)

    def contact(self) -> None:
        """Plug in and pull, then name any new wearers and train the recognisers on them."""
        self._virtual.plug()
        pulled = self._device.pull(self.study.folder).records
        self.tell(f"The cable goes in. Records pulled: {len(pulled)}")
        while self._unnamed:
            name = next(iter(self._unnamed))
            label = self._unnamed.pop(name)
            newcomer = new_wearers.find(self.study, self._device, label)
            with redirect_stdout(io.StringIO()) as cards:  # the report has them
                done = newcomer and new_wearers.enrol(
                    self.study, self._device, newcomer, name, confirm=True, force=False
                )
            if not done:
                raise VitalbandError(f"{label} could not be enrolled.\n{cards.getvalue()}")
            self.tell(f"{label} is named {name}; both models are retrained and flashed")

    def wearers(self) -> Iterator[tuple[Record, str]]:
        """Each pulled record, and who was really wearing the band."""
        for record in self.study.records():
            assert record.time
            yield record, max(worn for worn in self._worn if worn[0] <= record.time)[1]

    def _called(self, person: Person) -> str:
        return self._unnamed.get(person.name, person.name)

    def _wear(self, person: Person, doing: str) -> None:
        self.tell(f"{person.name} {doing}")
        self._put_on(person)

    def _put_on(self, person: Person) -> None:
        self._virtual.wait(_HANDOVER_S)
        self._virtual.person = person
        self._worn.append((self._virtual.now(), person.name))
        self._virtual.wait(_HANDOVER_S)

    def _finish(self, show: bool = False) -> None:
        pixels = self._hands.outcome()
        if show and sys.stdout.encoding.lower().startswith("utf"):
            print(indent(as_text(pixels), " " * 9))

    def _now(self) -> datetime:
        return self._virtual.now().astimezone(self._zone)
