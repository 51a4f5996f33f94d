"""Rebuilds what ships: python -m vitalband_trainer.pretrained ppg|gait|rhythm|background DATA"""

import sys
from pathlib import Path

from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.common.files import write_atomically
from vitalband_trainer.datasets.loading import load_dataset
from vitalband_trainer.export import export_model
from vitalband_trainer.kind import Kind
from vitalband_trainer.kinds.ecg import background, rhythm
from vitalband_trainer.kinds.ecg.kind import ECG
from vitalband_trainer.kinds.gait.kind import GAIT
from vitalband_trainer.kinds.ppg.kind import PPG
from vitalband_trainer.kinds.ppg.sites import SHIPPED_ON
from vitalband_trainer.model import Model
from vitalband_trainer.recordings.types import Dataset
from vitalband_trainer.training import train


def _rebuild(name: str, data: Path) -> None:
    def load(kind: Kind, set_name: str) -> Dataset:
        return load_dataset(kind, data / kind.name / set_name)

    match name:
        case "ppg":
            _save(name, train(PPG, [load(PPG, set_name) for set_name in SHIPPED_ON]))
        case "gait":
            open_sets = [load(GAIT, public.name) for public in GAIT.public_sets if public.open]
            _save(name, train(GAIT, open_sets))
        case "rhythm":
            model = rhythm.train(ECG, load(ECG, "challenge-2017"))
            write_atomically(rhythm.FIRMWARE_MODULE, rhythm.firmware_source(model).encode())
            _save(name, model)
        case "background":
            print(background.rebuild(ECG, load(ECG, "challenge-2017")))
        case _:
            sys.exit(__doc__)


def _save(name: str, model: Model) -> None:
    print("\n".join(export_model(model).summary))
    model.save(Path(__file__).with_name(f"{name}.json"))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        _rebuild(sys.argv[1], Path(sys.argv[2]))
    except VitalbandError as error:
        sys.exit(str(error))
