"""Each kind's declaration, against the other code that must agree with it."""

import ast
from pathlib import Path

import pytest

import vitalband
from vitalband import KINDS, settings
from vitalband.device.kinds.registry import kind_named
from vitalband.device.system import battery
from vitalband.drivers import mprls
from vitalband.refusals import Refusal
from vitalband_host.cli.settings import measure_options, stored_settings
from vitalband_trainer.common.errors import VitalbandError

DEVICE = Path(vitalband.__file__).parent / "device"
# These serve a feature of one kind: per-person calibration, and scheduled measurements.
MAY_NAME_A_KIND = {"people/registry.py", "storage/calibrations.py", "system/schedule.py"}


def accepts(read, error):
    try:
        read()
    except error:
        return False
    return True


def test_code_outside_the_kinds_folder_names_no_kind():
    naming = {
        path.relative_to(DEVICE).as_posix()
        for path in DEVICE.rglob("*.py")
        if not path.is_relative_to(DEVICE / "kinds")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and node.value in KINDS
    }
    assert naming == MAY_NAME_A_KIND


@pytest.mark.parametrize("kind", KINDS)
def test_the_command_line_and_the_band_both_take_every_declared_value(kind):
    for setting in kind_named(kind).SETTINGS:
        values = [setting.low, setting.high] if isinstance(setting, settings.Number) else []
        for value in [*values, *getattr(setting, "choices", ())]:
            assert setting.read(stored_settings([f"{setting.name}={value}"])) == value
        assert setting.read({}) == setting.default


def test_every_choice_of_part_has_its_data():
    (sensor,) = [each for each in kind_named("cuff").SETTINGS if each.name == "cuff_sensor"]
    assert set(sensor.choices) == set(mprls._PARTS)
    assert set(settings.BATTERY.choices) == set(battery._CURVES)


@pytest.mark.parametrize(
    ("sbp", "dbp", "valid"),
    [
        (60, 30, True),
        (260, 250, True),
        (120.5, 110.5, True),
        (59, 30, False),
        (261, 80, False),
        (120, 29, False),
        (120, 111, False),
        (120, "low", False),
    ],
)
def test_both_apply_the_same_limits_to_a_typed_pressure(sbp, dbp, valid):
    reference = settings.ReferencePressure("reference", None)
    typed = [f"sbp={sbp}", f"dbp={dbp}"]
    assert accepts(lambda: reference.read({"sbp": sbp, "dbp": dbp}), Refusal) == valid
    assert accepts(lambda: measure_options("cuff", typed), VitalbandError) == valid
