"""Lets the cuff down through a fixed bleed, beside an on/off valve."""

from vitalband.device.kinds.cuff import stepwise


class Valve(stepwise.Valve):
    """The bleed does the work. It slows as the cuff empties, and only then do steps help."""

    FALL = stepwise.Valve.FALL // 2
