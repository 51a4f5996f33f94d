"""Rebuilds the shipped model: python -m vitalband_trainer.methods.gait DATA"""

import sys
from pathlib import Path

from vitalband_trainer.errors import VitalbandError
from vitalband_trainer.methods.gait.results import open_sets, pooled
from vitalband_trainer.methods.gait.training import train

if __name__ == "__main__":
    try:
        if len(sys.argv) != 2 or len(sets := open_sets(Path(sys.argv[1]))) != 2:
            raise VitalbandError("Name the folder that holds gait/gaitndd and gait/gaitpdb.")
        path = Path(__file__).parents[2] / "pretrained" / "gait.json"
        train(pooled(sets), "best").save(path)
    except VitalbandError as error:
        sys.exit(str(error))
    print(f"Wrote {path}")
