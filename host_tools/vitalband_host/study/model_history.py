"""The models that a study has adopted, in order, and the records that each was trained on.

A model's source records also give its origin: one that has none was trained elsewhere, as the
shipped models were.
"""

from __future__ import annotations

import json
import sqlite3
from pathlib import Path
from typing import TYPE_CHECKING

from vitalband_host.study.database import SHIPPED_BY_RELEASES, model_file
from vitalband_host.study.training_labels import TrainingLabel, parse_labels
from vitalband_trainer.common.errors import VitalbandError

if TYPE_CHECKING:
    from vitalband_trainer.model import Model


class ModelHistory:
    """Call the methods that write inside the study's transaction."""

    def __init__(self, db: sqlite3.Connection, folder: Path) -> None:
        self._db = db
        self._folder = folder / "models"

    def adopt(self, model: Model, source_ids: list[int]) -> None:
        """`source_ids` are the records that it was trained on. Forgetting one erases the model."""
        file = model_file(model.kind, model.id)
        if self.files(model.kind)[-1:] == [file]:
            source_ids = sorted({*source_ids, *self.source_ids(model.kind)})
            self._drop_latest(model.kind)
        else:
            model.save(self._folder / file)
        query = "INSERT INTO models (kind, file, records) VALUES (?, ?, ?)"
        self._db.execute(query, (model.kind, file, json.dumps(source_ids)))

    def current(self, kind: str) -> Model | None:
        from vitalband_trainer.model import Model

        files = self.files(kind)
        return Model.load(self._folder / files[-1]) if files else None

    def files(self, kind: str) -> list[str]:
        """Oldest first."""
        query = "SELECT file FROM models WHERE kind = ? ORDER BY position"
        return [file for (file,) in self._db.execute(query, [kind])]

    def source_ids(self, kind: str, file: str | None = None) -> list[int]:
        """The records that this model was trained on, or else those of the current one."""
        query = "SELECT records FROM models WHERE kind = ? ORDER BY file IS ? DESC, position DESC"
        row = self._db.execute(query, [kind, file]).fetchone()
        return list(json.loads(row[0])) if row else []

    def trained_elsewhere(self, file: str) -> bool:
        """Whether this model is known to come from outside the study."""
        rows = self._db.execute("SELECT records FROM models WHERE file = ?", [file]).fetchall()
        if not rows:
            return file in SHIPPED_BY_RELEASES
        return not any(json.loads(source_ids) for (source_ids,) in rows)

    def roll_back(self, kind: str) -> Path | None:
        """Returns the file that is no longer needed. Erase it once the change is committed."""
        files = self.files(kind)
        if len(files) < 2:
            raise VitalbandError(f"The study has no earlier {kind} model to go back to.")
        self._drop_latest(kind)
        *earlier, latest = files
        return None if latest in earlier else self._folder / latest

    def keep_original_labels(
        self, before: dict[int, TrainingLabel], after: dict[int, TrainingLabel]
    ) -> None:
        """When a record's label changes, stores the old one with each model trained on it."""
        changed = {number: label for number, label in before.items() if after.get(number) != label}
        rows = self._db.execute("SELECT position, records, taught FROM models").fetchall()
        for position, source_ids, stored in rows:
            labels = {str(n): changed[n] for n in json.loads(source_ids) if n in changed}
            labels |= json.loads(stored)  # after several changes, the first label is the original
            query = "UPDATE models SET taught = ? WHERE position = ?"
            self._db.execute(query, (json.dumps(labels), position))

    def original_labels(self, kind: str, model_id: str | None) -> dict[int, TrainingLabel]:
        """What `keep_original_labels` stored for this model, or with None, for the current one."""
        query = "SELECT file, taught FROM models WHERE kind = ? ORDER BY position DESC"
        for file, stored in self._db.execute(query, [kind]).fetchall():
            if model_id is None or file == model_file(kind, model_id):
                return parse_labels(stored)
        return {}

    def _drop_latest(self, kind: str) -> None:
        latest = "SELECT max(position) FROM models WHERE kind = ?"
        self._db.execute(f"DELETE FROM models WHERE position = ({latest})", [kind])
