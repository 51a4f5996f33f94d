"""The best method's identity features: the shapes of the beats and of the envelope."""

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
_BEFORE = const(6)  # a shape starts this many samples before the upstroke
# Cuff pressures on a scale where diastolic is 0 and systolic is 100, so that the features do not
# depend on the wearer's blood pressure.
ZONES = (10, 50, 90, 130)
_ZONE_RADIUS = 40  # beats this close to a zone contribute to its shape
_ENVELOPE_AT = (10, 30, 50, 70, 90, 110, 130)


def traits(oscillation: Oscillation, envelope: Envelope, sbp: int, dbp: int) -> "list[int]":
    """The beat shape in each zone, the envelope's shape, and the pulse's height and period.

    No pressure is among them, so a change in blood pressure does not change the identity.
    """
    low, span = dbp * MMHG // 10, (sbp - dbp) * MMHG // 10
    wave = oscillation.wave
    last = len(wave) - 2 * SHAPE_POINTS + _BEFORE
    beats = [beat for beat in oscillation.beats if beat.height and _BEFORE <= beat.at < last]
    positions = [(beat.pressure - low) * 100 // span for beat in beats]
    features = []
    for zone in ZONES:
        features += _mean_shape(wave, beats, [abs(position - zone) for position in positions])
    for position in _ENVELOPE_AT:
        features.append(envelope.at(low + span * position // 100) * 1024 // envelope.peak)
    return features + [log2(envelope.peak) >> 4, log2(oscillation.period) >> 4]


def _mean_shape(wave: Ints, beats: "list[Beat]", distances: "list[int]") -> "list[int]":
    """The mean beat of a zone. A beat weighs more the smaller its distance from the zone.

    The result has a mean of zero, and is scaled so that a beat's height is 1024.
    """
    radius = max(_ZONE_RADIUS, min(distances) + 10)
    weights = sum([radius - distance for distance in distances if distance < radius])
    shape = filled(SHAPE_POINTS, ZERO)
    for i in range(len(beats)):
        if distances[i] < radius:
            gain = ((radius - distances[i]) << 20) // weights // max(beats[i].height, MMHG // 10)
            _add_beat(wave, beats[i].at - _BEFORE, gain, shape, SHAPE_POINTS)
    mean = total(shape, 0, SHAPE_POINTS) // SHAPE_POINTS
    return [clamp(value - mean, -32767, 32767) for value in shape]


@micropython.viper
def _add_beat(wave: ptr16, at: int, gain: int, shape: ptr16, count: int) -> object:
    # Headroom: a shape's gains sum to at most 2^20 / 20, and the wave is within ±2^12, so each
    # product is below 2^28. Only a jolt among faint beats is large enough to be clamped.
    i = 0
    while i < count:
        value = shape[i] + (((wave[at + 2 * i] - _ZERO) * gain + 512) >> 10)
        shape[i] = 0 if value < 0 else 0xFFFF if value > 0xFFFF else value
        i += 1
