"""The Gaussian integral of the paper's closed form, on a larger state."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ... import checks
from ...accounting.frictions import NO_FRICTIONS
from ...accounting.period import Period
from ...arrays import Array, Integers, row_dot, symmetric, with_constant
from ...markets.exploration import EXPLORATIONS
from ...markets.observation import PLAIN
from ...markets.scenario import Scenario
from ...markets.solved import ExactValue, Optimum, TiltedStep
from ...policy import Policy, apply_rules
from ..affine_policy import as_rules, constant_policy, fitting_rules, from_rules
from ..gaussian import QuadraticRisk, offset_error, rounding_error, share_outside
from ..linear.optimum import LinearOptimum
from ..linear.policy_value import averaged_cost
from ..remembered import remembered
from ..rule_value import Response, value_and_clipping
from .policies import FilteredRule, StateRule
from .system import ROUNDING, System


class Step:
    """One step's choice, given the next value z'Sz/2. Raises `InfiniteLossError` if it has none.

    Attributes
    ----------
    worth
        Q, as the matrix of a quadratic form in u.
    slope
        The rule, on u, of how this step's return plus the next value move with ε.
    curvature
        H/θ: weights that miss the best by δ cost δ' curvature δ/2.
    """

    def __init__(self, system: System, step: int, next_value: Array) -> None:
        self._system, self._theta = system, system.scenario.risk_sensitivity
        self.surprise, self.loadings, exposure = system.noise(step)
        loadings, transition, size = self.loadings, system.transition, system.size
        self.noise = QuadraticRisk(self._theta, *np.linalg.eigh(loadings.T @ next_value @ loadings))
        self.slope: Array = exposure + loadings.T @ next_value @ transition
        worth = system.payoff + transition.T @ next_value @ transition
        worth -= self._theta * self.slope.T @ self.noise.power(-1, self.slope)
        worth[size - 1, size - 1] += 2 * self.noise.constant
        self.worth = symmetric(worth)
        self.curvature: Array = -self.worth[size:, size:]

    @cached_property
    def best_rule(self) -> Array:
        """The rule of h*, on z."""
        size = self._system.size
        return np.linalg.solve(self.curvature, self.worth[size:, :size]).astype(float)

    def exploration_risk(self, root: Array) -> QuadraticRisk:
        """Return the loss from trading h + Cε in place of h."""
        return QuadraticRisk(self._theta, *np.linalg.eigh(-root.T @ self.curvature @ root))

    def value(self, rule: Array, exploration_root: Array | None = None) -> Array:
        """Return this step's value matrix under h = rule @ z, plus Cε if a root C is given."""
        played = np.vstack([np.eye(self._system.size), rule])
        value = played.T @ self.worth @ played
        if exploration_root is not None:
            risk = self.exploration_risk(exploration_root)
            slope = exploration_root.T @ self.worth[self._system.weights] @ played
            value -= self._theta * slope.T @ risk.power(-1, slope)
            value[-1, -1] += 2 * risk.constant
        return symmetric(value)

    def response(self, rule: Array) -> Response:
        """Return what a change in the weights h = rule @ z is worth, and where z goes from them."""
        system, played = self._system, np.vstack([np.eye(self._system.size), rule])
        shift = -self._theta * self.noise.power(-1, self.slope)
        return Response(
            slopes=self.worth[system.weights] @ played,
            curvatures=self.curvature.diagonal(),
            transition=(system.transition + self.loadings @ shift) @ played,
            shock=self.loadings @ self.noise.power(-1, self.loadings.T),
        )


@remembered
def _backward(scenario: Scenario) -> tuple[System, Array, Array]:
    """Return the system, the value matrix of each step from 0 to K, and the best rules."""
    system, horizon = System(scenario), scenario.horizon
    values = np.zeros((horizon + 1, system.size, system.size))
    rules = np.empty((horizon, scenario.num_assets, system.size))
    for index in reversed(range(horizon)):
        step = Step(system, index, values[index + 1])
        rules[index], values[index] = step.best_rule, step.value(step.best_rule)
    return system, values, rules


@remembered
def _values_at_other_roundings(scenario: Scenario) -> list[float]:
    """Return J* with less and more rounding, which is only roughly the noise it is taken for."""
    values = []
    for rounding in (ROUNDING / 10, ROUNDING * 10):
        system = System(scenario, rounding)
        matrix = np.zeros((system.size, system.size))
        for index in reversed(range(scenario.horizon)):
            step = Step(system, index, matrix)
            matrix = step.value(step.best_rule)
        values.append(float(system.start @ matrix @ system.start) / 2)
    return values


class QuadraticOptimum(Optimum):
    """Raises `InputError` if Ψ is past its bound."""

    handles_frictions = ("price_impact", "initial_weights")
    handles_observations = ("factors", "returns")
    picture = "path"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, theta = scenario, scenario.risk_sensitivity
        self.system, self._values, self._rules = _backward(scenario)
        self.policy = self._policy(self._rules)
        if scenario.noise.is_on:
            steps = range(scenario.horizon)
            scenario.noise.enforce(
                min(scenario.noise.limit(k, theta * self.step(k).curvature) for k in steps), theta
            )

    def step(self, index: int) -> Step:
        """Return one step's problem, given optimal play afterwards."""
        return Step(self.system, index, self._values[index + 1])

    @property
    def error(self) -> float:
        system, value, horizon = self.system, self.value(), self.scenario.horizon
        error = rounding_error(value, horizon, system.market.covariance)
        error += offset_error(self._values[0], system.start, horizon)
        others = _values_at_other_roundings(self.scenario) if system.is_hidden else []
        return error + sum(abs(other - value) for other in others)

    def value(self, exploration: str | None = None) -> float:
        start, scenario = self.system.start, self.scenario
        value = float(start @ self._values[0] @ start) / 2
        if exploration is None:
            return value
        if checks.choice("exploration", exploration, EXPLORATIONS) == "averaged":
            return value - averaged_cost(scenario, self.system.market)
        root, steps = scenario.noise.root, range(scenario.horizon)
        return value + sum(self.step(k).exploration_risk(root(k)).constant for k in steps)

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        system = self.system
        states = with_constant(np.zeros((len(steps), system.size - 1)))
        states[:, system.factors] = factors
        if self.scenario.frictions:
            states[:, system.holdings] = holdings
        return apply_rules(self._rules, steps, states)

    def tilted_paths(self, size: int, rng: np.random.Generator, *, explores: bool) -> "_Tilted":
        return _Tilted(self, size, rng, explores)

    def exact_value(self, policy: Policy, exploration: str | None) -> ExactValue | None:
        if (rules := self._rules_of(policy)) is None:
            return None
        system, scenario = self.system, self.scenario
        value, effect = value_and_clipping(
            partial(Step, system), rules, system.start, scenario, explores=exploration == "sampled"
        )
        cost = averaged_cost(scenario, system.market) if exploration == "averaged" else 0.0
        return ExactValue(value - cost, self._clipped_share(rules), effect)

    def baselines(self) -> dict[str, Policy]:
        scenario, system = self.scenario, self.system
        free = replace(scenario, frictions=NO_FRICTIONS, exploration_cov=0.0)
        policies = LinearOptimum(replace(free, observation=PLAIN)).baselines()
        policies |= {"naive": policies["optimal"], "optimal": self.policy}
        if system.is_hidden:
            sizes, shown = (
                (scenario.num_assets, system.market.num_factors),
                system.scenario.observed,
            )
            for name in ("kelly", "fractional-kelly"):
                rules = as_rules(policies[name], scenario.horizon, *sizes)  # type: ignore[arg-type]
                policies[name] = self._policy(system.widened(rules))
            at_zero = _backward(free)[2][..., -1:]
            policies["naive"] = from_rules(
                np.pad(at_zero, [(0, 0), (0, 0), (shown.num_factors, 0)])
            )
            policies["tracker"] = constant_policy(system.dynamics.tracker, shown.num_factors)
        return policies

    def _policy(self, rules: Array) -> StateRule:
        return (FilteredRule if self.system.is_hidden else StateRule)(self.system, rules)

    def _rules_of(self, policy: Policy) -> Array | None:
        system, scenario = self.system, self.scenario
        sizes = scenario.horizon, scenario.num_assets, scenario.observed.num_factors
        if (given := fitting_rules(policy, *sizes)) is not None:
            rules = np.zeros(self._rules.shape)
            rules[..., system.returns if system.is_hidden else system.factors] = given[..., :-1]
            rules[..., -1] = given[..., -1]
            return rules
        if type(policy) is not type(self.policy):
            return None
        assert isinstance(policy, StateRule)
        theirs = policy.system
        is_same = policy.rules.shape == self._rules.shape and theirs.holdings == system.holdings
        if is_same and system.is_hidden:  # or its estimate would not be the X of this state
            pairs = [(theirs.updates, system.updates), (theirs.start, system.start)]
            is_same = all(np.array_equal(*pair) for pair in pairs)
        return policy.rules if is_same else None

    def _clipped_share(self, rules: Array) -> float:
        system, total = self.system, 0.0
        mean, covariance = system.start, np.zeros((system.size, system.size))
        for index, rule in enumerate(rules):
            total += share_outside(rule, mean, covariance, self.scenario.max_weight)
            closed = system.transition @ np.vstack([np.eye(system.size), rule])
            loadings = system.noise(index)[1]
            mean, covariance = closed @ mean, closed @ covariance @ closed.T + loadings @ loadings.T
        return total / len(rules)


class _Tilted:
    """V - Q = δ' curvature δ/2 with δ = h - h*, and ε ~ N(-θ M⁻¹ slope u, M⁻¹)."""

    def __init__(
        self, optimum: QuadraticOptimum, size: int, rng: np.random.Generator, explores: bool
    ) -> None:
        self._optimum, self._rng, self._explores = optimum, rng, explores
        self._system = optimum.system
        self._states = np.tile(self._system.start, (size, 1))

    @property
    def factors(self) -> Array:
        system = self._system
        return self._states[:, system.returns if system.is_hidden else system.factors]

    def advance(self, step: int, weights: Array) -> TiltedStep:
        system, scenario, states = self._system, self._optimum.scenario, self._states
        market, choice = system.market, self._optimum.step(step)
        best = states @ choice.best_rule.T
        slope = (weights - best) @ choice.curvature
        gaps = row_dot(slope, weights - best) / 2
        if self._explores:
            root = scenario.noise.root(step)
            more, noise = choice.exploration_risk(root).tilted((slope @ root).T, self._rng)
            gaps, weights = gaps + more, weights + (root @ noise).T
        if impact := scenario.frictions.price_impact:
            trades = weights - states[:, system.holdings]
            gaps -= impact * row_dot(trades @ market.covariance, trades) / 2
        played = np.hstack([states, weights])
        noise = choice.noise.tilted(-choice.slope @ played.T, self._rng)[1].T
        moves = states @ system.drift.T + noise @ choice.surprise.T
        self._states = played @ system.transition.T + noise @ choice.loadings.T
        log_returns, covariance = moves[:, :-1], market.dt * market.covariance
        period = Period(log_returns + system.half_variances, log_returns, moves[:, -1], covariance)
        return TiltedStep(gaps, weights, period, best)
