"""Packs sums of Gaussian bumps into the table that `vitalband.inference.svr` reads."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from vitalband.dsp.viper import ZERO
from vitalband.inference.linear import ONE
from vitalband_trainer.export.algebra import Floats, Form
from vitalband_trainer.export.linear import fitting_exponent, words

_LONGEST = 46_000  # a distance on the grid whose square fits 31 bits
_NEGLIGIBLE = 16 * np.log(2)  # the firmware takes exp(−x) for zero from here on
_RIDGE = 1e-5  # keeps refitted weights from cancelling each other beyond 16 bits


@dataclass(frozen=True)
class Machine:
    """Output k is biases[k] + Σ weights[k] × exp(−gammas[k] × |(x − vectors) × scales|²)."""

    vectors: Floats
    scales: Floats
    gammas: Floats
    weights: Floats
    biases: Floats

    @classmethod
    def of(cls, forms: list[Form]) -> Self:
        """Vectors that several outputs have in common are kept once."""
        owners, bumps = zip(*[(k, b) for k, f in enumerate(forms) for b in f.bumps], strict=True)
        rates = np.array([bump.rates for bump in bumps])
        ratios = rates / rates[0]
        if any(f.slopes or f.squares for f in forms) or not np.allclose(ratios, ratios[:, :1]):
            raise NotImplementedError("SVRs that share inputs must share their scaler and kernel")
        centres = np.array([bump.centre for bump in bumps]).round(4)
        vectors, rows = np.unique(centres, axis=0, return_inverse=True)
        weights = np.zeros((len(forms), len(vectors)))
        np.add.at(weights, (list(owners), rows.ravel()), [bump.weight for bump in bumps])
        gammas = np.ones(len(forms))
        gammas[list(owners)] = ratios[:, 0]
        return cls(
            vectors, np.sqrt(rates[0]), gammas, weights, np.array([f.constant for f in forms])
        )

    @property
    def vector_bytes(self) -> int:
        return len(self.scales) + 2 * len(self.gammas)

    def pack(self, count: int) -> tuple[Any, ...]:
        """The table, with at most `count` vectors."""
        vectors = self.vectors if count >= len(self.vectors) else self.vectors[self._choose(count)]
        origins = np.floor(vectors.min(axis=0))
        spans = (vectors.max(axis=0) - origins) * self.scales
        margin = np.sqrt(_NEGLIGIBLE / self.gammas.min())
        # Grid units to one unit of scaled distance, leaving room to round each step up.
        room = _LONGEST - 255 * np.sqrt(len(spans))
        unit = min(room / (np.linalg.norm(spans) + margin), 0x7FFF / margin)
        unit = min(unit, 0x3FFF / self.scales.max())
        shifts = np.minimum(fitting_exponent(unit * self.scales, 0x3FFF), 30)
        gains = np.round(unit * self.scales * 2.0**shifts)
        steps = np.maximum(np.ceil(unit * spans / 255), 1)
        to_grid = gains / 2.0**shifts
        # The firmware rounds a coordinate down, by half a unit on average.
        cells = np.clip(np.round(((vectors - origins) * to_grid - 0.5) / steps), 0, 255)
        outputs = self._refit(origins + (cells * steps + 0.5) / to_grid)
        return (
            "rbf",
            words(np.column_stack([origins + ZERO, gains, shifts, steps])),
            int(unit * margin),
            cells.astype(np.uint8).tobytes(),
            tuple(map(_pack_output, self.gammas / unit**2, *outputs)),
        )

    def _kernels(self, left: Floats, right: Floats) -> Floats:
        """Indexed by output, left vector and right vector."""
        a, b = (left - right[0]) * self.scales, (right - right[0]) * self.scales
        distances = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
        return np.asarray(np.exp(-self.gammas[:, None, None] * distances))

    def _refit(self, vectors: Floats) -> tuple[Floats, Floats, Floats]:
        """The 16-bit weights, their shifts and the biases that best imitate this machine."""
        across = self._kernels(vectors, self.vectors)
        gram = self._kernels(vectors, vectors) + _RIDGE * np.eye(len(vectors))
        weights = np.linalg.solve(gram, across @ self.weights[..., None])[..., 0]
        shifts = np.minimum(fitting_exponent(np.abs(weights).max(axis=1), 0x7FFF), 24)
        weights = np.round(weights * 2.0 ** shifts[:, None])
        # A wide kernel turns the weights' rounding into an offset, which the bias takes back.
        wanted = (self._kernels(self.vectors, self.vectors).mean(axis=2) * self.weights).sum(axis=1)
        reached = (across.mean(axis=2) * weights).sum(axis=1) / 2.0**shifts
        return weights, shifts, self.biases + wanted - reached

    def _choose(self, count: int) -> list[int]:
        """Greedily, the vectors that each explain most of what is still unexplained."""
        vectors = self.vectors
        residuals = (self._kernels(vectors, vectors) @ self.weights[..., None])[..., 0]
        novelty = np.full_like(residuals, 1 + _RIDGE)
        basis = np.zeros((len(self.gammas), count, len(vectors)))  # a growing Cholesky factor
        chosen: list[int] = []
        for n in range(count):
            gain = (residuals**2 / np.maximum(novelty, _RIDGE)).sum(axis=0)
            gain[chosen] = -1
            best = int(gain.argmax())
            chosen.append(best)
            known = (basis[:, None, :n, best] @ basis[:, :n])[:, 0]
            length = np.sqrt(novelty[:, [best]])
            basis[:, n] = (self._kernels(vectors[[best]], vectors)[:, 0] - known) / length
            residuals -= basis[:, n] * residuals[:, [best]] / length
            novelty -= basis[:, n] ** 2
        return sorted(chosen)


def _pack_output(gamma: float, weights: Floats, shift: int, bias: float) -> tuple[Any, ...]:
    rate = gamma / np.log(2) * 2**31  # the firmware drops 15 bits and wants Q16
    rate_shift = min(int(fitting_exponent(rate, 0x7FFF)), 30)
    if min(rate_shift, shift) < 0:
        raise NotImplementedError("gamma or C is too large for 16 bits")
    output = words([rate * 2**rate_shift, rate_shift, *(weights + ZERO)])
    return output, int(shift), round(ONE * bias)
