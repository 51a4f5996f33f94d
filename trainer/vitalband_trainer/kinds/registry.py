"""Finds a kind by the name that a user or a stored record gives."""

from vitalband import KINDS
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.kind import Kind


def kind_named(name: str) -> Kind:
    """Only the kind that is asked for is imported, so that a command starts quickly."""
    match name:
        case "ecg":
            from vitalband_trainer.kinds.ecg.kind import ECG as kind
        case "cuff":
            from vitalband_trainer.kinds.cuff.kind import CUFF as kind
        case "ppg":
            from vitalband_trainer.kinds.ppg.kind import PPG as kind
        case "gait":
            from vitalband_trainer.kinds.gait.kind import GAIT as kind
        case _:
            raise VitalbandError(f"There is no kind {name!r}. Use one of: {', '.join(KINDS)}.")
    return kind


def all_kinds() -> list[Kind]:
    return [kind_named(name) for name in KINDS]
