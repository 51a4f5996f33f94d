"""The study's records as they stand after every correction.

Nothing here is stored. It is worked out on each reading, so a correction voids what depended on
it at once, and undoing the correction brings that back.
"""

import json
import sqlite3
from dataclasses import replace
from pathlib import Path
from typing import Any

from vitalband.schema.record import SourceRecords
from vitalband_host.study import database
from vitalband_host.study.origins import Origins
from vitalband_host.study.record import Record, in_order_of_time
from vitalband_host.study.training_labels import outdated, taught_of, training_labels
from vitalband_trainer.common.names import Spellings

NAME_FIELDS = ("person", "nearest")

_TOLERANCE = 10  # mmHg: two sound monitors often differ by this much
_PRESSURES = ("sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high", "coverage")
_ROWS = "SELECT id, device, said, corrections, marks FROM records ORDER BY id"


class CorrectedView:
    def __init__(self, db: sqlite3.Connection, folder: Path) -> None:
        self.spell = Spellings(dict(db.execute("SELECT key, name FROM names")))
        self._forgotten = {uid for (uid,) in db.execute("SELECT uid FROM forgotten")}
        self._by_uid: dict[str | None, Record] = {}
        origins = Origins(self.spell)
        signals = {path.name: path for path in (folder / "signals").iterdir()}
        rows = [(*row[:2], *map(json.loads, row[2:])) for row in db.execute(_ROWS)]
        named = (said for _, _, said, *_ in rows if "newcomer" in said and said["person"])
        self.newcomers = {said["newcomer"]["id"]: said["person"] for said in named}  # names, by id
        for number, device, said, corrections, marks in rows:
            if "newcomer" in said:  # it may have been pulled after they were named
                said["person"] = self.newcomers.get(said["newcomer"]["id"])
            origin = origins(device, said, marks)
            person = self.spell(corrections.get("person", origin.person))
            signal = signals.get(database.signal_name(said))
            result = self._spelt(said["result"])
            record = Record(number, device, said, corrections, signal, origin, person, result)
            self._by_uid[record.uid] = record
        # People first, as a calibration stands or falls with the people of its records.
        for record in self.records():
            carried = record.known == "carried"
            if carried and not self._is_of(record.origin.after, record.person):
                self._by_uid[record.uid] = replace(record, person=None)
        spoilt = self._spoilt_svrs(db)
        for record in self.records():
            used = (record.said.get("model"), record.person) if _used_own_svr(record) else None
            calibrated = record.kind == "ppg" and record.result.get("calibrated")
            if calibrated and (used in spoilt or self._void(record)):
                voided = dict.fromkeys(_PRESSURES) | {"calibrated": False, "calibrating": False}
                result = record.result | voided | {"void": True}
                self._by_uid[record.uid] = replace(record, result=result)

    def records(self) -> list[Record]:
        """In the order pulled."""
        return list(self._by_uid.values())

    def get(self, uid: str | None) -> Record | None:
        return self._by_uid.get(uid)

    def is_valid(self, basis: SourceRecords, person: str | None) -> bool:
        """Whether a calibration or a sitting is still this person's, as far as the study knows."""
        pulse, cuff = self.get(basis.get("pulse")), self.get(basis.get("cuff"))
        # Once the pulse is here, its own person already follows from `after`.
        uids = [basis.get("pulse"), basis.get("cuff"), None if pulse else basis.get("after")]
        if not all(self._is_of(uid, person) for uid in uids):
            return False
        if any(record.questioned for record in filter(None, map(self.get, uids))):
            return False
        sources = [record for record in (pulse, cuff) if record]
        return not any(s.excluded or _disputed(s, sources[0].said["result"]) for s in sources)

    def _is_of(self, uid: str | None, person: str | None) -> bool:
        """A record that is not pulled yet has had no correction."""
        record = self.get(uid)
        return record.person == person if record else uid not in self._forgotten

    def _void(self, record: Record) -> bool:
        for uid in record.origin.earlier:
            pulse = self.get(uid)
            if not self.is_valid((pulse and pulse.origin.basis) or {"pulse": uid}, record.person):
                return True
        basis = record.origin.basis
        if basis and self.get(basis.get("pulse")):
            return not self.is_valid(basis, record.person)
        return record.person != record.origin.person or not self.is_valid(
            basis or {}, record.person
        )

    def _spoilt_svrs(self, db: sqlite3.Connection) -> set[tuple[str, str | None]]:
        """The model and person of each own SVR that learnt from a record since corrected."""
        if not any(map(_used_own_svr, self.records())):
            return set()
        now = training_labels(in_order_of_time(self.records()))
        rows = db.execute("SELECT file, taught FROM models WHERE kind = 'ppg'").fetchall()
        return {
            (Path(file).stem.removeprefix("ppg-"), then.person)
            for file, taught in rows
            for then, _ in outdated(taught_of(taught), now, self.spell)
        }

    def _spelt(self, result: dict[str, Any]) -> dict[str, Any]:
        return result | {key: self.spell(result[key]) for key in NAME_FIELDS if key in result}


def _used_own_svr(record: Record) -> bool:
    return bool(record.result.get("own_svr") and not record.result.get("calibrating"))


def _disputed(source: Record, used: dict[str, Any]) -> bool:
    """Whether a reference, given afterwards, shows that the pressure used was wrong."""
    given = source.corrections
    names = [name for name in ("sbp", "dbp") if name in given and used.get(name)]
    return any(abs(given[name] - used[name]) > _TOLERANCE for name in names)
