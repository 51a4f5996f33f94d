"""The quality gate. Each check raises a Refusal that says what to try."""

from vitalband.dsp.statistics import median
from vitalband.dsp.vector import l1_distance
from vitalband.dsp.viper import const
from vitalband.refusals import Cause, Refusal
from vitalband.signals.ecg import shape
from vitalband.signals.ecg.samples import RATE
from vitalband.types import Ints

MIN_BEATS = 3

# In percent. They were set on ECG-ID, eegmat, LUDB, MIT-BIH and two thirds of Challenge 2017.
_MAX_SCATTER = const(55)
_MIN_SHARPNESS = const(40)
_MIN_PROMINENCE = const(160)
_MIN_RETURN = const(32)
CLEAN_SCATTER = 30

LOOSE: Cause = (
    "ecg_electrode_loose",
    "an electrode is loose: press each one onto clean skin and measure again",
)
NOISY: Cause = (
    "ecg_too_noisy",
    "the ECG is too noisy: rest your arms, keep still and measure again",
)
_HUM: Cause = (
    "ecg_mains_hum",
    "the ECG is drowned in hum: move away from mains wiring, and use a battery",
)
NO_QRS: Cause = (
    "ecg_no_heartbeat",
    "the signal has no sharp QRS: check that it is an ECG, or try another lead",
)
IMPLAUSIBLE: Cause = (
    "ecg_implausible_rate",
    "the heart rate seems outside 28 to 220 a minute: check the electrodes and keep still",
)
NOT_HEARTBEATS = (_HUM, NO_QRS)


def check_rhythm(beats: int, period: int) -> None:
    if beats < MIN_BEATS:
        raise Refusal(
            "ecg_no_heartbeat", "no heartbeat was found: check the electrodes and their wires"
        )
    if not 60 * RATE // 220 <= period <= 60 * RATE // 28:
        raise Refusal(*IMPLAUSIBLE)


def check_likeness(outlines: "list[Ints]", mean: Ints) -> int:
    """Heartbeats resemble each other. Returns their scatter, in percent of their size."""
    width = len(mean)
    distances = [l1_distance(row, mean, width, 1) for row in outlines]
    scatter = 100 * median(distances) // (shape.SIZE * width)
    if scatter > _MAX_SCATTER:
        raise Refusal(*NOISY)
    return scatter


def check_prominence(x: Ints, middles: "list[int]") -> None:
    """Hum repeats well too, but it is as busy between its supposed beats as in them."""
    at_beats = median([_swing(x, (middle >> 4) - 12, (middle >> 4) + 12) for middle in middles])
    if 100 * at_beats < _MIN_PROMINENCE * _swing(x, 0, len(x)):
        raise Refusal(*_HUM)


def has_qrs(mean: Ints) -> bool:
    """A QRS turns sharply, which a pulse wave does not, and comes back, which a step does not."""
    qrs = range(shape.QRS_START + 2, shape.QRS_STOP - 2)
    bend = max([abs(mean[i - 2] + mean[i + 2] - 2 * mean[i]) for i in qrs])
    slopes = [mean[i] - mean[i - 1] for i in range(shape.QRS_START + 1, shape.QRS_STOP)]
    gentler, steeper = sorted([max(slopes), -min(slopes)])
    return 100 * bend >= _MIN_SHARPNESS * shape.SIZE and 100 * gentler >= _MIN_RETURN * steeper


def _swing(x: Ints, start: int, stop: int) -> int:
    """The mean change over 16 ms. `x` is a memoryview, so its slices copy nothing."""
    count = stop - start - 4
    return int(l1_distance(x[start + 4 :], x[start:], count, 1) // count)
