"""Identity as a method, for ECG and cuff alike: enrol by a recipe, and ask the firmware."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from vitalband.inference import identity
from vitalband_trainer.common.tables import Evaluation, headline
from vitalband_trainer.evaluation.cross_validation import Method
from vitalband_trainer.evaluation.example import Example, people, usable
from vitalband_trainer.evaluation.identity import Match, assess
from vitalband_trainer.evaluation.identity_report import HEADLINE, report
from vitalband_trainer.evaluation.splits import by_visit
from vitalband_trainer.kinds.identity.enrolment import enroll
from vitalband_trainer.kinds.identity.settings import LARGE_GALLERY, IdentitySettings

Examples = Sequence[Example[Any, Any]]
Recogniser = Method[Any, Any, Match]

UNTESTED = "Nobody has two usable recordings, so identity is untested. Record everyone again."


def recogniser(settings_for: Callable[[Examples], IdentitySettings]) -> Recogniser:
    """`recipe_for` takes the examples to enrol, since a recipe may depend on their number."""
    settings = settings_for(())
    return Method(
        lambda examples: enroll(examples, settings_for(examples)).model(),
        lambda module, example: match(module, example, settings),
    )


def match(module: ModuleType, example: Example[Any, Any], settings: IdentitySettings) -> Match:
    if not example.usable or not hasattr(module, "PEOPLE"):
        return Match()
    features = example.features
    rows = (
        settings.voters(module, features) if settings.voters else settings.rows(features).tolist()
    )
    answer = identity.identify(module, rows)
    distances = np.array(identity.distances(module, rows)) / module.THRESHOLD
    by_person = dict(zip(module.PEOPLE, distances.tolist(), strict=True))
    return Match(answer["nearest"], answer["person"], by_person, answer["sure"])


def card_scores(examples: Examples, method: Recogniser) -> Evaluation:
    enrolled = people(usable(examples))
    missing = [name for name in people(examples) if name not in enrolled]
    notes = [f"{name} has no usable recording, and is not enrolled." for name in missing]
    if not (split := by_visit(examples)):
        return Evaluation({"headline": headline(HEADLINE, None)}, notes=[UNTESTED, *notes])
    # A crowd's threshold is itself set by strangers, and testing it again takes minutes.
    assessment = assess(split, method, with_strangers=len(enrolled) < LARGE_GALLERY)
    return report({"cross-validated": assessment}) + Evaluation({}, notes=notes)


def share_nearest(module: ModuleType, examples: Examples, method: Recogniser) -> float:
    return float(np.mean([method.predict(module, e).nearest == e.person for e in examples]))
