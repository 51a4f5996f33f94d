"""Our exported models and filter against stock m2cgen's code and a floating-point filter."""

from typing import Any, NotRequired, TypedDict

import numpy as np
from m2cgen.assemblers.linear import SklearnLinearModelAssembler
from m2cgen.assemblers.svm import SklearnSVMModelAssembler
from scipy.signal import butter
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from vitalband_host.bench.boards import Board
from vitalband_host.flashing.build import Files
from vitalband_trainer.common.errors import VitalbandError
from vitalband_trainer.export import export_model
from vitalband_trainer.export.floating_point import FloatingPointInterpreter
from vitalband_trainer.model import Card, Fitted, Model, Output

# Stock code for much more than this does not load on a Pico.
_VECTORS, _FEATURES = 100, 35
_PEOPLE, _BEAT_POINTS = 20, 80
_SAMPLES = 500
_JOBS = {
    "svr": f"RBF SVR, {_VECTORS} vectors of {_FEATURES} features",
    "lda": f"LDA, {_PEOPLE} people and {_BEAT_POINTS} features",
    "filter": f"biquad, {_SAMPLES} samples",
}
_TOLERANCES = {"svr": 0.5, "lda": 0.05, "filter": 2}  # mmHg, log odds, counts


class Comparison(TypedDict):
    """Our code against its peer, which is the floating-point code for the same job."""

    job: str
    us: int
    peer_us: int
    speedup: float
    bytes: int  # of heap, for our model and the code that runs it
    model_bytes: int
    peer_bytes: int
    ram_ratio: float
    model_ram_ratio: float


class _Timing(TypedDict):
    """What onboard/peers.py reports of one side."""

    us: int
    bytes: int
    code_bytes: NotRequired[int]
    outputs: float | list[float]


def compare_peers(board: Board) -> dict[str, Comparison]:
    rng = np.random.default_rng(0)
    pulses = rng.normal(0, 1000, (_VECTORS + 1, _FEATURES)).round()
    pressures = 120 + pulses[:, :4].sum(axis=1) / 200 + rng.normal(0, 8, len(pulses))
    people = np.arange(10 * _PEOPLE + 1) % _PEOPLE
    shapes = rng.normal(0, 500, (_PEOPLE, _BEAT_POINTS))
    beats = rng.normal(shapes[people], 1000).round()
    b, a = butter(2, 40, fs=250)
    job: dict[str, object] = {
        "biquad": [round(16384 * c) for c in (*b, *a[1:])],
        "samples": _SAMPLES,
    }
    files: Files = {}
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1)
    cases: list[tuple[str, Any, Any, Any, Output, Any]] = [
        ("svr", SVR(C=10, epsilon=0), pulses, pressures, "predict", SklearnSVMModelAssembler),
        ("lda", lda, beats, people, "decision", SklearnLinearModelAssembler),
    ]
    for name, estimator, rows, targets, output, stock_assembler in cases:
        pipeline = make_pipeline(StandardScaler(), estimator).fit(rows[1:], targets[1:])
        fitted = Fitted(pipeline, rows[:100], output)
        model = Model("ppg", "best", Card("random numbers", name, {}), {"estimator": fitted})
        files |= board.target.module(f"ours_{name}", export_model(model).source)
        stock = FloatingPointInterpreter().interpret(stock_assembler(estimator).assemble())
        files |= board.target.module(f"peer_{name}", stock)
        # Stock m2cgen has no scaler, so its row is scaled here, outside its time.
        scaled = pipeline[0].transform(rows[:1])[0]
        job[name] = {"features": rows[0].astype(int).tolist(), "scaled": scaled.tolist()}
    measured = board.run("peers", job, files)
    return {name: _comparison(name, **measured[name]) for name in _JOBS}


def _comparison(name: str, ours: _Timing, peer: _Timing) -> Comparison:
    difference = np.abs(np.subtract(ours["outputs"], peer["outputs"])).max()
    if difference > _TOLERANCES[name]:
        raise VitalbandError(
            f"Our {name} and its peer differ by {difference:.3g} on this board, so their times "
            "cannot be compared. Please report this, with the board and its MicroPython version."
        )
    size = ours["bytes"] + ours.get("code_bytes", 0)
    return {
        "job": _JOBS[name],
        "us": ours["us"],
        "peer_us": peer["us"],
        "speedup": round(peer["us"] / ours["us"], 1),
        "bytes": size,
        "model_bytes": ours["bytes"],
        "peer_bytes": peer["bytes"],
        "ram_ratio": round(peer["bytes"] / size, 1),
        "model_ram_ratio": round(peer["bytes"] / ours["bytes"], 1),
    }
