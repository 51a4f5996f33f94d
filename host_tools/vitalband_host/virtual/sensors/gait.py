"""Four bouncing footswitches that play a replay's logged walk.

A replay's "fault" maps a switch, such as "left_toe", to how it is stuck: "open" or "closed".
"""

from .part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable, Iterator

    from .part import Replay

# For each switch: its pin, its foot's bit in the log, and when it closes and opens, in tenths of
# the stance.
_SWITCHES = {
    "left_heel": (10, 1, 0, 6),
    "left_toe": (11, 1, 3, 10),
    "right_heel": (12, 2, 0, 6),
    "right_toe": (13, 2, 3, 10),
}
_BOUNCES_US = ((0,), (0, 400, 900), (0, 700, 1500, 3100, 5200))
_LEAD_MS = 50  # the walker stands still while the firmware reads the first levels
_PHASE_US = 200  # early in a millisecond, so that interrupt latency never changes the tick


def _stances(raw: "list[int]", foot: int) -> "Iterator[tuple[int | None, int | None]]":
    """Each strike and lift in milliseconds, or None where it lies outside the walk."""
    ms, strike, down = 0, None, raw[0] & foot
    for i in range(1, len(raw)):
        ms += raw[i] >> 2
        if raw[i] & foot != down:
            down ^= foot
            if down:
                strike = ms
            else:
                yield strike, ms
    if down:
        yield strike, None


def _changes(raw: "list[int]", foot: int, first: int, last: int) -> "Iterator[int]":
    """The times in ms at which a switch closes or opens."""
    for strike, lift in _stances(raw, foot):
        if strike is None or lift is None:
            yield from (ms for ms in (strike, lift) if ms is not None)
        else:
            yield strike + (lift - strike) * first // 10
            yield strike + (lift - strike) * last // 10


class _Switch:
    def __init__(self, closed: bool, changes: "Iterator[int]", start: int = 0) -> None:
        self.closed = closed
        self._edges = (start + 1000 * ms + late for ms in changes for late in _BOUNCES_US[ms % 3])
        self.due = next(self._edges, None)

    def advance(self, now: int) -> None:
        while self.due is not None and self.due <= now:
            self.closed = not self.closed
            self.due = next(self._edges, None)


class Sensor(Part):
    outputs = tuple(switch[0] for switch in _SWITCHES.values())

    def __init__(self, next_replay: "Callable[[], Replay | None]") -> None:
        super().__init__(next_replay)
        self._pulled_up: "set[int]" = set()
        self._switches: "dict[int, _Switch]" = {}

    def pull_up(self, now: int, pin: int, on: bool) -> None:
        if on:
            if not self._pulled_up:
                self._start_walk(now, self.next_replay())
            self._pulled_up.add(pin)
        else:
            self._pulled_up.discard(pin)
            self._switches.pop(pin, None)

    def level(self, now: int, pin: int) -> int:
        switch = self._switches.get(pin)
        if switch:
            switch.advance(now)
        return int(pin in self._pulled_up and not (switch and switch.closed))

    def next_edge(self, now: int) -> "int | None":
        first = None
        for switch in self._switches.values():
            switch.advance(now)
            if switch.due is not None and (first is None or switch.due < first):
                first = switch.due
        return first

    def _start_walk(self, now: int, replay: "Replay | None") -> None:
        if replay is None:
            return
        raw, faults = replay["raw"], replay.get("fault", {})
        start = (now // 1000 + _LEAD_MS) * 1000 + _PHASE_US
        for name, (pin, foot, first, last) in _SWITCHES.items():
            one_switch = (raw[0] >> 2) & foot  # the foot was logged with only one switch
            is_toe = first > 0
            if name in faults or (one_switch and is_toe):
                self._switches[pin] = _Switch(faults.get(name) == "closed", iter(()))
                continue
            if one_switch:  # so the heel plays the whole stance
                last = 10
            self._switches[pin] = _Switch(
                raw[0] & foot > 0, _changes(raw, foot, first, last), start
            )
