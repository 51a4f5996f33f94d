"""A home reading: two or three cuff cycles a minute apart, and their mean."""

from vitalband.refusals import Refusal
from vitalband.types import Fields

HOME_CYCLES = (2, 3)
HOME_PAUSE_S = (10, 300)  # the cuff's own rest holds, however short this is

_USUAL_PAUSE_S = 60


def home_timing(settings: Fields) -> "tuple[int, int]":
    """The number of cycles, and the seconds between them."""
    cycles = settings.get("home_cycles", HOME_CYCLES[0])
    pause = settings.get("home_pause", _USUAL_PAUSE_S)
    if cycles not in HOME_CYCLES:
        raise Refusal("bad_setting", "home_cycles must be %d or %d" % HOME_CYCLES)
    if type(pause) not in (int, float) or not HOME_PAUSE_S[0] <= pause <= HOME_PAUSE_S[1]:
        raise Refusal("bad_setting", "home_pause takes %d to %d seconds" % HOME_PAUSE_S)
    return int(cycles), int(pause)


def home_mean(cycles: "list[Fields]") -> "Fields | None":
    """One record that stands for the cycles that answered and were not questioned.

    None if those are fewer than two, or are not all filed under the same wearer.
    """
    good = [cycle for cycle in cycles if cycle["result"]["ok"] and not cycle["questioned"]]
    wearers = [(cycle["person"], cycle.get("newcomer")) for cycle in good]
    if len(good) < 2 or wearers.count(wearers[0]) < len(good):
        return None
    result = {"ok": True, "cycles": len(good)}
    for name in "sbp", "dbp", "heart_rate":
        result[name] = int(sum([cycle["result"][name] for cycle in good]) / len(good) + 0.5)
    for flag in "irregular", "movement":
        result[flag] = any(cycle["result"].get(flag) for cycle in good)
    return dict(good[0], result=result)


# Until a host names a new wearer, they go by their label, this, and a random id. No name holds it.
LABEL_END = "\x1f"

# In thresholds. Beyond it lie 3% of ECG-ID's members on a later day, 9% of Heartprint's, and 85%
# or more of their strangers.
_FURTHEST_OWN = 1.25


def for_log(record: Fields) -> Fields:
    """A label is no name, so it is never logged as a person."""
    label, _, id_ = (record["person"] or "").partition(LABEL_END)
    return dict(record, person=None, newcomer={"label": label, "id": id_}) if id_ else record


def contradicts(result: Fields, name: "str | None", enrolled: bool) -> bool:
    """A near miss does not: a new day's recording often is one, and is the best to learn from."""
    if result.get("person"):
        return bool(result["person"] != name)
    if not enrolled or "nearest" not in result:
        return False
    return bool(result["nearest"] != name or result["distance"] > _FURTHEST_OWN)
