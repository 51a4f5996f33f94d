"""Before the week, over the cable: two people enrol, and the PPG learns one of them."""

from dataclasses import replace

from vitalband import IDENTITY_KINDS
from vitalband_host.demo.band import Band
from vitalband_host.report.ppg_checks import checks
from vitalband_trainer.common.simulated_people import Person

_ENROLMENT = 3  # recordings of each kind
_SWINGS = (-15, 15, 0, -15, 15, -5, 12, -12)  # mmHg from their usual systolic pressure
_BEATS_PER_MMHG = 0.6  # as after exertion, the pulse rate moves with the pressure


def set_up(band: Band, first: Person, second: Person) -> None:
    band.tell(f"{second.name} enrols: three ECGs and three cuff readings")
    band.at_the_desk(second, *IDENTITY_KINDS * _ENROLMENT)
    band.tell(f"{first.name} enrols: three ECGs, then pulse and cuff readings in turn")
    band.at_the_desk(first, *["ecg"] * _ENROLMENT)
    for swing in _SWINGS:
        band.at_the_desk(_moved(first, swing), "ppg", "cuff", "ppg")  # estimate, check, new pair
    band.train()
    band.tell(f"The PPG has learnt {first.name}, who is far easier to learn than a real person")
    for check in checks(band.study.records(person=first.name)):
        print(
            f"{'':9}Pairs: {check.pairs}. Systolic {check.low:.0f}–{check.high:.0f}, around "
            f"{check.estimate:.0f}; then the cuff read {check.cuff:.0f}: off by {check.error:.0f}"
        )


def _moved(person: Person, mmhg: float) -> Person:
    rate = person.heart_rate + _BEATS_PER_MMHG * mmhg
    return replace(person, sbp=person.sbp + mmhg, dbp=person.dbp + mmhg / 2, heart_rate=rate)
