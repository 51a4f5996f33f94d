"""Our best method's view of a wearer: the shapes of the beats and of the envelope."""

from vitalband.dsp.fixed import clamp
from vitalband.dsp.logarithm import log2
from vitalband.dsp.vector import filled, total
from vitalband.dsp.viper import ZERO, const, micropython, ptr16
from vitalband.signals.cuff.beats import Beat, Oscillation
from vitalband.signals.cuff.envelope import Envelope
from vitalband.signals.cuff.units import MMHG
from vitalband.types import Ints

SHAPE_POINTS = 16  # every second sample of a beat

_ZERO = const(0x8000)
_BEFORE = const(6)  # samples ahead of the upstroke
# Places on a scale where diastolic is 0 and systolic is 100, which moves with the pressure.
ZONES = (10, 50, 90, 130)
_ZONE_REACH = 40
_ENVELOPE_AT = (10, 30, 50, 70, 90, 110, 130)


def traits(oscillation: Oscillation, envelope: Envelope, sbp: int, dbp: int) -> "list[int]":
    """Beat shapes at four places, the envelope's shape, and the pulse's size and period.

    No pressure is among them, so a change of pressure does not change who the wearer seems to be.
    """
    low, span = dbp * MMHG // 10, (sbp - dbp) * MMHG // 10
    wave = oscillation.wave
    last = len(wave) - 2 * SHAPE_POINTS + _BEFORE
    beats = [beat for beat in oscillation.beats if beat.height and _BEFORE <= beat.at < last]
    places = [(beat.pressure - low) * 100 // span for beat in beats]
    found = []
    for zone in ZONES:
        found += _mean_shape(wave, beats, [abs(place - zone) for place in places])
    for place in _ENVELOPE_AT:
        found.append(envelope.at(low + span * place // 100) * 1024 // envelope.peak)
    return found + [log2(envelope.peak) >> 4, log2(oscillation.period) >> 4]


def _mean_shape(wave: Ints, beats: "list[Beat]", away: "list[int]") -> "list[int]":
    """About its own mean, 1024 to the beat's height. Beats count by their nearness to a zone."""
    reach = max(_ZONE_REACH, min(away) + 10)
    weights = sum([reach - distance for distance in away if distance < reach])
    shape = filled(SHAPE_POINTS, ZERO)
    for i in range(len(beats)):
        if away[i] < reach:
            gain = (reach - away[i] << 20) // weights // max(beats[i].height, MMHG // 10)
            _add_beat(wave, beats[i].at - _BEFORE, gain, shape, SHAPE_POINTS)
    mean = total(shape, 0, SHAPE_POINTS) // SHAPE_POINTS
    return [clamp(value - mean, -32767, 32767) for value in shape]


@micropython.viper
def _add_beat(wave: ptr16, at: int, gain: int, shape: ptr16, count: int) -> object:
    # Headroom: a shape's gains sum to 2^20 / 20 at most and the wave is within 2^12, so each
    # product is below 2^28. Only a jolt among faint beats reaches the limits.
    i = 0
    while i < count:
        value = shape[i] + (((wave[at + 2 * i] - _ZERO) * gain + 512) >> 10)
        shape[i] = 0 if value < 0 else 0xFFFF if value > 0xFFFF else value
        i += 1
