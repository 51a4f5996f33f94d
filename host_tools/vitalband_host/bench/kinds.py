"""Each kind's processor load, delay, heap and lost samples."""

from collections.abc import Mapping
from typing import Any

from vitalband import KINDS
from vitalband_host.bench.boards import MARK_PIN, Board, Emulator, RealBoard
from vitalband_host.bench.workloads import SECONDS, capture, pairs_file, wearer
from vitalband_host.flashing.build import Files, Target, flashed_module, model_files
from vitalband_host.virtual.device import replay_of
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.kinds.registry import kind_named
from vitalband_trainer.model import Model

Figures = dict[str, dict[str, Any]]

_LIVE_SECONDS = {"ecg": 10, "ppg": 10, "gait": 30}  # a benchmark must not inflate a real cuff
# The modules that a day of all four kinds, the menu and a pull brings in, with what they import.
_USED = [
    *(f"device.kinds.{kind}.{part}" for kind in KINDS for part in ("declaration", "measure")),
    *("signals.ppg", "inference.ppg", "inference.personal", "signals.cuff.traits"),
    *("device.kinds.cuff.cycle", "device.kinds.cuff.proportional", "device.kinds.ppg.calibration"),
    *(f"device.kinds.{kind}.capture" for kind in KINDS),
    *("device.app.menu", "device.app.sequence", "device.app.commands", "device.people.registry"),
    *("device.ui.views", "device.ui.live_setup"),
]


def _used_modules() -> list[str]:
    return [flashed_module(f"vitalband.{name}") for name in _USED]


def measure_kinds(board: Board, models: Mapping[str, Model]) -> Figures:
    files = _installed(board.target, models)
    if isinstance(board, Emulator):
        return _through_the_sensors(board, models, files)
    return _on_hardware(board, models, files)


def _replay_files(target: Target, models: Mapping[str, Model]) -> tuple[Files, dict[str, int]]:
    """The models and a capture for each, and the captures' lengths."""
    raws = {kind: kind_named(kind).to_device(capture(kind)) for kind in models}
    files = _installed(target, models) | {f"{k}.raw": raw.tobytes() for k, raw in raws.items()}
    return files, {kind: len(raw) for kind, raw in raws.items()}


def _installed(target: Target, models: Mapping[str, Model]) -> Files:
    return {path: data for m in models.values() for path, data in model_files(m, target).items()}


def _through_the_sensors(board: Emulator, models: Mapping[str, Model], files: Files) -> Figures:
    steps = [(kind, _options(kind)) for kind in models]
    replays = {kind: [replay_of(kind, capture(kind))] for kind in models}
    replays |= {"ssd1306": [], "ds3231": []}
    job = {"steps": steps, "mark_pin": MARK_PIN, "used": _used_modules()}
    measured = board.run("kinds", job, files | pairs_file(), replays)
    answered = [_answered(m, model) for m, model in zip(measured, models.values(), strict=True)]
    return {
        kind: figures | {"cpu_load": round(load, 4), "bus_wait": round(wait, 4)}
        for kind, figures, load, wait in zip(
            models, answered, board.loads, board.bus_waits, strict=True
        )
    }


def _options(kind: str) -> dict[str, Any]:
    options: dict[str, Any] = {"seconds": SECONDS[kind]} if kind in SECONDS else {}
    return options | ({"person": wearer().name} if kind == "ppg" else {})


def _on_hardware(board: RealBoard, models: Mapping[str, Model], files: Files) -> Figures:
    """Nobody need wear it: results come from a replay, and the load from any sensor that runs."""
    replay_files, lengths = _replay_files(board.target, models)
    live = [kind for kind in models if kind in _LIVE_SECONDS]
    steps = [(kind, board.settings | {"seconds": _LIVE_SECONDS[kind]}) for kind in live]
    steps += [(kind, {"samples": lengths[kind]}) for kind in models]
    measured = board.run(
        "kinds", {"steps": steps, "mark_pin": None, "used": _used_modules()}, replay_files
    )
    captures = {kind: m for kind, m in zip(live, measured, strict=False) if m["capture_s"]}
    return {
        kind: _answered(replayed, models[kind])
        | {
            key: captures.get(kind, {}).get(key)
            for key in ("cpu_load", "bus_wait", "lost_samples", "capture_s")
        }
        for kind, replayed in zip(models, measured[len(live) :], strict=True)
    }


def _answered(measured: dict[str, Any], model: Model) -> dict[str, Any]:
    """A refusal, or an answer without the model, would be timed as if it were quick."""
    result = measured.pop("result")
    if not result["ok"] or measured.pop("model") != model.id:
        cause = result["reason"] or "its model was not loaded"
        raise VitalbandError(f"The {model.kind} benchmark got no answer: {cause}")
    return measured | {key: result[key] for key in ("strides", "pairs") if result[key]}
