"""The rhythm of each minute or so, and of the whole recording."""

from vitalband.dsp.statistics import median
from vitalband.dsp.viper import const
from vitalband.refusals import Cause, Refusal
from vitalband.signals.ecg import quality, rhythm
from vitalband.signals.ecg.samples import bounds
from vitalband.signals.ecg.tachogram import TRUSTED, Tachogram
from vitalband.types import Ints

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.ecg import Rhythm, SegmentFeatures, Window

_SEGMENTS = const(3)

# Set on ECG-ID and on the Challenge 2017 records that are not set aside.
_MIN_TRUSTED_PERCENT = const(50)
_MIN_STEADY_PERCENT = const(70)
_MIN_STEADY_MS = const(12_000)
_MAX_DISAGREEMENT_PERCENT = const(6)
_AMPLE_MS = const(20_000)


def judge(segments: "list[SegmentFeatures]", tachogram: Tachogram) -> "list[Window]":
    """A refused window's periods lose their trust."""
    periods, trust = tachogram.periods, tachogram.trust
    firsts = tachogram.firsts + [len(periods)]
    windows: list[Window] = []
    for begin, end in bounds(len(segments), _SEGMENTS):
        window: Window = {"start": tachogram.starts[begin]}
        first, last = firsts[begin], firsts[end]
        try:
            scatter = _least_scatter(segments[begin:end])
            low, high = max(first, 1), min(last, len(periods) - 1)  # between two beats
            trust[low:high] = _checked(periods[low:high], trust[low:high], scatter)
            window["rhythm"] = rhythm.measure(periods[first:last], trust[first:last])
        except Refusal as refusal:
            trust[first:last] = bytes(last - first)
            window["refusal"] = refusal.cause
        windows.append(window)
    return windows


def overall(windows: "list[Window]", tachogram: Tachogram) -> "Rhythm":
    """Refused unless a quarter of the windows with contact are answered."""
    parts = [window["rhythm"] for window in windows if "rhythm" in window]
    causes = [window["refusal"] for window in windows if "refusal" in window]
    if not parts or 3 * len(parts) < len(causes) - causes.count(quality.LOOSE):
        raise _commonest(causes)
    if len(windows) == 1:
        return parts[0]
    whole = rhythm.measure(tachogram.periods, tachogram.trust)
    # Every long recording has a doubtful stretch somewhere, and its window says so.
    if 2 * sum(["longest" in part for part in parts]) > len(parts):
        whole["longest"] = max(rhythm.graded(tachogram.periods, tachogram.trust))
    return whole


def _checked(periods: Ints, trust: bytearray, scatter: int) -> bytearray:
    """The trust to go on with. Refused unless the trusted periods' mean is the heart rate."""
    good = [period for period in rhythm.graded(periods, trust) if period]
    if len(good) < 2:
        raise Refusal(*quality.NOISY)
    time, seen, usual = sum(good), sum(periods), median(good)
    # A short part of an uneven rhythm does not speak for the rest, so the rest must agree with it.
    uneven = 10 * sum([5 * abs(period - usual) > usual for period in good]) > len(good)
    expected = time * sum([period > 0 for period in periods]) // len(good)
    if (
        uneven
        and time < _AMPLE_MS
        and 100 * abs(expected - seen) > _MAX_DISAGREEMENT_PERCENT * seen
    ):
        raise Refusal(*quality.NOISY)
    # Each percent of scatter asks for one percent more, and each trusted second for one less.
    if 100 * time >= (_MIN_TRUSTED_PERCENT + scatter - time // 1000) * seen:
        if not uneven and 5 * time < 4 * seen:  # amid this much noise, an early beat is suspect
            return bytearray([t if 5 * p > 4 * usual else 0 for p, t in zip(periods, trust)])
        return trust
    # Noise keeps no time, so a steady rhythm vouches for itself.
    steady = bytearray([TRUSTED if 7 * abs(period - usual) < usual else 0 for period in periods])
    time = sum(rhythm.graded(periods, steady))
    if time < _MIN_STEADY_MS or 100 * time < _MIN_STEADY_PERCENT * seen:
        raise Refusal(*quality.NOISY)
    return steady


def _least_scatter(segments: "list[SegmentFeatures]") -> int:
    scatters = [segment["scatter"] for segment in segments if "scatter" in segment]
    if not scatters:
        raise _commonest([segment["refusal"] for segment in segments])
    return min(scatters)


def _commonest(causes: "list[Cause]") -> Refusal:
    return Refusal(*max(sorted(set(causes)), key=causes.count))
