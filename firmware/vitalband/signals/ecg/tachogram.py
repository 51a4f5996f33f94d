"""The periods between beats, and how far each can be trusted.

A long period is a pause if nothing in it could be a beat, and a short one is real if both of its
beats are. So an unusual period is never doubted for that alone. The limits were set on the
Challenge 2017 records that are not set aside, and on MIT-BIH records with noise added.
"""

from array import array

from vitalband.dsp.fixed import clamp, divide
from vitalband.dsp.statistics import median
from vitalband.dsp.viper import const
from vitalband.signals.ecg import quality
from vitalband.signals.ecg.slopes import WIDEST, bend, unlikeness
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.signals.ecg.segment import Segment

# The grades of a beat. A period has the lower of its two beats' grades, at best.
DOUBTFUL = 0
TRUSTED = 1  # good for the rate
PRECISE = 2  # and for its variability

_QRS = const(13)  # samples on either side of a beat's middle
_LONGEST_MS = const(0xFFFF)
_NEIGHBOURS = (-1, 1, -2, 2, -3, 3, -4, 4)
_ALIKE = const(29)  # percent by which the slopes of two alike beats differ
_VERY_ALIKE = const(20)  # up to this, noise moves a beat by only a few ms

# Bends, in percent of the usual beat's. A period's clutter is its sharpest bend.
_SMALLEST = const(15)  # of a beat
_QUIET = const(42)  # with less clutter on both sides, a beat of any shape is believed
_MAX_IN_PAUSE = const(55)
_MAX = const(75)


class Tachogram:
    """Period i ends at beat i. The first and the last reach the capture's ends, and are doubtful.

    Give `add` each segment in turn, then call `finish`.
    """

    def __init__(self) -> None:
        self.periods = array("H")  # in ms; 0 across a gap, or where the signal is no ECG
        self.trust = bytearray()
        self.starts: list[int] = []  # each segment's first sample
        self.firsts: list[int] = []  # and its first period
        self._time = 0  # of the last beat, in sixteenths of a sample
        self._grade = DOUBTFUL  # of that beat
        self._clutter = 0  # since then
        self._usual_bend = 1

    def add(self, segment: "Segment", is_ecg: bool) -> bool:
        """Returns whether it is crowded: most periods hold something as sharp as a beat."""
        self.starts.append(segment.start)
        self.firsts.append(len(self.periods))
        self._contact = segment.contact
        x, origin = segment.signal, segment.origin
        at = [middle + 8 >> 4 for middle in segment.middles]
        bends = [bend(x, len(x), i - _QRS, i + _QRS) for i in at]
        if len(at) >= quality.MIN_BEATS:
            self._usual_bend = max(1, median(bends))
        # Before each beat, and after the last. The next segment goes on from there.
        edges = [(self._time >> 4) - origin] + at + [segment.stop - origin]
        clutter = [
            self._bend(x, edges[i] + WIDEST, edges[i + 1] - WIDEST) for i in range(len(at) + 1)
        ]
        clutter[0] = max(clutter[0], self._clutter)
        crowded = median(clutter) >= _MAX
        usual = segment.period
        spans = [0] + [edges[i + 1] - edges[i] for i in range(len(at))] + [0, 0]
        if not self.periods:  # the capture's start is no beat
            spans[1] = 0

        for i in range(len(at)):
            size, near = 100 * bends[i] // self._usual_bend, max(clutter[i], clutter[i + 1])
            grade = DOUBTFUL
            if is_ecg and not crowded and segment.contact.touching(origin + at[i]):
                likeness = _likeness(x, at, i)
                if likeness or origin + at[i] > WIDEST:  # the filters' start can pass for a beat
                    grade = _grade(likeness, size, near, spans[i : i + 4], usual)
            if 2 * spans[i + 1] > 3 * usual:
                clear = self._is_pause(x, edges[i], at[i], usual, clutter[i])
            else:
                clear = clutter[i] < (2 * _MAX if _near(spans[i + 1], usual) else _MAX)
            time = max(0, 16 * origin + segment.middles[i])
            self._append(time, is_ecg, min(self._grade, grade) if clear else DOUBTFUL)
            self._grade = grade
        self._clutter = clutter[-1]
        return crowded

    def finish(self, length: int) -> None:
        self._append(16 * length, True, DOUBTFUL)

    def _is_pause(self, x: Ints, start: int, stop: int, usual: int, clutter: int) -> bool:
        """A beat was missed if the sharpest bend, however small, lies where one was due."""
        if usual and _near((stop - start) // divide(stop - start, usual), usual):
            for due in start + usual, stop - usual:
                if self._bend(x, due - _QRS, due + _QRS) >= max(clutter, _SMALLEST):
                    return False
        return clutter < _MAX_IN_PAUSE

    def _bend(self, x: Ints, start: int, stop: int) -> int:
        return 100 * bend(x, len(x), start, stop) // self._usual_bend

    def _append(self, time: int, is_ecg: bool, grade: int) -> None:
        period = time - self._time + 2 >> 2
        seen = is_ecg and 0 < period <= _LONGEST_MS
        seen = seen and self._contact.unbroken(self._time >> 4, time >> 4)
        self.periods.append(period if seen else 0)
        self.trust.append(grade if seen else DOUBTFUL)
        self._time = time


def _grade(likeness: int, size: int, clutter: int, spans: "list[int]", usual: int) -> int:
    """Of a beat, from its bend, its clutter, and two periods on either side (0: unknown)."""
    earlier, before, after, later = spans[0], spans[1] or usual, spans[2] or usual, spans[3]
    if size < _SMALLEST:
        return DOUBTFUL
    if _near(before, usual) and _near(after, usual):
        return max(likeness, TRUSTED)
    quiet = 100 * clutter < _QUIET * clamp(size, 60, 150)
    if 5 * (before + after) < 6 * usual:  # it splits a period: an artefact, if the rest are even
        even = _near(before + after, usual) and (_near(earlier, usual) or _near(later, usual))
        return likeness if quiet and not even else DOUBTFUL
    if clutter >= _MAX and _near(before + after, 2 * usual):  # it may stand in for the real one
        return DOUBTFUL
    return max(likeness, TRUSTED) if quiet else likeness


def _near(period: int, usual: int) -> bool:
    return 10 * abs(period - usual) < usual


def _likeness(x: Ints, at: "list[int]", i: int) -> int:
    """Noise does not repeat itself. Beats do, even where two shapes take turns."""
    grade = DOUBTFUL
    for step in _NEIGHBOURS:
        if 0 <= i + step < len(at):
            apart = unlikeness(x, len(x), at[i], at[i + step])
            if apart <= _VERY_ALIKE:
                return PRECISE
            if apart <= _ALIKE:
                grade = TRUSTED
    return grade
