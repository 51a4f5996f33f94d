"""Times our inference and filter beside floating-point code that does the same job."""

# mypy: disable-error-code="attr-defined"

import gc
import sys
import time
from array import array

import vitalband.inference
from vitalband.dsp.filters import Biquad
from vitalband.dsp.viper import ZERO
from vitalband.types import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ONE = 256  # as in inference.linear, which must not be loaded before it is counted


def _in_use() -> int:
    gc.collect()
    return int(gc.mem_alloc())


def _timed(function: "Callable[..., Any]", *arguments: object) -> "tuple[Any, int]":
    gc.collect()
    start = time.ticks_us()
    result = function(*arguments)
    return result, max(1, time.ticks_diff(time.ticks_us(), start))


def _model(name: str, call: "Callable[[Any], object]") -> Fields:
    before = _in_use()
    gc.threshold(30_000)  # or stock code's floats scatter, and leave no room for its bytecode
    module = __import__(name)
    gc.threshold(-1)
    size = _in_use() - before
    outputs, micros = _timed(call, module)
    del sys.modules[name]
    return {"us": micros, "bytes": size, "outputs": outputs}


def _models(name: str, runner: str, function: str, row: Fields) -> Fields:
    """Ours is counted with the code that runs it: all that importing that code keeps."""
    features, scaled = row["features"], row["scaled"]
    before = _in_use()
    __import__("vitalband.inference." + runner)
    predict = getattr(getattr(vitalband.inference, runner), function)
    code = _in_use() - before
    ours = _model("ours_" + name, lambda module: predict(module.ESTIMATOR, features))
    ours.update(code_bytes=code, outputs=[output / _ONE for output in ours["outputs"]])
    return {"ours": ours, "peer": _model("peer_" + name, lambda module: module.score(scaled))}


def _float_biquad(source: "array[int]", target: "array[float]", q14: "list[int]") -> None:
    b0, b1, b2, a1, a2 = (c / 16384 for c in q14)
    s1 = s2 = 0.0
    for i in range(len(source)):
        x = source[i] - ZERO
        y = b0 * x + s1
        s1 = b1 * x - a1 * y + s2
        s2 = b2 * x - a2 * y
        target[i] = y


def _filters(q14: "list[int]", count: int) -> Fields:
    source = array("H", (ZERO + i % 50 * 100 for i in range(count)))
    fixed, floating = array("H", source), array("f", range(count))
    ours = _timed(Biquad(tuple(q14)).run, source, fixed, 0, count)[1]
    peer = _timed(_float_biquad, source, floating, q14)[1]
    return {
        "ours": {"us": ours, "bytes": 2 * count, "outputs": [y - ZERO for y in fixed[-8:]]},
        "peer": {"us": peer, "bytes": 4 * count, "outputs": list(floating[-8:])},
    }


def main(job: Fields) -> Fields:
    measured = {"svr": _models("svr", "svr", "predict", job["svr"])}  # first, for an unbroken heap
    measured["lda"] = _models("lda", "linear", "apply", job["lda"])
    measured["filter"] = _filters(job["biquad"], job["samples"])
    return measured
