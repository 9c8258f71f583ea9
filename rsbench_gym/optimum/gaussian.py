"""The one Gaussian integral behind every closed form here."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, row_dot

EPSILON = float(np.finfo(float).eps)


class InfiniteLossError(ArithmeticError):
    """E exp(-θ payoff) diverges, so the certainty equivalent is minus infinity."""


class QuadraticRisk:
    """The payoff g'ε + ε'Gε/2 in ε ~ N(0, I), for G = basis diag(values) basis'.

    With M = I + θG, its certainty equivalent is `constant` - θ g'M⁻¹g/2, and weighting outcomes
    by exp(-θ payoff) makes ε ~ N(-θ M⁻¹g, M⁻¹). The basis has orthonormal columns and may have
    few of them: powers of M then cost no d × d solve.
    """

    def __init__(self, risk_sensitivity: float, values: Array, basis: Array) -> None:
        self._theta, self._scaled = risk_sensitivity, risk_sensitivity * values
        if (self._scaled <= -1).any():
            raise InfiniteLossError
        self.basis, self._logs = basis, np.log1p(self._scaled)
        # ln det(M) / 2θ as Σ (λ/2) ln(1 + θλ)/(θλ), which stays accurate down to θ = 0.
        ratio = np.ones_like(values)
        np.divide(self._logs, self._scaled, out=ratio, where=self._scaled != 0)
        self.constant = float(values @ ratio) / 2
        self.mean = float(values.sum()) / 2

    @property
    def margin(self) -> float:
        """The smallest eigenvalue of M."""
        size, rank = self.basis.shape
        return 1 + float(self._scaled.min(initial=0.0 if rank < size else np.inf))

    def power(self, exponent: float, columns: Array) -> Array:
        """Return M^exponent @ columns."""
        return columns + (self.basis * self.change(exponent)) @ (self.basis.T @ columns)

    def tilted(self, losses: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Given -g for a batch, in columns, return θ g'M⁻¹g/2 and a draw of the weighted ε."""
        shift = self.power(-1, losses)
        draws = self._theta * shift + self.power(-0.5, rng.standard_normal(losses.shape))
        return self._theta * row_dot(losses.T, shift.T) / 2, draws

    def change(self, exponent: float) -> Array:
        """Return the c for which M^exponent = I + basis diag(c) basis'."""
        return np.asarray(np.expm1(exponent * self._logs))


class Overshoot(NamedTuple):
    """How each of m weights passes its bound. Shape (2, m): above it, and below its negative.

    The means are those of the weight less the bound that it has passed, which is 0 within them.
    """

    chance: Array
    mean: Array
    mean_square: Array


def overshoot(rule: Array, mean: Array, covariance: Array, bound: float) -> Overshoot:
    """Return how the weights rule @ z pass ±bound, for a Gaussian z."""
    from scipy.special import ndtr  # slow to import

    sides = np.array([[1.0], [-1.0]])
    spread = np.sqrt(np.maximum(row_dot(rule @ covariance, rule), 0.0))
    gaps = sides * (rule @ mean) - bound
    scores = np.divide(gaps, spread, out=np.where(gaps > 0, np.inf, -np.inf), where=spread > 0)
    chance, density = ndtr(scores), np.exp(-(scores.clip(-40, 40) ** 2) / 2) / np.sqrt(2 * np.pi)
    excess = gaps * chance + spread * density
    return Overshoot(chance, sides * excess, gaps * excess + spread**2 * chance)


def share_outside(rule: Array, mean: Array, covariance: Array, bound: float) -> float:
    """Return the expected share of the weights rule @ z that lie past ±bound, for a Gaussian z."""
    return float(overshoot(rule, mean, covariance, bound).chance.sum(axis=0).mean())


def rounding_error(value: float, horizon: int, covariance: Array) -> float:
    """Return a generous bound on what rounding does to a value that solves with this covariance."""
    sizes = np.linalg.eigvalsh(covariance)
    condition = float(np.max(sizes[..., -1] / np.maximum(sizes[..., 0], EPSILON * sizes[..., -1])))
    return max(1.0, abs(value)) * (1e-10 + horizon * condition * EPSILON)


def offset_error(matrix: Array, start: Array, horizon: int) -> float:
    """Return the same for factors so far from 0 that the terms of z' matrix z/2 cancel.

    Observations in single precision then blur the factors, which costs a policy about as much. They
    also blur factors that are too small for that precision.
    """
    sizes = np.abs(start) + float(np.finfo(np.float32).tiny)
    return 20 * EPSILON * horizon * float(sizes @ np.abs(matrix) @ sizes)
