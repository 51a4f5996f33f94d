"""A recorded walk as the device would log it and back, its plots, and a result in words."""

from array import array

import numpy as np

from vitalband.refusals import Refusal
from vitalband.schema.gait import GaitResult
from vitalband.signals.gait import RATE, extract
from vitalband.signals.gait.walk import NAMES, Walk, partial_soles
from vitalband_trainer.common.tables import Plot
from vitalband_trainer.kinds.gait.contacts import NOISIEST, contacts, noise
from vitalband_trainer.kinds.gait.loads import Load, loads
from vitalband_trainer.kinds.gait.plots import contact_plot, stride_plots
from vitalband_trainer.recordings.types import Floats, Recording

_SLOWEST_RATE = 25  # Hz; the firmware must see two samples in its 80 ms debounce


def to_device(recording: Recording) -> "array[int]":
    if recording.rate < _SLOWEST_RATE:
        raise Refusal(
            "rate_too_low",
            f"{recording.rate:g} Hz is too slow to time strides: record at 100 or more",
        )
    sensed = {f: recording.channels[n] for f, n in NAMES.items() if n in recording.channels}
    if not sensed:
        raise Refusal("empty_recording", "the recording has no channel named left or right")
    if recording.exact_contacts or "partial_soles" in recording.truth:  # as from `from_device`
        edges = {foot: _steps(down) for foot, down in sensed.items()}
        partial = recording.truth.get("partial_soles", _partial(recording))
    else:
        live = _quiet(loads(recording))
        edges = {foot: _edges(load, recording.rate) for foot, load in live.items()}
        partial = sum(foot for foot, load in live.items() if load.part != "sole")
    feet, changes = 0, []
    for foot, (down, samples) in edges.items():
        feet |= foot * down
        changes += [(int(ms), foot) for ms in np.floor(samples * RATE / recording.rate + 0.5)]
    end = round(max(map(len, sensed.values())) * RATE / recording.rate)
    walk = Walk(array("H", bytes(2 * (len(changes) + end // RATE + 2))))
    walk.add(0, feet)
    for ms, foot in sorted(changes):
        walk.add(ms, walk.feet ^ foot)
    return array("H", walk.finish(end, partial))


def _quiet(live: dict[int, Load]) -> dict[int, Load]:
    quiet = {foot: load for foot, load in live.items() if noise(load.samples) <= NOISIEST}
    if live and not quiet:
        raise Refusal(
            "gait_too_noisy",
            "the signal is too noisy to time steps: check the sensors and their leads",
        )
    return quiet


def _edges(load: Load, rate: float) -> tuple[bool, Floats]:
    """A lone toe lands too irregularly to time strides by, so its lifts are logged as strikes."""
    down, changes = contacts(load.samples, rate)
    return down != (load.part == "toe"), changes


def _partial(recording: Recording) -> int:
    """The feet that were sensed at the heel or the toe, but not at both."""
    has = recording.channels.__contains__
    return sum(foot for foot, name in NAMES.items() if has(f"{name}_heel") != has(f"{name}_toe"))


def from_device(raw: "array[int]") -> Recording:
    """Each foot as 1 on the ground and 0 in the air."""
    partial = partial_soles(raw)
    words = np.asarray(raw, np.int64)
    feet = np.repeat(words, [*(words[1:] >> 2), 1])
    channels = {name: (feet & foot > 0).astype(float) for foot, name in NAMES.items()}
    return Recording(channels, RATE, truth={"partial_soles": partial})


def _steps(load: Floats) -> tuple[bool, Floats]:
    return bool(load[0]), np.flatnonzero(np.diff(load)).astype(float) + 1


def describe(result: GaitResult) -> str:
    alpha = result.get("alpha_reason") or f"α {result['alpha']:.2f}"
    parts = [
        f"{result['strides']} strides at {result['cadence']:.0f} steps/min, "
        f"CV {result['cv']:.1f}%, {alpha}"
    ]
    if result["label"]:
        group = "Parkinson's" if result["label"] == "pd" else "control"
        parts.append(
            f"resembles the {group} walks (probability of the Parkinson's group "
            f"{result['probability']:.3f}), not a diagnosis"
        )
    elif "label_reason" in result:
        parts.append(f"no label, as {result['label_reason']}")
    return "; ".join([*parts, *result["notes"]])


def waveform(raw: "array[int]") -> list[Plot]:
    try:
        return stride_plots(raw, extract(raw))
    except Refusal:
        return [contact_plot(raw)] if len(raw) else []
