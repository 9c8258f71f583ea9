"""The optimal policy of a scenario, and all that the paper says about it."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array, Integers, with_constant
from ..checks import InputError
from ..markets.registry import optimum_of
from ..markets.scenario import Scenario
from ..markets.scenario_file import ScenarioLike, load_scenario
from ..markets.solved import Optimum
from .checked import Checked
from .linear.funds import Funds, PenalizedKelly, rescaled_fund_rules
from .linear.optimum import LinearOptimum
from .linear.stage import Stage
from .mandates.optimum import certifying, warn_if_too_large


class QuadraticForm(NamedTuple):
    """A function of the n factors X: X' quadratic X / 2 + linear'X + constant.

    `Solution.value_function` and `Solution.cost_function` return one, and give its unit.

    Attributes
    ----------
    quadratic : array of shape (n, n)
        The second derivatives, a symmetric matrix.
    linear : array of shape (n,)
        The gradient at X = 0.
    constant : float
        The value at X = 0.

    Examples
    --------
    >>> import numpy as np, rsbench_gym
    >>> form, x = rsbench_gym.solve("hedging").value_function(0), np.array([1.0])
    >>> round(float(x @ form.quadratic @ x / 2 + form.linear @ x + form.constant), 2)
    0.71
    """

    quadratic: Array
    linear: Array
    constant: float


class Conditions(NamedTuple):
    """How far the paper's conditions for an optimum are from failing, each at its worst step.

    `Solution.conditions` returns it. The symbols are those of `solve`.

    Attributes
    ----------
    curvature_margin : float
        The smallest eigenvalue of M = I - dt Λ'PΛ. The condition holds above 0.
    risk_resistance_margin : float
        The smallest eigenvalue of N/(θ + 1), a variance a year. The condition holds above 0.
    exploration_limit : float
        The factor by which Ψ could grow before Ψ⁻¹ > θ dt N fails. `solve` requires more than 1.
        Infinite if Ψ or θ is 0.
    paper_exploration_limit : float
        The same for the paper's weaker bound, Ψ⁻¹ > θ dt V.

    Examples
    --------
    >>> import rsbench_gym
    >>> conditions = rsbench_gym.solve("merton").conditions()
    >>> round(conditions.curvature_margin, 2), round(conditions.exploration_limit)
    (1.0, 60000)
    """

    curvature_margin: float
    risk_resistance_margin: float
    exploration_limit: float
    paper_exploration_limit: float


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` returns: a scenario's optimal policy, its value, and the reasons for it.

    Use `policy` as the agent to beat, and the methods to check what yours has learned. There are m
    assets, n factors, d sources of noise and K steps; `solve` has the other symbols.

    `step` counts from 0 to K - 1. `factors` is one state (n,) or a batch (..., n), and results
    have the same leading shape. Values are log returns over the horizon.

    `policy`, `weights`, `value`, `value_range`, `error` and `is_upper_bound` work on every
    scenario. The funds, Nature's controls and the like are parts of the paper's closed form, and
    refuse a scenario that has none.

    Attributes
    ----------
    scenario : Scenario
        The problem that was solved.
    policy : callable
        The optimal weights h* as a callable on observations. For the paper's problem it is an
        `AffinePolicy`. Where the factors are hidden it has a memory, and `predict`. Where the
        optimum is certified, it is the reference policy, which is worth `value_range`'s low end.

    Examples
    --------
    >>> import rsbench_gym
    >>> solution = rsbench_gym.solve("hedging")
    >>> solution.weights(0, [[-1.0], [0.0], [1.0]]).round(2).tolist()  # more as the factor rises
    [[0.43], [0.71], [1.0]]
    >>> [solution.decompose(step, [0.0]).hedging.round(2).tolist() for step in (0, 40, 79)]
    [[0.33], [0.18], [0.0]]
    >>> round(solution.value() / solution.scenario.years, 4)  # a year
    0.0238
    """

    scenario: Scenario
    policy: Any = field(repr=False)
    _optimum: Optimum = field(repr=False)

    @property
    def error(self) -> float:
        """A bound on the numerical error of `value`, as a log return over the horizon."""
        return self._optimum.error

    @property
    def is_upper_bound(self) -> bool:
        """Whether `value` is only a bound: the high end of a range, or an easier problem's."""
        return self._optimum.is_upper_bound

    @property
    def value_range(self) -> tuple[float, float]:
        """The ends between which J* lies, as log returns over the horizon. `value` is the high one.

        They are equal where the optimum is exact, but for `error`. A certified range allows for
        the error of its simulations. A quick bound has no low end, which is then minus infinity.
        """
        return self.value() - self._optimum.width, self.value()

    def weights(
        self, step: ArrayLike, factors: ArrayLike, holdings: ArrayLike | None = None
    ) -> Array:
        """Return the optimal weights h*. Only certified ones are bounded by `max_weight`.

        Parameters
        ----------
        step : int or array of int
            One step from 0 to K - 1, or one for each state in the batch.
        factors : array of shape (n,) or (..., n)
            X, the market's own. They begin an observation unless it scrambles or hides them. If
            they are hidden, give their estimate.
        holdings : array of shape (m,) or (..., m)
            The weights now held, which matter if trading has a cost. By default the first.

        Returns
        -------
        array of shape (..., m)
            Shares of wealth. A negative one is a short position, and the rest is in cash.
        """
        steps, state = self._steps(step), self._state(factors)[..., :-1]
        if steps.ndim and state.ndim > 1 and steps.shape != state.shape[:-1]:
            raise InputError(f"step has shape {steps.shape}, but factors has {state.shape}")
        m = self.scenario.num_assets
        holdings = self.scenario.initial_weights if holdings is None else holdings
        held = np.zeros(m) if holdings is None else checks.finite_array("holdings", holdings)
        if held.shape[-1:] != (m,) or (
            held.ndim > 1 < state.ndim and held.shape[:-1] != state.shape[:-1]
        ):
            raise InputError(
                f"holdings must have shape ({m},) or one row for each state, got {held.shape}"
            )
        shape = np.broadcast_shapes(steps.shape, state.shape[:-1], held.shape[:-1])
        rows = [
            np.broadcast_to(x, (*shape, x.shape[-1])).reshape(math.prod(shape), x.shape[-1])
            for x in (state, held)
        ]
        return self._optimum.weights(np.broadcast_to(steps, shape).ravel(), *rows).reshape(
            *shape, m
        )

    def noise_shift(self, step: int, factors: ArrayLike) -> Array:
        """Return γ*, the drift that Nature gives the market noise at the saddle point of `Game`.

        Parameters
        ----------
        step : int
            From 0 to K - 1.
        factors : array of shape (n,) or (..., n)
            As for `weights`.

        Returns
        -------
        array of shape (..., d)
            A drift a year: the noise becomes w ~ N(γ* dt, dt I).
        """
        stage = self._stage(step)
        return self._state(factors) @ stage.noise_shift(stage.optimal_rule).T

    def exploration_shift(self, step: int, factors: ArrayLike) -> Array:
        """Return η*, the bias that Nature gives the exploration noise in `Game`: zero.

        Parameters
        ----------
        step, factors
            As for `noise_shift`.

        Returns
        -------
        array of shape (..., m)
            Shares of wealth.
        """
        return np.zeros_like(self.weights(step, factors))

    def value(self, exploration: str | None = None) -> float:
        """Return J*, the best certainty equivalent at the initial factors. Regret is J* - J.

        Parameters
        ----------
        exploration : str or None
            None for no exploration; "sampled" to trade weights with the scenario's noise on them;
            or "averaged" to pay only that noise's mean cost.

        Returns
        -------
        float
            A log return over the benchmark, for the whole horizon.
        """
        return self._optimum.value(exploration)

    def game_value(self, exploration: str | None = None) -> float:
        """Return the paper's value, in which Nature shifts the noise's mean but not its variance.

        It is never below `value`, and regret does not use it.

        Parameters
        ----------
        exploration : str or None
            None or "averaged". The paper's own r_k includes "averaged" exploration; the game has
            no "sampled" kind.

        Returns
        -------
        float
            A log return over the benchmark, for the whole horizon.
        """
        if exploration is not None:
            checks.choice("exploration for the game", exploration, ["averaged"])
        return self.value(exploration) + self._game_surplus(0)

    def exploration_cost(self, exploration: str) -> float:
        """Return what exploring with the scenario's Ψ takes from J*.

        Parameters
        ----------
        exploration : str
            "averaged" costs Σ tr(Ψ_k V) dt/2, and "sampled" -Σ ln det(I - Ψ_k H_k)/(2θ), where
            H_k = θ dt N at step k.

        Returns
        -------
        float
            A log return over the horizon, 0 or more.
        """
        if not self._has_papers_form:
            return self.value() - self.value(exploration)
        return self._linear.exploration_cost(exploration)

    def value_function(self, step: int, *, game: bool = False) -> QuadraticForm:
        """Return the optimal J from a step on, without exploration, as a form in the factors.

        Parameters
        ----------
        step : int
            From 0 to K, where it is zero.
        game : bool
            Whether to give the paper's value, as `game_value` does. Only the constant differs.

        Returns
        -------
        QuadraticForm
            Its value is a log return over the benchmark, for the steps that are left.
        """
        step = checks.integer("step", step, at_least=0, at_most=self.scenario.horizon)
        matrix = self._linear.values[step]
        constant = float(matrix[-1, -1]) / 2 + (self._game_surplus(step) if game else 0.0)
        return QuadraticForm(matrix[:-1, :-1], matrix[:-1, -1], constant)

    def cost_function(self, step: int, *, game: bool = False) -> QuadraticForm:
        """Return (P_k, p_k, r_k) of u_k = -θ J_k, the least ln E exp(-θ ΣΔR) from `step` on.

        Parameters
        ----------
        step, game
            As for `value_function`.

        Returns
        -------
        QuadraticForm
            That of `value_function`, times -θ.
        """
        form, theta = self.value_function(step, game=game), self.scenario.risk_sensitivity
        return QuadraticForm(-theta * form.quadratic, -theta * form.linear, -theta * form.constant)

    def decompose(self, step: int, factors: ArrayLike) -> Funds:
        """Return the Kelly, benchmark and hedging parts, which sum to h*.

        Parameters
        ----------
        step, factors
            As for `noise_shift`.

        Returns
        -------
        Funds
            The three terms of h* in `solve`, in shares of wealth.
        """
        state = self._state(factors)
        return Funds(*(state @ rule.T for rule in self._stage(step).optimal_parts))

    def rescaled_funds(self, step: int, factors: ArrayLike) -> Funds:
        """Return the paper's second decomposition: h* = (kelly + θ (benchmark + hedging))/(θ+1).

        Parameters
        ----------
        step, factors
            As for `noise_shift`.

        Returns
        -------
        Funds
            In shares of wealth.
        """
        theta, state = self.scenario.risk_sensitivity, self._state(factors)
        rules = rescaled_fund_rules(self._linear.dynamics, theta, self._stage(step))
        return Funds(*(state @ rule.T for rule in rules))

    def penalized_kelly(self, step: int, factors: ArrayLike) -> PenalizedKelly:
        """Return h* as the Kelly portfolio plus a penalty for Nature's shift.

        Parameters
        ----------
        step, factors
            As for `noise_shift`.

        Returns
        -------
        PenalizedKelly
            In shares of wealth.
        """
        return PenalizedKelly(
            self._state(factors) @ self._linear.dynamics.kelly_rule.T,
            self.noise_shift(step, factors) @ self._linear.dynamics.replication.T,
        )

    def conditions(self) -> Conditions:
        """Return the margins of the curvature and risk-resistance conditions and of Ψ's bounds.

        Returns
        -------
        Conditions
        """
        market, theta = self._linear.market, self.scenario.risk_sensitivity
        margins = [
            (
                stage.noise.margin,
                np.linalg.eigvalsh(stage.resistance)[0] / (theta + 1),
                self.scenario.noise.limit(k, theta * market.dt * market.covariance),
            )
            for k, stage in self._linear.stages()
        ]
        curvature, resistance, paper_limit = np.min(margins, axis=0).tolist()
        return Conditions(curvature, resistance, self._linear.exploration_limit(), paper_limit)

    @property
    def _has_papers_form(self) -> bool:
        return isinstance(self._optimum, LinearOptimum)

    @property
    def _linear(self) -> LinearOptimum:
        if not isinstance(self._optimum, LinearOptimum):
            raise InputError(
                f"that is part of the paper's closed form, which {self.scenario.name!r} does not "
                f"have: use value() and policy"
            )
        return self._optimum

    def _stage(self, step: int) -> Stage:
        last = self.scenario.horizon - 1
        return self._linear.stage(checks.integer("step", step, at_least=0, at_most=last))

    def _game_surplus(self, step: int) -> float:
        return sum(each.noise.mean - each.noise.constant for _, each in self._linear.stages(step))

    def _steps(self, step: ArrayLike) -> Integers:
        steps, last = checks.finite_array("step", step), self.scenario.horizon - 1
        wrong = (steps < 0) | (steps > last) | (steps != np.rint(steps))
        if wrong.any():
            raise InputError(
                f"step must be a whole number from 0 to {last}, got {steps[wrong][0]:g}"
            )
        return steps.astype(np.int64)

    def _state(self, factors: ArrayLike) -> Array:
        state, n = checks.finite_array("factors", factors), self.scenario.market.num_factors
        if state.shape[-1:] != (n,):
            raise InputError(f"factors must have shape ({n},) or (batch, {n}), got {state.shape}")
        return with_constant(state)


def solve(scenario: ScenarioLike, *, certify: bool = True) -> Solution:
    """Find a scenario's optimal policy: the one from which regret is measured.

    It finds the weights h that maximise J = -ln E[exp(-θ ΣΔR)]/θ, or E[ΣΔR] at θ = 0. ΔR is a
    step's log return over the benchmark and θ is the risk sensitivity. J is the certainty
    equivalent: the sure return that the investor would take in place of the risky one.

    Price impact, hidden factors, regimes, and costs or limits on one asset each have a method of
    their own. Any other costs and limits on a linear market with its factors in view are
    *certified*: a reference policy is learnt, and the optimum is proved to lie in `value_range`.
    That takes about a minute, once: the result is kept in your cache folder. Any other mix gets a
    quick upper bound from an easier problem, and so does a result that fails its checks.

    What follows is the paper's closed form.

    With m assets, n factors and w ~ N(0, dt I) in d dimensions, over K steps::

        X' = X + (b + B X) dt + Λ w
        ΔR = [-h'Vh/2 + h'(a + A X) + Ξ'Ξ/2 - c - C X] dt + (Σ'h - Ξ)'w,    V = ΣΣ'

    The least ln E exp(-θ ΣΔR) from step k on is X'P_k X/2 + p_k'X + r_k. With P and p of step
    k + 1, and μ = X + (b + B X) dt::

        M = I - dt Λ'PΛ  (d × d),    q = Λ'(P μ + p)  (d),    N = Σ(I + θM⁻¹)Σ'  (m × m)
        h* = N⁻¹(a + A X) + θ N⁻¹ΣM⁻¹Ξ + N⁻¹ΣM⁻¹q

    The weights are not bounded by `max_weight`. `Market` maps the symbols to fields.

    Parameters
    ----------
    scenario : str, path or Scenario
        As for `load_scenario`.
    certify : bool
        False for the quick bound in place of a certificate.

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If Ψ, the scenario's `exploration_cov`, is past its bound, Ψ_k⁻¹ > θ dt N.

    Examples
    --------
    A stock earns 8% over cash with a variance of 0.04. At θ = 1 its best weight is 0.08/(2 × 0.04):

    >>> import rsbench_gym
    >>> solution = rsbench_gym.solve("merton")
    >>> solution.weights(0, [0.0]).round(3).tolist(), round(solution.value(), 4)
    ([1.0], 0.04)

    A fund's mandate on 12 industries is worth about 43 basis points a year, over its 5 years:

    >>> low, high = rsbench_gym.solve("mandate").value_range
    >>> 42 < 1e4 * low / 5 < 1e4 * high / 5 < 45
    True
    """
    with certifying(checks.boolean("certify", certify)):
        optimum = optimum_of(load_scenario(scenario))
    if isinstance(optimum, Checked):  # the solver's own result, if it passes
        optimum = optimum.source
    if certify:
        warn_if_too_large(optimum)
    return Solution(optimum.scenario, optimum.policy, optimum)


def has_papers_form(solution: Solution) -> bool:
    """Return whether a solution has the paper's decompositions and game."""
    return solution._has_papers_form  # noqa: SLF001 (the one way in)
