"""Enrols people for `vitalband.inference.identity`, whatever the signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vitalband.dsp.viper import ZERO
from vitalband.inference import identity, linear
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.evaluation.example import Example, usable
from vitalband_trainer.evaluation.splits import FOLDS, person
from vitalband_trainer.kinds.identity.gallery import Gallery, fit_gallery, mean_rows
from vitalband_trainer.kinds.identity.settings import (
    LARGE_GALLERY,
    IdentitySettings,
    Recordings,
)
from vitalband_trainer.model import Card, Fitted, Model
from vitalband_trainer.recordings.types import Floats

_STRANGERS_ACCEPTED = 0.05
_REACH = 8192  # of a template's coordinates: half of what the firmware can compare


@dataclass(frozen=True)
class Enrolment:
    gallery: Gallery
    threshold: float

    def model(self) -> Model:
        gallery, settings = self.gallery, self.gallery.settings
        templates = np.array(gallery.templates)
        unit = max(1, int(_REACH / max(1, np.abs([*templates, *gallery.background]).max())))
        unit = unit if settings.spherical else min(unit, linear.ONE)
        threshold = self.threshold * (identity.RATIO if gallery.background else unit)
        constants = {
            "people": gallery.people,
            "owners": gallery.owners,
            "templates": _words(unit * templates),
            "threshold": max(1, round(threshold)),
            "unit": unit,
            "columns": gallery.columns,
            "spherical": settings.spherical,
        }
        if settings.sure:
            constants["sure"] = round(100 * settings.sure)
        if settings.margin:
            constants["margin"] = round(100 * settings.margin)
        if gallery.background:
            constants["background"] = _words(unit * np.array(gallery.background))
            constants["neighbours"] = settings.neighbours
            constants["spacings"] = [max(1, round(unit * s)) for s in gallery.spacings(templates)]
        version = 2 if settings.margin or gallery.background else 1
        estimators = {"lda": Fitted(gallery.pipeline, gallery.probes, "transform")}
        card = Card("", settings.description)
        return Model(settings.kind, settings.method, card, estimators, constants, version)


def enroll(examples: Sequence[Example[Any, Any]], settings: IdentitySettings) -> Enrolment:
    own: Recordings = {}
    for example in sorted(usable(examples), key=person):
        own.setdefault(example.person, []).append(settings.rows(example.features))
    if not own:
        raise VitalbandError("No usable recording names its person. Record or label some first.")
    crowd = len(own) >= LARGE_GALLERY
    background = settings.background() if settings.neighbours or not crowd else {}
    threshold = _threshold(own, settings, background) if crowd else settings.threshold(len(own))
    return Enrolment(fit_gallery(own, settings, background), threshold)


def _threshold(own: Recordings, settings: IdentitySettings, background: Recordings) -> float:
    """Each person takes a turn as a stranger to the others."""
    nearest = []
    for fold in range(FOLDS):
        strangers = list(own)[fold::FOLDS]
        others = {name: own[name] for name in own if name not in strangers}
        gallery = fit_gallery(others, settings, background)
        nearest += [np.median(gallery.distances(mean_rows(own[s])).min(axis=1)) for s in strangers]
    return float(np.quantile(nearest, _STRANGERS_ACCEPTED))


def _words(points: Floats) -> list[int]:
    return [int(value) + ZERO for value in points.round().clip(-_REACH, _REACH).ravel()]
