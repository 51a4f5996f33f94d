"""Commands that work on recordings and models: train, evaluate, export."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from vitalband_host.cli.common import (
    BudgetOption,
    JsonOption,
    KindArgument,
    MethodName,
    MethodOption,
    progress_bar,
    warn,
)
from vitalband_host.cli.output import show_evaluation, show_model

Data = Annotated[Path, typer.Argument(help="A public set's folder, a study or a manifest.")]
Plots = Annotated[Path | None, typer.Option(metavar="DIR", help="Write plots here.")]
Scheduler = Annotated[
    str | None, typer.Option(envvar="VITALBAND_SCHEDULER", help="A Dask scheduler's address.")
]


def train(
    kind: KindArgument,
    data: Data,
    out: Annotated[Path, typer.Option(help="The model file to write.")],
    method: MethodOption = MethodName.best,
    scheduler: Scheduler = None,
) -> None:
    """Fit a model, and write it with its card."""
    from vitalband_host import api
    from vitalband_trainer.datasets.features import cluster

    with cluster(scheduler), progress_bar("Training"):
        model = api.train(str(kind), data, str(method))
    model.save(out)
    show_model(model)
    print(f"Wrote {out}.")


def evaluate(
    kind: KindArgument,
    data: Data,
    method: MethodOption = MethodName.best,
    plots: Plots = None,
    scheduler: Scheduler = None,
    as_json: JsonOption = False,
) -> None:
    """Score a method on held-out recordings, beside the trivial baseline."""
    from vitalband_host import api
    from vitalband_trainer.datasets.features import cluster

    with cluster(scheduler), progress_bar("Evaluating"):
        evaluation = api.evaluate(str(kind), data, str(method))
    if as_json:
        print(json.dumps(_strict(asdict(evaluation))))
    else:
        show_evaluation(evaluation)
    if plots:
        from vitalband_trainer.common.plots import write_plots

        write_plots(evaluation.plots, plots)
        warn(f"Wrote {len(evaluation.plots)} plots to {plots}.")


def export(
    model: Annotated[Path, typer.Argument(help="A model from `train`.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write KIND.py.")],
    budget: BudgetOption = None,
    floating: Annotated[bool, typer.Option("--float", help="m2cgen's plain Python.")] = False,
) -> None:
    """Write a model's MicroPython module, with its size and parity."""
    from vitalband_host import api

    print("\n".join(api.export(model, out, budget, floating).summary))
    print(f"Wrote it to {out}.")


def _strict(value: object) -> Any:
    """NumPy's types as Python's, and null for NaN, which JSON does not have."""
    text = json.dumps(value, default=lambda array: array.tolist())
    return json.loads(text, parse_constant=lambda _: None)
