"""The device's answer for a recording, worked out on the desktop by the device's own code."""

from array import array
from pathlib import Path
from typing import Any

from vitalband.refusals import Refusal
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.datasets.reading import read_best
from vitalband_trainer.export import load_module
from vitalband_trainer.kind import Kind
from vitalband_trainer.model import Model, pretrained
from vitalband_trainer.recordings.types import Recording


class Analyzer:
    """Exports the model once, for any number of recordings. Without one, takes the shipped one."""

    def __init__(self, kind: Kind, model: Model | Path | str | None = None) -> None:
        self._kind = kind
        if isinstance(model, Path | str):
            model = Model.load(model)
        model = model or pretrained(kind.name)
        if model and model.kind != kind.name:
            raise VitalbandError(f"That model is for {model.kind}. Give one trained on {kind}.")
        self._module = load_module(model) if model else None
        self._warnings = []
        if model and model.card.simulated:
            self._warnings.append("the model was trained on simulated data")

    def __call__(
        self, recording: Recording | Path | str, rate: float | None = None
    ) -> tuple[dict[str, Any], "array[int] | None"]:
        """The result, and the signal as the device would have captured it."""
        if not isinstance(recording, Recording):
            recording = read_best(self._kind, recording, rate)
        raw = None
        try:
            raw = self._kind.to_device(recording)
            result = {"ok": True, **self._kind.answer(self._kind.extract(raw), self._module)}
        except Refusal as refusal:
            result = {
                "ok": False,
                "code": refusal.code,
                "reason": refusal.reason,
                **refusal.partial,
            }
        if recording.skips and "beats_s" in result:
            result["beats_s"] = [round(recording.file_time(s), 3) for s in result["beats_s"]]
        for window in result.get("windows", ()) if recording.skips else ():
            window["start_s"] = round(recording.file_time(window["start_s"]))
        if warnings := [*recording.warnings, *self._warnings]:
            result["warnings"] = warnings
        return result, raw
