"""The paper's game between the investor and Nature, for a batch of plays."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Dict
from numpy.typing import ArrayLike, NDArray

from .. import checks, limits
from ..arrays import Array, Observations, row_dot, with_constant
from ..markets.linear import Dynamics, linear_market
from ..markets.scenario_file import ScenarioLike
from ..optimum.solution import solve
from .accounts import Portfolios
from .actions import clipped_weights
from .common import spaces
from .task import Task


class GameStep(NamedTuple):
    """What a step of the game returns. All plays end together."""

    observations: Observations
    costs: Array
    terminated: bool
    info: dict[str, NDArray[Any]]


class Game:
    """The investor pays Nature θ g dt a step, and the market moves under Nature's measure.

    The investor chooses the weights h. Nature gives the market noise the drift γ and the
    exploration noise the mean η, and pays for both in relative entropy::

        θ g dt = -θ E[ΔR | X, h, γ, η] - |γ|² dt/2 - η'Ψ⁻¹η/2

    At the saddle point, the costs sum on average to -θ `Solution.game_value("averaged")`. Nature
    cannot shift noise that is not there: where Ψ is singular, η is projected on its range.

    Observations, the clipping of h and `info` are those of `RSBench/Synthetic-v0`.

    Attributes
    ----------
    observation_space, investor_space, nature_space
        Of one play.
    """

    def __init__(self, scenario: ScenarioLike = "predictable", num_envs: int = 1) -> None:
        self._scenario = solve(scenario).scenario  # a Ψ past its bound leaves no saddle point
        self._market = market = linear_market(self._scenario.market, "the game")
        self.num_envs = limits.batch_size("num_envs", num_envs, market.width)
        self.observation_space, self.investor_space = spaces(Task(self._scenario))
        sizes = {"noise_shift": market.num_noises, "exploration_shift": market.num_assets}
        self.nature_space = Dict({key: Box(-np.inf, np.inf, (n,)) for key, n in sizes.items()})
        self._dynamics, self._exploration = Dynamics(market), self._scenario.noise
        start, horizon = self._scenario.initial_factors, self._scenario.horizon
        self._paths = market.paths(start, horizon, self.num_envs)
        self._portfolios = Portfolios(self._scenario, self.num_envs)
        self._rng = np.random.default_rng()
        self._step = self._scenario.horizon

    def reset(self, *, seed: int | None = None) -> Observations:
        """Start every play. Shape (num_envs, n + 2)."""
        if seed is not None:
            self._rng = np.random.default_rng(checks.integer("seed", seed, at_least=0))
        everyone = np.ones(self.num_envs, dtype=bool)
        self._portfolios.restart(everyone, self._paths.restart(everyone))
        self._step = 0
        return self._portfolios.observe(self._paths.factors)

    def step(
        self, weights: ArrayLike, noise_shift: ArrayLike, exploration_shift: ArrayLike
    ) -> GameStep:
        """Play h (num_envs, m), γ (num_envs, d) and η (num_envs, m)."""
        scenario, market, size = self._scenario, self._market, self.num_envs
        if self._step == scenario.horizon:
            raise ResetNeeded("the game has ended or not begun: call reset() before step()")
        m, d, dt = market.num_assets, market.num_noises, market.dt
        chosen = clipped_weights(weights, (size, m), scenario.max_weight)
        drift = checks.array("noise_shift", noise_shift, num_envs=size, noises=d)
        bias = checks.array("exploration_shift", exploration_shift, num_envs=size, assets=m)

        root = self._exploration.root(self._step)
        standard_bias = bias @ np.linalg.pinv(root, rcond=1e-7).T
        centre = chosen + standard_bias @ root.T
        entropy = (dt * row_dot(drift, drift) + row_dot(standard_bias, standard_bias)) / 2
        costs = -scenario.risk_sensitivity * self._expected_return(centre, drift) - entropy

        traded = centre + self._rng.standard_normal((size, m)) @ root.T
        period = self._paths.advance_by(self._rng.normal(dt * drift, np.sqrt(dt)))
        *_, info = self._portfolios.trade(traded, None, period)
        del info["ruined"]
        self._step += 1
        return GameStep(
            self._portfolios.observe(self._paths.factors),
            costs,
            self._step == scenario.horizon,
            info,
        )

    def _expected_return(self, weights: Array, noise_shift: Array) -> Array:
        market, states = self._market, with_constant(self._paths.factors)
        exposure = weights @ market.asset_diffusion
        rate = row_dot(weights, states @ self._dynamics.asset_drift.T)
        rate -= row_dot(exposure, exposure) / 2 + states @ self._dynamics.benchmark_log_drift
        rate += row_dot(exposure - market.benchmark_diffusion, noise_shift)
        cost = self._exploration.averaged_costs(market.dt * market.covariance, self._step)
        return np.asarray(market.dt * rate - cost)
