"""What is about to be measured, and with which settings."""

from vitalband import KINDS
from vitalband.device.storage import documents
from vitalband.refusals import Refusal
from vitalband.types import Fields


class Plan:
    """It outlives the menu that made it, and holds all the state of a series."""

    def __init__(self, kind: str, options: Fields, count: int = 1, pause_s: int = 0) -> None:
        self.kind = kind
        self.options = options
        self.count = count
        self.pause_s = pause_s
        self.records: "list[Fields]" = []
        self.enrolling = False  # a new wearer, who is offered the cuff next


def options_for(kind: str, overrides: Fields) -> Fields:
    if kind not in KINDS:
        raise Refusal(
            "unknown_kind", "there is no kind %r: use one of %s" % (kind, ", ".join(KINDS))
        )
    options = {}
    for settings in documents.read("settings"), overrides:
        options.update(settings)
        for key, value in settings.items():
            if key.startswith(kind + "."):  # gait.seconds leaves the other kinds alone
                options[key[len(kind) + 1 :]] = value
    return options
