"""The models that a study has adopted, and what each learnt that has since been corrected."""

from __future__ import annotations

import json
import sqlite3
from pathlib import Path
from typing import TYPE_CHECKING

from vitalband_host.study.training_labels import TrainingLabel, taught_of
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_trainer.model import Model


class History:
    """Its methods that write expect the study's transaction."""

    def __init__(self, db: sqlite3.Connection, folder: Path) -> None:
        self._db = db
        self._folder = folder / "models"

    def adopt(self, model: Model, used: list[int]) -> None:
        """`used` are the records that it learnt from, so that forgetting one takes it too."""
        file = f"{model.kind}-{model.id}.json"
        if self.files(model.kind)[-1:] == [file]:
            used = sorted({*used, *self.sources(model.kind)})
            self._drop_latest(model.kind)
        else:
            model.save(self._folder / file)
        query = "INSERT INTO models (kind, file, records) VALUES (?, ?, ?)"
        self._db.execute(query, (model.kind, file, json.dumps(used)))

    def current(self, kind: str) -> Model | None:
        from vitalband_trainer.model import Model

        files = self.files(kind)
        return Model.load(self._folder / files[-1]) if files else None

    def sources(self, kind: str) -> list[int]:
        """The records behind the current model."""
        query = "SELECT records FROM models WHERE kind = ? ORDER BY position DESC"
        row = self._db.execute(query, [kind]).fetchone()
        return list(json.loads(row[0])) if row else []

    def step_back(self, kind: str) -> Path | None:
        """Returns the file that is no longer needed, to erase once the change is committed."""
        *earlier, latest = self.files(kind) or [""]
        if not earlier:
            raise VitalbandError(f"The study has no earlier {kind} model to go back to.")
        self._drop_latest(kind)
        return None if latest in earlier else self._folder / latest

    def note_changes(
        self, before: dict[int, TrainingLabel], after: dict[int, TrainingLabel]
    ) -> None:
        """Each model remembers the truth that it was taught, of the records that change."""
        changed = {number: truth for number, truth in before.items() if after.get(number) != truth}
        rows = self._db.execute("SELECT position, records, taught FROM models").fetchall()
        for position, used, taught in rows:
            theirs = {str(n): changed[n] for n in json.loads(used) if n in changed}
            query = "UPDATE models SET taught = ? WHERE position = ?"
            self._db.execute(query, (json.dumps(theirs | json.loads(taught)), position))

    def taught(self, kind: str, model_id: str | None) -> dict[int, TrainingLabel]:
        """For the model with this id, or with None, for the current one."""
        query = "SELECT file, taught FROM models WHERE kind = ? ORDER BY position DESC"
        for file, taught in self._db.execute(query, [kind]).fetchall():
            if model_id is None or file == f"{kind}-{model_id}.json":
                return taught_of(taught)
        return {}

    def files(self, kind: str) -> list[str]:
        query = "SELECT file FROM models WHERE kind = ? ORDER BY position"
        return [file for (file,) in self._db.execute(query, [kind])]

    def _drop_latest(self, kind: str) -> None:
        newest = "SELECT max(position) FROM models WHERE kind = ?"
        self._db.execute(f"DELETE FROM models WHERE position = ({newest})", [kind])
