"""A household's week on a virtual device, or else real recordings through it, and the report."""

import shutil
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path

from vitalband_host.demo.band import Band
from vitalband_host.demo.household import first_moment, live_a_week
from vitalband_host.demo.recordings import Sitting, replay_from
from vitalband_host.local_time import local_zone
from vitalband_host.report.doctor_page import homes
from vitalband_host.report.home_monitoring import HIGH_DBP, HIGH_SBP
from vitalband_host.report.page import write_report
from vitalband_host.report.period import Period
from vitalband_host.study.database import DATABASE
from vitalband_host.study.folder import Study
from vitalband_host.study.readings import readings_of
from vitalband_host.study.record import Record
from vitalband_host.virtual.device import VirtualDevice
from vitalband_host.workflows.device import Device
from vitalband_trainer.common.errors import VitalbandError

_MARK = ".vitalband-demo"


def run_demo(data: Path | None, out: Path) -> None:
    if data and not (data / "ecg/ecgiddb").is_dir():
        raise VitalbandError(f"{data} has no ecg/ecgiddb. Get it with `vitalband datasets`.")
    zone = local_zone()
    _start_afresh(out)
    with (
        Study(out, create=True) as study,
        VirtualDevice(start=None if data else first_moment(zone)) as virtual,
        Device(virtual.port, clock=virtual.now) as device,
    ):
        (out / _MARK).touch()
        print(f"A virtual device on {virtual.runtime} is at {virtual.port}.")
        print(f"Flashed {len(device.flash())} files.")
        if data:
            replay_from(data, sitting := Sitting(virtual, device, study))
            _review(sitting.wearers(), "records where the device was not told")
        else:
            live_a_week(band := Band(virtual, device, study, zone))
            _show_weeks(study, zone)
            _review(band.wearers(), "simulated records")
        write_report(study, out / "report.html", zone=zone)
    print(f"The report is {out / 'report.html'}")


def _show_weeks(study: Study, zone: tzinfo) -> None:
    print(f"\nHome blood pressure, against {HIGH_SBP}/{HIGH_DBP} mmHg (simulated):")
    for home in homes(readings_of(study.records()), Period(zone)):
        if week := home.week:
            finding = f"{week.mean()}, {'high' if week.high else 'not high'}"
            finding = finding if week.enough else "too few readings to classify"
            print(f"  {home.name}: {finding} ({week.sessions()} of 14 mornings and evenings)")


def _review(wearers: Iterable[tuple[Record, str | None]], what: str) -> None:
    filed = [(record.person, wearer) for record, wearer in wearers]
    right = sum(person == wearer for person, wearer in filed)
    wrong = sum(person not in (None, wearer) for person, wearer in filed)
    print(
        f"Of {len(filed)} {what}, the study has {right} under the right person, "
        f"{wrong} under someone else and {len(filed) - right - wrong} under nobody."
    )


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
