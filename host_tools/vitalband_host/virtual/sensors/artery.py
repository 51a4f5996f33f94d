"""What the wrist adds to the cuff's pressure, given the time and that pressure."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .part import Replay

_RATE = 50  # of a logged signal, which counts 200 to the mmHg
_MMHG = 200


def _between(table: "list[float]", at: float) -> float:
    i = int(at)
    return table[i] + (table[i + 1] - table[i]) * (at - i)


class Simulated:
    """A pressure wave in an artery whose lumen follows the pressure across its wall."""

    def __init__(self, truth: "Replay") -> None:
        self._dbp = truth["dbp"]
        self._wave = [(truth["sbp"] - self._dbp) * x for x in truth["wave"] + truth["wave"][:1]]
        self._lumen = truth["lumen"]  # from −300 to 300 mmHg in steps of 2
        self._hz = truth["heart_rate"] / 60

    def pulse(self, seconds: float, cuff: float) -> float:
        breath = math.sin(1.6 * seconds)
        phase = (self._hz * (seconds + 0.02 * breath)) % 1
        above = _between(self._wave, phase * (len(self._wave) - 1)) + 1.5 * breath
        rest = min(max(self._dbp - cuff + 300, 10), 400)
        return _between(self._lumen, (rest + min(above, 190)) / 2) - _between(self._lumen, rest / 2)


class Replayed:
    """Plays, beat after beat, the recorded beat that was taken nearest to the cuff's pressure."""

    def __init__(self, raw: "list[int]") -> None:
        self._beats = _cut(raw[raw.index(max(raw)) :])
        self._beat = [0.0, 0.0]
        self._began = 0.0

    def pulse(self, seconds: float, cuff: float) -> float:
        while self._beats and (seconds - self._began) * _RATE >= len(self._beat) - 1:
            self._began += (len(self._beat) - 1) / _RATE
            pressure, beat = min(self._beats, key=lambda known: abs(known[0] - cuff))
            fade = math.exp(-max(abs(pressure - cuff) - 3, 0) / 25)  # beyond what was recorded
            self._beat = [x * fade for x in beat]
        return _between(self._beat, max(seconds - self._began, 0) * _RATE) if self._beats else 0.0


def _cut(raw: "list[int]") -> "list[tuple[float, list[float]]]":
    """Each beat's pressure, and its wave from foot to foot with the deflation taken out."""
    x = [sum(raw[i : i + 3]) / (3 * _MMHG) for i in range(len(raw) - 2)]
    bends = [x[i + 6] - 2 * x[i] + x[i - 6] for i in range(6, len(x) - 6)]  # largest at a foot
    if len(bends) < 4 * _RATE:
        return []
    reach = _period(bends) * 6 // 10
    feet = [
        i + 6
        for i in range(reach, len(bends) - reach)
        if bends[i - 1] < bends[i] >= bends[i + 1] and bends[i] == max(bends[i - reach : i + reach])
    ]
    beats = []
    for start, stop in zip(feet, feet[1:]):
        fall = (x[start] - x[stop]) / (stop - start)
        if x[stop] > 20 and fall * _RATE < 12:  # not the final dump
            wave = [x[start + i] - x[start] + fall * i for i in range(stop - start + 1)]
            beats.append((x[start], wave))
    # A beat at either end plays on beyond the recording, so it must not be a jolt or the dump.
    while len(beats) > 3 and _span(beats[-1][1]) > min(_span(beats[-2][1]), _span(beats[-3][1])):
        beats.pop()
    while len(beats) > 3 and _span(beats[0][1]) > 1.2 * _span(beats[1][1]):
        beats.pop(0)
    return beats


def _span(wave: "list[float]") -> float:
    return max(wave) - min(wave)


def _period(bends: "list[float]") -> int:
    limit = sorted(bends)[len(bends) * 95 // 100]
    y = [min(max(bend, 0), limit) for bend in bends]
    lags = range(_RATE // 3, _RATE * 3 // 2)
    alike = [sum(y[i] * y[i + lag] for i in range(0, len(y) - lags[-1], 3)) for lag in lags]
    enough = 0.8 * max(alike[4:]) + 0.2 * min(alike)  # the shortest lags overlap the same bend
    return next(lags[i] for i in range(4, len(lags)) if alike[i] >= enough)
