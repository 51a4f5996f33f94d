"""Streaming QRS detection, for any amplitude and either polarity.

Each peak of the envelope is judged against the peaks of the ten seconds around it, so one
artefact cannot raise the threshold and no learning period is lost. The ratios were set on MIT-BIH
records 100, 105, 119, 228 and 232, and on LUDB.
"""

from array import array

from vitalband.dsp.fixed import clamp
from vitalband.dsp.statistics import median
from vitalband.dsp.viper import const
from vitalband.signals.ecg.envelope import Envelope, Peak
from vitalband.signals.ecg.samples import RATE
from vitalband.types import Ints

_WINDOW = 2 * RATE  # holds a beat at any rate above 30 a minute
_T_WAVE = const(90)  # 360 ms: nearer than this to a beat, a lesser peak is its T or P wave
_LATE_T_WAVE = const(130)  # 520 ms: a slow heart's T wave comes as late as an ectopic beat
# Height over sharpness: a normal QRS has 5 to 10, a ventricular one up to 25, a T wave about 40.
_SPIKE = const(5)  # lower, and it is muscle noise or a pacemaker
_NARROW = const(11)
_BLUNT = const(22)
_BLUNTER_THAN_ANY_QRS = const(36)
_ISOLATED = const(22)  # height over noise, which muscle noise hardly ever reaches
_NOTHING = Peak(-_LATE_T_WAVE, 0, 0, 0)


class Detector:
    """Give `feed` the capture as it grows, then call `finish`. How it is cut up changes nothing."""

    def __init__(self) -> None:
        self._envelope = Envelope()
        self._tallest = [0]  # of each recent window
        self._sharpest = [0]
        self._windows = 1
        self._remembered = 0  # the usual height, followed slowly so that it outlasts a pause
        self._pending: list[Peak] = []  # yet to be judged
        self._weak = _NOTHING  # the best peak turned down since the last beat
        self._last = _NOTHING  # the last beat
        self._beats = array("I")

    def feed(self, raw: Ints, stop: int) -> None:
        """Take in what is new of raw[:stop]."""
        while self._envelope.done < stop:
            if peak := self._envelope.step(raw, stop):
                self._note(peak)

    def finish(self, raw: Ints) -> Ints:
        """Take in the rest. Returns the middle of every QRS, in samples."""
        self.feed(raw, len(raw))
        if peak := self._envelope.last():
            self._note(peak)
        self._judge(self._envelope.done)
        return self._beats

    def _note(self, peak: Peak) -> None:
        while peak.time >= self._windows * _WINDOW:
            if self._windows >= 5:
                self._judge((self._windows - 2) * _WINDOW)
            self._tallest = self._tallest[-4:] + [0]
            self._sharpest = self._sharpest[-4:] + [0]
            self._windows += 1
        self._tallest[-1] = max(self._tallest[-1], peak.height)
        self._sharpest[-1] = max(self._sharpest[-1], peak.sharpness)
        self._pending.append(peak)

    def _judge(self, until: int) -> None:
        tall, sharp = _usual(self._tallest), _usual(self._sharpest)
        before = self._remembered or max(tall, sorted([0] + self._tallest)[-2] // 2)
        self._remembered = clamp(tall, before * 15 // 16, before * 5 // 4)
        while self._pending and self._pending[0].time < until:
            peak = self._pending.pop(0)
            if 6 * peak.height < tall or self._is_t_wave(peak):
                continue
            distinct = _is_distinct(peak) and 3 * peak.sharpness >= sharp
            if 5 * peak.height < self._remembered and not distinct:
                continue
            if 2 * peak.height >= tall or distinct:
                self._search_back(peak.time)
                self._accept(peak)
            elif 4 * peak.height >= tall and peak.time - self._last.time > _T_WAVE:
                self._weak = peak if peak.height > self._weak.height else self._weak

    def _is_t_wave(self, peak: Peak) -> bool:
        last = self._last
        delay = peak.time - last.time
        if delay <= _T_WAVE:
            return _is_lesser(peak, last)
        return delay < _LATE_T_WAVE and _is_blunter(peak, last, _BLUNTER_THAN_ANY_QRS)

    def _period(self) -> int:
        """The usual time between the latest beats, or 0 while there are too few."""
        beats = self._beats
        count = min(7, len(beats) - 1)
        return median([beats[-i - 1] - beats[-i - 2] for i in range(count)]) if count > 2 else 0

    def _search_back(self, time: int) -> None:
        """Fill a gap of well over one period with the best peak in it."""
        weak, last = self._weak, self._last.time
        if weak.height and time - weak.time > _T_WAVE:
            period = self._period()
            if period and 2 * (time - last) > 3 * period < 5 * (weak.time - last):
                self._accept(weak)

    def _accept(self, peak: Peak) -> None:
        if peak.time - self._last.time <= _T_WAVE and _is_lesser(self._last, peak):
            self._beats[-1] = peak.time
        else:
            self._beats.append(peak.time)
        self._last, self._weak = peak, _NOTHING


def _usual(windows: "list[int]") -> int:
    return median([value for value in windows if value] or [0])


def _is_distinct(peak: Peak) -> bool:
    """Beside large ventricular beats the normal ones are low, but narrow and clear of the noise."""
    return bool(
        _SPIKE * peak.sharpness <= peak.height <= _NARROW * peak.sharpness
        and peak.height >= _ISOLATED * peak.noise
    )


def _is_lesser(peak: Peak, other: Peak) -> bool:
    """Of two peaks too close to be beats both: the blunt one, or else the clearly lower."""
    if _is_blunter(other, peak, _BLUNT):
        return False
    return _is_blunter(peak, other, _BLUNT) or 4 * peak.height < 3 * other.height


def _is_blunter(peak: Peak, other: Peak, bluntness: int) -> bool:
    """A blunt peak of over twice the other's height is a ventricular beat, and no T wave."""
    blunt = bluntness * (peak.sharpness - peak.noise) < peak.height < 2 * other.height
    return bool(blunt and 2 * peak.sharpness < other.sharpness)
