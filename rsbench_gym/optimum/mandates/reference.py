"""The reference policy, and Nature's tilt, both from the learnt slopes q and p.

The noise w moves a step's return plus the next value by s'w, to first order, where

    s = Σ'(h + h∘q - h (h'q)) - Ξ + Λ'p

Nature answers with the drift γ = -θs. The policy holds the h at which the gain from a little more,
(a + AX + Σγ - Vh) dt + q, is matched by the costs and the limits.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Integers, row_dot, with_constant
from ..gaussian import QuadraticRisk
from .plans import PlanProblem, Plans, Prices
from .problem import Problem
from .slopes import Slopes

# Of ADMM for each choice, with the slopes found afresh in each. Every so many end with a leap.
ROUNDS, LEAP_EVERY = 30, 10
# Choices are made for so many rows at a time, which fit in a processor's cache.
ROWS = 768


class Choice(NamedTuple):
    """Weights (B, m) that meet the limits but for a little, and the `worth` λ of the holdings."""

    weights: Array
    worth: Array
    prices: Prices


class Tilt(NamedTuple):
    """A draw of w under E~, its mean γ dt, and its log likelihood ratio L over θ."""

    noise: Array
    mean: Array
    penalty: Array


class Reference:
    """Any slopes give a true likelihood ratio. Good ones also leave R + L/θ with little noise.

    Parameters
    ----------
    stiffness
        How fast q falls as each weight rises. Shape (m,).
    bends
        For each step, dt Λ'V''Λ on the basis of the factors' noise. Shape (K, r, r).
    """

    def __init__(self, problem: Problem, slopes: Slopes, stiffness: Array, bends: Array) -> None:
        self.problem, self.slopes, self.stiffness, self.bends = problem, slopes, stiffness, bends
        mandate, market = problem.mandate, problem.market
        self.is_bounded = not (mandate.impact or mandate.limits.reads_holdings)
        self._plan = PlanProblem(
            mandate, problem.curvature, market.covariance, 1, stiffness=stiffness
        )

    def choose(self, steps: Integers, factors: Array, holdings: Array) -> Choice:
        """Return the choices in a batch of states."""
        cuts = [slice(first, first + ROWS) for first in range(0, max(len(steps), 1), ROWS)]
        parts = [self._chosen(steps[rows], factors[rows], holdings[rows]) for rows in cuts]
        weights, worth, prices = zip(*parts, strict=True)
        joined = (np.concatenate(each, axis=-1) for each in zip(*prices, strict=True))
        return Choice(np.vstack(weights), np.vstack(worth), Prices(*joined))

    def weights(self, steps: Integers, factors: Array, holdings: Array) -> Array:
        """Return the weights that are traded."""
        chosen = self.choose(steps, factors, holdings).weights
        return np.asarray(self.problem.mandate.limits.project(chosen, factors, holdings))

    def slopes_at(self, steps: Integers, factors: Array, weights: Array) -> tuple[Array, Array]:
        """Return q and p, in rows."""
        outputs = self.slopes.at(steps, factors, self.is_bounded)(weights.T.astype(np.float32))
        q, p = np.hsplit(outputs.T.astype(np.float64), [weights.shape[1]])
        return q, p + self.problem.free_slopes(steps, factors)

    def exposure(self, steps: Integers, factors: Array, weights: Array) -> Array:
        """Return s, in rows."""
        market, (q, p) = self.problem.market, self.slopes_at(steps, factors, weights)
        felt = weights + self._through_holdings(weights.T, q.T).T
        of_returns = felt @ market.asset_diffusion - market.benchmark_diffusion
        return np.asarray(of_returns + p @ market.factor_diffusion)

    def tilt(self, step: int, exposure: Array, normals: Array) -> Tilt:
        """Turn standard normal rows into w. Where the value is convex, their variance shrinks."""
        theta, dt = self.problem.theta, self.problem.market.dt
        values, vectors = np.linalg.eigh(self.bends[step])
        values, basis = values.clip(min=0.0), self.problem.dynamics.factor_noise[0] @ vectors
        risk = QuadraticRisk(theta, values, basis)
        surprise, mean = np.sqrt(dt) * risk.power(-0.5, normals.T).T, -theta * dt * exposure
        curved = (normals @ basis) ** 2 @ (values / (1 + theta * values)) / 2 - risk.constant
        return Tilt(mean + surprise, mean, -row_dot(exposure, mean / 2 + surprise) - curved)

    def _through_holdings(self, weights: Array, q: Array) -> Array:
        """Return how the next value moves with the returns, by the drift. In columns."""
        if not self.problem.terms.has_drift:
            return np.zeros_like(weights)
        worth = weights * q
        return np.asarray(worth - weights * worth.sum(axis=0))

    def _chosen(self, steps: Integers, factors: Array, holdings: Array) -> Choice:
        problem, market, m = self.problem, self.problem.market, holdings.shape[1]
        outputs = self.slopes.at(steps, factors, self.is_bounded)
        # The gains are linear in (h∘q - h (h'q), p's learnt part), with a part that is known.
        noises = np.vstack([market.asset_diffusion, market.factor_diffusion])
        hedges = -problem.theta * market.dt * market.asset_diffusion @ noises.T
        known = market.dt * with_constant(factors) @ problem.dynamics.asset_drift.T
        known += problem.theta * market.dt * market.asset_diffusion @ market.benchmark_diffusion
        known += problem.free_slopes(steps, factors) @ hedges[:, m:].T
        exact = holdings.T * problem.has_holdings
        known, hedges, held = (x.astype(self._plan.dtype, "C") for x in (known.T, hedges, exact))

        plans = Plans(self._plan, held, problem.mandate.turnover_from(holdings, factors))
        lower, upper = self._plan.least[:m], self._plan.most[:m]
        for count in range(1, ROUNDS + 1):
            slopes = outputs(
                weights := np.minimum(np.maximum(held + plans.first_trade, lower), upper)
            )
            gains = known + slopes[:m]
            slopes[:m] = self._through_holdings(weights, slopes[:m])
            gains += hedges @ slopes
            leaps = count % LEAP_EVERY == 0 and count < ROUNDS
            (plans.leap if leaps else plans.improve)(gains[None], held[None])
        weights, prices = plans.first_weights(held), plans.first_prices(held)
        worth = prices.copies[0, self._plan.trade] + prices.impact[0]
        # No trade must be none at all, in the holdings' own precision.
        weights = np.where(weights == held, exact, weights)
        return Choice(weights.T, worth.T.astype(np.float64), prices)
