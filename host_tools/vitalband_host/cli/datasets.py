"""Commands for the public data: datasets and results."""

from pathlib import Path
from typing import Annotated

import typer

from vitalband_host.cli.models import Scheduler
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.kinds.registry import all_kinds

DataFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Holds KIND/NAME. By default VITALBAND_DATA, or the cache."),
]


def datasets(
    names: Annotated[
        list[str] | None, typer.Argument(help="Sets to download, or to verify if they are here.")
    ] = None,
    data: DataFolder = None,
    mirror: Annotated[
        str | None, typer.Option(metavar="URL", help="Serves KIND/NAME/SHA256SUMS.txt.")
    ] = None,
) -> None:
    """List the public data sets, or download some."""
    from vitalband_trainer.datasets.download import download
    from vitalband_trainer.datasets.loading import UNFINISHED, data_folder

    data = data or data_folder()
    sets = {public.name: (kind, public) for kind in all_kinds() for public in kind.public_sets}
    if unknown := set(names or ()) - set(sets):
        raise VitalbandError(f"There is no set {min(unknown)!r}. Use one of: {', '.join(sets)}.")
    for kind, public in map(sets.__getitem__, names or sets):
        folder = download(kind, public, data, mirror) if names else data / kind.name / public.name
        absent = f"`vitalband datasets {public.name}` gets it" if public.open else "fetch by hand"
        place = str(folder) if folder.is_dir() else f"no; {absent}"
        if (folder / UNFINISHED).exists():
            place = f"unfinished; {absent}"
        print(f"{public.name} ({kind.name}): {public.title}")
        print(f"  Licence: {public.licence}\n  Cite:    {public.citation}\n  From:    {public.url}")
        print(f"  Here:    {place}")


def results(
    data: DataFolder = None,
    out: Annotated[Path | None, typer.Option(help="By default, standard output.")] = None,
    scheduler: Scheduler = None,
    kind: Annotated[str | None, typer.Option(help="Only this kind's page.")] = None,
) -> None:
    """Evaluate on the public sets: a summary, and a folder with a page for each kind."""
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
