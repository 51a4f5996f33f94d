"""Decides whether the oscillation is a pulse, and how steady that pulse and the arm were."""

from vitalband.dsp.fixed import divide
from vitalband.dsp.statistics import correlation, median
from vitalband.refusals import Refusal
from vitalband.signals.cuff.beats import Beat, Oscillation
from vitalband.signals.cuff.envelope import NO_PULSE, Envelope
from vitalband.signals.cuff.movement import check_pulse
from vitalband.signals.cuff.units import MMHG, RATE
from vitalband.types import Ints

_FAINTEST = MMHG // 5
_MIN = 6  # strong beats


class Pulse:
    """Judged on the strong beats, where the envelope is above half of its peak."""

    def __init__(self, oscillation: Oscillation, envelope: Envelope) -> None:
        low, high = envelope.extent(50)
        strong = [beat for beat in oscillation.beats if low <= beat.pressure <= high]
        if envelope.peak < _FAINTEST:
            raise Refusal(*NO_PULSE)
        if len(strong) < _MIN:
            raise Refusal(
                "cuff_too_few_beats",
                "too few beats: keep still, and let the cuff down by 3 mmHg a second",
            )
        self.beats = len(strong)

        gaps = _gaps(oscillation, strong)
        usual = median(gaps)
        even = [gap for gap in gaps if abs(gap - usual) * 4 <= usual]
        steady = len(even) * 100 >= len(gaps) * 85
        # Noise can look like a beat or keep time like one, but not both, and neither very well.
        pairs = zip(strong, strong[1:])
        likeness = median(_likeness(oscillation.wave, a.at, b.at, usual) for a, b in pairs)
        if likeness < (95 if not steady else 60 if oscillation.stepwise else 80):
            raise Refusal(*NO_PULSE)
        check_pulse(oscillation, strong)
        counted = even if steady else gaps
        self.rate = divide(600 * RATE * len(counted), sum(counted))  # tenths of a beat a minute
        self.irregular = len(gaps) - len(even) > 1 or max(gaps) * 5 > usual * 8

        low, high = envelope.extent(30)
        self.movement = any(
            low <= beat.pressure <= high
            and (beat.height - envelope.at(beat.pressure)) * 100 > envelope.peak * 35
            for beat in oscillation.found
        )


def _gaps(oscillation: Oscillation, strong: "list[Beat]") -> "list[int]":
    """Samples from beat to beat."""
    if not oscillation.stepwise:
        times = [at for at in oscillation.upstrokes if strong[0].at <= at <= strong[-1].at]
        return [b - a for a, b in zip(times, times[1:])]
    period = oscillation.period
    spans = [b.at - a.at for a, b in zip(strong, strong[1:])]
    return [span - max(divide(span, period) - 1, 0) * period for span in spans]  # steps hide beats


def _likeness(wave: Ints, a: int, b: int, period: int) -> int:
    """The correlation, in percent, of the beats whose upstrokes are at a and b."""
    before = min(period // 4, a)
    count = min(period * 3 // 4, len(wave) - b + before, 64)
    return correlation(wave, a - before, b - before, count)
