"""The main loop: idle until the button, the host or the watch asks for something."""

from machine import Pin

from vitalband import KINDS
from vitalband.device.app.plan import Plan, options_for
from vitalband.device.app.recorder import Recorder
from vitalband.device.boards import pico
from vitalband.device.link.protocol import Link
from vitalband.device.loader import borrow, cache_builtins, module, release
from vitalband.device.measurement import Cancelled, Hooks, Measurement
from vitalband.device.people.session import Wearers
from vitalband.device.storage import documents
from vitalband.device.storage.log import Log
from vitalband.device.system import power
from vitalband.device.system.schedule import Schedule
from vitalband.device.ui.panel import PAUSING, Panel
from vitalband.drivers.button import Button
from vitalband.refusals import Refusal
from vitalband.types import Fields

_IDLE_MS = 100
_MENU_MS = 40  # between looks at the button
_MEASURING = ("measure", "home", "check")  # the commands that take time


class App:
    def __init__(self, hooks: "Hooks | None" = None) -> None:
        cache_builtins()
        self._hooks = hooks
        self._button = Button(pico.BUTTON)
        self._link = Link()
        self._log = Log()
        self._wearers = Wearers()
        power.start(self._wearers.uptime, self._button.waiting)
        self._recorder = Recorder(self._log, self._wearers)
        self._watch = Schedule(self._wearers.uptime)
        self._face = Panel(self._button)
        self._held: "Fields | None" = None  # a request that cut the menu or the watch short
        self._asker: object = None  # the id of the host's request for what is being measured
        self._reported = -1
        self._answered: Fields = {}  # kept, so that a repeated request does not pump twice
        self._remind()

    def step(self) -> None:
        self._wearers.uptime.seconds()
        idle = self._face.idle() and not self._held and not self._button.waiting()
        if idle and self._watch.take_turn():
            self._read_unattended()
        elif not (idle and power.sleep(self._watch.due_in_ms(), self._face.needs_pull)):
            self._listen()

    def measure(self, kind: str, options: Fields) -> Fields:
        """Measure, log, show the outcome and return the record."""
        self._button.listen()
        return self._carry_out(Plan(kind, options))[0]

    def check(self, kind: str) -> str:
        """Test a part. The button stops this as it does a measurement."""
        try:
            if kind == "display":
                return self._face.screen.check()
            run = self._run(kind, {})
            self._face.screen.dark()
            self._face.draw()
            return str(module("device.kinds." + kind, "measure").check(run))
        finally:
            release()
            self._face.stay(b"")

    def _listen(self) -> None:
        request, self._held = self._held or self._link.receive(_IDLE_MS), None
        if request:
            self._serve(request)
        menu = self._face.screen.present  # without a display, a hold is a press like any other
        if menu and self._button.take_hold():
            self._on_button(0)
        elif presses := self._button.take_series(menu):
            self._on_button(presses)

    def _carry_out(self, plan: Plan) -> "list[Fields]":
        face = self._face
        face.stopped = False
        try:
            while True:
                plan.records.append(self._recorder.record(self._shown_run(plan)))
                if plan.count == 1:
                    face.outcome(plan.records[0])
                    break
                if not borrow("device.app.sequence").wait_for_next_cycle(
                    plan, face, self._run(plan.kind, {})
                ):
                    break
            return plan.records
        except Exception as error:
            face.fail(error)
            raise
        finally:
            face.stopped |= self._button.take_stop()
            self._remind()

    def _shown_run(self, plan: Plan) -> Measurement:
        run = self._run(plan.kind, plan.options)
        if run.options.get("live"):
            run.viewers.append(
                borrow("device.link.live_samples").Feed(self._link, self._asker).update
            )
        self._face.screen.live(run)
        self._face.draw()
        return run

    def _run(self, kind: str, options: Fields) -> Measurement:
        self._reported = -1
        return Measurement(
            kind, options_for(kind, options), self._wearers, self._attend, self._hooks
        )

    def _remind(self) -> None:
        self._face.remind(self._log.nearly_full() or self._watch.out_of_room())

    def _read_unattended(self) -> None:
        options = {k: v for k, v in options_for("ppg", {}).items() if k not in ("sbp", "dbp")}
        run = Measurement("ppg", options, self._wearers, self._give_way, self._hooks)
        try:
            self._recorder.record_unattended(run)
        except Exception:
            pass  # nobody is there to tell, and the next turn may fare better
        self._remind()

    def _give_way(self, run: Measurement) -> None:
        """A press or a request ends an unattended reading, and is then served as usual."""
        self._face.draw()
        if self._requested(0) or self._button.waiting():
            self._watch.retry_soon()
            raise Cancelled("measurement_stopped", "gave way")

    def _requested(self, wait_ms: int = _MENU_MS) -> bool:
        self._held = self._held or self._link.receive(wait_ms)
        return bool(self._held)

    def _on_button(self, presses: int) -> None:
        """No presses stands for a hold."""
        self._asker = None
        kinds = str(documents.read("settings").get("button", ",".join(KINDS))).split(",")
        kind = kinds[presses - 1] if 0 < presses <= len(kinds) else ""
        try:
            plan = Plan(kind, {}) if presses else self._menu(None)
            if kind == "home":
                plan = borrow("device.app.sequence").home_reading({})
            while plan:
                self._carry_out(plan)
                plan = self._menu(plan) if plan.enrolling and not self._face.stopped else None
        except Exception as error:
            self._face.fail(error)

    def _menu(self, after: "Plan | None") -> "Plan | None":
        menu = borrow("device.app.menu").Menu(self._face, self._log, self._wearers, self._requested)
        plan: "Plan | None" = menu.open(after)
        return plan

    def _serve(self, request: Fields) -> None:
        number, command = request.get("id"), request.get("do")
        if number is not None and number == self._answered.get("re"):
            self._link.send(self._answered)
            return
        if command in _MEASURING:
            self._asker, self._answered = number, {}
        try:
            reply = self._reply(command, request)
        except Refusal as refusal:
            reply = {"error": refusal.reason, "code": refusal.code}
        except Exception as error:
            reply = {"error": "%s failed: %r" % (command, error)}
        reply["re"] = number
        if command in _MEASURING:
            self._answered = reply
        self._link.send(reply, reply.pop("payload", b""))

    def _reply(self, command: object, request: Fields) -> Fields:
        options = request.get("options", {})
        if command in _MEASURING:
            self._button.listen()
        if command == "measure":
            return {"record": self._carry_out(Plan(request["kind"], options))[0]}
        if command == "home":
            return {"records": self._carry_out(borrow("device.app.sequence").home_reading(options))}
        if command == "check":
            return {"found": self.check(request["kind"])}
        if command == "cancel":
            return {}
        if command == "read":  # too frequent in a pull to borrow code for
            return {"payload": self._log.read(request["number"], request["raw"], request["offset"])}
        commands = borrow("device.app.commands").Commands(self._log, self._wearers)
        reply: Fields = commands.answer(command, request)
        if command == "configure" and "display" in request["settings"]:
            self._face.screen.find()
        if command in ("configure", "acknowledge"):
            self._watch.configure()
            self._remind()
        return reply

    def _attend(self, run: Measurement) -> None:
        if self._button.take_stop():
            self._stop("the button")
        request = self._link.receive(0)
        if request and request.get("do") == "cancel":
            self._link.offer({"re": request.get("id")})
            self._stop("the host")
        if request and request.get("id") != self._asker:
            if run.stage != PAUSING or request.get("do") in _MEASURING:
                self._link.offer({"re": request.get("id"), "busy": run.kind})
            else:
                self._serve(request)
                if request.get("do") == "forget":  # the next cycle might bring the name back
                    self._stop("the host")
        elif request or run.percent // 5 != self._reported:
            self._reported = run.percent // 5
            if self._asker is not None:
                self._link.offer({"re": self._asker, "stage": run.stage, "percent": run.percent})
        self._face.progress(run.percent)

    def _stop(self, by: str) -> None:
        self._face.stopped = True
        raise Cancelled("measurement_stopped", "stopped by " + by)


def serve() -> None:
    for pin in pico.PUMP, pico.VALVE:
        Pin(pin, Pin.OUT, value=0)  # vent before anything that could fail
    app = App()
    while True:
        app.step()
