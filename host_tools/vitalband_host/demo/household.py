"""A simulated household's week: what each person does with the button, day by day."""

from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from vitalband_host.demo.band import Band
from vitalband_host.demo.desk import set_up
from vitalband_host.report.home_monitoring import DAYS
from vitalband_host.virtual.device import simulated
from vitalband_trainer.common.simulated_people import Person, cohort

_MORNING, _AFTERNOON, _EVENING = time(7), time(15), time(20)
_RAISED = 20, 10  # mmHg, so that one person's week is high
_SECOND_JOINS = 5  # the day; three are the fewest that classify anybody
_MISTAKE_DAY = 6
_NOTE = "An example note: took the tablets an hour late"


def first_moment(zone: tzinfo) -> datetime:
    """The afternoon before a week that ended yesterday."""
    return datetime.combine(datetime.now(zone).date() - timedelta(DAYS + 1), _AFTERNOON, zone)


def live_a_week(band: Band) -> None:
    usual, second, newcomer = cohort(3)
    first = replace(usual, sbp=usual.sbp + _RAISED[0], dbp=usual.dbp + _RAISED[1])
    print("Everyone here is simulated: this shows that the tools work, not how well.")
    eve = band.today()
    print(f"\nThe day before, {eve:%A %d %B}, at the computer")
    set_up(band, first, second)
    band.unplug()
    for day in range(1, DAYS + 1):
        today = eve + timedelta(day)
        print(f"\nDay {day}, {today:%A %d %B}, by button")
        for hour in _MORNING, _EVENING:
            band.until(today, hour)
            band.home_reading(first, show=(day, hour) == (1, _MORNING))
            if (day, hour) == (_MISTAKE_DAY, _MORNING):
                band.home_reading(second, choosing=first.name)
                band.change_name(second)
            elif day >= _SECOND_JOINS:
                band.home_reading(second)
            if (day, hour) == (DAYS, _MORNING):
                _try_the_rest(band, today, first, second)
    band.enrol(newcomer)
    band.measure("gait", newcomer)

    print("\nAt the computer again")
    band.contact()
    band.study.correct(band.study.records("cuff", first.name)[-1].id, note=_NOTE)
    band.unplug()
    band.press_once(newcomer)
    band.contact()


def _try_the_rest(band: Band, today: date, first: Person, second: Person) -> None:
    band.measure("ppg", first)
    band.until(today, _AFTERNOON)
    clean = simulated("ecg", second, 0)
    noise = np.random.default_rng(0).normal(size=len(clean.channels["ecg"]))
    band.refused("ecg", second, replace(clean, channels={"ecg": noise}))
    band.measure("ecg", second)
    band.measure("gait", second)
