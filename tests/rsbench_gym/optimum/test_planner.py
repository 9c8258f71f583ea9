"""`mpc` and `myopic` against Clarabel."""

from dataclasses import replace

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import CustomMarket, Frictions, Scenario, random_scenario
from rsbench_gym.accounting.frictions import in_order
from rsbench_gym.markets.regimes import chain_of
from rsbench_gym.markets.registry import optimum_of
from rsbench_gym.markets.scenario import risk_of
from rsbench_gym.optimum.mandates.forecasts import planner_for
from rsbench_gym.scoring.independence import ROUNDING
from tests.helpers import SYNTHETIC, scenario_named, slow

ACCURACY = 1e-3


def mpc(scenario, lookahead=6):
    return planner_for(scenario, lookahead, scenario.frictions, risk_of(scenario))


def limits_on(h, scenario, covariance, tracker, untracked):
    frictions = in_order(scenario.frictions, scenario.market.asset_names)
    box = scenario.max_weight
    found = [cp.abs(h) <= box, *[h >= 0] * frictions.long_only]
    found += [cp.sum(h) == 1] * frictions.fully_invested
    if frictions.lower_bounds is not None:
        found.append(h >= np.maximum(frictions.lower_bounds, -box))
    if frictions.upper_bounds is not None:
        found.append(h <= np.minimum(frictions.upper_bounds, box))
    for group in (frictions.groups or {}).values():
        total = cp.sum(h[list(group["assets"])])
        found += [total >= group.get("min", -99), total <= group.get("max", 99)]
    if frictions.max_leverage:
        found.append(cp.norm1(h) <= frictions.max_leverage)
    active = np.linalg.cholesky(covariance).T @ (h - tracker)
    if frictions.max_active_risk:
        found.append(cp.norm(active) <= frictions.max_active_risk)
    if frictions.max_tracking_error:
        found.append(cp.norm(cp.hstack([active, untracked])) <= frictions.max_tracking_error)
    return found


def solved(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    return problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)


def best_trade(scenario, drifts, diffusion, benchmark, held):
    """The first weights of the best plan, given each step's expected returns a year."""
    frictions = in_order(scenario.frictions, scenario.market.asset_names)
    theta, dt, m = scenario.risk_sensitivity, scenario.market.dt, len(held)
    covariance, shared = diffusion @ diffusion.T, diffusion @ benchmark
    tracker, root = np.linalg.solve(covariance, shared), np.linalg.cholesky(covariance).T
    risk = covariance, tracker, np.linalg.norm(tracker @ diffusion - benchmark)
    plan, loss, constraints, cap = cp.Variable((len(drifts), m)), 0, [], frictions.max_turnover
    for step, drift in enumerate(drifts):
        h = plan[step]
        trade = h - (plan[step - 1] if step else held)
        loss += dt * ((1 + theta) * cp.sum_squares(root @ h) / 2 - (drift + theta * shared) @ h)
        loss += (np.zeros(m) + frictions.transaction_cost) @ cp.abs(trade)
        loss += dt * (np.zeros(m) + frictions.short_fee) @ cp.neg(h)
        loss += frictions.price_impact * cp.sum_squares(root @ trade) / 2
        constraints += (limits := limits_on(h, scenario, *risk))
        if cap:
            least = 0 if step else solved(cp.norm1(trade), limits) + 1e-9
            constraints.append(cp.norm1(trade) <= max(cap, least))
    solved(loss / dt, constraints)
    return plan.value[0]


def on_linear_market(scenario, lookahead, step, factors, held):
    market, drifts = scenario.market, []
    for _ in range(min(lookahead, scenario.horizon - step)):
        drifts.append(market.asset_drift + market.asset_loadings @ factors)
        factors = factors + market.dt * (market.factor_drift + market.factor_feedback @ factors)
    return best_trade(scenario, drifts, market.asset_diffusion, market.benchmark_diffusion, held)


def observations_of(scenario, steps, factors, held):
    columns = [factors, 1 - steps / scenario.horizon, np.zeros(len(steps))]
    return np.column_stack(columns + [held] * scenario.frictions.has_costs)


def miss(scenario, lookahead, seed=0, size=4):
    """The largest, from cash, from far outside the limits, and from near them in the last steps."""
    rng, m = np.random.default_rng(seed), scenario.num_assets
    factors = rng.normal(0, 1, (size, scenario.market.num_factors))
    held = rng.dirichlet(np.full(m, 5), size)
    held[0], held[1] = 0.0, rng.normal(0, 0.5, m)
    steps = np.zeros(size, dtype=int)
    steps[-2:] = scenario.horizon - np.array([3, 1])
    found = mpc(scenario, lookahead)(observations_of(scenario, steps, factors, held))
    rows = zip(steps, factors, held, strict=True)
    return np.abs(found - [on_linear_market(scenario, lookahead, *row) for row in rows]).max()


def market_with(frictions, assets=5, factors=2, seed=1, **changes):
    return replace(random_scenario(assets, factors, seed=seed, **changes), frictions=frictions)


COST = {"transaction_cost": 0.002}
FUND = COST | {"fully_invested": True, "lower_bounds": 0, "upper_bounds": 0.4}
OVERLAPPING = {"a": {"assets": [0, 1, 2], "max": 0.5}, "b": {"assets": [2, 3], "min": 0.45}}
CASES = {
    "none": market_with({}),
    "costs by asset": market_with({"transaction_cost": [0.001, 0, 0.004, 0.0005, 0.02]}),
    "fee": market_with({"short_fee": [0.01, 0.03, 0, 0.01, 0.1]}),
    "fee and cost": market_with(COST | {"short_fee": 0.02}),
    "impact": market_with({"price_impact": 2.0}),
    "impact and cost": market_with(COST | {"price_impact": 0.3}),
    "bounds": market_with(COST | {"lower_bounds": -0.1, "upper_bounds": [0.1, 0.2, 1, 0.3, 0]}),
    "overlapping groups": market_with(FUND | {"groups": OVERLAPPING}),
    "leverage": market_with(COST | {"max_leverage": 0.8}),
    "long only": market_with({"long_only": True, "max_leverage": 1.0}),
    "tracking error": market_with(FUND | {"max_tracking_error": 0.06}),
    "active risk": market_with(COST | {"max_active_risk": 0.02}),
    "turnover within reach": market_with({"max_turnover": 0.1}),
    "turnover out of reach": market_with(FUND | {"max_turnover": 0.05}),
    "kelly": market_with(COST, risk_sensitivity=0),
    "cautious": market_with(FUND, risk_sensitivity=100),
    "daily": market_with(FUND, dt=1 / 252),
    "daily and free to borrow": market_with({"transaction_cost": 0.0002}, dt=1 / 252),
    "one asset": market_with(COST, assets=1),
    "no factors": market_with(FUND, factors=0),
    **{name: scenario_named(name) for name in ("costs", "long-short", "mandate")},
}


@pytest.mark.parametrize("lookahead", [1, 6])
@pytest.mark.parametrize("case", CASES)
def test_it_makes_the_first_trade_of_the_best_plan(case, lookahead):
    assert miss(CASES[case], lookahead) < ACCURACY


def random_case(seed):
    rng = np.random.default_rng(seed)
    m, maybe = int(rng.choice([1, 2, 4, 9, 20])), lambda chance: rng.random() < chance
    scenario = random_scenario(
        m,
        int(rng.integers(4)),
        seed=seed,
        dt=rng.choice([1 / 252, 1 / 52, 1 / 12, 1 / 4]),
        risk_sensitivity=rng.choice([0, 1, 3, 30]),
    )
    risk, even = risk_of(scenario), np.full(m, 1 / m)
    groups = {name: rng.permutation(m)[: rng.integers(1, m + 1)] for name in "abc"}
    options = {
        "transaction_cost": (0.7, rng.choice([0.0002, 0.002, 0.01]) * rng.random(m)),
        "short_fee": (0.3, 0.02 * rng.random(m)),
        "price_impact": (0.3, rng.choice([0.01, 0.3, 10])),
        "fully_invested": (0.5, True),
        "lower_bounds": (0.5, rng.choice([0, -0.2])),
        "upper_bounds": (0.4 * (m > 2), 2 / m),
        "groups": (0.3, {k: {"assets": x, "max": len(x) / m + 0.05} for k, x in groups.items()}),
        "max_leverage": (0.3, 1.3),
        "max_tracking_error": (0.25, np.hypot(risk.active_risk(even), risk.untracked) + 0.005),
        "max_turnover": (0.3, rng.choice([0.02, 0.3])),
    }
    given = {name: value for name, (chance, value) in options.items() if maybe(chance)}
    return replace(scenario, frictions=Frictions(**given)), int(rng.choice([1, 2, 6, 12]))


# In 3 a tight cap on tracking error needs firm pulls, and in 69 a leap overshoots it.
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 69, *map(slow, range(4, 60))])
def test_it_does_so_under_random_mandates(seed):
    assert miss(*random_case(seed), seed) < ACCURACY


@pytest.mark.parametrize("case", ["mandate", "turnover out of reach", "tracking error", "daily"])
def test_an_action_does_not_depend_on_the_rest_of_its_batch(case):
    scenario, rng = CASES[case], np.random.default_rng(0)
    factors = rng.normal(0, 1, (200, scenario.market.num_factors))
    held = rng.dirichlet(np.ones(scenario.num_assets), 200)
    seen = observations_of(scenario, rng.integers(50, 60, 200), factors, held)
    policy = mpc(scenario)
    assert_allclose([policy(row) for row in seen[:8]], policy(seen)[:8], atol=ROUNDING)


def played(scenario, *policies, steps=5):
    """Each policy's weights in one episode, which follows the last policy."""
    env, found = gym.make(SYNTHETIC, scenario=replace(scenario, exploration_cov=0.0)), []
    seen = env.reset(seed=0)[0]
    for _ in range(steps):
        found.append([policy(seen) for policy in policies])
        seen = env.step(found[-1][-1])[0]
    return np.swapaxes(found, 0, 1)


@pytest.mark.parametrize("name", ["predictable", "hidden", "scrambled"])
def test_without_frictions_it_is_fractional_kelly(name):
    scenario = scenario_named(name, max_weight=100)
    kelly = optimum_of(scenario).baselines()["fractional-kelly"]
    assert_allclose(*played(scenario, kelly, mpc(scenario)), atol=ACCURACY)


def on_chain(scenario, shares, held, covariance_shares=None):
    """The best trade, given each regime's probability now."""
    market, drifts = scenario.market, []
    mix = shares @ market.transitions if covariance_shares is None else covariance_shares
    rows = [np.vstack([x.asset_diffusion, x.benchmark_diffusion]) for x in market.regimes]
    means = chain_of(market).means
    jumps = (means - mix @ means).T * np.sqrt(mix / market.dt)
    diffusion = np.hstack([jumps, *(np.sqrt(p) * each for p, each in zip(mix, rows, strict=True))])
    for _ in range(6):
        shares = shares @ market.transitions
        drifts.append(shares @ [each.asset_drift for each in market.regimes])
    return best_trade(scenario, drifts, diffusion[:-1], diffusion[-1], held)


@pytest.mark.parametrize("name", ["crashes", "volatility"])
def test_on_regimes_it_plans_on_the_chains_expected_returns(name):
    scenario = scenario_named(name, frictions=COST | {"max_leverage": 2})
    regimes, held = scenario.market.regimes, np.full(scenario.num_assets, 0.2)
    shown = np.array([each.factors for each in regimes])
    for factors in shown[:4]:
        shares = (shown == factors).all(axis=1) * chain_of(scenario.market).stationary
        found = mpc(scenario)([*factors, 1, 0, *held])
        assert_allclose(found, on_chain(scenario, shares / shares.sum(), held), atol=ACCURACY)


def test_a_hidden_regime_is_filtered_from_the_returns():
    scenario = scenario_named("crashes", frictions=COST, observation="returns")
    chain, m = chain_of(scenario.market), scenario.num_assets
    policy, held = mpc(scenario), np.full(m, 0.2)
    _, first = policy.predict([*np.zeros(m + 1), 1, 0, *held])
    found, beliefs = policy.predict([*np.full(m + 1, -0.1), 0.9, 0, *held], first)
    assert np.abs(beliefs - first).max() > 0.1
    assert_allclose(found, on_chain(scenario, beliefs, held, chain.stationary), atol=ACCURACY)


def test_on_a_users_market_it_plans_on_a_fit_to_its_paths():
    def draw(rng, episodes, horizon):
        factors = np.ones((episodes, horizon + 1, 1)) * rng.choice([-1.0, 1.0], (episodes, 1, 1))
        returns = 0.01 * factors[:, :-1] + rng.normal(0, 0.05, (episodes, horizon, 1))
        return factors, returns, np.zeros((episodes, horizon))

    market = CustomMarket(draw, dt=1 / 12)
    scenario = Scenario(market=market, risk_sensitivity=3, horizon=12, frictions=COST)
    # From cash it buys until 0.01 - 0.002/6 = (1 + θ) 0.05² h.
    found = mpc(scenario)([[1, 1, 0, 0], [-1, 1, 0, 0]])
    assert_allclose(found, [[0.967], [-0.967]], atol=0.08)
