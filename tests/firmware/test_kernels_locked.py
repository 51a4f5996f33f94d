"""Kernels give the same integers on every runtime, and with the heap locked.

These are the general ones, the Thumb twins, and those that the benchmark's analyses do not reach.
"""

import pytest

from vitalband_host.virtual.runtimes import run_script

SCRIPT = """
from array import array
from vitalband.device.kinds.cuff import capture
from vitalband.device.ui import canvas
from vitalband.drivers import max30102
from vitalband.dsp import filters, smoothing, vector
from vitalband.inference import personal
from vitalband.signals.cuff import deflation, rhythm
from vitalband.signals.ecg import baseline, slopes
from vitalband.signals.ppg import paper, rhythms
try:
    from micropython import heap_lock, heap_unlock
except ImportError:
    heap_lock = heap_unlock = int

def main():
    x = array("H", [0x4001 + i * i * 7919 % 0x7FFF for i in range(200)])
    low, mean, filled = array("H", x), array("H", x), array("H", x)
    biquad = filters.Biquad((15812, -31624, 15812, -31604, 15260))
    burst, counts = bytes(range(200, 256)), array("I", range(8))
    resonant = filters.Biquad((16000, 0, 0, -30000, 16000))  # saturates both ways
    loud, small = array("H", x), array("H", [value & 255 for value in x])
    level, short = array("H", x), array("H", x[:30])
    full = array("H", [0xBFFF - (i > 150) * 0x7FFE for i in range(300)])
    rings = [vector.filled(baseline.RING, signal[0]) for signal in (level, short, full)]
    outline = list(small[40:])
    bends = [0] * 24
    frame, upper, lower, path = bytearray(1024), bytearray(40), bytearray(40), bytes((9, 9, 30, 20))
    heap_lock()
    canvas._enlarge(burst, 40, canvas._DOUBLED, upper, lower)
    canvas._invert(frame, burst, 56, 100, 13)
    canvas._stroke(frame, path, 4, 3)
    baseline.remove(level, 200, rings[0])
    baseline.remove(short, 30, rings[1])
    baseline.remove(full, 300, rings[2])
    for i in range(24):  # empty stretches, and ones that overhang either end
        bends[i] = slopes.bend(x, 150, 9 * i - 20, 10 * i - 22)
    unlike = personal.distance(small, outline)
    vector.fill(filled, 9, 9, 1)
    empty = vector.argmax(x, 7, 7) + vector.argmin(x, 9, 3) + vector.total(x, 5, 5)
    biquad.run(x, low, 0, 70)
    biquad.run(x, low, 70, 200)
    smoothing.moving_mean(x, mean, 200, 9)
    vector.fill(filled, 3, 190, 0xFFFF)
    top = vector.argmax(x, 5, 200)
    bottom = vector.argmin(x, 5, 200)
    total = vector.total(filled, 0, 200)
    first = vector.argmax(filled, 1, 200) + 1000 * vector.argmin(filled, 20, 100)
    max30102._unpack(burst, 3, counts, 0, 8)
    upstroke = capture._largest_upstroke(x, 10, 200)
    flattest = paper._flattest(x, 1, 199)
    rhythms._decimate(x, filled, 0, 200, 0, 3000)
    deflation._raise(filled, 150, 200, 40000)
    product = rhythms._mean_product(filled, 100, 60)
    resonant.run(x, loud, 5, 200)
    resonant.run(x, loud, 9, 9)
    apart = vector.l1_distance(x, low, 200, 1) + vector.l1_distance(x, mean, 7, 3)
    apart += vector.l1_distance(x, low, 0, 1)
    lagged = rhythm.lagged_product(small, 150, 17) + rhythm.lagged_product(small, 151, 40)
    vector.negate(x, 200)
    deflation.above_lowest(x, 200)
    {extra}
    heap_unlock()
    print(list(low), list(mean), top, bottom, total, list(counts), upstroke, flattest, list(x))
    print(list(filled), product, list(loud), apart, lagged)
    print(list(level), list(short), list(full), unlike, empty, first, bends)
    print(list(frame), list(upper), list(lower))

main()
"""


@pytest.fixture(scope="module")
def expected():
    return run_script("cpython", SCRIPT.format(extra=""))


@pytest.mark.parametrize(
    "runtime", ["micropython", pytest.param("pico", marks=pytest.mark.emulated)]
)
@pytest.mark.desktop
def test_kernels_match_cpython_without_allocating(runtime, expected):
    assert run_script(runtime, SCRIPT.format(extra="")) == expected


@pytest.mark.desktop
def test_the_lock_does_catch_an_allocation():
    script = SCRIPT.replace("\nmain()", "\ntry:\n    main()\nfinally:\n    heap_unlock()")
    with pytest.raises(RuntimeError, match="MemoryError"):
        run_script("micropython", script.format(extra="vector.filled(10)"))
