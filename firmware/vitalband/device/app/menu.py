"""The menu: a press shows the next choice, and a hold takes it.

Borrowed. It returns a `Plan` instead of measuring, so it is out of memory by then.
"""

import time

from vitalband.device.app import recent_readings, sequence
from vitalband.device.app.plan import Plan
from vitalband.device.people import registry
from vitalband.device.storage import documents
from vitalband.device.system import power
from vitalband.device.ui.panel import Panel, labelled
from vitalband.records import LABEL_END

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable, Sequence

    from vitalband.device.people.session import Wearers
    from vitalband.device.storage.log import Log
    from vitalband.types import Fields

_PATIENCE_MS = 30_000
_FITTING_MS = 120_000  # to change the electrodes for the cuff
_NOTICE_MS = 5000
_ENROLMENT = 3  # recordings of each kind, as `vitalband enroll` takes
_ECG_PAUSE_S = 5
_PAGE, _PAGES = 3, 4  # of readings


class _Closed(Exception):
    """By the wearer, by the host, or for want of an answer."""


class Menu:
    def __init__(
        self, face: Panel, log: "Log", wearers: "Wearers", interrupted: "Callable[[], bool]"
    ) -> None:
        """`interrupted` waits a moment, and says whether the host wants the device."""
        self._face = face
        self._log = log
        self._wearers = wearers
        self._interrupted = interrupted

    def open(self, after: "Plan | None") -> "Plan | None":
        """What to measure, if anything. `after` is a new wearer's ECG, which has just ended."""
        try:
            return self._enrol_cuff(after) if after else self._main()
        except _Closed:
            self._face.greet()
            return None

    def _main(self) -> "Plan | None":
        items: "Sequence[tuple[str, Callable[[], Plan | None]]]" = (
            ("Blood pressure", lambda: sequence.home_reading(self._who())),
            ("Change name", self._change_name),
            ("Last readings", self._last_readings),
            ("Heart ECG", lambda: Plan("ecg", self._who())),
            ("Pulse", lambda: Plan("ppg", self._who())),
            ("Walk", lambda: Plan("gait", self._who())),
            ("Battery", self._battery),
            ("New wearer", self._enrol),
        )
        return items[self._choose("Menu", [name for name, _ in items])][1]()

    def _who(self, title: str = "Who are you?") -> "Fields":
        people = registry.everyone()
        at = self._choose(title, [person.split(LABEL_END)[0] for person in people] + ["Guest"])
        if at < len(people):
            return {"person": people[at]}
        self._wearers.sitting = None
        return {"person": None, "guest": True}

    def _change_name(self) -> None:
        cycles = recent_readings.changeable(self._log, self._wearers)
        if not cycles:
            self._say("Too late", "After 10 minutes or a pull, change it on the computer.")
            return
        person = self._who(_whose(recent_readings.summary(cycles)))["person"]
        cycles = recent_readings.refile(cycles, person, self._log, self._wearers)
        self._face.outcome(recent_readings.summary(cycles))

    def _last_readings(self) -> None:
        found = [labelled(record) for record in recent_readings.latest(self._log, _PAGE * _PAGES)]
        if not found:
            self._say("No readings", "None since the computer last took them.")
            return
        first = 0
        while True:
            self._face.screen.history(found[first : first + _PAGE])
            if not self._gesture(_PATIENCE_MS):
                raise _Closed
            first = first + _PAGE if first + _PAGE < len(found) else 0

    def _battery(self) -> None:
        free, total = documents.space()
        self._face.screen.status(power.battery_percent(), 100 * free // total)
        while self._gesture(_PATIENCE_MS):
            pass  # only a hold leaves, so that one press too many measures nothing
        raise _Closed

    def _enrol(self) -> Plan:
        """The label is taken only once something starts, so a wrong turn leaves nothing behind."""
        label = registry.next_label()
        if self._choose(label + ": ECG", ["Start", "Skip"], _FITTING_MS) == 0:
            plan = Plan("ecg", {}, _ENROLMENT, _ECG_PAUSE_S)
            plan.enrolling = True
        else:
            plan = self._cuff_plan(label)
        plan.options["person"] = registry.add_newcomer(label)
        return plan

    def _enrol_cuff(self, ecg: Plan) -> Plan:
        self._wait(_NOTICE_MS)  # the ECG's outcome is showing
        person = ecg.options["person"]
        plan = self._cuff_plan(person.split(LABEL_END)[0])
        plan.options["person"] = person
        return plan

    def _cuff_plan(self, label: str) -> Plan:
        if self._choose(label + ": cuff", ["Start", "Skip"], _FITTING_MS):
            raise _Closed
        return sequence.home_reading({"home_cycles": _ENROLMENT})

    def _say(self, title: str, text: str) -> None:
        self._face.screen.say(title, text)
        self._face.stay(b"")

    def _choose(self, title: str, options: "list[str]", patience_ms: int = _PATIENCE_MS) -> int:
        options, at = options + ["Close"], 0
        while True:
            self._face.screen.choose(title, options[at], at, len(options))
            presses = self._gesture(patience_ms)
            if not presses:
                break
            at = (at + presses) % len(options)
        if at == len(options) - 1:
            raise _Closed
        return at

    def _gesture(self, patience_ms: int) -> int:
        """The number of presses, or 0 for a hold."""
        gesture = self._wait(patience_ms)
        if gesture is None:
            raise _Closed
        return gesture

    def _wait(self, ms: int) -> "int | None":
        face, began = self._face, time.ticks_ms()
        while (waited := time.ticks_diff(time.ticks_ms(), began)) < ms:
            face.draw()
            if waited > _PATIENCE_MS:
                power.sleep(ms - waited)
            # Nobody may choose what they cannot see.
            if not face.screen.shown() or self._interrupted():
                face.button.take_stop()
                raise _Closed
            if face.button.take_hold():
                return 0
            if presses := face.button.take_released():
                return presses
        return None


def _whose(record: "Fields") -> str:
    """Says which reading it is, as another wearer's may be the last."""
    result = record["result"]
    if result.get("sbp"):
        return "Whose %.0f/%.0f?" % (result["sbp"], result["dbp"])
    return "Whose %s?" % {"ecg": "ECG", "ppg": "pulse", "gait": "walk"}[record["kind"]]
