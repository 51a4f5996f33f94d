"""What the closed-loop cuff tests share."""

import os
import shutil
from pathlib import Path

import numpy as np

from vitalband.signals.cuff.units import MMHG
from vitalband_trainer.common.simulated_people import Person
from vitalband_trainer.kinds.cuff.simulate import simulate

RIGS = int(os.environ.get("VITALBAND_CUFF_RIGS", 20))  # the docs' figures are for 500


def wearer(sbp=125, dbp=80, pulse=70, seed=1, **more):
    return {"truth": simulate(Person("wearer", seed, sbp, dbp, pulse)).truth, **more}


def measure(world, replay, **options):
    """The record, and the pressure log in mmHg."""
    forget_everything()
    record = world.wire(cuff=[replay]).boot().measure("cuff", options)
    signals = sorted(Path("log").glob("*.raw"))
    return record, np.fromfile(signals[-1], np.uint16) / MMHG if signals else None


def forget_everything():
    shutil.rmtree("log", ignore_errors=True)
    Path("cuff").unlink(missing_ok=True)


def assert_safe(world):
    air = world.circuit.sensors["cuff"]
    assert (air.pump, air.valve, world.watchdog) == (0, 0, None)
    assert air.highest_pumped <= 260 and air.pumped_s <= 40
