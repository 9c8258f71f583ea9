"""The one Gaussian integral behind every closed form here."""

import numpy as np

from ...arrays import Array


class InfiniteLossError(ArithmeticError):
    """E exp(-θ payoff) diverges, so the certainty equivalent is minus infinity."""


class QuadraticRisk:
    """The payoff g'ε + ε'Gε/2 in ε ~ N(0, I), for G = basis diag(values) basis'.

    With M = I + θG, its certainty equivalent is `constant` - θ g'M⁻¹g/2, and weighting outcomes
    by exp(-θ payoff) makes ε ~ N(-θ M⁻¹g, M⁻¹). The basis has orthonormal columns and may have
    few of them: powers of M then cost no d × d solve.
    """

    def __init__(self, risk_sensitivity: float, values: Array, basis: Array) -> None:
        self._scaled = risk_sensitivity * values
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

    def change(self, exponent: float) -> Array:
        """Return the c for which M^exponent = I + basis diag(c) basis'."""
        return np.asarray(np.expm1(exponent * self._logs))
