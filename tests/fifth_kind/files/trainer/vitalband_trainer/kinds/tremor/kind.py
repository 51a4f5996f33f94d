"""The tremor kind."""

from array import array
from collections.abc import Mapping

import numpy as np
from vitalband.inference.tremor import answer
from vitalband.signals.tremor import RATE, TYPECODE, extract

from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.common.tables import Plot, Series
from vitalband_trainer.kind import Kind, Training
from vitalband_trainer.recordings.timebase.resample import resample
from vitalband_trainer.recordings.types import Recording


def _to_device(recording: Recording) -> "array[int]":
    counts = resample(recording.channels["tremor"], recording.rate, RATE)
    return array(TYPECODE, counts.round().clip(0, 4095).astype(int))


def _from_device(raw: "array[int]") -> Recording:
    return Recording({"tremor": np.array(raw, float)}, RATE)


def _describe(result: Mapping[str, object]) -> str:
    return f"amplitude {result['amplitude']} counts, label {result['label']}"


def _waveform(raw: "array[int]") -> list[Plot]:
    times = [i / RATE for i in range(len(raw))]
    return [Plot("Tremor", "Time (s)", "Counts", [Series("line", times, list(raw))])]


def _simulate(person: Person, visit: int) -> Recording:
    times = np.arange(10 * RATE) / RATE
    random = person.random("tremor", visit)
    amplitude = random.uniform(20, 200) + (400 if person.parkinsonian else 0)
    tremor = amplitude * np.sin(2 * np.pi * random.uniform(4, 7) * times)
    noise = random.normal(0, 20, len(times))
    return Recording({"tremor": 2048 + tremor + noise}, RATE)


def _training() -> Training:
    from vitalband_trainer.kinds.tremor.evaluation import TRAINING

    return TRAINING


TREMOR = Kind(
    name="tremor",
    title="Tremor",
    typecode=TYPECODE,
    to_device=_to_device,
    from_device=_from_device,
    extract=extract,
    answer=answer,
    describe=_describe,
    waveform=_waveform,
    simulate=_simulate,
    training=_training,
    labels=("pd", "control"),
)
