"""Rebuilds the shipped model: python -m vitalband_trainer.methods.ppg DATA OUT"""

import sys
from pathlib import Path

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.export import export_model
from vitalband_trainer.methods.ppg.training import train
from vitalband_trainer.recordings.datasets import load_dataset, public_sets


def _rebuild(data: Path, out: Path) -> None:
    names = [public.name for public in public_sets("ppg") if public.open]
    model = train([load_dataset("ppg", data / "ppg" / name) for name in names], "best")
    print("\n".join(export_model(model).summary))
    model.save(out)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        _rebuild(*map(Path, sys.argv[1:]))
    except VitalbandError as error:
        sys.exit(str(error))
