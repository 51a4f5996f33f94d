"""A Vitalband on a serial port, real or virtual."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from vitalband import KINDS, frame
from vitalband_host.device.ports import find_port
from vitalband_host.device.repl import raw_repl
from vitalband_host.device.transport import Connection, Message, open_port
from vitalband_host.flashing import install
from vitalband_host.study.folder import Study
from vitalband_host.study.new_wearers import Newcomer
from vitalband_host.workflows import binding, sync
from vitalband_host.workflows.pull import Pulled, pull
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_trainer.model import Model

_PROTOCOL = 1


class Device:
    """Holds the port, which is found if not named, until it is closed."""

    _clock: Callable[[], datetime] | None = None

    def __init__(
        self, port: str | None = None, clock: Callable[[], datetime] | None = None
    ) -> None:
        """`clock` gives the time to set it to, in place of this computer's."""
        self._clock = clock
        self.port = find_port(port)
        self._line = open_port(self.port)
        self._connection = Connection(self._line)
        self._greeting: Message | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._line.close()

    def status(self) -> dict[str, Any]:
        """Versions, clock, free space, unpulled records, settings and study, as they are found."""
        status = self._connection.ask({"do": "status"}, wake=True)[0]
        if status["protocol"] > _PROTOCOL:
            raise VitalbandError("The device's firmware is newer than these tools. Upgrade them.")
        # Kept among the settings, where any firmware can store it.
        status["study"] = status["settings"].pop("study", None)
        return status

    def set_clock(self, moment: datetime | None = None) -> None:
        """Every other request sets it to now, once."""
        self._greeting = self._greeting or self.status()
        t = (moment or (self._clock() if self._clock else datetime.now(UTC))).astimezone(UTC)
        self._ask("clock", utc=[t.year, t.month, t.day, t.weekday(), t.hour, t.minute, t.second])

    def models(self) -> dict[str, dict[str, str | None]]:
        """For each kind, the `id` of its model and any `problem` with it."""
        return dict(self._ask("models")["models"])

    def configure(self, settings: Mapping[str, object]) -> dict[str, Any]:
        """Store settings, or remove those given as None; returns them all."""
        changes = dict(settings)
        if names := sync.presets(changes):
            spell = self.roster().spell
            changes |= {key: spell(name) for key, name in names.items()}
        stored = dict(self._ask("configure", settings=changes)["settings"])
        stored.pop("study", None)
        return stored

    def check(self, kind: str) -> str:
        """What the self-test of a kind's sensor, or of the "display", found. Raises if it fails."""
        return str(self._ask("check", kind=kind)["found"])

    def measure(
        self,
        kind: str,
        person: str | None = None,
        options: Mapping[str, object] | None = None,
        progress: Callable[[str, int], None] | None = None,
        samples: Callable[[int, bytes], None] | None = None,
    ) -> dict[str, Any]:
        """Measure, and return the record that the device logged, a refusal included.

        `samples` is given pieces of the raw signal as it is captured, each with the index of its
        first sample. Pieces may be missing, and older firmware sends none.
        """
        merged = self._options(person, options, live=bool(samples))
        return dict(self._ask("measure", progress, samples, kind=kind, options=merged)["record"])

    def measure_home(
        self,
        person: str | None = None,
        options: Mapping[str, object] | None = None,
        progress: Callable[[str, int], None] | None = None,
        samples: Callable[[int, bytes], None] | None = None,
    ) -> list[dict[str, Any]]:
        """Take a home reading, and return each cycle's record. A refused cycle is the last."""
        merged = self._options(person, options, live=bool(samples))
        return list(self._ask("home", progress, samples, options=merged)["records"])

    def pull(
        self,
        study: str | Path,
        keep: bool = False,
        progress: Callable[[str, int], None] | None = None,
    ) -> Pulled:
        """Copy new records into its study folder, then free them on the device unless `keep`."""
        self.bind(study)
        with Study(study) as opened:
            pulled = pull(self._connection, self._greet()["device"], opened, keep, progress)
            roster = sync.reconcile(self._ask, self.status(), opened)
            if roster.too_old and any(record.result.get("void") for record in opened.records()):
                pulled.problems.append("This firmware keeps a void calibration: flash it.")
        return pulled

    def bind(self, study: str | Path, rebind: bool = False) -> None:
        """Make the device this study's, starting it if need be, and pass on its corrections.

        A device that belongs to another study is refused, unless `rebind` moves it.
        """
        status = self.status()
        if not rebind:
            binding.check(status["study"], study)
        with Study(study, create=True) as opened:
            if status["study"] != (bound := binding.binding_to(opened)):
                self.configure({"study": bound})
            sync.reconcile(self._ask, status, opened)

    def check_study(self, study: str | Path) -> None:
        """Refuse a study that is not its own. This works on a blank board too, and restarts it."""
        with raw_repl(self._line) as board:
            board.exec("import os")
            stored = board.eval(
                "open('settings', 'rb').read() if 'settings' in os.listdir() else b''"
            )
        with suppress(ValueError):  # missing or damaged
            binding.check(frame.decode(stored)[0]["data"].get("study"), study)

    def roster(self) -> sync.DevicePeople:
        """Who the device knows, once it has caught up with its study, if that is within reach."""
        status = self.status()
        with binding.study_of(status["study"]) or nullcontext() as study:
            return sync.reconcile(self._ask, status, study)

    def flash(
        self,
        models: Sequence["Model | Path | str"] | Path | str = (),
        remove: Sequence[str] = (),
        progress: Callable[[str, int], None] | None = None,
        budget: int | None = None,
    ) -> list[str]:
        """Install the firmware and these models or files, and remove those of the kinds named.

        Kinds left without a model get the shipped one. `budget` is as for `export`.
        Returns the files that had to be sent.
        """
        from vitalband_trainer.model import Model

        given = [models] if isinstance(models, Path | str) else models
        loaded = [model if isinstance(model, Model) else Model.load(model) for model in given]
        sent = install.install(self._line, loaded, remove, progress, budget)
        self._greeting = None
        installed = self.models()
        for model in loaded:
            if installed[model.kind] != {"id": model.id, "problem": None}:
                raise VitalbandError(f"The {model.kind} model did not arrive whole. Flash again.")
        self.roster()  # a new model starts with the names that it was trained on
        return sent

    def clear_calibration(self, person: str) -> bool:
        """Returns whether there was one."""
        roster = self.roster()
        if roster.too_old:
            raise VitalbandError("This firmware cannot do that. Run `vitalband flash` first.")
        theirs = roster.calibrations(roster.spell(person) or "")
        for held in theirs:
            self._ask("void", person=held["person"], basis=held["basis"])
        return bool(theirs)

    def forget(self, person: str | Newcomer) -> list[str]:
        """Drop a person's calibration and setting. Returns the kinds whose model may hold them."""
        roster = self.roster()
        name = person.key if isinstance(person, Newcomer) else roster.spell(person) or person
        preset = sync.presets(self.status()["settings"])
        if theirs := [key for key in preset if preset[key] == name]:
            self.configure(dict.fromkeys(theirs))
        kinds = self._ask("forget", person=name)["models"]
        return [k for k in KINDS if k in kinds or name in roster.enrolled.get(k, ())]

    def _options(
        self, person: str | None, options: Mapping[str, object] | None, live: bool
    ) -> dict[str, object]:
        merged = {**(options or {}), **({"person": person} if person else {})}
        merged |= {"live": True} if live else {}
        spell = self.roster().spell
        return merged | {key: spell(name) for key, name in sync.presets(merged).items() if name}

    def _greet(self) -> Message:
        if self._greeting is None:
            self.set_clock()
        assert self._greeting
        return self._greeting

    def _ask(
        self,
        command: str,
        progress: Callable[[str, int], None] | None = None,
        samples: Callable[[int, bytes], None] | None = None,
        **fields: object,
    ) -> Message:
        def report(reply: Message) -> None:
            if progress:
                progress(reply["stage"], reply["percent"])
            if samples and "samples" in reply:
                samples(reply["at"], reply["samples"])

        self._greet()
        try:
            return self._connection.ask({"do": command, **fields}, report)[0]
        except KeyboardInterrupt:
            with suppress(VitalbandError):
                self._connection.ask({"do": "cancel"})
            raise
