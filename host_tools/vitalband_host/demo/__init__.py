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
    names = {path.name for path in out.iterdir()} if out.is_dir() else set()
    if not names:
        return
    if _MARK not in names or names - {_MARK, DATABASE, "signals", "models", "report.html"}:
        raise VitalbandError(f"{out} holds other files. Give the demo another --out.")
    if DATABASE in names:
        with Study(out) as study:
            if not all(record.simulated for record in study.records()):
                raise VitalbandError(f"{out} holds real records. Give the demo another --out.")
    for made in list(out.iterdir()):
        if made.is_dir():
            shutil.rmtree(made)
        else:
            made.unlink()
