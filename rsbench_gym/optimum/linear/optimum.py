"""The backward recursion of the linear market, and the tilted paths that it gives."""

from collections.abc import Iterator

import numpy as np

from ... import checks
from ...arrays import Array, Integers, row_dot, with_constant
from ...markets.exploration import EXPLORATIONS
from ...markets.linear import Dynamics, linear_market
from ...markets.scenario import Scenario
from ...markets.solved import ExactValue, Optimum, TiltedStep
from ...policy import Policy, apply_rules
from ..affine_policy import AffinePolicy, fitting_rules, from_rules
from ..gaussian import offset_error, rounding_error
from .policy_value import averaged_cost, policy_value
from .stage import Stage


class LinearOptimum(Optimum):
    """`solve` states the problem. Raises `InputError` if Ψ is past its bound.

    Attributes
    ----------
    values
        S_k for k = 0..K, with J*_k = z'S_k z/2 and z = (X, 1).
    """

    policy: AffinePolicy

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.market = scenario, linear_market(scenario.market, "the closed form")
        self.dynamics = Dynamics(self.market)
        self.values = np.zeros((scenario.horizon + 1, *self.dynamics.transition.shape))
        rules = np.empty((scenario.horizon, *self.dynamics.asset_drift.shape))
        for step in reversed(range(scenario.horizon)):
            stage = self.stage(step)
            rules[step] = stage.optimal_rule
            self.values[step] = stage.value(rules[step])
        self.values.setflags(write=False)
        self.policy = from_rules(rules)
        scenario.noise.enforce(self.exploration_limit(), scenario.risk_sensitivity)

    def stage(self, step: int) -> Stage:
        """Return one step's problem, given optimal play afterwards."""
        return Stage(self.dynamics, self.scenario.risk_sensitivity, self.values[step + 1])

    def stages(self, first: int = 0) -> Iterator[tuple[int, Stage]]:
        """Yield each step from this one on, with its problem."""
        return ((k, self.stage(k)) for k in range(first, self.scenario.horizon))

    def value(self, exploration: str | None = None) -> float:
        start = with_constant(self.scenario.initial_factors)
        cost = 0.0 if exploration is None else self.exploration_cost(exploration)
        return float(start @ self.values[0] @ start) / 2 - cost

    @property
    def error(self) -> float:
        horizon, start = self.scenario.horizon, with_constant(self.scenario.initial_factors)
        rounding = rounding_error(self.value(), horizon, self.market.covariance)
        return rounding + offset_error(self.values[0], start, horizon)

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        tilts = apply_rules(self.policy.loadings, steps, factors)
        return np.asarray(tilts + self.policy.intercepts[steps])

    def steady_value(self, weights: Array) -> float:
        """The episode's return is then Gaussian, so J is its mean less θ/2 times its variance."""
        market, dynamics = self.market, self.dynamics
        drift = weights @ dynamics.asset_drift - dynamics.benchmark_log_drift
        drift[-1] -= weights @ market.covariance @ weights / 2
        exposure = weights @ market.asset_diffusion - market.benchmark_diffusion
        mean, variance = np.zeros(len(drift)), 0.0  # of the return to come, the first as a rule
        for _ in range(self.scenario.horizon):
            noise = exposure + mean[:-1] @ market.factor_diffusion
            mean = mean @ dynamics.transition + market.dt * drift
            variance += market.dt * float(noise @ noise)
        start = with_constant(self.scenario.initial_factors)
        return float(mean @ start - self.scenario.risk_sensitivity * variance / 2)

    def exploration_cost(self, exploration: str) -> float:
        """Return what exploring with the scenario's Ψ takes from J*."""
        if checks.choice("exploration", exploration, EXPLORATIONS) == "averaged":
            return averaged_cost(self.scenario, self.market)
        root = self.scenario.noise.root
        return sum(-stage.exploration_risk(root(k)).constant for k, stage in self.stages())

    def exploration_limit(self) -> float:
        """Return the factor by which Ψ could grow before Ψ⁻¹ > θ dt N fails."""
        noise, scale = self.scenario.noise, self.scenario.risk_sensitivity * self.market.dt
        # J* is convex in X, so M >= I and N is largest at the last step, where M = I.
        first = 0 if noise.varies else self.scenario.horizon - 1
        return min(noise.limit(k, scale * stage.resistance) for k, stage in self.stages(first))

    def tilted_paths(self, size: int, rng: np.random.Generator, *, explores: bool) -> "_Tilted":
        return _Tilted(self, size, rng, explores)

    def exact_value(self, policy: Policy, exploration: str | None) -> ExactValue | None:
        scenario, market = self.scenario, self.market
        if fitting_rules(policy, scenario.horizon, market.num_assets, market.num_factors) is None:
            return None
        assert isinstance(policy, AffinePolicy)
        return policy_value(policy, scenario, exploration)

    def baselines(self) -> dict[str, Policy]:
        theta, kelly = self.scenario.risk_sensitivity, self.dynamics.kelly_rule
        tracker = np.outer(self.dynamics.tracker, np.eye(kelly.shape[1])[-1])
        return super().baselines() | {
            "kelly": from_rules(kelly),
            "fractional-kelly": from_rules((kelly + theta * tracker) / (theta + 1)),
            "tracker": from_rules(tracker),
        }

    def parts(self, step: int, factors: Array) -> dict[str, Array]:
        weights = (with_constant(factors) @ rule.T for rule in self.stage(step).optimal_parts)
        return dict(zip(("Kelly", "benchmark", "hedging"), weights, strict=True))


class _Tilted:
    """V - Q = dt δ'Nδ/2 with δ = h - h*, and w ~ N(dt γ(h), dt M⁻¹).

    Exploration noise is tilted and integrated out in the same way, which adds to the gap.
    """

    def __init__(
        self, optimum: LinearOptimum, size: int, rng: np.random.Generator, explores: bool
    ) -> None:
        self._optimum, self._rng, self._explores = optimum, rng, explores
        scenario = optimum.scenario
        self._paths = optimum.market.paths(scenario.initial_factors, scenario.horizon, size)

    @property
    def factors(self) -> Array:
        return self._paths.factors

    def advance(self, step: int, weights: Array) -> TiltedStep:
        scenario, market, rng = self._optimum.scenario, self._optimum.market, self._rng
        theta, dt = scenario.risk_sensitivity, market.dt
        stage, states = self._optimum.stage(step), with_constant(self.factors)
        best = states @ stage.optimal_rule.T
        slope = dt * (weights - best) @ stage.resistance
        gaps = row_dot(slope, weights - best) / 2
        if self._explores:
            root = scenario.noise.root(step)
            more, noise = stage.exploration_risk(root).tilted((slope @ root).T, rng)
            gaps, weights = gaps + more, weights + (root @ noise).T
        # γ(h) = γ* - θ M⁻¹Σ'(h - h*)
        reply = stage.noise_shift(stage.optimal_rule) @ states.T
        reply -= theta * stage.noise.power(-1, ((weights - best) @ market.asset_diffusion).T)
        draws = dt * reply + np.sqrt(dt) * stage.noise.power(-0.5, rng.standard_normal(reply.shape))
        return TiltedStep(gaps, weights, self._paths.advance_by(draws.T), best)
