"""How much more than the reference any policy could earn, by giving it foresight at a price.

Fix Nature's tilt at that along the reference's own path. No policy's J is then above its
E~[R + L/θ]. Let the investor see the whole path, and charge a penalty whose mean is 0 for anyone
who cannot (Brown, Smith and Sun 2010; Brown and Smith 2011). On each path the investor maximises

    Σ_k  E~_k[ΔR before costs] - costs - (λ_{k+1}'g'(h_k, w_k) - E~_k[λ_{k+1}'g'(h_k, w)])

where λ is the reference's worth of its holdings, and g' the true drift of the weights. The inner
mean is over fresh draws, which only loosens the bound.

`Plans` gives prices for the costs and limits. With any prices the problem comes apart into steps
with no limits but the bounds, and its value can only rise. Each step's maximum is found by Newton's
method from the plan. It is checked to be a local one, and is taken to be the global one.
"""

import math
from typing import NamedTuple

import numpy as np

from ...accounting.limits import LongOnly, MaxTurnover, MaxWeight
from ...accounting.period import Period
from ...accounting.step import trading_costs
from ...arrays import Array, Mask, with_constant
from .plans import PlanProblem, Plans, Prices
from .problem import Problem
from .reference import Reference
from .tilted import TiltedEpisodes

DRAWS = 128
# Of ADMM. The mean over the draws is differentiated again after each so many rounds.
ROUNDS, REFRESH_EVERY = 400, 25
# Newton's method has settled once it promises to add less than this. That much is added anyway.
NEWTON_STEPS, SETTLED = 40, 1e-9
# So many steps are clipped to the bounds. The later ones stop at the first bound that they meet.
CLIPPED_STEPS = 6
# The shares of the way from the reference's prices to the plan's at which a bound is tried.
SHARES = (1.0, 0.85, 0.7, 0.5, 0.25, 0.0)


class Drifts(NamedTuple):
    """Σ_j worth_j'g'(h, w_j) over draws j, as a function of h. Both arrays are (..., draws, m).

    g' = h∘e exp(-h'r + h'Ch/2), where r is the draw's returns, e what each asset grew by, and C is
    V dt. `worth` has e in it. Without a drift, r and C are 0 and e is 1.
    """

    worth: Array
    returns: Array
    covariance: Array

    def expanded(self, weights: Array, order: int) -> list[Array]:
        """Return its value and derivatives, up to this order, at weights (..., m)."""
        column, pull = weights[..., None], weights @ self.covariance
        shrink = np.exp((weights * pull).sum(-1)[..., None, None] / 2 - self.returns @ column)
        values = shrink * (self.worth @ column)
        value = values.sum(axis=(-2, -1))
        direct, of_growth = (
            (shrink.mT @ self.worth)[..., 0, :],
            (values.mT @ self.returns)[..., 0, :],
        )
        found = [value, direct - of_growth + value[..., None] * pull]
        if order == 2:
            moves = pull[..., None, :] - self.returns
            half = (shrink * self.worth + values * moves / 2).mT @ moves
            found.append(half + half.mT + value[..., None, None] * self.covariance)
        return found


class Walk(NamedTuple):
    """The reference's episodes, by step and then by path.

    Attributes
    ----------
    gains
        (a + AX + Σγ) dt.
    worth
        λ before each step, and then 0.
    actual, expected
        The drift on the path, with e alone for its `worth`; and E~[λ'g'].
    """

    weights: Array
    holdings: Array
    gains: Array
    worth: Array
    prices: Prices
    actual: Drifts
    expected: Drifts


def foresight_gains(reference: Reference, paths: int, rng: np.random.Generator) -> Array:
    """Return, for each of some paths, a bound on what foresight gains over the reference.

    It is infinite on a path where some step's problem has no maximum near the plan.
    """
    problem, walk = reference.problem, _walk(reference, paths, rng)
    caps = _turnover_caps(problem, walk)
    plan, weights, prices = _plan(reference, walk, caps)
    best = np.full(paths, math.inf)
    for share in SHARES:
        if np.isinf(best).any():
            mixed = (share * a + (1 - share) * b for a, b in zip(prices, walk.prices, strict=True))
            start = share * weights + (1 - share) * walk.weights
            charges = plan.charges(Prices(*mixed), caps)
            best = np.fmin(best, _dual_value(problem, walk, charges, start))
    covariance = problem.market.dt * problem.market.covariance
    period = Period(None, None, None, covariance)
    costs = trading_costs(problem.terms, walk.weights, walk.holdings, period)
    own = _step_values(problem, walk, walk.gains, -walk.worth[1:], walk.weights, 1)[0]
    return np.asarray(best - (own - costs).sum(axis=0))


def _walk(reference: Reference, paths: int, rng: np.random.Generator) -> Walk:
    problem, market = reference.problem, reference.problem.market
    horizon, m, drifts = problem.scenario.horizon, market.num_assets, problem.terms.has_drift
    draws, episodes = DRAWS * problem.has_holdings, TiltedEpisodes(reference, paths, rng)
    weights, holdings, gains, worth = np.zeros((4, horizon + 1, paths, m))
    actual, expected = np.zeros((2, horizon, paths, 1, m)), np.zeros((2, horizon, paths, draws, m))
    prices = []

    def drift_of(period: Period) -> Array:
        return np.array([np.exp(drifts * period.asset_log_returns), drifts * period.asset_returns])

    for k in range(horizon):
        steps, factors, holdings[k] = np.full(paths, k), episodes.factors, episodes.holdings
        chosen, worth[k], found = reference.choose(steps, factors, holdings[k])
        weights[k] = problem.mandate.limits.project(chosen, factors, holdings[k])
        prices.append(found)
        step, tilt, _ = episodes.trade(k, weights[k])
        actual[:, k, :, 0] = drift_of(step.period)
        gains[k] = market.dt * with_constant(factors) @ problem.dynamics.asset_drift.T
        gains[k] += tilt.mean @ market.asset_diffusion.T
        if draws and k + 1 < horizon:
            normals = rng.standard_normal((paths, draws // 2, market.num_noises))
            normals = np.hstack([normals, -normals]).reshape(paths * draws, -1)
            exposure = reference.exposure(steps, factors, weights[k]).repeat(draws, axis=0)
            noise = reference.tilt(k, exposure, normals).noise
            other = problem.step(factors.repeat(draws, 0), weights[k].repeat(draws, 0), noise)
            later = reference.choose(np.full(len(noise), k + 1), other.factors, other.holdings)
            expected[:, k] = drift_of(other.period).reshape(2, paths, draws, m)
            expected[0, k] *= later.worth.reshape(paths, draws, m) / draws
    covariance = drifts * market.dt * market.covariance
    return Walk(
        weights=weights[:-1],
        holdings=holdings[:-1],
        gains=gains[:-1],
        worth=worth,
        prices=Prices(*(np.vstack(each).astype(float) for each in zip(*prices, strict=True))),
        actual=Drifts(actual[0], actual[1], covariance),
        expected=Drifts(expected[0], expected[1], covariance),
    )


def _turnover_caps(problem: Problem, walk: Walk) -> Array:
    """Return the most that any policy may trade, given that the other limits can force more."""
    limits, (factors, holdings) = problem.mandate.limits, problem.start(1)
    caps = np.full(walk.weights.shape[:2], limits.turnover)
    if not limits.reads_holdings:
        return caps
    caps[0] = problem.mandate.turnover_from(holdings, factors)
    # The drift keeps each sign, and the edge of the action box is far from the local maximum.
    is_far = np.abs(walk.holdings).max() < problem.scenario.max_weight / 1.5
    if is_far and all(isinstance(x, MaxWeight | LongOnly | MaxTurnover) for x in limits.limits):
        return caps
    # No forced trade is larger than the way back to the last weights, which were allowed.
    gross = min(limits.leverage, np.maximum(-limits.lower, limits.upper).sum())
    returns, grown = walk.actual.returns[:-1, :, 0], walk.actual.worth[:-1, :, 0]
    most = gross * np.abs(returns).max(axis=-1)
    low, high = -most, most
    for total in limits.totals:
        if limits.lower.min() >= 0 and len(total.members) == len(limits.lower):
            gross, ends = min(gross, total.most), (max(total.least, 0.0), min(gross, total.most))
            low = np.maximum(low, np.minimum(*(end * returns.min(axis=-1) for end in ends)))
            high = np.minimum(high, np.maximum(*(end * returns.max(axis=-1) for end in ends)))
    low -= gross**2 * walk.actual.covariance.diagonal().max() / 2
    moves = [np.abs(grown * np.exp(-end.clip(-50, 50))[..., None] - 1) for end in (low, high)]
    caps[1:] = np.maximum(caps[1:], gross * np.max(moves, axis=(0, -1)))
    return caps


def _plan(reference: Reference, walk: Walk, caps: Array) -> tuple[PlanProblem, Array, Prices]:
    """Return the plans with foresight, and their prices. Each round linearises the drift anew."""
    problem, market = reference.problem, reference.problem.market
    plan = PlanProblem(
        problem.mandate,
        market.dt * market.covariance,
        market.covariance,
        problem.scenario.horizon,
        stiffness=reference.stiffness / 2,
        dtype=np.float64,
    )
    plans, weights = Plans(plan, walk.weights[0].T, caps), walk.weights
    (grown, returns, covariance), worth = walk.actual, walk.worth[1:].copy()
    offsets = np.zeros_like(weights)
    offsets[0] = walk.holdings[0] * problem.has_holdings
    for count in range(ROUNDS):
        if count % REFRESH_EVERY == 0:
            expected = walk.gains + walk.expected.expanded(weights, 1)[1]
        surprise = walk.actual._replace(worth=grown * (worth - walk.worth[1:])[:, :, None])
        gains = expected + surprise.expanded(weights, 1)[1] - worth
        growth = (weights * (returns[:, :, 0] - weights @ covariance / 2)).sum(-1, keepdims=True)
        offsets[1:] = (weights * (grown[:, :, 0] * np.exp(-growth) - 1))[:-1]
        plans.improve(gains.mT, offsets.mT)
        if count >= REFRESH_EVERY:  # until then they are further off than the reference's
            (copies, impact), weights = plans.prices, plans.bounded.mT.copy()
            worth[:-1] = (copies[:, plan.trade] + impact)[1:].mT
    return plan, weights, plans.prices


def _dual_value(
    problem: Problem, walk: Walk, charges: tuple[Array, Array, Array], weights: Array
) -> Array:
    """Return each path's bound from these charges."""
    of_trades, of_weights, most = charges[0].mT, charges[1].mT, charges[2]
    gains, surprise = walk.gains - of_trades - of_weights, -walk.worth[1:]
    surprise[:-1] += of_trades[1:]
    lower, upper = problem.mandate.limits.lower, problem.mandate.limits.upper
    weights = weights.clip(lower, upper)
    for count in range(NEWTON_STEPS):
        value, slope, curvature = _step_values(problem, walk, gains, surprise, weights, 2)
        at_lower, at_upper = weights <= lower + 1e-12, weights >= upper - 1e-12
        is_held = (at_lower & (slope <= 0)) | (at_upper & (slope >= 0))
        system = _among_free(curvature, is_held)
        step = np.linalg.solve(system, -(slope * ~is_held)[..., None])[..., 0]
        if np.abs(rise := (slope * step).sum(axis=-1)).max() < SETTLED:
            break
        while (is_past := (at_lower & (step < 0)) | (at_upper & (step > 0))).any():
            is_held |= is_past
            step = np.linalg.solve(_among_free(curvature, is_held), -(slope * ~is_held)[..., None])
            step = step[..., 0] * ~is_held
        if count < CLIPPED_STEPS:
            weights = (weights + step).clip(lower, upper)
            continue
        room = np.where(step < 0, lower, upper) - weights
        shares = np.divide(room, step, out=np.ones_like(step), where=step != 0)
        weights = weights + shares.min(axis=-1, keepdims=True).clip(max=1.0) * step
    is_maximum = (np.linalg.eigvalsh(system)[..., -1] < 0) & (rise < 100 * SETTLED)
    values = np.where(is_maximum, value + rise + most, math.inf)
    return np.asarray(values.sum(axis=0) + (of_trades[0] * walk.holdings[0]).sum(axis=-1))


def _among_free(curvature: Array, is_held: Mask) -> Array:
    """Return the curvature with -I for the weights that are held at a bound."""
    is_either = is_held[..., None] | is_held[..., None, :]
    return np.where(is_either, -np.eye(is_held.shape[-1]), curvature)


def _step_values(
    problem: Problem, walk: Walk, gains: Array, surprise: Array, weights: Array, order: int
) -> list[Array]:
    """Return gains'h - h'Vh dt/2 + surprise'g'(h, w_k) + E~[λ'g'(h, w)], and its derivatives."""
    covariance = problem.market.dt * problem.market.covariance
    pull = weights @ covariance
    actual = walk.actual._replace(worth=walk.actual.worth * surprise[:, :, None])
    own = [(weights * (gains - pull / 2)).sum(axis=-1), gains - pull, -covariance]
    parts = own, actual.expanded(weights, order), walk.expected.expanded(weights, order)
    return [a + b + c for a, b, c in zip(*parts, strict=False)]
