"""Identity as a `Method`: it enrols people, and the firmware's code recognises them."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from vitalband.inference import identity
from vitalband_trainer.common.tables import Evaluation
from vitalband_trainer.evaluation.cross_validation import Method
from vitalband_trainer.evaluation.example import AnyExample, people, usable
from vitalband_trainer.evaluation.identity import Match, assess
from vitalband_trainer.evaluation.identity_report import identity_headline, identity_report
from vitalband_trainer.evaluation.splits import by_visit
from vitalband_trainer.kinds.identity.enrolment import enroll
from vitalband_trainer.kinds.identity.settings import LARGE_GALLERY, IdentitySettings

Examples = Sequence[AnyExample]
Recogniser = Method[Any, Any, Match]

UNTESTED = "Nobody has two usable recordings, so identity is untested. Record everyone again."


def recogniser(settings_for: Callable[[Examples], IdentitySettings]) -> Recogniser:
    """`settings_for` is given the examples to enrol, because settings may depend on their number.

    Its `rows` and `voters` must not depend on them.
    """
    settings = settings_for(())
    return Method(
        fit=lambda examples: enroll(examples, settings_for(examples)).model(),
        predict=lambda module, example: _match(module, example, settings),
    )


def validate(examples: Examples, method: Recogniser) -> Evaluation:
    """The cross-validated scores for a model card."""
    enrolled = people(usable(examples))
    missing = [name for name in people(examples) if name not in enrolled]
    notes = [f"{name} has no usable recording, and is not enrolled." for name in missing]
    split = by_visit(examples)
    if not split:
        return Evaluation({"headline": identity_headline(None)}, notes=[UNTESTED, *notes])
    # A large gallery has set its threshold on strangers already, and a second test takes minutes.
    scores = assess(split, method, with_strangers=len(enrolled) < LARGE_GALLERY)
    return identity_report({"cross-validated": scores}).with_notes(notes)


def accuracy(module: ModuleType, examples: Examples, method: Recogniser) -> float:
    """The share of the examples for which this exported model finds the right person nearest."""
    return float(np.mean([method.predict(module, e).nearest == e.person for e in examples]))


def _match(module: ModuleType, example: AnyExample, settings: IdentitySettings) -> Match:
    if not example.usable or not hasattr(module, "PEOPLE"):
        return Match()
    if settings.voters:
        rows = settings.voters(module, example.features)
    else:
        rows = settings.rows(example.features).tolist()
    answer = identity.identify(module, rows)
    distances = np.array(identity.distances(module, rows)) / module.THRESHOLD
    by_person = dict(zip(module.PEOPLE, distances.tolist(), strict=True))
    return Match(answer["nearest"], answer["person"], by_person, answer["sure"])
