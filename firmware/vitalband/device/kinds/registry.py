"""Finds a kind's declaration by its name.

A new kind needs its name in `vitalband.KINDS`, a branch in `kind_named`, and a folder here that
holds a declaration.py. That module offers what `Kind` lists. It is loaded for a moment whenever
the band needs a title, a setting or a picture, so it imports the measuring code only inside
`load` and `self_test`.
"""

from vitalband.device.loader import temporary

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from vitalband.device.measurement import Measure, Measurement
    from vitalband.device.ui.appearance import Appearance
    from vitalband.settings import Setting

    class Kind(Appearance, Protocol):
        MENU_TITLE: str
        NOUN: str  # as in "Whose walk?"
        SETTINGS: tuple[Setting, ...]  # checked into `measurement.settings` before it starts

        def load(self) -> Measure:
            """Import the kind's `measure` function, which stays until its record is logged."""

        def self_test(self, measurement: Measurement) -> str:
            """For `vitalband doctor`: say what was found, or raise Refusal."""


def kind_named(name: str) -> "Kind":
    """The declaration, which stays in memory only while the caller holds it."""
    with temporary():
        if name == "ecg":
            from vitalband.device.kinds.ecg import declaration as ecg

            return ecg
        if name == "cuff":
            from vitalband.device.kinds.cuff import declaration as cuff

            return cuff
        if name == "ppg":
            from vitalband.device.kinds.ppg import declaration as ppg

            return ppg
        if name == "gait":
            from vitalband.device.kinds.gait import declaration as gait

            return gait
    raise ValueError(name)
