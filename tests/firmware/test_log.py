"""The log on real littlefs."""

import json

import pytest

from vitalband_host.virtual.runtimes import run_script

pytestmark = pytest.mark.desktop

PRELUDE = """
import json, os
from array import array
from vitalband.refusals import Refusal
from vitalband.device.storage.log import Log
log = Log()
signal = array("H", range(20000))
def add():
    log.require_room()
    record = {"warnings": [], "result": {"ok": True, "filler": "x" * 400}}
    log.append(record, signal, "H")
    return record
def signals():
    return sorted(int(name[:8]) for name in os.listdir("log") if name.endswith(".raw"))
def results():
    from vitalband import frame
    found = []
    for first, _ in Log().segments():
        with open("log/%08d.log" % first, "rb") as file:
            found += [frame.decode(line)[0]["seq"] for line in file]
    return found
"""


def run(script):
    return json.loads(run_script("micropython", PRELUDE + script))


def test_a_filling_log_warns_then_keeps_results_alone_then_refuses():
    records, code, kept = run("""
records = []
try:
    while True:
        record = add()
        records.append([bool(record["raw"]), " ".join(record["warnings"])])
except Refusal as refusal:
    print(json.dumps([records, refusal.code, results()]))
""")
    assert code == "log_is_full"
    assert kept == list(range(1, len(records) + 1))
    with_signal = [warnings for has_signal, warnings in records if has_signal]
    without = [warnings for has_signal, warnings in records if not has_signal]
    assert with_signal[0] == ""
    assert sum("three quarters" in warnings for warnings in with_signal) >= 4
    assert len(without) > 50
    assert all("no room for the raw signal" in warnings for warnings in without)


def test_pulled_signals_go_first_and_oldest_first():
    left, kept, last = run("""
for _ in range(10):
    add()
log.acknowledge(10, False)
while 3 in signals():
    last = add()
print(json.dumps([signals(), results(), last]))
""")
    assert last["raw"]
    assert left == list(range(left[0], last["seq"] + 1))
    assert left[0] in (4, 5)
    assert kept == list(range(1, last["seq"] + 1))


def test_numbers_go_on_after_freeing_and_a_restart():
    assert run("""
for _ in range(9):
    add()
log.acknowledge(8, True)
partly = [signals(), results()[-1]]
log.acknowledge(99, True)
log = Log()
print(json.dumps([partly, results(), add()["seq"]]))
""") == [[[9], 9], [], 10]
