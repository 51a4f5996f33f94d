"""The two ways to recognise a heart."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from types import ModuleType

import numpy as np
from scipy.spatial.distance import cdist

from vitalband.inference.ecg import voters
from vitalband.schema.ecg import EcgFeatures
from vitalband.signals.ecg import shape
from vitalband.types import Ints
from vitalband_trainer.common.simulated_people import cohort
from vitalband_trainer.evaluation.example import people, usable
from vitalband_trainer.evaluation.identity import Match
from vitalband_trainer.kinds.ecg import background, stepwise
from vitalband_trainer.kinds.ecg.examples import Ecg, intervals, outlines, training_features
from vitalband_trainer.kinds.ecg.simulate import simulate
from vitalband_trainer.kinds.identity.recognition import recogniser
from vitalband_trainer.kinds.identity.settings import (
    LARGE_GALLERY,
    IdentitySettings,
    Recordings,
    Rows,
)
from vitalband_trainer.recordings.types import Floats

_SIMULATED = cohort(40, seed=2005)

# How a beat changes from day to day, as standard deviations. These and the household's recipe
# were tuned on Heartprint's tuning half, with ECG-ID and eegmat in view. Halving or doubling any
# of these three changed the share named by about two points or less.
_T_STRETCH = 0.04
_T_GAIN = 0.3
_NOISE_LEFT = 0.26  # of one beat's noise, in the mean of about fifteen

# A home of one accepts about 4% of the tuning half's strangers at this normalised distance, and the
# power holds that rate up to five people. The aim is 5%, with room for the error of 33 people.
_THRESHOLD_ALONE = 0.74
_THRESHOLD_POWER = -0.15


def _voters(module: ModuleType, features: EcgFeatures) -> list[Ints]:
    return voters(module, features["segments"])


def _t_wave_changes(outline: Floats, gain: float = _T_GAIN) -> Floats:
    """Rate, posture and meals move the T wave far more from day to day than in one sitting."""
    after_qrs = np.clip(np.array(shape.POINTS) - shape.POINTS[shape.QRS_STOP - 1], 0, None)
    stretched = np.gradient(outline, shape.POINTS) * after_qrs
    taller = (outline - outline[shape.QRS_START - 2]) * np.clip(after_qrs / 12, 0, 1)
    return np.array([_T_STRETCH * stretched, gain * taller])


def _likely_changes(outline: Floats) -> Floats:
    return np.vstack([_t_wave_changes(outline), _NOISE_LEFT * background.shipped().noise])


def _real_background() -> Recordings:
    return {str(at): [row[None]] for at, row in enumerate(background.shipped().shapes)}


@cache
def _simulated_background(rows_of: Callable[[EcgFeatures], Rows]) -> Recordings:
    return {name: [rows] for name, found in _simulated().items() if len(rows := rows_of(found))}


@cache
def _simulated() -> dict[str, EcgFeatures]:
    return {person.name: training_features(simulate(person)) for person in _SIMULATED}


def by_correlation(train: Sequence[Ecg]) -> Callable[[Ecg], Match]:
    """The simple baseline: whoever enrolled the mean beat that correlates best with this one."""
    enrolled = usable(train)
    beats = [outlines(example.features).mean(axis=0) for example in enrolled]

    def predict(example: Ecg) -> Match:
        if not example.usable:
            return Match()
        [away] = cdist([outlines(example.features).mean(axis=0)], beats, "correlation")
        least = {enrolled[at].person: float(away[at]) for at in np.argsort(-away)}
        return Match(min(least, key=least.__getitem__), distances=least)

    return predict


_HOUSEHOLD = IdentitySettings(
    "ecg",
    "best",
    "Rate-corrected beat outline, regularised LDA, nearest template by a distance normalised on a "
    "background from the PhysioNet/CinC Challenge 2017 (Clifford et al., ODC-By 1.0)",
    rows=outlines,
    voters=_voters,
    threshold=lambda people: _THRESHOLD_ALONE * people**_THRESHOLD_POWER,
    dimensions=20,
    standardise=False,
    shrinkage=0.03,
    drift=0.03,
    nuisance=_likely_changes,
    background=_real_background,
    neighbours=5,
    margin=1.2,  # cost under one point of names, and more than halved the misnamed
    sure=0.75,  # where 1% of the tuning half's strangers are left
)
# For a crowd, which is its own background. The first release used it for households too, with the
# threshold and simulated hearts below. Its numbers were chosen on ECG-ID and eegmat.
_BY_ANGLE = IdentitySettings(
    "ecg",
    "best",
    "Rate-corrected beat outline, regularised LDA, nearest template by angle",
    rows=outlines,
    voters=_voters,
    threshold=lambda people: 0.73 * people**-0.1,
    spherical=True,
    capacity=120,
    standardise=False,
    drift=0.02,
    nuisance=partial(_t_wave_changes, gain=0.15),
    background=partial(_simulated_background, outlines),
)
_PAPER = IdentitySettings(
    "ecg",
    "paper",
    "Israel et al. 2005: fifteen intervals, stepwise selection, LDA, vote of the beats",
    rows=intervals,
    voters=_voters,
    threshold=lambda people: 3.6 * people**-0.2,  # chosen on ECG-ID and eegmat
    templates=1,
    shrinkage=0,
    select=stepwise.select,
    background=partial(_simulated_background, intervals),
)


def settings(method: str, enrolled: Sequence[Ecg]) -> IdentitySettings:
    if method == "paper":
        return _PAPER
    return _BY_ANGLE if len(people(usable(enrolled))) >= LARGE_GALLERY else _HOUSEHOLD


METHODS = {name: recogniser(partial(settings, name)) for name in ("best", "paper")}
BASELINES = {"mean beat by correlation": by_correlation}
first_release = recogniser(lambda _: _BY_ANGLE)
