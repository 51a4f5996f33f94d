"""Whatever people do, one person's data is never used as another's unless a user said so.

The scripted recogniser is often wrong, but never when it is sure, and the wearers' pulse rates
differ. These are assumptions: the evaluations measure how often real recognisers break them.
"""

import os
import random
import unicodedata
from dataclasses import dataclass, field

import pytest

from vitalband.device.app import recent_readings
from vitalband.device.people import registry
from vitalband.device.storage import calibrations
from vitalband_host.study.folder import Study

RATES = {"Zoë Ng": 60, "Bo": 75, "İpek": 95}
PEOPLE = list(RATES)
SPELLINGS = (
    str,
    str.upper,
    lambda name: unicodedata.normalize("NFD", name),
    lambda name: f" {name.replace(' ', chr(0xA0))} ",
)


@dataclass
class Fact:
    """What really happened in one measurement, and what users have said of it."""

    kind: str
    wearer: str
    named: str | None  # by a user
    excluded: bool = False
    overruled: set = field(default_factory=set)  # earlier names, until the device next syncs


class Household:
    def __init__(self, band, study, chance):
        self.band, self.study, self.chance = band, study, chance
        self.facts, self.wearer = {}, PEOPLE[0]
        self.names = {person: person for person in PEOPLE}  # as renamed
        self.checked = dict.fromkeys(("calibration", "row", "estimate"), 0)
        for kind in "ecg", "cuff":
            band.install(kind, [self.typed(person) for person in PEOPLE])
        self.pull()

    def typed(self, person):
        return self.chance.choice(SPELLINGS)(self.names[person])

    def who(self, name):
        """Identifies a person by first letter, independently of the code that compares names."""
        letter = unicodedata.normalize("NFD", name.strip())[0].upper()
        return {"Z": PEOPLE[0], "B": PEOPLE[1], "I": PEOPLE[2]}[letter]

    def someone(self, usual):
        return usual if self.chance.random() < 0.7 else self.chance.choice(PEOPLE)

    def measure(self):
        pick = self.chance
        self.wearer = self.someone(self.wearer)
        kind = pick.choice(["ecg", "cuff", "cuff", "ppg", "ppg"])
        distance = pick.choice([0.5, 0.5, 0.9, 1.1, 2])
        nearest = PEOPLE.index(self.wearer if distance < 0.8 else pick.choice(PEOPLE))
        serial = self.band.wear(
            RATES[self.wearer], pick.random() < 0.1, pick.choice([nearest, None]), distance
        )
        if pick.random() < 0.4:  # by the button, with no host to pass on corrections
            self.band.app.measure(kind, {})
            self.facts[serial] = Fact(kind, self.wearer, None)
            return
        named = self.someone(self.wearer) if pick.random() < 0.6 else None
        typed = {"sbp": 100 + serial, "dbp": 70} if kind == "ppg" and pick.random() < 0.15 else {}
        self.band.measure(kind, named and self.typed(named), typed)
        self.facts[serial] = Fact(kind, self.wearer, named)
        self.synced()

    def pull(self):
        self.band.pull(self.study.folder, keep=self.chance.random() < 0.3)
        self.synced()

    def synced(self):
        """The device has now heard of every correction."""
        for fact in self.facts.values():
            fact.overruled.clear()

    def correct(self):
        if not (records := [r for r in self.study.records() if r.ok][-8:]):
            return
        record = self.chance.choice(records)
        fact = self.facts[record.result["serial"]]
        filed = record.person and self.who(record.person)
        fact.overruled |= {fact.named, fact.wearer, filed} if not fact.excluded else set()
        if self.chance.random() < 0.2:
            fact.excluded = True
            self.study.correct(record.id, excluded=True)
        else:
            fact.named = self.someone(fact.wearer)
            self.study.correct(record.id, self.typed(fact.named))

    def change(self):
        """Changes the name on the last reading, as the band's menu does."""
        log, wearers = self.band.app._log, self.band.app._wearers
        for cycle in (cycles := recent_readings.changeable(log, wearers)):
            fact = self.facts[cycle["result"]["serial"]]
            fact.named = self.someone(fact.wearer)
            name = next(name for name in registry.everyone() if self.who(name) == fact.named)
            recent_readings.refile(cycles, name, log, wearers)

    def rename(self):
        person = self.chance.choice(PEOPLE)
        old, self.names[person] = self.typed(person), self.names[person] + "x"
        self.study.rename(old, self.names[person])

    def forget(self):
        self.pull()
        name = self.typed(person := self.chance.choice(PEOPLE))
        self.band.forget(name)
        self.study.forget(name)
        self.band.bind(self.study.folder)  # as the command does, before the name is used again
        assert person not in map(self.who, [*self.study.people(), *calibrations.people()])
        for kind in "ecg", "cuff":
            self.band.install(kind, list(map(self.typed, PEOPLE)), f"{self.chance.random()}")

    def reset(self):
        self.band.reset()

    def wait(self):
        self.band.world.sleep_ms(self.chance.choice([100, 400, 700]) * 1000)

    def may_be(self, serial, person, on_device=False):
        """Whether it may be filed under `person`: the last name given, or else the true wearer."""
        fact = self.facts[serial]
        if on_device and person in fact.overruled:
            return True
        return not fact.excluded and (fact.named or fact.wearer) == person

    def check_calibration_point(self, what, person, sbp, pulse, on_device=False):
        source = sbp - 100
        assert self.may_be(source, person, on_device), (what, person, self.facts[source])
        # A name given for a cuff reading also covers the same wearer's next pulse reading.
        same = self.facts[pulse].wearer == self.facts[source].wearer and not self.facts[pulse].named
        assert self.may_be(pulse, person, on_device) or same, (what, person, self.facts[pulse])
        self.checked[what] += 1

    def check(self):
        holders = calibrations.people()
        for name in holders:
            for pair in calibrations.read(name):
                serial = pair["outline"][-1]
                self.check_calibration_point(
                    "calibration", self.who(name), pair["sbp"], serial, True
                )
        records = {record.signal: record for record in self.study.records()}
        names = {record.person for record in records.values() if record.person}
        assert len(names) == len(set(map(self.who, names)))
        assert len(holders) == len(set(map(self.who, holders)))
        for record in records.values():
            if record.kind == "ppg" and record.result.get("calibrated"):
                for sbp, pulse in record.result["used"]:
                    self.check_calibration_point("estimate", self.who(record.person), sbp, pulse)
        for kind in "ecg", "cuff", "ppg":
            for entry in self.study.dataset(kind).entries:
                serial, person = records[entry.path].result["serial"], self.who(entry.person)
                assert self.facts[serial].named == person and self.may_be(serial, person)
                if kind == "ppg":
                    self.check_calibration_point("row", person, entry.sbp, serial)


STEPS = {
    "measure": 24,
    "pull": 6,
    "correct": 7,
    "change": 4,
    "reset": 1,
    "wait": 1,
    "rename": 0.5,
    "forget": 0.3,
}


@pytest.mark.parametrize(
    ("households", "min_checks"),
    [(3, 10), pytest.param(int(os.environ.get("VITALBAND_SEEDS", 12)), 50, marks=pytest.mark.slow)],
)
def test_no_calibration_or_training_row_is_another_persons(
    new_band, tmp_path, households, min_checks
):
    checked = dict.fromkeys(("calibration", "row", "estimate"), 0)
    for seed in range(households):
        chance = random.Random(seed)
        with Study(tmp_path / f"study{seed}", create=True) as study:
            home = Household(new_band(), study, chance)
            for at, step in enumerate(chance.choices(list(STEPS), STEPS.values(), k=70)):
                getattr(home, step)()
                try:
                    home.check()
                except AssertionError as error:
                    pytest.fail(f"seed {seed}, step {at} ({step}): {error}")
        checked = {what: checked[what] + home.checked[what] for what in checked}
    assert min(checked.values()) > min_checks  # or it would prove little
