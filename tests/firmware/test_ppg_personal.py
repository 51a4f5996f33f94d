"""The calibrated estimate in fixed point, against textbook kriging in floating point."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from vitalband.inference import personal
from vitalband.inference.ppg import answer, part_in_use
from vitalband_host.virtual.runtimes import run_script

FEATURE_SD = np.array([80] * 32 + [90, 150, 460])
FLAT = SimpleNamespace(TREND=lambda row: [0, 0], ROUGH=(300, 200, 88), COVERED=90)


def case(seed):
    random = np.random.default_rng(seed)
    count, spread = 1 + seed % 8, random.choice([0, 0.3, 1, 4])
    outlines = (random.normal(0, spread, (count + 1, 35)) * FEATURE_SD).astype(int).tolist()
    ages = [*sorted(random.integers(0, 10 ** (1 + seed % 6), count).tolist(), reverse=True), 0]
    values = (256 * random.normal((130, 80), random.choice([2, 30]), (count, 2))).astype(int)
    return outlines, ages, values.tolist()


def kriged(outlines, ages, values):
    x, y, count = np.array(outlines) / FEATURE_SD, np.array(values) / 256, len(values)
    apart, gap = ((x[:, None] - x) ** 2).mean(axis=2), np.abs(np.subtract.outer(ages, ages))
    gamma = (0.05 + 0.375 * gap / (gap + 3600) + 0.575 * apart / (apart + 2)) * (1 - np.eye(len(x)))
    system = np.block([[gamma[:-1, :-1], np.ones((count, 1))], [np.ones(count), 0]])
    inverse, wanted = np.linalg.inv(system), np.r_[gamma[-1, :-1], 1]
    weights = inverse @ wanted
    squared_errors = -np.diag(y.T @ inverse[:-1, :-1] @ y)
    scale = (3 * np.array([19.3, 11.25]) ** 2 + squared_errors) / (count + 2)
    return weights[:-1] @ y, 1.645 * np.sqrt(scale * (weights @ wanted))


@pytest.mark.parametrize("seed", range(48))
def test_the_integers_follow_ordinary_kriging(seed):
    estimates, widths = np.transpose(personal.predict(*case(seed))) / 256
    expected, expected_widths = kriged(*case(seed))
    assert estimates == pytest.approx(expected, abs=0.6)
    assert widths == pytest.approx(expected_widths, rel=0.04)


def test_every_runtime_gives_the_same_integers(runtime):
    extreme = [[32767 * (-1) ** i] * 35 for i in range(9)], [None] + [0] * 8
    cases = [case(7), (*extreme, [[256 * 260, 256 * 250], [256 * 60, 256 * 30]] * 4)]
    source = "import json\nfrom vitalband.inference.personal import predict\n"
    source += f"print(json.dumps([predict(*case) for case in {cases!r}]))"
    expected = [list(map(list, personal.predict(*each))) for each in cases]
    assert json.loads(run_script(runtime, source)) == expected


def result(shape, *points):
    """Each calibration point is a shape, a systolic pressure and an age."""
    features = {"outline": [shape] * 35, "heart_rate": 600, "beats": 15, "quality": 99}
    kept = [{"outline": [s] * 35, "sbp": p, "dbp": p - 50, "age_s": age} for s, p, age in points]
    found = answer(features, FLAT, kept)
    return SimpleNamespace(**found, width=found["sbp_high"] - found["sbp"])


def test_the_estimate_favours_the_more_similar_pulse_and_the_newer_reading():
    assert result(0, (0, 150, 900), (200, 110, 600)).sbp > 140
    assert result(0, (0, 150, 3000), (0, 110, 60)).sbp < 120


def test_the_interval_depends_on_the_points_agreement_age_and_similarity():
    one = result(0, (0, 120, 600)).width
    agreeing = result(0, *[(0, 120, age) for age in range(1300, 500, -100)]).width
    scattered = result(0, *[(0, 100 + age % 200 // 2, age) for age in range(1300, 500, -100)]).width
    assert agreeing < one < scattered
    assert result(0, (0, 120, 60)).width < one < result(0, (0, 120, 3000)).width
    assert one < result(60, (0, 120, 600)).width < result(200, (0, 120, 600)).width


@pytest.mark.parametrize(
    ("shape", "age", "needed"),
    [(0, 3600, None), (0, 3601, "old"), (0, None, "old"), (200, 60, "unlike")],
)
def test_a_cuff_reading_is_asked_for_and_nothing_untested_is_claimed(shape, age, needed):
    found = result(shape, (0, 120, age))
    assert found.cuff_needed == needed
    assert found.coverage == (None if needed == "old" else 0.9)
    assert found.width >= 30 or needed != "old"


@pytest.mark.parametrize(
    ("calibrated", "person", "kept"),
    [(True, "Bo", {"TREND", "OWN_1"}), (True, "Cy", {"TREND"}), (False, "Bo", {"PRESSURE"})],
)
def test_a_measurement_keeps_only_the_tables_that_it_reads(calibrated, person, kept):
    tables = dict.fromkeys(("PRESSURE", "TREND", "OWN_0", "OWN_1"), "table")
    part = part_in_use(SimpleNamespace(PEOPLE=("Ann", "Bo"), **tables), calibrated, person)
    assert {name for name in tables if hasattr(part, name)} == kept
    assert part.PEOPLE == ("Ann", "Bo")
