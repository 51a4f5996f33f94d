"""The timing of one foot's straight walking."""

from vitalband.dsp.vector import total
from vitalband.signals.gait import jitter
from vitalband.signals.gait.series import MIN_REFERENCES, clean, trimmed
from vitalband.signals.gait.statistics import share, typical, usual_range, usual_variation
from vitalband.signals.gait.strides import Strides
from vitalband.types import Ints

FOOT_TRIM = 3  # enough once unusual strides are removed, and leaves a short walk more


def survey(raw: Ints, side: int, dip_ms: int) -> "Foot | None":
    """None if this foot shows no walk."""
    strides = trimmed(raw, side, dip_ms, FOOT_TRIM)
    walked, resolution_ms = strides.count, jitter.resolution(strides)
    return Foot(side, strides, walked, resolution_ms) if clean(strides) else None


def keep_straight(strides: Strides) -> None:
    """A turn can leave the stride time as it was, and show only in the swing."""
    swing, count = strides.swing, strides.count
    strides.keep(swing, *usual_range(swing, count, typical(swing, count)))


def keep_paired(strides: Strides) -> bool:
    """Keeps the strides in which the other foot struck once. True if they are enough."""
    strides.keep(strides.step, 1, 0xFFFF)
    return strides.count >= MIN_REFERENCES


class Foot:
    """One foot's part of GaitFeatures. Each step narrows `strides` further."""

    def __init__(self, side: int, strides: Strides, walked: int, resolution_ms: int) -> None:
        self.side = side
        self.strides = strides.count
        self.steady_share = share(strides.count, walked)
        self.time_ms = strides.time_ms()
        self.resolution_ms = resolution_ms
        self.stride_jitter = jitter.of_strides(strides, resolution_ms)
        self.mean_step, self.step_jitter = jitter.of_steps(strides, resolution_ms)
        keep_straight(strides)
        self._time_swings(strides)
        if keep_paired(strides):
            self._time_steps(strides)
        self.paired = strides.count

    def _time_swings(self, strides: Strides) -> None:
        swing, count = strides.swing, strides.count
        self.swing_ms = typical(swing, count)
        self.swing = share(self.swing_ms, typical(strides.stride, count))
        self.swing_cv = usual_variation(swing, count, self.swing_ms)
        self.swing_jitter = jitter.of_swings(strides, self.resolution_ms)
        self.swing_spread = jitter.swing_spread(strides, self.swing_cv, self.resolution_ms)

    def _time_steps(self, strides: Strides) -> None:
        time = strides.time_ms()
        self.mean_swing = share(total(strides.swing, 0, strides.count), time)
        self.double = share(total(strides.double, 0, strides.count), time)
