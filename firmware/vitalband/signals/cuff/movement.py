"""Refuses a reading that rests on movement: of the arm, or of a cuff that holds no arm at all.

The limits were chosen on the public recordings with simulated fidgets added, as the loosest
that catch most wrong readings. They refuse none of those recordings as they were made.
"""

from array import array

from vitalband.dsp.statistics import median, select
from vitalband.dsp.vector import l1_distance
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.refusals import Cause, Refusal
from vitalband.signals.cuff.beats import Beat, Oscillation
from vitalband.signals.cuff.envelope import NO_PULSE, envelope_of
from vitalband.types import Ints

_MOVED: Cause = (
    "cuff_movement",
    "movement spoilt the reading: rest the arm, keep still and do not talk",
)

_STEPS = const(3)  # steps disturb beats too, so a stepwise deflation gets this many times a limit
_MAX_SHIFT = const(50)  # tenths of a mmHg
# In percent.
_USUAL_CHANGES = const(250)  # a disturbed beat differs by this much of the median difference,
_MIN_CHANGE = const(10)  # and by this much of a strong beat's height
_ROUGH = const(8)  # most real pulses' heights are closer than this to their neighbours' mean
_SYMMETRICAL = const(90)  # rise over fall; real pulses give 139 or more, and squeezes about 100


def check_pulse(oscillation: Oscillation, strong: "list[Beat]") -> None:
    """Squeezes vary in height and are symmetrical. A pulse may be one, but is not both."""
    heights = [beat.height for beat in strong]
    triples = zip(heights, heights[1:], heights[2:])
    roughness = median(50 * abs(2 * b - a - c) // max(b, 1) for a, b, c in triples)
    wave, period = oscillation.wave, oscillation.period
    starts = [max(beat.at - period // 4, 0) for beat in strong]
    skew = median(_skew(wave, at, min(at + period, len(wave))) for at in starts)
    if roughness > _allowed(_ROUGH, oscillation) and skew < _SYMMETRICAL + 2 * roughness:
        raise Refusal(*NO_PULSE)


def check_reading(oscillation: Oscillation, sbp: int, dbp: int) -> None:
    """The reading must stand without the beats that differ most from their neighbours."""
    beats, wave, period = oscillation.found, oscillation.wave, oscillation.period
    changes = [_change(wave, a.at, b.at, period) for a, b in zip(beats, beats[1:])]
    strong = select(array("i", [beat.height for beat in beats]), len(beats), len(beats) * 3 // 4)
    least = _allowed(_MIN_CHANGE, oscillation) * strong
    limit = max(_USUAL_CHANGES * median(changes), least) // 100
    calm = [
        beat
        for beat, before, after in zip(beats, [0] + changes, changes + [0])
        if before <= limit and after <= limit and beat not in oscillation.artefacts
    ]
    most = _allowed(_MAX_SHIFT, oscillation)
    if len(calm) < len(oscillation.beats) and _shift(calm, sbp, dbp) > most:
        raise Refusal(*_MOVED)


def _allowed(limit: int, oscillation: Oscillation) -> int:
    return _STEPS * limit if oscillation.stepwise else limit


def _shift(beats: "list[Beat]", sbp: int, dbp: int) -> int:
    try:
        envelope = envelope_of(beats)
        return max(abs(envelope.systolic() - sbp), abs(envelope.diastolic() - dbp))
    except Refusal:
        raise Refusal(*_MOVED)


def _change(wave: Ints, a: int, b: int, period: int) -> int:
    """The mean absolute difference between the beats whose upstrokes are at a and b."""
    before = min(period // 4, a)
    count = min(period * 3 // 4, len(wave) - b + before)
    view = memoryview(wave)
    return int(l1_distance(view[a - before :], view[b - before :], count, 1) // count)


@micropython.viper
def _skew(wave: ptr16, i: int, stop: int) -> int:
    """The steepest rise, in percent of the steepest fall."""
    # Headroom: a step is below 2^13.
    rise = 0
    fall = 1
    while i + 1 < stop:
        step = wave[i + 1] - wave[i]
        if step > rise:
            rise = step
        if 0 - step > fall:
            fall = 0 - step
        i += 1
    return 100 * rise // fall
