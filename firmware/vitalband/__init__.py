"""Vitalband firmware. The same files run on a Pico, on desktop MicroPython and on CPython."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.dsp.viper import Fields

__version__ = "0.3.0"

KINDS = ("ecg", "cuff", "ppg", "gait")
IDENTITY_KINDS = ("ecg", "cuff")  # those that can recognise the wearer
MOST_PAIRS = 8  # of pulse and cuff reading, kept for each person


class Refusal(Exception):
    """No trustworthy answer can be given. The message says why, and what to try.

    A second argument holds whatever part of the result still stands.
    """

    @property
    def reason(self) -> str:
        return str(self.args[0])

    @property
    def partial(self) -> "Fields":
        return self.args[1] if len(self.args) > 1 else {}
