"""Exports whose preamble has numbers that only their place tells from samples."""

import re
from dataclasses import replace

from vitalband_trainer.recordings.text import cells, dates, headers, layout, rates
from vitalband_trainer.recordings.text.layout import Layout


def biopac(lines: list[str]) -> Layout | None:
    """AcqKnowledge: the interval, "2 channels", a name and a unit for each, ports, and counts."""
    for at, line in enumerate(lines[1:20], 1):
        count = re.fullmatch(r"(\d{1,3}) channels?[\s,;]*", line)
        if count and re.search(r"sec/sample|samples/sec", " ".join(lines[:at])):
            break
    else:
        return None
    ports = at + 1 + 2 * int(count[1])
    described = [line.strip(' \t,;"') for line in lines[at + 1 : ports]]
    if len(lines) < ports + 3 or "CH" not in lines[ports]:
        return None
    separator = next((s for s in layout.SEPARATORS if s in lines[ports]), layout.NO_SEPARATOR)
    row = layout.split(lines[ports], separator)
    header = headers.with_units(described[::2], described[1::2])
    if len(row) > len(header):
        header.insert(0, f"time {row[0].lower()}".replace("millisec", "ms"))
    counts = layout.split(lines[ports + 1], separator)
    has_counts = all(re.fullmatch(r"(\d{2,}( samples)?)?", cell) for cell in counts)
    return Layout(separator, header, ports + 1 + has_counts, lines[:at])


def empatica(lines: list[str], shape: Layout) -> Layout | None:
    """The E4's columns start with the session's time and the rate. Then no value is a time."""
    every = enumerate(layout.split(line, shape.separator) for line in lines[: shape.skip + 20])
    rows = [(at, row) for at, row in every if row and at >= shape.skip]
    if len(rows) < 4 or any(len({*row}) > 1 for _, row in rows[:2]):
        return None
    start, rate, *samples = (row[0] for _, row in rows)
    if _is_moment(start) and not any(map(_is_moment, [rate, *samples])):
        above = [f"Start: {start}", f"Fs: {rate}"]
        if any(rates.find(above[1])):
            return replace(shape, skip=rows[1][0] + 1, above=above)
    return None


def _is_moment(cell: str) -> bool:
    if ":" in cell:
        return cells.is_value(cell)
    try:
        return dates.from_unix(float(cells.spelled(cell)[0].replace(",", "."))) is not None
    except ValueError:
        return False
