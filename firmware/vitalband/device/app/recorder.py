"""Runs a measurement and sees that it is logged, however it ends."""

import gc
import os
import time
from binascii import hexlify
from hashlib import sha256

import machine

from vitalband.device.loader import module, release
from vitalband.device.measurement import Measurement
from vitalband.device.people.session import Wearers
from vitalband.device.storage import documents, models
from vitalband.device.storage.log import Log
from vitalband.records import for_log
from vitalband.refusals import Code, Refusal
from vitalband.types import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.record import Logged

_STARTED = "log/started"


class Recorder:
    def __init__(self, log: Log, wearers: Wearers) -> None:
        self._log = log
        self._wearers = wearers
        self._log_unfinished()

    def record(self, run: Measurement) -> Fields:
        self._log.require_room()
        record = self._begin(run)
        documents.write(_STARTED, for_log(dict(record)))  # evidence, should a reset cut it short
        try:
            record["result"] = _measure(run, record)
        except KeyboardInterrupt:
            record["result"] = _refusal("measurement_stopped", "interrupted by Ctrl-C")
            self._finish(run, record)
            raise
        return self._finish(run, record)

    def record_unattended(self, run: Measurement) -> None:
        """Only an answer is logged, and without its signal. Anything else writes nothing."""
        run.unattended = True
        record = self._begin(run)
        record["result"] = _measure(run, record)
        if record["result"]["ok"]:
            run.raw, record["watch"] = None, True
            self._finish(run, record)
        else:
            release()

    def _begin(self, run: Measurement) -> "Logged":
        run.uid = self._new_uid()
        record: "Logged" = {
            "seq": self._log.last + 1,
            "uid": run.uid,
            "kind": run.kind,
            "time": run.time,
            "model": None,
            "person": run.options.get("person"),
            "named": run.named,
            "known": "named" if run.named else None,
            "questioned": False,
            "simulated": bool(run.options.get("simulated")),
            "lost": 0,
            "warnings": run.warnings,
        }
        if "series" in run.options:
            record["series"] = run.options["series"] or run.uid
        if run.options.get("guest"):
            record["guest"] = True
        if run.time is None:
            record["boot"], record["uptime"] = self._wearers.uptime.stamp()
        return record

    def _finish(self, run: Measurement, record: "Logged") -> Fields:
        enrolled = record["person"] in getattr(run.model, "PEOPLE", ())
        run.model = None
        gc.collect()
        record["lost"] = run.lost
        if run.basis:
            record["basis"] = run.basis
        if run.earlier:
            record["earlier"] = run.earlier
        if run.typed and run.kind == "cuff":
            record["reference"] = run.typed
        self._wearers.file(record, run.sitting, enrolled)
        typecode = "" if run.raw is None else module("signals", run.kind).TYPECODE
        logged = for_log(dict(record))
        self._log.append(logged, run.raw, typecode)
        documents.remove(_STARTED)
        release()
        return logged

    def _log_unfinished(self) -> None:
        record = documents.read(_STARTED)
        if record and record["seq"] > self._log.last:
            if machine.reset_cause() == machine.WDT_RESET:
                record["result"] = _refusal(
                    "firmware_fault", "the firmware hung and the watchdog reset the device"
                )
            else:
                record["result"] = _refusal(
                    "power_was_lost", "the device lost power or was reset while measuring"
                )
            self._log.append(record, None, "")
        documents.remove(_STARTED)

    def _new_uid(self) -> str:
        # The count and the ticks keep ids apart even where the random source is poor.
        moment = "%d %d" % (self._log.last, time.ticks_us())
        seed = machine.unique_id() + os.urandom(8) + moment.encode()
        return hexlify(sha256(seed).digest()[:8]).decode()


def _measure(run: Measurement, record: "Logged") -> Fields:
    try:
        if run.kind in ("cuff", "ppg"):
            run.typed = _typed(run.options)
        release()  # in case the last measurement could not be logged
        gc.collect()
        kind = module("device.kinds." + run.kind, "measure")
        try:
            run.model = models.load(run.kind)
            record["model"] = run.model.ID if run.model else None
        except Refusal as refusal:
            run.warnings.append(refusal.reason)
        gc.collect()  # now, so that it need not happen during the capture
        result = run.hooks.measure(kind, run)
        result["ok"] = True
        return result
    except Refusal as refusal:
        return _refusal(*refusal.args)
    except MemoryError:
        run.model = None
        gc.collect()
        return _refusal(
            "out_of_memory", "out of memory: shorten the capture or use a smaller model"
        )
    except Exception as error:
        return _refusal("firmware_fault", "firmware fault: %r" % error)


def _typed(options: Fields) -> "list[float] | None":
    if "sbp" not in options and "dbp" not in options:
        return None
    sbp, dbp = options.get("sbp", ""), options.get("dbp", "")
    numbers = type(sbp) in (int, float) and type(dbp) in (int, float)
    if not (numbers and 60 <= sbp <= 260 and 30 <= dbp <= sbp - 10):
        raise Refusal(
            "bad_reference", "give both sbp (60 to 260 mmHg) and dbp (30 to 10 below sbp)"
        )
    return [sbp, dbp]


def _refusal(code: Code, reason: str, partial: "Fields | None" = None) -> Fields:
    result = dict(partial or {})
    result.update({"ok": False, "code": code, "reason": reason})
    return result
