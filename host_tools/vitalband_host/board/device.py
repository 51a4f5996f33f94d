"""A Vitalband on a serial port, real or virtual."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from vitalband_host.board import installer
from vitalband_host.board.connection import Connection, Message, open_port
from vitalband_host.board.ports import find_port
from vitalband_host.board.transfer import Pulled, pull
from vitalband_trainer.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_trainer.model import Model

_PROTOCOL = 1


class Device:
    """Holds the port, which is found if not named, until it is closed."""

    def __init__(self, port: str | None = None) -> None:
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
        """Versions, clock, free space, unpulled records and settings, as they are found."""
        status = self._connection.ask({"do": "status"}, wake=True)[0]
        if status["protocol"] > _PROTOCOL:
            raise VitalbandError("The device's firmware is newer than these tools. Upgrade them.")
        return status

    def set_clock(self, moment: datetime | None = None) -> None:
        """Every other request sets it to now, once."""
        self._greeting = self._greeting or self.status()
        t = (moment or datetime.now(UTC)).astimezone(UTC)
        self._ask("clock", utc=[t.year, t.month, t.day, t.weekday(), t.hour, t.minute, t.second])

    def models(self) -> dict[str, dict[str, str | None]]:
        """For each kind, the `id` of its model and any `problem` with it."""
        return dict(self._ask("models")["models"])

    def configure(self, settings: Mapping[str, object]) -> dict[str, Any]:
        """Store settings, or remove those given as None; returns them all."""
        return dict(self._ask("configure", settings=dict(settings))["settings"])

    def check(self, kind: str) -> str:
        """What the sensor's self-test found. Raises if it fails."""
        return str(self._ask("check", kind=kind)["found"])

    def measure(
        self,
        kind: str,
        person: str | None = None,
        options: Mapping[str, object] | None = None,
        progress: Callable[[str, int], None] | None = None,
    ) -> dict[str, Any]:
        """Measure, and return the record that the device logged, a refusal included."""
        merged = {**(options or {}), **({"person": person} if person else {})}
        return dict(self._ask("measure", progress, kind=kind, options=merged)["record"])

    def pull(
        self,
        study: str | Path,
        keep: bool = False,
        progress: Callable[[str, int], None] | None = None,
    ) -> Pulled:
        """Copy new records into a study folder, then free them on the device unless `keep`."""
        from vitalband_host.study import Study

        with Study(Path(study), create=True) as opened:
            return pull(self._connection, self._greet()["device"], opened, keep, progress)

    def flash(
        self,
        models: Sequence["Model"] = (),
        remove: Sequence[str] = (),
        progress: Callable[[str, int], None] | None = None,
        budget: int | None = None,
    ) -> list[str]:
        """Install the firmware and these models, and remove the models of the kinds named.

        Kinds left without a model get the shipped one. `budget` is as for `export`.
        Returns the files that had to be sent.
        """
        sent = installer.install(self._line, models, remove, progress, budget)
        self._greeting = None
        installed = self.models()
        for model in models:
            if installed[model.kind] != {"id": model.id, "problem": None}:
                raise VitalbandError(f"The {model.kind} model did not arrive whole. Flash again.")
        return sent

    def forget(self, person: str) -> list[str]:
        """Drop a person's calibration. Returns the kinds whose model may still hold them."""
        return list(self._ask("forget", person=person)["models"])

    def _greet(self) -> Message:
        if self._greeting is None:
            self.set_clock()
        assert self._greeting
        return self._greeting

    def _ask(
        self, command: str, progress: Callable[[str, int], None] | None = None, **fields: object
    ) -> Message:
        def report(reply: Message) -> None:
            if progress:
                progress(reply["stage"], reply["percent"])

        self._greet()
        try:
            return self._connection.ask({"do": command, **fields}, report)[0]
        except KeyboardInterrupt:
            with suppress(VitalbandError):
                self._connection.ask({"do": "cancel"})
            raise
