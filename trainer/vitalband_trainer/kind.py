"""What the desktop knows about a kind of measurement.

Each `kinds/KIND/kind.py` builds one `Kind`. Code that serves every kind is handed that object, and
never asks which kind it has.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from vitalband import IDENTITY_KINDS

if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Mapping, Sequence
    from types import ModuleType

    from vitalband_trainer.common.simulated_people import Person
    from vitalband_trainer.common.tables import Evaluation, Plot
    from vitalband_trainer.evaluation.cross_validation import Method
    from vitalband_trainer.evaluation.example import Cohort
    from vitalband_trainer.evaluation.splits import Split
    from vitalband_trainer.model import Model
    from vitalband_trainer.recordings.types import Dataset, PublicSet, Recording


@dataclass(frozen=True, eq=False)
class Kind:
    name: str  # in commands, records and file names
    title: str  # in headings
    typecode: str  # of the array that the device logs

    # The recording as the device would have captured it. May raise Refusal.
    to_device: Callable[[Recording], array[int]]
    # A logged signal in physical units. `to_device` of it gives the same answer.
    from_device: Callable[[array[int]], Recording]
    # The firmware's own two steps, from samples to features to a result. Both may raise Refusal.
    extract: Callable[[array[int]], Any]
    answer: Callable[[Any, ModuleType | None], Mapping[str, Any]]

    describe: Callable[[Any], str]  # a good result, in one line
    waveform: Callable[[array[int]], list[Plot]]  # the signal, with the points found in it
    simulate: Callable[[Person, int], Recording]  # one visit of a simulated person

    # A function, so that scikit-learn is imported only when something is trained.
    training: Callable[[], Training]
    public_sets: Sequence[PublicSet] = ()
    # How clear a signal's features are, from 0 to 1. It picks the best of a file's channels.
    clarity: Callable[[Any], float] | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # of the channels that have a unit
    takes_reference: bool = False  # another monitor's blood pressure can be given with a record
    labels: tuple[str, ...] = ()  # those that a user can give a record
    pulse_method: str | None = None  # how it measures the heart rate, if it does, for FHIR

    # Its model has a part for each person, beside a shared part that may be the shipped one.
    has_per_person_models: bool = False

    live_view: LiveView | None = None  # without one, `measure` shows only a progress bar
    start_hint: str | None = None  # printed before a measurement over the cable

    # These two are used only if the kind identifies people.
    enrolment_instructions: str = "Put on the sensor and keep still"
    # Two recordings are one wearer's if a model trained on the first puts the second within this
    # distance. The unit is the model's threshold for recognising someone.
    same_wearer_distance: float = 1.0

    @property
    def identifies(self) -> bool:
        """Whether its models can recognise the wearer."""
        return self.name in IDENTITY_KINDS

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class LiveView:
    """What a terminal shows during a measurement.

    Each function is handed the newest samples, as the device logs them but without the header.
    """

    rate: int  # samples per second
    header_length: int = 0  # values at the start of the logged array that are not samples

    # The heights to plot, with NaN where there is no signal. None means that there is no plot.
    trace: Callable[[array[int]], Sequence[float]] | None = None
    trace_s: int = 5  # the width of the plot

    # A caption that is read straight from the samples, such as the pressure.
    reading: Callable[[array[int]], str] | None = None
    # A fault that shows in the last sample, such as a loose electrode. None if there is none.
    fault: Callable[[array[int]], str | None] | None = None
    # Beats per minute. It raises Refusal on a poor signal, so it also tells the signal's quality.
    heart_rate: Callable[[array[int]], float] | None = None


@dataclass(frozen=True)
class Training:
    """How a kind's models are fitted and tested."""

    methods: Mapping[str, Method[Any, Any, Any]]  # "best" and "paper"
    # A data set as examples for the named method.
    read: Callable[[Kind, Dataset, str], Cohort[Any, Any]]
    # The train/test splits that these examples allow, by name.
    splits: Callable[[Cohort[Any, Any]], Mapping[str, Split[Any]]]
    # The named method's scores on those splits, beside the baselines.
    evaluate: Callable[[Cohort[Any, Any], str], Evaluation]
    # A fitted model with whatever only held-out errors can set, and the scores for its card.
    validate: Callable[[Cohort[Any, Any], Model], tuple[Model, Evaluation]]
    # The card's headline figure for an exported model on these examples.
    score: Callable[[ModuleType, Cohort[Any, Any]], float]
