"""The quality gate. A pulse repeats one plausible shape at a steady pace; noise does not.

The limits for a clean beat were chosen on PPG-BP, Challenge 2015 and simulated noise; those for
a counted beat on the TROIKA runs that are not set aside.
"""

from vitalband.dsp.statistics import correlation, median
from vitalband.dsp.viper import const
from vitalband.refusals import Cause, Refusal
from vitalband.signals.ppg.beats import Beat, duration
from vitalband.signals.ppg.clipping import is_clipped, lost_in
from vitalband.signals.ppg.curve import travel
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.signals.ppg.beats import Span

MIN_QUALITY = 33  # percent of the signal in counted beats, for any answer
NO_PULSE: Cause = (
    "ppg_no_pulse",
    "no clean pulse: rest a warm fingertip lightly on the sensor and keep still",
)

_IRREGULAR: Cause = (
    "ppg_irregular",
    "the pulse is too irregular for its shape to tell pressure: use the cuff",
)
_NOISY: Cause = (
    "ppg_too_noisy",
    "the pulse is too noisy for its shape to tell pressure: warm the finger and keep still",
)
_CLIPPED: Cause = (
    "ppg_clipped",
    "the pulse is clipped, so its shape cannot tell pressure: lower the light or the gain",
)
_GAPS: Cause = (
    "ppg_samples_lost",
    "too many samples are lost for the pulse's shape to tell pressure: check the connection",
)

_BEFORE = const(12)  # samples compared before two upstrokes
_AFTER = const(35)  # and after them
_NEXT_FOOT = const(8)  # samples before an upstroke that belong to its own beat

# Correlation with a neighbour, in percent.
_CLEAN = const(88)
_CLEAN_IF_FEW = const(92)  # one lucky match is likelier than several
_COUNTED = const(60)  # enough for a beat that also keeps the pace
_OFF_PACE = const(95)  # for one that does not, as a missed upstroke looks like a pause
_FEW = const(3)  # beats

_LOWEST = const(100)  # height: about a thirtieth of an ordinary beat's
_LONGEST_RISE = const(47)  # percent of the period
_MAX_TILT = const(70)  # percent of the height, from one foot to the next
_MAX_TRAVEL = const(3)  # heights: once up, once down, and a dicrotic wave

_PACE = const(20)  # percent by which a steady beat may differ from the median period
_MIN_STEADY = const(60)  # percent of the clean beats
_STEADY_IF_CLIPPED = const(85)  # percent of their time, which keeps the rate within 8%
_MAX_LOST = const(10)  # percent of the samples in the counted beats
_EDGES = const(100)  # samples that the partial beats at both ends may take


class Gate:
    """Sorts a window's beats, and refuses it if too few are usable.

    `steady` beats are clean and keep the pace: their shape is measured. `counted` beats give the
    rate. They add the noisier beats that keep the pace, and clean ones that come early or late.
    """

    def __init__(self, samples: "memoryview", slope: Ints, spans: "list[Span]", beat: Beat) -> None:
        count = len(samples) - 1
        likeness = _likeness(slope, count, spans)
        needed = _CLEAN if len(spans) > _FEW else _CLEAN_IF_FEW
        clean = [s for s, r in zip(spans, likeness) if r >= needed and _plausible(beat, slope, s)]
        if not clean:
            raise Refusal(*NO_PULSE)
        period = median(span.period for span in clean)
        self.steady = [span for span in clean if _keeps_pace(span, period)]
        self._noisy = not _fill_a_third(clean, count)
        self.marginal = not _fill_a_third(self.steady, count)
        if 100 * len(self.steady) < _MIN_STEADY * len(clean):
            raise Refusal(*(NO_PULSE if self._noisy else _IRREGULAR))
        self._clipped = is_clipped(samples, self.steady)
        if self._clipped and 100 * duration(self.steady) < _STEADY_IF_CLIPPED * duration(clean):
            raise Refusal(*_CLIPPED)  # whole beats may have been cut away
        self.counted: list[Span] = []
        self._lost = 0
        for span, r in zip(spans, likeness):
            lost = lost_in(samples, span)
            if _keeps_pace(span, period):
                counts = r >= _COUNTED
            else:  # a beat that a gap has erased looks like a pause
                counts = r >= _OFF_PACE and span in clean and not lost
            if counts:
                self.counted.append(span)
                self._lost += lost
        too_little = 100 * (duration(self.counted) >> 8) < MIN_QUALITY * count
        if too_little or (self._noisy and len(self.steady) < 2):
            raise Refusal(*NO_PULSE)

    def check_shape(self) -> None:
        """Refuses beats that can be counted, but not measured."""
        if 100 * self._lost > _MAX_LOST * (duration(self.counted) >> 8):
            raise Refusal(*_GAPS)
        if self._clipped:
            raise Refusal(*_CLIPPED)
        if self._noisy:
            raise Refusal(*_NOISY)


def _fill_a_third(spans: "list[Span]", count: int) -> bool:
    return 3 * duration(spans) >= (count - _EDGES) << 8


def _keeps_pace(span: "Span", period: int) -> bool:
    return 100 * abs(span.period - period) <= _PACE * period


def _plausible(beat: Beat, slope: Ints, span: "Span") -> bool:
    beat.load(slope, span)
    return (
        beat.height >= _LOWEST
        and beat.upstroke <= beat.peak
        and 100 * beat.peak < _LONGEST_RISE * beat.end
        and 100 * abs(beat.tilt) < _MAX_TILT * beat.height
        and travel(beat.pulse, 0, beat.end) < _MAX_TRAVEL * beat.height
    )


def _likeness(slope: Ints, count: int, spans: "list[Span]") -> "list[int]":
    """For each beat, the correlation of its upstroke with the more alike of its two neighbours."""
    likeness = []
    compared = with_previous = -1
    for span in spans:
        first, second = span.upstroke, span.next_upstroke
        before = min(_BEFORE, first)
        width = before + min(_AFTER, count - second, second - first - _NEXT_FOOT)
        with_next = correlation(slope, first - before, second - before, width, 5)
        likeness.append(max(with_next, with_previous) if compared == first else with_next)
        compared, with_previous = second, with_next
    return likeness
