"""A market's drifts as matrices that act on z = (X, 1)."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Array, with_constant
from .linear import Market


class Dynamics:
    """The model in the form that both the solver and the simulator use.

    Attributes
    ----------
    asset_drift
        [A a], shape (m, n + 1).
    benchmark_log_drift
        [C, c - Ξ'Ξ/2], shape (n + 1,).
    transition
        F, with E z' = F z. Shape (n + 1, n + 1).
    """

    def __init__(self, market: Market) -> None:
        n = market.num_factors
        self.market = market
        self.asset_drift = np.column_stack([market.asset_loadings, market.asset_drift])
        benchmark_variance = market.benchmark_diffusion @ market.benchmark_diffusion
        self.benchmark_log_drift = np.append(
            market.benchmark_loadings, market.benchmark_drift - benchmark_variance / 2
        )
        self.transition = np.eye(n + 1)
        self.transition[:n] += market.dt * np.column_stack(
            [market.factor_feedback, market.factor_drift]
        )

    @cached_property
    def kelly_rule(self) -> Array:
        """V⁻¹[A a], whose product with z is the Kelly portfolio. Shape (m, n + 1)."""
        return np.asarray(np.linalg.solve(self.market.covariance, self.asset_drift))

    @cached_property
    def replication(self) -> Array:
        """V⁻¹Σ, which maps an exposure to w to the weights that come closest. Shape (m, d)."""
        return np.asarray(np.linalg.solve(self.market.covariance, self.market.asset_diffusion))

    @cached_property
    def factor_noise(self) -> tuple[Array, Array]:
        """Λ' = QR: an orthonormal basis of the noise that moves the factors, and R."""
        return np.linalg.qr(self.market.factor_diffusion.T)

    def moments(self, initial_factors: Array, steps: int) -> Iterator[tuple[Array, Array]]:
        """Yield the mean (n + 1,) and covariance (n + 1, n + 1) of z at steps 0 to steps - 1."""
        diffusion = self.market.factor_diffusion
        shock = np.pad(self.market.dt * diffusion @ diffusion.T, (0, 1))
        mean, covariance = with_constant(initial_factors), np.zeros_like(shock)
        for _ in range(steps):
            yield mean, covariance
            mean = self.transition @ mean
            covariance = self.transition @ covariance @ self.transition.T + shock
