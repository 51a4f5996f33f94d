"""Separates the oscillation from the deflation and measures it beat by beat."""

from collections import namedtuple

from vitalband.dsp.smoothing import moving_mean
from vitalband.dsp.vector import argmax, argmin
from vitalband.dsp.viper import const, micropython, ptr16
from vitalband.signals.cuff.deflation import above_lowest, deflation, is_stepwise
from vitalband.signals.cuff.rhythm import upstrokes
from vitalband.signals.cuff.steps import cut_steps
from vitalband.signals.cuff.units import MMHG, RATE
from vitalband.types import Ints

_ZERO = const(0x8000)
_FOOT = RATE // 5  # the foot lies within this many samples before the upstroke
_NEAR = 7  # samples
_STEP = MMHG  # a fall of the baseline that spoils an upstroke

# `at` is the upstroke's sample in the oscillation.
Beat = namedtuple("Beat", ("at", "pressure", "height"))


class Oscillation:
    """The pulse in the cuff about ZERO, from `start` in the log, and its beats."""

    def __init__(self, raw: Ints) -> None:
        self.start, smooth = deflation(raw)
        count = len(smooth)
        self.wave = wave = smooth[:]  # a copy is the quickest way to an array of its size
        scratch = smooth[:]
        cuts = cut_steps(smooth)
        moving_mean(smooth, wave, count, 1)
        moving_mean(wave, smooth, count, 2)
        small_steps = not cuts and is_stepwise(smooth, scratch)
        self.stepwise = small_steps or bool(cuts)
        if small_steps:
            above_lowest(smooth, count)
        self.period, self.upstrokes = upstrokes(smooth, wave, scratch)

        # The mean over exactly one period holds all of the trend and none of the pulse.
        moving_mean(smooth, scratch, count, self.period // 2)
        _difference(smooth, scratch, wave, count)
        self.found: list[Beat] = []  # in order, artefacts included
        found = self.found
        for at in self.upstrokes:
            end = at + self.period * 2 // 5
            if at < _FOOT or end >= count:
                continue
            foot, peak = argmin(wave, at - _FOOT, at), argmax(wave, at, end)
            height = max(wave[peak] - wave[foot], 0)
            if not self.stepwise:
                found.append(Beat(at, scratch[at], height))
                continue
            if cuts:
                if not any(start - _NEAR < at < stop + _NEAR for start, stop in cuts):
                    raised = smooth[at] - raw[self.start + at]
                    found.append(Beat(at, max(scratch[at] - raised, 0), height))
                continue
            before, after = min(foot, at - _NEAR), min(max(peak, at + _NEAR) + 1, count - 1)
            plateau = raw[self.start + before] - smooth[before]
            if plateau - (raw[self.start + after] - smooth[after]) < _STEP:
                found.append(Beat(at, max(plateau + height // 2, 0), height))
        self.beats, self.artefacts = _screen(found)


def _screen(beats: "list[Beat]") -> "tuple[list[Beat], list[Beat]]":
    """Beats whose height fits their neighbours', and those whose height does not."""
    heights = [beat.height for beat in beats]
    usual = []
    for i in range(len(beats)):
        five = heights[i - 2 if i > 2 else 0 : i + 3]
        five.sort()  # quicker than `median` for so few
        usual.append(five[len(five) // 2] + five[(len(five) - 1) // 2] >> 1)
    margin = max(usual + [0]) // 8
    good: "list[Beat]" = []
    bad: "list[Beat]" = []
    for beat, height, near in zip(beats, heights, usual):
        fits = near * 2 // 3 - margin <= height <= near * 4 // 3 + margin
        (good if fits else bad).append(beat)
    return good, bad


@micropython.viper
def _difference(x: ptr16, trend: ptr16, target: ptr16, count: int) -> object:
    # Held within ±4095, 20 mmHg, on which the headroom of later kernels rests.
    i = 0
    while i < count:
        value = x[i] - trend[i]
        target[i] = _ZERO + (4095 if value > 4095 else -4095 if value < -4095 else value)
        i += 1
