"""The tachogram: the periods between beats (RR intervals), and how far each can be trusted.

A long period is a pause if nothing in it could be a beat. A short one is real if both of its beats
are. So a period is never doubted only because it is unusual. The limits were chosen on the
Challenge 2017 records that are not held out, and on MIT-BIH records with noise added.
"""

from array import array

from vitalband.dsp.fixed import clamp, divide
from vitalband.dsp.statistics import median
from vitalband.dsp.viper import const
from vitalband.signals.ecg import quality
from vitalband.signals.ecg.slopes import WIDEST, bend, slope_distance
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.signals.ecg.segment import Segment

# The grades of a beat. A period's grade is at most the lower of its two beats' grades.
DOUBTFUL = 0
TRUSTED = 1  # good for the rate
PRECISE = 2  # good for heart rate variability too

_QRS = const(13)  # samples on either side of a beat's middle
_MAX_PERIOD_MS = const(0xFFFF)
_NEIGHBOURS = (-1, 1, -2, 2, -3, 3, -4, 4)
_ALIKE = const(29)  # percent by which the slopes of two alike beats differ
_VERY_ALIKE = const(20)  # up to this, noise moves a beat by only a few ms

# Curvatures, in percent of the median beat's. A period's clutter is the largest curvature between
# its two beats.
_MIN_BEAT_CURVATURE = const(15)
_QUIET_CLUTTER = const(42)  # with less clutter on both sides, a beat of any shape is trusted
_MAX_CLUTTER_IN_PAUSE = const(55)
_MAX_CLUTTER = const(75)


class Tachogram:
    """Period i ends at beat i. The first and the last reach the capture's ends, and are doubtful.

    Give `add` each segment in turn, then call `finish`.
    """

    def __init__(self) -> None:
        self.periods = array("H")  # in ms; 0 across a gap, or where the signal is not an ECG
        self.trust = bytearray()  # each period's grade
        self.starts: list[int] = []  # each segment's first sample
        self.firsts: list[int] = []  # the index of each segment's first period
        self._time = 0  # of the last beat, in sixteenths of a sample
        self._grade = DOUBTFUL  # of that beat
        self._clutter = 0  # since that beat
        self._median_curvature = 1

    def add(self, segment: "Segment", is_ecg: bool) -> bool:
        """Adds a segment's periods. Returns whether most contain something as sharp as a beat."""
        self.starts.append(segment.start)
        self.firsts.append(len(self.periods))
        self._contact = segment.contact
        x, origin = segment.signal, segment.origin
        at = [(middle + 8) >> 4 for middle in segment.middles]
        curvatures = [bend(x, len(x), i - _QRS, i + _QRS) for i in at]
        if len(at) >= quality.MIN_BEATS:
            self._median_curvature = max(1, median(curvatures))
        # The clutter before each beat, and after the last. The next segment continues from there.
        edges = [(self._time >> 4) - origin] + at + [segment.stop - origin]
        clutter = [
            self._relative_curvature(x, edges[i] + WIDEST, edges[i + 1] - WIDEST)
            for i in range(len(at) + 1)
        ]
        clutter[0] = max(clutter[0], self._clutter)
        crowded = median(clutter) >= _MAX_CLUTTER
        usual = segment.period
        # The periods, padded with zeros so that every beat has two on each side.
        spans = [0] + [edges[i + 1] - edges[i] for i in range(len(at))] + [0, 0]
        if not self.periods:  # the start of the capture is not a beat
            spans[1] = 0

        for i in range(len(at)):
            size, near = (
                100 * curvatures[i] // self._median_curvature,
                max(clutter[i], clutter[i + 1]),
            )
            grade = DOUBTFUL
            if is_ecg and not crowded and segment.contact.touching(origin + at[i]):
                similarity = _similarity_grade(x, at, i)
                # The filters' transient at the start of the capture can look like a beat.
                if similarity or origin + at[i] > WIDEST:
                    grade = _grade(similarity, size, near, spans[i : i + 4], usual)
            if 2 * spans[i + 1] > 3 * usual:
                clear = self._is_pause(x, edges[i], at[i], usual, clutter[i])
            else:
                clear = clutter[i] < (
                    2 * _MAX_CLUTTER if _near(spans[i + 1], usual) else _MAX_CLUTTER
                )
            time = max(0, 16 * origin + segment.middles[i])
            self._append(time, is_ecg, min(self._grade, grade) if clear else DOUBTFUL)
            self._grade = grade
        self._clutter = clutter[-1]
        return crowded

    def finish(self, length: int) -> None:
        self._append(16 * length, True, DOUBTFUL)

    def _is_pause(self, x: Ints, start: int, stop: int, usual: int, clutter: int) -> bool:
        """Whether a long period is a true pause.

        It is a missed beat instead if its largest curvature, however small, lies where a beat was
        due.
        """
        if usual and _near((stop - start) // divide(stop - start, usual), usual):
            for due in start + usual, stop - usual:
                if self._relative_curvature(x, due - _QRS, due + _QRS) >= max(
                    clutter, _MIN_BEAT_CURVATURE
                ):
                    return False
        return clutter < _MAX_CLUTTER_IN_PAUSE

    def _relative_curvature(self, x: Ints, start: int, stop: int) -> int:
        return 100 * bend(x, len(x), start, stop) // self._median_curvature

    def _append(self, time: int, is_ecg: bool, grade: int) -> None:
        period = (time - self._time + 2) >> 2  # sixteenths of a sample to ms
        seen = is_ecg and 0 < period <= _MAX_PERIOD_MS
        seen = seen and self._contact.unbroken(self._time >> 4, time >> 4)
        self.periods.append(period if seen else 0)
        self.trust.append(grade if seen else DOUBTFUL)
        self._time = time


def _grade(similarity: int, size: int, clutter: int, spans: "list[int]", usual: int) -> int:
    """A beat's grade, from its similarity to others, its curvature and the clutter around it.

    `spans` are the two periods before the beat and the two after it, with 0 for an unknown one.
    """
    earlier, before, after, later = spans[0], spans[1] or usual, spans[2] or usual, spans[3]
    if size < _MIN_BEAT_CURVATURE:
        return DOUBTFUL
    if _near(before, usual) and _near(after, usual):
        return max(similarity, TRUSTED)
    quiet = 100 * clutter < _QUIET_CLUTTER * clamp(size, 60, 150)
    # The beat splits a normal period in two. It is an artefact if the other periods are regular.
    if 5 * (before + after) < 6 * usual:
        regular = _near(before + after, usual) and (_near(earlier, usual) or _near(later, usual))
        return similarity if quiet and not regular else DOUBTFUL
    # It may be noise that hid the real beat.
    if clutter >= _MAX_CLUTTER and _near(before + after, 2 * usual):
        return DOUBTFUL
    return max(similarity, TRUSTED) if quiet else similarity


def _near(period: int, usual: int) -> bool:
    return 10 * abs(period - usual) < usual


def _similarity_grade(x: Ints, at: "list[int]", i: int) -> int:
    """The grade that a beat earns by resembling one of its neighbours.

    Noise does not repeat. Beats do, even where two shapes alternate.
    """
    grade = DOUBTFUL
    for step in _NEIGHBOURS:
        if 0 <= i + step < len(at):
            distance = slope_distance(x, len(x), at[i], at[i + step])
            if distance <= _VERY_ALIKE:
                return PRECISE
            if distance <= _ALIKE:
                grade = TRUSTED
    return grade
