"""One step of the backward recursion.

Values are kept as certainty equivalents, J_k(X) = z'S_k z/2 with z = (X, 1), not as the paper's
u_k = -θ J_k. Nothing is then divided by θ, and θ = 0 (Kelly) needs no case of its own.

A *rule* is a matrix whose product with z is a control: h = rule @ z.
"""

from functools import cached_property

import numpy as np

from ...arrays import Array, symmetric
from ...markets.linear import Dynamics
from ..gaussian import QuadraticRisk
from ..rule_value import Response


class Stage:
    """The choice of weights at one step, given the value matrix S of the next.

    Raises `InfiniteLossError` if M = I + θ dt Λ'SΛ is not positive definite.

    Attributes
    ----------
    noise
        The market noise w/√dt as the next value sees it; holds M.
    outlook
        The rule of Λ'∇J(μ) = -q/θ: how the next value moves with w. Shape (d, n + 1).
    """

    def __init__(self, dynamics: Dynamics, risk_sensitivity: float, next_value: Array) -> None:
        self._dynamics, self._market = dynamics, dynamics.market
        self._theta, self._next_value = risk_sensitivity, next_value
        diffusion = self._market.factor_diffusion
        span, triangle = dynamics.factor_noise
        values, vectors = np.linalg.eigh(triangle @ next_value[:-1, :-1] @ triangle.T)
        self.noise = QuadraticRisk(risk_sensitivity, self._market.dt * values, span @ vectors)
        self.outlook: Array = diffusion.T @ next_value[:-1] @ dynamics.transition

    @cached_property
    def resistance(self) -> Array:
        """N = Σ(I + θM⁻¹)Σ'. Weights that miss the best by δ cost dt δ'Nδ/2. Shape (m, m)."""
        diffusion = self._market.asset_diffusion
        tilted = diffusion @ self.noise.power(-1, diffusion.T)
        return symmetric(self._market.covariance + self._theta * tilted)

    @cached_property
    def optimal_parts(self) -> Array:
        """The rules of the Kelly, benchmark and hedging parts of h*. Shape (3, m, n + 1)."""
        exposures = (self.benchmark_rule, -self.outlook)
        parts = [self._dynamics.kelly_rule, *map(self._offsetting, exposures)]
        return np.stack([self._resisted(part) for part in parts])

    @cached_property
    def optimal_rule(self) -> Array:
        """The rule of h*. Shape (m, n + 1)."""
        offsetting = self._offsetting(self.benchmark_rule - self.outlook)
        return self._resisted(self._dynamics.kelly_rule + offsetting)

    @cached_property
    def benchmark_rule(self) -> Array:
        """The constant Ξ as a rule. Shape (d, n + 1)."""
        rule = np.zeros_like(self.outlook)
        rule[:, -1] = self._market.benchmark_diffusion
        return rule

    def noise_shift(self, rule: Array) -> Array:
        """Return the rule of γ(h) = M⁻¹(q - θ(Σ'h - Ξ)), Nature's best reply to h."""
        return -self._theta * self.noise.power(-1, self._exposure(rule))

    def exploration_risk(self, root: Array) -> QuadraticRisk:
        """Return the loss from trading h + Cε in place of h; its M is I - C'HC."""
        values, vectors = np.linalg.eigh(-self._market.dt * root.T @ self.resistance @ root)
        return QuadraticRisk(self._theta, values, vectors)

    def value(self, rule: Array, exploration_root: Array | None = None) -> Array:
        """Return this step's value matrix under h = rule @ z, plus Cε if a root C is given."""
        dynamics, market, dt = self._dynamics, self._market, self._market.dt
        exposure = self._exposure(rule)
        growth = rule.T @ (2 * dynamics.asset_drift - market.covariance @ rule)
        growth[-1] -= 2 * dynamics.benchmark_log_drift
        penalty = self._theta * exposure.T @ self.noise.power(-1, exposure)
        value = dynamics.transition.T @ self._next_value @ dynamics.transition
        value += dt * (growth - penalty)
        value[-1, -1] += 2 * self.noise.constant
        if exploration_root is not None:
            risk = self.exploration_risk(exploration_root)
            slope = dt * exploration_root.T @ self.resistance @ (self.optimal_rule - rule)
            value -= self._theta * slope.T @ risk.power(-1, slope)
            value[-1, -1] += 2 * risk.constant
        return symmetric(value)

    def response(self, rule: Array) -> Response:
        """Return what a change in the weights h = rule @ z is worth, and where z goes from them."""
        dynamics, market, dt = self._dynamics, self._market, self._market.dt
        shift, factor_noise = self.noise_shift(rule), np.zeros_like(self.outlook.T)
        factor_noise[:-1] = market.factor_diffusion
        slopes = dynamics.asset_drift - market.covariance @ rule + market.asset_diffusion @ shift
        hedged = (market.asset_diffusion @ self.noise.basis) ** 2 @ self.noise.change(-1)
        return Response(
            slopes=dt * slopes,
            curvatures=dt
            * ((1 + self._theta) * market.covariance.diagonal() + self._theta * hedged),
            transition=dynamics.transition + dt * factor_noise @ shift,
            shock=dt * factor_noise @ self.noise.power(-1, factor_noise.T),
        )

    def _offsetting(self, exposure: Array) -> Array:
        """Return θV⁻¹ΣM⁻¹ exposure."""
        return self._theta * (self._dynamics.replication @ self.noise.power(-1, exposure))

    def _resisted(self, rule: Array) -> Array:
        """Return N⁻¹V rule. N is (θ + 1)V plus a term of rank n, so Woodbury's identity applies."""
        basis, theta = self.noise.basis, self._theta
        weighted = self._market.asset_diffusion @ basis * self.noise.change(-1)
        closest = self._dynamics.replication @ basis
        core = (theta + 1) * np.eye(basis.shape[1]) + theta * weighted.T @ closest
        correction = closest @ np.linalg.solve(core, theta * weighted.T @ rule)
        return np.asarray((rule - correction) / (theta + 1))

    def _exposure(self, rule: Array) -> Array:
        """The rule of the coefficient on w of this step's return plus the next value."""
        return self._market.asset_diffusion.T @ rule - self.benchmark_rule + self.outlook
