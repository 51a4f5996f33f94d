"""The whole loop on a virtual device: train, flash, measure, pull, report."""

import shutil
from pathlib import Path

from vitalband_host.board.device import Device
from vitalband_host.demo.household import live_with
from vitalband_host.demo.recordings import replay_from
from vitalband_host.demo.sitting import Sitting
from vitalband_host.study import Study
from vitalband_host.study.report import write_report
from vitalband_host.study.storage import DATABASE
from vitalband_host.virtual.device import VirtualDevice
from vitalband_trainer.errors import VitalbandError

_MARK = ".vitalband-demo"


def run_demo(data: Path | None, out: Path) -> None:
    if data and not (data / "ecg/ecgiddb").is_dir():
        raise VitalbandError(f"{data} has no ecg/ecgiddb. Get it with `vitalband datasets`.")
    _start_afresh(out)
    with (
        Study(out, create=True) as study,
        VirtualDevice() as virtual,
        Device(virtual.port) as device,
    ):
        (out / _MARK).touch()
        print(f"A virtual device on {virtual.runtime} is at {virtual.port}.")
        print(f"Flashed {len(device.flash())} files.")
        sitting = Sitting(virtual, device, study)
        if data:
            replay_from(data, sitting)
        else:
            live_with(sitting)
        sitting.review()
        write_report(study, out / "report.html")
    print(f"The report is {out / 'report.html'}")


def _start_afresh(out: Path) -> None:
    """Replaces an earlier demo, and nothing else."""
    if not (out.is_dir() and any(out.iterdir())):
        return
    if not (out / _MARK).exists():
        raise VitalbandError(f"{out} is not empty. Give the demo another --out.")
    with Study(out) as study:
        if not all(record.simulated for record in study.records()):
            raise VitalbandError(f"{out} holds real records. Give the demo another --out.")
    for made in out.iterdir():
        if made.name in ("signals", "models"):
            shutil.rmtree(made)
        elif made.name == "report.html" or made.name.startswith(DATABASE):
            made.unlink()
