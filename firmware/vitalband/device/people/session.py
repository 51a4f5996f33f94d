"""Who is wearing the band, and how that is known."""

from vitalband import IDENTITY_KINDS
from vitalband.device.system.clock import Uptime
from vitalband.records import contradicts
from vitalband.types import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vitalband.schema.record import Logged

_SITTING_S = 600  # after this long, the band may be on another wrist


class Seen:
    """A good record, and when it ended."""

    def __init__(self, record: "Logged", seconds: int) -> None:
        self.uid: str = record["uid"]
        self.person: "str | None" = record["person"]
        self.result: Fields = record["result"]
        self.seconds = seconds
        named = record["named"] and not record["questioned"]
        self.trusted = bool(named or (record["known"] == "recognised" and self.result.get("sure")))


class Wearers:
    def __init__(self) -> None:
        self.uptime = Uptime()
        self.sitting: "Seen | None" = None  # the record that last named or recognised the wearer
        self.latest: "dict[str, Seen]" = {}  # by kind, for those that give a pressure
        self.answered: "Seen | None" = None  # the last that someone asked for

    def age(self, seen: Seen) -> int:
        return self.uptime.seconds() - seen.seconds

    def current(self) -> "Seen | None":
        return self.within_sitting(self.sitting)

    def within_sitting(self, seen: "Seen | None") -> "Seen | None":
        return seen if seen and self.age(seen) <= _SITTING_S else None

    def file(self, record: "Logged", sitting: "Seen | None", enrolled: bool) -> None:
        """Decide whose a finished record is, and whether the sitting goes on.

        `sitting` is the one in which it began. `enrolled`: the recogniser knows the name given.
        """
        result = record["result"]
        if record["named"]:
            record["questioned"] = contradicts(result, record["person"], enrolled)
        elif "guest" in record:
            pass  # they said that they are nobody here, whoever they resemble
        elif "person" in result:
            record["person"] = result["person"]
            record["known"] = "recognised" if result["person"] else None
        elif sitting and result["ok"]:
            record.update({"person": sitting.person, "known": "carried", "after": sitting.uid})

        if result["ok"]:
            seen = Seen(record, self.uptime.seconds())
            if "watch" not in record:
                self.answered = seen
            if "sbp" in result:
                self.latest[record["kind"]] = seen
            if record["known"] != "carried":
                self.sitting = seen if seen.person and not record["questioned"] else None
        elif record["kind"] in IDENTITY_KINDS or (
            record["named"] and sitting and sitting.person != record["person"]
        ):
            self.sitting = None  # someone else may have put the band on
