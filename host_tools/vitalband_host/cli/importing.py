"""The `import` command."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from vitalband_host.cli.analyze import Channel, Contacts, Rate, explained
from vitalband_host.cli.common import (
    DEFAULT_STUDY,
    KindArgument,
    StudyOption,
    ZoneOption,
    checked_name,
    warn,
)
from vitalband_host.local_time import local_zone
from vitalband_trainer.kinds.registry import kind_named


def import_(
    kind: KindArgument,
    files: Annotated[
        list[Path],
        typer.Argument(help="Recordings or manifests; for cuff, also a table of readings."),
    ],
    person: Annotated[str | None, typer.Option(help="Whose they are.")] = None,
    time: Annotated[str | None, typer.Option(help="When, such as '2024-03-01 09:30'.")] = None,
    timezone: ZoneOption = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None,
    rate: Rate = None,
    channel: Channel = None,
    contacts: Contacts = None,
    study: StudyOption = DEFAULT_STUDY,
) -> None:
    """Add recordings, or another monitor's readings, to the study. Nothing is added twice."""
    from vitalband_host.study.folder import Study
    from vitalband_host.workflows.importing import Defaults, Importer, Outcome
    from vitalband_trainer.common.names import similar
    from vitalband_trainer.recordings.text.dates import parse_all

    # A wrong option stops the command before it has made a study.
    person = person and checked_name(person)
    parse_all([time or ""], day_first)
    local_zone(timezone)
    defaults = Defaults(person, time, timezone, day_first, rate, channel, contacts)
    outcomes: list[Outcome] = []
    failed: list[Path] = []

    @contextmanager
    def carrying_on(file: Path) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # whatever one file does, the others go in
            failed.append(file)
            warn(explained(str(file), error))

    with Study(study, create=True) as opened:
        importer, before = Importer(opened, kind_named(kind), defaults), opened.people()
        for file in files:
            with carrying_on(file):
                if importer.holds_readings(file):
                    outcomes.append(importer.add_readings(file))
                    continue
                for entry, when in importer.entries(file):
                    with carrying_on(entry.path):
                        outcomes.append(importer.add_recording(entry, when))
                        for remark in outcomes[-1].remarks:
                            warn(f"{entry.path}: {remark}")
        for name in sorted({*opened.people()} - {*before}):
            if alike := similar(name, before):
                warn(f"{name} is new to the study, which also has {', '.join(alike)}.")
    print(
        f"{sum(outcome.added for outcome in outcomes)} new records in {study}; "
        f"{sum(outcome.known for outcome in outcomes)} imported before; {len(failed)} files failed."
    )
    if failed:
        raise typer.Exit(1)
