"""Rebuilding a study's models, with the report on the terminal."""

from vitalband_host.cli.common import look_up_kind
from vitalband_host.cli.output import TERMINAL
from vitalband_host.study.folder import Study
from vitalband_host.workflows.model_updates import rebuild_models
from vitalband_trainer.model import Model


def rebuilt(study: Study, kinds: list[str]) -> list[Model]:
    return rebuild_models(study, [look_up_kind(kind) for kind in kinds], TERMINAL)
