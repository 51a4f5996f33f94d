"""What the device knows of people between measurements."""

from vitalband.device import store
from vitalband.device.clock import Uptime
from vitalband.dsp.viper import Fields

_SITTING_S = 600  # after this long, the band may be on another wrist


class Wearers:
    def __init__(self) -> None:
        self.uptime = Uptime()
        self._wearer: "str | None" = None
        self._seen = 0
        self._results: "dict[str, tuple[str | None, Fields, int]]" = {}

    def current(self) -> "str | None":
        return self._wearer if self.uptime.seconds() - self._seen <= _SITTING_S else None

    def observe(self, kind: str, person: "str | None", identified: bool, result: Fields) -> None:
        """Take note of a good result. Only naming or identifying someone extends a sitting."""
        now = self.uptime.seconds()
        self._results[kind] = person, result, now
        if identified:
            self._wearer, self._seen = person, now

    def recent(self, kind: str, person: "str | None") -> "tuple[Fields, int] | None":
        if kind not in self._results or self._results[kind][0] != person:
            return None
        _, result, then = self._results[kind]
        return result, self.uptime.seconds() - then

    def recall(self, kind: str, person: str) -> "Fields | None":
        note: "Fields | None" = store.read("notes").get(person, {}).get(kind)
        return note

    def remember(self, kind: str, person: str, note: Fields) -> None:
        notes = store.read("notes")
        notes.setdefault(person, {})[kind] = note
        store.write("notes", notes)

    def forget(self, person: str) -> None:
        notes = store.read("notes")
        store.write("notes", {k: note for k, note in notes.items() if k.lower() != person.lower()})
        self._results = {}
        self._wearer = None
