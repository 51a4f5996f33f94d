"""A piezo disc's amplifier. While it has power, each conversion gives a replay's next sample."""

from .part import Part

_OUTPUT_PIN = 27
_POWER_PIN = 14


class Sensor(Part):
    inputs = (_POWER_PIN,)
    outputs = (_OUTPUT_PIN,)

    def drive(self, now: int, pin: int, duty: int) -> None:
        if pin == _POWER_PIN:
            replay = self.next_replay() if duty else None
            self._samples = iter(replay["raw"] if replay else ())

    def analog(self, now: int, pin: int) -> int:
        for sample in self._samples:
            return sample
        return 0
