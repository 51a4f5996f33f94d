"""Results and records as lines of text."""

from typing import Any

from vitalband.records import home_mean
from vitalband_trainer.kinds.registry import kind_named


def result_line(kind: str, result: dict[str, Any]) -> str:
    if not result["ok"]:
        rate = result.get("heart_rate") if kind in ("cuff", "ppg") else None
        return f"refused: {result['reason']}" + (f" (pulse {rate:.0f})" if rate else "")
    if result.get("void"):
        return (
            f"pulse {result['heart_rate']:.0f}; no pressure, as a correction voided its calibration"
        )
    if kind == "cuff" and "map" not in result:  # another monitor's reading
        pulse = f", pulse {result['heart_rate']:.0f}" if result.get("heart_rate") else ""
        return f"{result['sbp']:.0f}/{result['dbp']:.0f} mmHg{pulse}"
    # The nearest person has no name once forgotten or withdrawn.
    return kind_named(kind).describe(result if result.get("nearest") else anonymous(result))


def anonymous(result: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in result.items() if key not in ("person", "nearest")}


def record_line(record: dict[str, Any]) -> str:
    notes = list(record["warnings"])
    if record["lost"]:
        notes.append(f"{record['lost']} samples lost")
    if "newcomer" in record:
        notes.insert(0, f"taken as {record['newcomer']['label']}")
    elif record.get("guest"):
        notes.insert(0, "a guest, filed under nobody")
    elif record.get("questioned"):
        notes.insert(0, f"filed under {record['person']}, but questioned")
    elif record.get("known") == "carried":
        notes.insert(0, f"filed under {record['person']}, carried over")
    elif record["person"] and record["person"] != record["result"].get("person"):
        notes.insert(0, f"filed under {record['person']}")
    if record.get("reference"):
        notes.append("reference {:g}/{:g}".format(*record["reference"]))
    if record["simulated"]:
        notes.append("virtual device")
    line = f"{record['kind']}: {result_line(record['kind'], record['result'])}"
    return f"{line} [{'; '.join(notes)}]" if notes else line


def mean_line(cycles: list[dict[str, Any]]) -> str:
    if not (mean := home_mean(cycles)):
        return "No mean: it needs two good cycles that are filed, unquestioned, under one wearer."
    line = "mean of {cycles}: {sbp}/{dbp} mmHg, pulse {heart_rate}".format(**mean["result"])
    return f"{line} [virtual device]" if cycles[0]["simulated"] else line
