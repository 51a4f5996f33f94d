"""Decides whether the oscillation is a pulse, and how steady that pulse and the arm were."""

from vitalband import Refusal
from vitalband.dsp.fixed import divide, isqrt, median
from vitalband.dsp.vector import total
from vitalband.dsp.viper import Ints, micropython, ptr16
from vitalband.signals.cuff.beats import Oscillation
from vitalband.signals.cuff.envelope import Envelope
from vitalband.signals.cuff.units import MMHG, RATE

_NO_PULSE = "no steady pulse: fasten the cuff snugly on bare skin and keep still"
_FAINTEST = MMHG // 5
_FEWEST = 6  # strong beats


class Pulse:
    """Judged on the strong beats, where the envelope is above half of its peak."""

    def __init__(self, oscillation: Oscillation, envelope: Envelope) -> None:
        low, high = envelope.extent(50)
        strong = [beat for beat in oscillation.beats if low <= beat.pressure <= high]
        if envelope.peak < _FAINTEST:
            raise Refusal(_NO_PULSE)
        if len(strong) < _FEWEST:
            raise Refusal("too few beats: keep still, and let the cuff down by 3 mmHg a second")
        self.beats = len(strong)

        times = [at for at in oscillation.upstrokes if strong[0].at <= at <= strong[-1].at]
        gaps = [b - a for a, b in zip(times, times[1:])]
        usual = sorted(gaps)[len(gaps) // (3 if oscillation.stepwise else 2)]
        even = [gap for gap in gaps if abs(gap - usual) * 4 <= usual]
        # Noise can look like a beat or keep time like one, but not both, and neither very well.
        pairs = list(zip(strong, strong[1:]))
        likeness = median(_likeness(oscillation.wave, a.at, b.at, usual) for a, b in pairs)
        hidden = 0
        if oscillation.stepwise:  # a step can hide a beat
            hidden = sum(abs(gap - 2 * usual) * 4 <= usual for gap in gaps)
        steady = (len(even) + hidden) * 100 >= len(gaps) * 85
        if likeness < (60 if steady and oscillation.stepwise else 80 if steady else 95):
            raise Refusal(_NO_PULSE)
        counted = even if steady or oscillation.stepwise else gaps
        self.rate = divide(600 * RATE * len(counted), sum(counted))  # tenths of a beat a minute

        if oscillation.stepwise:
            gaps = [b.at - a.at for a, b in pairs if abs(a.pressure - b.pressure) < MMHG]
        uneven = [gap for gap in gaps if abs(gap - usual) * 4 > usual]
        self.irregular = len(uneven) > 1 or any(gap * 5 > usual * 8 for gap in uneven)

        low, high = envelope.extent(30)
        self.movement = any(
            low <= beat.pressure <= high
            and (beat.height - envelope.at(beat.pressure)) * 100 > envelope.peak * 35
            for beat in oscillation.beats + oscillation.artefacts
        )


def _likeness(wave: Ints, a: int, b: int, period: int) -> int:
    """The correlation, in percent, of the beats whose upstrokes are at a and b."""
    before = min(period // 4, a)
    count = min(period * 3 // 4, len(wave) - b + before, 64)
    a, b = a - before, b - before
    mean_a, mean_b = total(wave, a, a + count) // count, total(wave, b, b + count) // count
    size = isqrt(_product(wave, a, mean_a, a, mean_a, count))
    size *= isqrt(_product(wave, b, mean_b, b, mean_b, count))
    return int(_product(wave, a, mean_a, b, mean_b, count) // (size // 100 + 1))


@micropython.viper
def _product(wave: ptr16, a: int, mean_a: int, b: int, mean_b: int, count: int) -> int:
    # Headroom: the wave spans 2^13, so 64 squares about their mean sum to at most 2^30.
    acc = 0
    i = 0
    while i < count:
        acc += (wave[a + i] - mean_a) * (wave[b + i] - mean_b)
        i += 1
    return acc
