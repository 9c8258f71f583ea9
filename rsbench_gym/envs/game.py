"""The paper's game between the investor and Nature, for a batch of plays."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Dict
from numpy.typing import ArrayLike, NDArray

from .. import checks, limits
from ..arrays import Array, Observations, row_dot, with_constant
from ..checks import InputError
from ..markets.linear import Dynamics, Market
from ..markets.scenario import Scenario
from ..markets.scenario_file import ScenarioLike
from ..optimum.solution import solve
from .accounts import Portfolios
from .actions import clipped_weights
from .common import spaces
from .task import Task
from .usage import report_use


class GameStep(NamedTuple):
    """What `Game.step` returns, with a row for each play. All plays end together.

    Attributes
    ----------
    observations : float32 array of shape (num_envs, n + 2)
        After the step, as from `Game.reset`.
    costs : array of shape (num_envs,)
        θ g dt, which the investor pays Nature for this step, in units of θ times a log return. It
        is an expectation, so the noise of this step's returns is not in it.
    terminated : bool
        Whether this was the last step of the horizon.
    info : dict of arrays
        What happened in the step. "weights" (num_envs, m) are the shares of wealth as traded, with
        their noise. "log_excess_return" (num_envs,) is ΔR, the log return over the benchmark.
        "asset_log_returns" (num_envs, m) and "benchmark_log_return" (num_envs,) are over cash.

    Examples
    --------
    >>> import rsbench_gym
    >>> game = rsbench_gym.Game("merton")
    >>> _ = game.reset(seed=0)
    >>> observations, costs, terminated, info = game.step([[1.0]], [[0.0, 0.0]], [[0.0]])
    >>> observations.shape, costs.round(4).tolist(), terminated
    ((1, 3), [-0.005], False)
    """

    observations: Observations
    costs: Array
    terminated: bool
    info: dict[str, NDArray[Any]]


class Game:
    """A scenario as a zero-sum game between the investor and Nature, for a batch of plays.

    Use it to train against an adversary in place of a risk-sensitive reward: the investor's best
    weights are the same. Call `reset`, and then `step` with both players' moves until the horizon.
    The investor pays Nature θ g dt a step, and the market moves under Nature's measure.

    The investor chooses the weights h. Nature gives the market noise the drift γ and the
    exploration noise the mean η, and pays for both in relative entropy::

        θ g dt = -θ E[ΔR | X, h, γ, η] - |γ|² dt/2 - η'Ψ⁻¹η/2

    θ is the risk sensitivity, ΔR the step's log return over the benchmark, X the factors and Ψ the
    covariance of the exploration noise. There are m assets, n factors and d sources of noise.

    At the saddle point, the costs sum on average to -θ `Solution.game_value("averaged")`. Nature
    cannot shift noise that is not there: where Ψ is singular, η is projected on its range.

    Observations, the clipping of h and `info` are those of `RSBench/Synthetic-v0`, except that
    `info` has no "ruined". There are no frictions, and no play restarts by itself.

    Parameters
    ----------
    scenario : str, path or Scenario
        As for `load_scenario`. By default "predictable".
    num_envs : int
        How many independent plays to step at once. By default 1.

    Attributes
    ----------
    observation_space, investor_space, nature_space : gymnasium.Space
        Of one play. Nature's is a `Dict` of "noise_shift" and "exploration_shift".

    Raises
    ------
    InputError
        If Ψ is past its bound, which leaves no saddle point.

    Examples
    --------
    Play the saddle point. Here θ is 1, so the mean cost is minus the game's value:

    >>> import rsbench_gym
    >>> solution = rsbench_gym.solve("merton")
    >>> game = rsbench_gym.Game("merton", num_envs=100)
    >>> observations, total = game.reset(seed=0), 0.0
    >>> for step in range(solution.scenario.horizon):
    ...     factors = observations[:, :-2]
    ...     observations, costs, terminated, info = game.step(
    ...         solution.weights(step, factors),
    ...         solution.noise_shift(step, factors),
    ...         solution.exploration_shift(step, factors),
    ...     )
    ...     total += float(costs.mean())
    >>> round(total, 5), round(solution.game_value("averaged"), 5)
    (-0.03995, 0.03995)
    """

    def __init__(self, scenario: ScenarioLike = "predictable", num_envs: int = 1) -> None:
        self._scenario = solve(scenario).scenario  # a Ψ past its bound leaves no saddle point
        self._market = market = game_market(self._scenario)
        self.num_envs = limits.batch_size("num_envs", num_envs, market.width)
        task = Task(self._scenario, reward="log")
        self.observation_space, self.investor_space = spaces(task)
        sizes = {"noise_shift": market.num_noises, "exploration_shift": market.num_assets}
        self.nature_space = Dict({key: Box(-np.inf, np.inf, (n,)) for key, n in sizes.items()})
        self._dynamics, self._exploration = Dynamics(market), self._scenario.noise
        start, horizon = self._scenario.initial_factors, self._scenario.horizon
        self._paths = market.paths(start, horizon, self.num_envs)
        self._portfolios = Portfolios(task.terms, self.num_envs)
        self._rng = np.random.default_rng()
        self._step, self._reports_use = self._scenario.horizon, True

    def reset(self, *, seed: int | None = None) -> Observations:
        """Start every play, at the scenario's initial factors.

        Parameters
        ----------
        seed : int
            Fixes the noise. By default the random stream goes on from where it is.

        Returns
        -------
        float32 array of shape (num_envs, n + 2)
            The factors, the share of the horizon that is left, and the log return over the
            benchmark so far.
        """
        if seed is not None:
            self._rng = np.random.default_rng(checks.integer("seed", seed, at_least=0))
        everyone = np.ones(self.num_envs, dtype=bool)
        self._portfolios.restart(everyone, self._paths.restart(everyone))
        self._step = 0
        return self._portfolios.observe(self._paths.factors)

    def step(
        self, weights: ArrayLike, noise_shift: ArrayLike, exploration_shift: ArrayLike
    ) -> GameStep:
        """Play both sides' moves, and move the market on by one step.

        Parameters
        ----------
        weights : array of shape (num_envs, m)
            h, the investor's shares of wealth. Each is clipped to the scenario's `max_weight`.
        noise_shift : array of shape (num_envs, d)
            γ, Nature's drift a year for the market noise, which becomes w ~ N(γ dt, dt I).
        exploration_shift : array of shape (num_envs, m)
            η, Nature's mean for the noise on the weights, in shares of wealth.

        Returns
        -------
        GameStep
            The tuple (observations, costs, terminated, info).

        Raises
        ------
        InputError
            If a move has the wrong shape or is not finite.
        gymnasium.error.ResetNeeded
            Before the first `reset`, and after the last step.
        """
        scenario, market, size = self._scenario, self._market, self.num_envs
        if self._step == scenario.horizon:
            raise ResetNeeded("the game has ended or not begun: call reset() before step()")
        if self._reports_use:
            report_use()
        m, d, dt = market.num_assets, market.num_noises, market.dt
        chosen = clipped_weights(weights, (size, m), scenario.max_weight, "F", market.asset_names)
        drift = checks.array("noise_shift", noise_shift, num_envs=size, noises=d)
        bias = checks.array("exploration_shift", exploration_shift, num_envs=size, assets=m)

        root = self._exploration.root(self._step)
        standard_bias = bias @ np.linalg.pinv(root, rcond=1e-7).T
        centre = chosen + standard_bias @ root.T
        entropy = (dt * row_dot(drift, drift) + row_dot(standard_bias, standard_bias)) / 2
        costs = -scenario.risk_sensitivity * self._expected_return(centre, drift) - entropy

        traded = centre + self._rng.standard_normal((size, m)) @ root.T
        factors = self._paths.factors
        period = self._paths.advance_by(self._rng.normal(dt * drift, np.sqrt(dt)))
        *_, info = self._portfolios.trade(traded, period, factors)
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


def unreported_game(scenario: Scenario, num_envs: int) -> Game:
    """Return a game whose steps a run counts itself: see `usage`."""
    game = Game(scenario, num_envs)
    game._reports_use = False  # noqa: SLF001 (the one way in, which keeps it out of the public class)
    return game


def game_market(scenario: Scenario) -> Market:
    """Return a scenario's market, if it is the paper's problem, which alone has a game."""
    if scenario.frictions or not isinstance(scenario.observed, Market):
        raise InputError(
            f"the game needs the paper's linear market, with its factors in view and no frictions, "
            f"which {scenario.name!r} is not"
        )
    return scenario.observed
