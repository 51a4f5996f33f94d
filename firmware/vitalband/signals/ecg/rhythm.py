"""Heart rate, pauses and variability, from the periods of a `Tachogram`. Times are in ms."""

from array import array

from vitalband.dsp.fixed import clamp, divide, isqrt
from vitalband.dsp.logarithm import log2
from vitalband.dsp.statistics import median, median_deviation
from vitalband.dsp.viper import const
from vitalband.signals.ecg.tachogram import PRECISE, TRUSTED
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.ecg import Rhythm

_FAST = const(500)  # few records lie beyond these periods, so the LDA does not extrapolate
_SLOW = const(1200)
_MIN_CHANGES = const(5)  # between successive periods
_SHORTEST_HRV = const(8000)  # the whole periods of a 10 s strip
_MAX_ECTOPIC_PERCENT = const(3)  # so one ectopic beat in twenty seconds is usually too many
_MIN_PRECISE_PERCENT = const(80)


def measure(periods: Ints, trust: bytearray) -> "Rhythm":
    """At least one period must be trusted."""
    good = graded(periods, trust)
    known = [period for period in good if period]
    usual, changes = median(known), _changes(good)
    rhythm: Rhythm = {"heart_rate": divide(600_000 * len(known), sum(known))}
    if not _may_hide_a_pause(periods, good, usual):
        rhythm["longest"] = max(known)
    if len(changes) >= _MIN_CHANGES:
        rhythm["irregularity"] = _irregularity(good, known, usual, changes)
        if 100 * sum(graded(periods, trust, PRECISE)) >= _MIN_PRECISE_PERCENT * sum(periods[1:-1]):
            _add_variability(rhythm, good, graded(periods, trust, PRECISE), usual, changes)
    return rhythm


def graded(periods: Ints, trust: bytearray, least: int = TRUSTED) -> Ints:
    """The periods, with 0 in place of each that is left out."""
    return array("H", [period if trust[i] >= least else 0 for i, period in enumerate(periods)])


def _may_hide_a_pause(periods: Ints, good: Ints, usual: int) -> bool:
    """Whether a doubtful stretch is clearly longer than any trusted period."""
    longest = max(good)
    has_pauses = 2 * longest > 3 * usual  # then a false beat may have split another
    doubtful = 0
    for i, period in enumerate(periods):
        doubtful = 0 if good[i] or not period else period + (doubtful if has_pauses else 0)
        if 5 * doubtful > 6 * longest:
            return True
    return False


def _changes(good: Ints) -> "list[int]":
    """Between successive periods."""
    return [abs(good[i] - good[i - 1]) for i in range(1, len(good)) if good[i] and good[i - 1]]


def _irregularity(good: Ints, known: "list[int]", usual: int, changes: "list[int]") -> "list[int]":
    """The LDA's row: logarithms of five spreads over the usual period, and of that period.

    Medians ignore a few ectopic beats. Every second period is alike in bigeminy, and the second
    difference is small when the period only sways with the breath.
    """
    runs = [i for i in range(2, len(good)) if good[i] and good[i - 1] and good[i - 2]]
    spreads = (
        median(changes),
        sorted(changes)[len(changes) // 4],
        median([abs(good[i] - good[i - 2]) for i in runs] or changes),
        median([abs(good[i] - 2 * good[i - 1] + good[i - 2]) for i in runs] or changes),
        median_deviation(known, usual),
    )
    floor, scale = 1 + usual // 250, log2(usual)  # below 0.4% the logarithm would magnify jitter
    return [log2(spread + floor) - scale >> 2 for spread in spreads] + [
        log2(clamp(usual, _FAST, _SLOW)) >> 2
    ]


def _add_variability(
    rhythm: "Rhythm", good: Ints, normal: Ints, usual: int, changes: "list[int]"
) -> None:
    """RMSSD and SDNN are defined on normal beats, so ectopic ones and pauses are left out.

    Breathing can lengthen the period at once, but shortens it gradually. An ectopic beat's period
    is clearly shorter than both of its neighbours.
    """
    limit = clamp(4 * median(changes), usual // 10, usual // 4)
    ectopic = 0
    for i in range(1, len(good) - 1):
        period, beside = good[i], [other for other in (good[i - 1], good[i + 1]) if other]
        if period and beside and (period + limit < min(beside) or 2 * period > 3 * min(beside)):
            normal[i] = normal[i + 1] = 0
            ectopic += 1
    steps = _changes(normal)
    if not steps or 100 * ectopic > _MAX_ECTOPIC_PERCENT * len(changes):
        return
    offsets = [period - usual for period in normal if period]
    if len(steps) >= _MIN_CHANGES and sum(normal) >= _SHORTEST_HRV:
        spread = _squares(offsets) - sum(offsets) ** 2 // len(offsets)
        rhythm["rmssd"] = isqrt(100 * _squares(steps) // len(steps))
        rhythm["sdnn"] = isqrt(100 * spread // (len(offsets) - 1))


def _squares(values: "list[int]") -> int:
    return sum([value * value for value in values])
