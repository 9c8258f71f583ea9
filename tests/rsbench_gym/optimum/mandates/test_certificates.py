"""A certified range holds the optimum wherever that is known in another way."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from rsbench_gym import Frictions, Market, Scenario, evaluate, load_scenario, random_scenario, solve
from rsbench_gym.accounting.period import Period, drifted, growth_of
from rsbench_gym.accounting.step import trading_costs
from rsbench_gym.optimum.mandates.certifying import certificate_of, certify
from rsbench_gym.optimum.mandates.learning import learn
from rsbench_gym.optimum.mandates.optimum import certifying
from rsbench_gym.optimum.mandates.plans import PlanProblem, Prices
from rsbench_gym.optimum.mandates.problem import Problem
from rsbench_gym.optimum.mandates.upper_bound import Drifts

slow, full = pytest.mark.slow, [pytest.mark.slow, pytest.mark.full]


def short(name, horizon=8, **changes):
    return replace(load_scenario(name), horizon=horizon, exploration_cov=0.0, **changes)


def in_bp(scenario, *values):
    return [1e4 * value / scenario.years for value in values]


def env_of(scenario):
    return gym.make("RSBench/Synthetic-v0", scenario=scenario)


@pytest.mark.parametrize(
    "scenario",
    [
        short("band"),
        pytest.param(short("long-only"), marks=slow),
        short("impact", initial_weights=0.5),
        pytest.param(short("band", risk_sensitivity=0), marks=slow),
        pytest.param(short("band", horizon=1), marks=slow),
        pytest.param(short("band", risk_sensitivity=30), marks=slow),
        pytest.param(load_scenario("band"), marks=full),
        pytest.param(load_scenario("long-only"), marks=full),
    ],
    ids=lambda each: f"{each.name}-{each.horizon}-{each.risk_sensitivity:g}",
)
def test_the_range_holds_another_solvers_optimum(scenario):
    scenario = replace(scenario, max_weight=50)  # which the other solvers ignore
    exact, found = solve(scenario), certify(scenario)
    assert not exact.is_upper_bound
    assert found.low - exact.error <= exact.value() <= found.high + exact.error
    width, value = in_bp(scenario, found.high - found.low, exact.value())
    assert width < max(2, value / 50)


def test_the_range_holds_the_closed_form_as_costs_vanish():
    scenario = short("costs", frictions=Frictions(transaction_cost=1e-9))
    low, high = solve(scenario).value_range
    assert low <= solve(short("predictable")).value() <= high
    assert in_bp(scenario, high - low)[0] < 0.2


@pytest.mark.parametrize("spoiling", [0.0, 0.3, pytest.param(3.0, marks=slow)])
def test_a_bad_reference_gives_a_wide_range_and_not_a_wrong_one(spoiling):
    scenario, rng = short("band", max_weight=50), np.random.default_rng(0)
    reference = learn(Problem(scenario), 0, rng, lambda: None)
    reference.slopes.network.last[:] = rng.normal(0, spoiling, reference.slopes.network.last.shape)
    found = certificate_of(reference, rng)
    assert found.low < solve(scenario).value() <= found.high
    assert in_bp(scenario, found.high - found.low)[0] > 5


def test_a_policy_is_worth_the_same_under_the_learnt_tilt_as_under_the_grids():
    def lagging(observations):
        return 0.7 * observations[:, -1:] + 0.2 + 0.1 * observations[:, :1]

    grid = evaluate(lagging, env_of(short("band")), 8192)
    # A bound that never binds leaves the problem as it is, but is none of the grid's.
    frictions = replace(load_scenario("band").frictions, upper_bounds=4.9)
    learnt = evaluate(lagging, env_of(short("band", frictions=frictions)), 8192)
    assert learnt.range_width is not None
    noise = np.hypot(grid.regret_stderr, learnt.regret_stderr) + grid.solver_error
    assert abs(grid.certainty_equivalent - learnt.certainty_equivalent) < 3 * noise
    assert in_bp(short("band"), noise)[0] < 1


def odd_scenario(seed):
    rng = np.random.default_rng(seed)
    m, n = [(4, 2), (2, 0), (3, 1), (5, 3)][seed % 4]
    if n:
        market = replace(random_scenario(m, n, seed=seed).market, dt=rng.choice([1 / 52, 1 / 4]))
    else:
        market = Market.from_volatilities(
            asset_drift=[0.06, 0.01], asset_volatilities=[0.3, 0.03], dt=1 / 12
        )
    kinds = [
        {"fully_invested": True, "max_leverage": 1.4, "short_fee": 0.01},
        {"max_turnover": 0.2, "long_only": True},
        {"max_active_risk": 0.03, "price_impact": 0.02},
        {"lower_bounds": 0.05, "fully_invested": True, "max_turnover": 0.1},
        {"groups": {"a": {"assets": [0, 1], "max": 0.4}, "b": {"assets": [m - 1], "min": 0}}},
    ]
    return Scenario(
        market=market,
        initial_factors=rng.normal(0, 1, n),
        initial_weights=rng.dirichlet(np.ones(m)),
        risk_sensitivity=rng.choice([0, 2, 15]),
        horizon=int(rng.choice([2, 6, 10])),
        max_weight=rng.choice([0.8, 5]),
        frictions=Frictions(transaction_cost=rng.uniform(0, 0.004, m), **kinds[seed % 5]),
    )


@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=slow if s < 5 else full) for s in range(10)]
)
def test_on_odd_markets_the_range_is_what_it_must_be(seed):
    scenario = odd_scenario(seed)
    solution, env = solve(scenario), env_of(scenario)
    low, high = solution.value_range
    assert -np.inf < low < high <= solve(scenario, certify=False).value() + 1e-12
    own = evaluate(solution.policy, env, 2048)
    assert low - 3 * own.regret_stderr < own.certainty_equivalent < high + 3 * own.regret_stderr
    with certifying(False):  # a tilt that owes nothing to the slopes
        other = evaluate(solution.policy, env, 2048)
    noise = np.hypot(own.regret_stderr, other.regret_stderr)
    assert abs(own.certainty_equivalent - other.certainty_equivalent) < 4 * noise + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_any_prices_charge_no_more_than_the_costs(seed):
    problem, rng = Problem(odd_scenario(seed)), np.random.default_rng(seed)
    limits, market, m = problem.mandate.limits, problem.market, problem.market.num_assets
    plan = PlanProblem(problem.mandate, problem.curvature, market.covariance, 1, dtype=float)
    held = problem.mandate.steady.project(rng.normal(0.2, 0.5, (500, m)))
    weights = limits.project(rng.normal(0.2, 0.5, (500, m)), None, held)
    sizes = rng.choice([1e-4, 1e-2], 500)
    copies = sizes * rng.normal(size=(1, len(plan.pulls), 500))
    prices = Prices(copies, plan.impact @ rng.normal(0, 0.3, (1, m, 500)))
    [of_trades], [of_weights], [most] = plan.charges(prices, limits.turnover)
    charged = (of_trades.T * (weights - held) + of_weights.T * weights).sum(axis=1) - most
    period = Period(None, None, None, market.dt * market.covariance)
    slack = trading_costs(problem.terms, weights, held, period) - charged
    assert -1e-10 < slack.min() < 1e-3


def test_the_bound_differentiates_the_accountings_own_drift():
    rng = np.random.default_rng(0)
    root, returns, worth = rng.normal(0, 0.05, (3, 3)), *rng.normal(0, 0.1, (2, 7, 3))
    covariance = root @ root.T
    period = Period(returns, returns - covariance.diagonal() / 2, None, covariance)
    drifts = Drifts(worth * np.exp(period.asset_log_returns), returns, covariance)

    def true(weights):
        rows = np.tile(weights, (7, 1))
        return (worth * drifted(rows, period.asset_log_returns, growth_of(rows, period)[0])).sum()

    weights, nudges = np.array([0.9, -1.4, 0.3]), 1e-5 * np.eye(3)
    value, slope, curvature = drifts.expanded(weights, 2)
    assert value == pytest.approx(true(weights))
    assert slope == pytest.approx([(true(weights + e) - true(weights - e)) / 2e-5 for e in nudges])
    slopes = [drifts.expanded(weights + sign * nudges, 1)[1] for sign in (1, -1)]
    assert curvature == pytest.approx((slopes[0] - slopes[1]) / 2e-5)
