"""Paths simulated from the factor model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Mask, child_stream
from .dynamics import Dynamics
from .paths import Period, Stretch
from .scenario import Scenario


class _Simulator:
    """One step is linear: (returns, the benchmark's log return, X') = step @ (X, 1, w/√dt)."""

    def __init__(self, scenario: Scenario) -> None:
        market, dynamics, dt = scenario.market, Dynamics(scenario.market), scenario.market.dt
        self._scenario, self._m, self._n = scenario, market.num_assets, market.num_factors
        self._covariance = dt * market.covariance
        self._half_variances = self._covariance.diagonal() / 2
        drift = np.vstack(
            [dt * dynamics.asset_drift, dt * dynamics.benchmark_log_drift, dynamics.transition[:-1]]
        )
        diffusion = np.vstack(
            [market.asset_diffusion, market.benchmark_diffusion, market.factor_diffusion]
        )
        self._step = np.hstack([drift, np.sqrt(dt) * diffusion])

    def seed(self, rng: np.random.Generator) -> None:
        self._rng = child_stream(rng)

    def _period(self, moves: Array) -> Period:
        returns = moves[:, : self._m]
        return Period(returns, returns - self._half_variances, moves[:, self._m], self._covariance)


class SimulatedPaths(_Simulator):
    """A batch of independent paths of a scenario's market; implements `Paths`.

    Its arrays are stored column by column, so NumPy's inner loops run along the batch.
    """

    def __init__(self, scenario: Scenario, size: int) -> None:
        super().__init__(scenario)
        self._inputs = np.ones((self._step.shape[1], size))
        self.factors = np.full((size, self._n), scenario.initial_factors, order="F")

    def restart(self, which: Mask) -> int:
        np.copyto(self.factors, self._scenario.initial_factors, where=which[:, None])
        return self._scenario.horizon

    def advance(self) -> Period:
        self._rng.standard_normal(out=self._inputs[self._n + 1 :])
        return self._move()

    def advance_by(self, noise: Array) -> Period:
        """Move on by one step with the given w, shape (batch, d), in place of a random one."""
        np.divide(noise.T, np.sqrt(self._scenario.market.dt), out=self._inputs[self._n + 1 :])
        return self._move()

    def info(self) -> dict[str, NDArray[Any]]:
        return {}

    def _move(self) -> Period:
        self._inputs[: self._n] = self.factors.T
        moves = (self._step @ self._inputs).T
        self.factors = moves[:, self._m + 1 :]
        return self._period(moves)


class SimulatedPath(_Simulator):
    """One path of a scenario's market; implements `SinglePath`."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        m, n = self._m, self._n
        self._loadings, self._intercept = self._step[: m + 1, :n].T.copy(), self._step[:, n].copy()
        self._diffusion = self._step[:, n + 1 :].T.copy()
        # How the factors carry over 1, 2, 4, ... steps.
        self._carries = [self._step[m + 1 :, :n].T.copy()]
        while 2 ** len(self._carries) <= scenario.horizon:
            self._carries.append(self._carries[-1] @ self._carries[-1])

    def restart(self) -> int:
        self._factors = self._scenario.initial_factors
        return self._scenario.horizon

    def advance(self, steps: int) -> Stretch:
        shocks = self._rng.standard_normal((steps, len(self._diffusion))).dot(self._diffusion)
        shocks += self._intercept
        factors = np.empty((steps + 1, self._n))
        factors[0], factors[1:] = self._factors, shocks[:, self._m + 1 :]
        # A prefix scan: each pass doubles the number of earlier shocks that a row includes.
        for power, carry in enumerate(self._carries[: steps.bit_length()]):
            factors[1 << power :] += factors[: -1 << power].dot(carry)
        self._factors = factors[-1].copy()
        moves = shocks[:, : self._m + 1] + factors[:-1].dot(self._loadings)
        return Stretch(self._period(moves), factors, None)
