"""The `analyze` command."""

import json
from array import array
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vitalband_host.cli.common import JsonOption, KindArgument, warn
from vitalband_host.report.text import result_line
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.kinds.registry import kind_named

if TYPE_CHECKING:
    from vitalband_trainer.recordings.types import Recording

Rate = Annotated[float | None, typer.Option(help="In Hz, for files that do not state theirs.")]
Channel = Annotated[
    str | None,
    typer.Option(help="A column's name or number, or left=NAME,right=NAME. Default: the best."),
]
Contacts = Annotated[
    str | None, typer.Option(metavar="heel|toe", help="For gait: the only part that was sensed.")
]
Plots = Annotated[Path | None, typer.Option(metavar="DIR", help="Write plots here.")]


def analyze(
    kind: KindArgument,
    files: Annotated[list[str], typer.Argument(help="Tables, logs, WFDB, EDF, MATLAB or NumPy.")],
    model: Annotated[Path | None, typer.Option(help="A model from `train`.")] = None,
    rate: Rate = None,
    channel: Channel = None,
    contacts: Contacts = None,
    plots: Plots = None,
    as_json: JsonOption = False,
) -> None:
    """Give the device's answer for recordings."""
    from vitalband_trainer.analysis import Analyzer
    from vitalband_trainer.datasets.reading import read_best

    analyzer, failed = Analyzer(kind_named(kind), model), False
    for number, file in enumerate(files, 1):
        raw = None
        try:
            recording = read_best(kind_named(kind), file, rate, channel=channel, contacts=contacts)
            result, raw = analyzer(recording)
            result["read"] = how_read(recording)
            line = json.dumps({"file": file, **result}) if as_json else _line(kind, file, result)
        except Exception as error:  # whatever one file does, the others get their answers
            failed, result = True, {"ok": False, "reason": explained(file, error)}
            warn(result["reason"])
            line = json.dumps({"file": file, **result}) if as_json else ""
        if line:
            print(line, flush=True)
        for remark in () if as_json else _remarks(result):
            warn(f"{file}: {remark}")
        if plots and raw:
            failed |= not _plot(kind, file, raw, plots / f"{number}-{Path(file).stem}")
    if failed:
        raise typer.Exit(1)


def explained(file: str, error: Exception) -> str:
    if isinstance(error, VitalbandError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"{file}: it does not fit in memory. Split it."
    return (
        f"{file}: Vitalband failed on it ({type(error).__name__}: {error}). "
        "Please report this, with the file if you can share it."
    )


def how_read(recording: "Recording") -> str:
    assert recording.source
    return recording.source.describe(recording.rate)


def _remarks(result: dict[str, Any]) -> list[str]:
    return [*filter(None, [result.get("read")]), *result.get("warnings", ())]


def _line(kind: str, file: str, result: dict[str, Any]) -> str:
    return f"{file}: {result_line(kind, result)}"


def _plot(kind: str, file: str, raw: "array[int]", folder: Path) -> bool:
    from vitalband_trainer.common.plots import write_plots

    try:
        write_plots(kind_named(kind).waveform(raw), folder)
    except OSError as error:
        warn(f"{folder}: {error.strerror}. Check the path and free space.")
    except Exception as error:
        warn(explained(file, error))
    else:
        return True
    return False
