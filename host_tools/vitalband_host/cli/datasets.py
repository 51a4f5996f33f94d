"""Commands for the public data sets: datasets and results."""

from pathlib import Path
from typing import Annotated

import typer

from vitalband_host.cli.common import SchedulerOption
from vitalband_trainer.common.errors import VitalbandError

DataOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder that has each data set in KIND/NAME. By default VITALBAND_DATA, or else "
        "the cache.",
    ),
]


def datasets(
    names: Annotated[
        list[str] | None,
        typer.Argument(help="Data sets to download. One that is already here is verified."),
    ] = None,
    data: DataOption = None,
    mirror: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Download from this mirror, which has KIND/NAME/SHA256SUMS.txt."
        ),
    ] = None,
) -> None:
    """List the public data sets, or download the ones that you name."""
    from vitalband_trainer.datasets.download import download
    from vitalband_trainer.datasets.loading import UNFINISHED, data_folder
    from vitalband_trainer.kinds.registry import all_kinds

    data = data or data_folder()
    sets = {public.name: (kind, public) for kind in all_kinds() for public in kind.public_sets}
    if unknown := set(names or ()) - set(sets):
        raise VitalbandError(
            f"There is no data set {min(unknown)!r}. Use one of: {', '.join(sets)}."
        )
    for name in names or sets:
        kind, public = sets[name]
        folder = download(kind, public, data, mirror) if names else data / kind.name / name
        advice = f"run `vitalband datasets {name}`" if public.open else "download it yourself"
        if (folder / UNFINISHED).exists():
            place = f"unfinished download; {advice}"
        elif folder.is_dir():
            place = str(folder)
        else:
            place = f"not downloaded; {advice}"
        print(f"{name} ({kind}): {public.title}")
        print(f"  Licence: {public.licence}")
        print(f"  Cite:    {public.citation}")
        print(f"  From:    {public.url}")
        print(f"  Here:    {place}")


def results(
    data: DataOption = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The Markdown file for the summary. Each kind's page goes into a folder beside "
            "it. By default, all is printed."
        ),
    ] = None,
    scheduler: SchedulerOption = None,
    kind: Annotated[str | None, typer.Option(help="Make only this kind's page.")] = None,
) -> None:
    """Reproduce the published results on the public data sets."""
    from vitalband_trainer.common.files import write_atomically
    from vitalband_trainer.datasets.features import cluster
    from vitalband_trainer.datasets.loading import data_folder
    from vitalband_trainer.experiments.pages import results_pages

    with cluster(scheduler):
        pages = results_pages(data or data_folder(), out.stem if out else "results", kind)
    if not out:
        print(*pages.values(), sep="\n", end="")
        return
    for name, text in pages.items():
        path = out.parent / name if "/" in name else out
        write_atomically(path, text.encode())
        print(f"Wrote {path}.")
