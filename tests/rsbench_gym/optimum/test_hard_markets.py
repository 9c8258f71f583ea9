"""The harder markets' optima, beside an independent implementation and plain simulation."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from rsbench_agents import baseline
from rsbench_gym import (
    Frictions,
    InputError,
    Regime,
    RegimeMarket,
    Scenario,
    evaluate,
    random_scenario,
    solve,
)
from rsbench_gym.optimum.grid.optimum import solve_on
from rsbench_gym.optimum.mandates.optimum import certifying
from tests.helpers import FIXTURES, HARD, SYNTHETIC, constant, scenario_named, with_market

REFERENCE = json.loads((FIXTURES / "reference-values-2.json").read_text())
NAIVE_BP = dict(zip(HARD, [153, 73, 0.9, 53, 101, 261, 41, 100], strict=True))
LIMITS = {"long_only": True, "max_leverage": 1.0}


def env_of(scenario, **keywords):
    return gym.make(SYNTHETIC, scenario=scenario, **keywords)


def as_function(policy):
    return lambda observations: policy(observations)


def assert_agrees_with_simulation(policy, env, episodes=60_000, **keywords):
    first = evaluate(policy, env, **keywords)
    plain = evaluate(policy, env, episodes, method="monte-carlo", **keywords)
    margin = 4 * np.hypot(first.regret_stderr, plain.regret_stderr)
    assert first.certainty_equivalent == pytest.approx(plain.certainty_equivalent, abs=margin)


@pytest.mark.parametrize("name", REFERENCE)
def test_the_value_is_the_references(name):
    solution, known = solve(name), REFERENCE[name]
    is_grid = name in ("band", "long-only")
    tolerance = 0.2e-4 * solution.scenario.years if is_grid else 1e-10
    assert solution.value() == pytest.approx(known["value"], abs=tolerance)
    assert 0 < solution.error <= 2 * tolerance
    assert not solution.is_upper_bound
    if "first_weights" in known:
        first = solution.policy(env_of(name).reset()[0])
        assert_allclose(first, known["first_weights"], atol=1e-7)
    if "first_weights_by_regime" in known:
        factors = [regime.factors for regime in solution.scenario.market.regimes]
        assert_allclose(solution.weights(0, factors), known["first_weights_by_regime"], atol=6e-5)
        limited = solve(replace(solution.scenario, frictions=LIMITS))
        assert limited.value() == pytest.approx(known["value_long_only_unlevered"], abs=1e-10)
    if "regret_of_the_tracker" in known:
        regret = evaluate(baseline("tracker", name), env_of(name)).regret
        assert regret == pytest.approx(known["regret_of_the_tracker"], abs=1e-7)


@pytest.mark.parametrize("name", HARD)
def test_the_optimum_scores_zero_and_earns_its_value_in_the_environment(name):
    solution, env = solve(name), env_of(name)
    for policy in (solution.policy, as_function(solution.policy)):
        score = evaluate(policy, env, 256)
        assert abs(score.regret) <= solution.error
        assert not score.has_frictions
        assert not score.is_upper_bound
    assert_agrees_with_simulation(solution.policy, env, 30_000)


@pytest.mark.parametrize("name", HARD)
def test_the_obvious_policy_has_its_regret_with_a_small_error(name):
    naive, env = baseline("naive", name), env_of(name)
    score = evaluate(naive, env, method="tilted")
    assert score.regret_bp == pytest.approx(NAIVE_BP[name], rel=0.05)
    assert score.regret_stderr < 0.05 * score.regret
    assert evaluate(naive, env).regret == pytest.approx(score.regret, abs=4 * score.regret_stderr)


MIXES = {
    "hidden with impact": scenario_named("hidden", frictions={"price_impact": 0.5}),
    "hidden against cash": scenario_named("hedging", observation="returns"),
    "scrambled band": scenario_named("band", observation={"kind": "scrambled", "distractors": 1}),
    "scrambled regimes": scenario_named("crashes", observation="scrambled"),
    "levered regimes": scenario_named("crashes", frictions={"max_leverage": 1.5}),
    "band with limits": scenario_named("band", frictions={"transaction_cost": 0.01, **LIMITS}),
    "band with a benchmark": with_market(
        scenario_named("band"),
        asset_diffusion=[[0.15, 0.1, 0.0]],
        factor_diffusion=[[-1.0, 1.0, 1.5]],
        benchmark_diffusion=[0.05, 0.1, -0.08],
        benchmark_loadings=[0.02],
    ),
    "band with no factor": replace(
        random_scenario(1, 0, seed=0), frictions={"transaction_cost": 0.01}
    ),
    "impact on five assets": replace(random_scenario(5, 3, seed=1), frictions={"price_impact": 1}),
}
BOUNDS = {
    "costs on three assets": scenario_named("predictable", frictions={"transaction_cost": 0.002}),
    "limits with impact": scenario_named("impact", frictions={"price_impact": 2, **LIMITS}),
    "hidden with limits": scenario_named("long-only", observation="returns"),
    "regimes with costs": scenario_named("crashes", frictions={"transaction_cost": 0.002}),
    "regimes with impact": scenario_named("volatility", frictions={"price_impact": 0.1}),
    "unseen regimes": scenario_named("volatility", observation="returns"),
    "shared factors": with_market(
        scenario_named("crashes"),
        regimes=[
            replace(r, factors=[r.factors[0]]) for r in scenario_named("crashes").market.regimes
        ],
        factor_names=(),
    ),
}


@pytest.mark.parametrize("theta", [0, 3])
@pytest.mark.parametrize("name", MIXES | BOUNDS)
@certifying(False)
def test_any_mix_is_solved_or_bounded_and_scored_truly(name, theta):
    scenario = replace((MIXES | BOUNDS)[name], horizon=8, risk_sensitivity=theta, max_weight=50)
    solution, env = solve(scenario), env_of(scenario)
    score = evaluate(as_function(solution.policy), env, 512)
    assert solution.is_upper_bound == score.is_upper_bound == (name in BOUNDS)
    assert not score.has_frictions
    assert score.regret > 1e-6 if name in BOUNDS else abs(score.regret) <= solution.error
    assert_agrees_with_simulation(solution.policy, env)
    for policy in (baseline("naive", scenario), constant(*[0.6] * scenario.num_assets)):
        assert_agrees_with_simulation(policy, env)
    assert evaluate(baseline("tracker", scenario), env, 64).regret > 0


def test_a_policy_far_off_the_grid_is_scored_truly():
    scenario = scenario_named("band", horizon=6, risk_sensitivity=0.5)
    assert_agrees_with_simulation(constant(4.5), env_of(scenario), 200_000)


@pytest.mark.parametrize("name", ["band", "band with limits", "band with a benchmark"])
def test_the_grids_error_covers_its_distance_from_a_finer_one(name):
    solution = solve(replace(MIXES.get(name) or scenario_named(name), horizon=12))
    finer = solve_on(solution.scenario, 2.5).value
    assert 0 < abs(solution.value() - finer) < solution.error


def test_limits_that_never_bind_leave_the_closed_form():
    free = scenario_named("hedging", horizon=20)
    limited = solve(replace(free, frictions={"max_leverage": 100}))
    assert limited.value() == pytest.approx(solve(free).value(), abs=1e-7)


@pytest.mark.parametrize("limits", [{}, LIMITS, {"max_leverage": 0.7}, {"long_only": True}])
def test_regimes_of_another_size_agree_with_a_general_optimiser(limits):
    rng, theta, dt, m = np.random.default_rng(0), 6.0, 0.25, 4
    regimes = [
        Regime(
            factors=[index],
            asset_drift=rng.normal(0.03, 0.1, m),
            asset_diffusion=rng.normal(0, 0.1, (m, m + index)),
            benchmark_drift=0.02,
            benchmark_diffusion=rng.normal(0, 0.03, m + index),
        )
        for index in range(3)
    ]
    market = RegimeMarket(regimes=regimes, transitions=rng.dirichlet([1] * 3, 3), dt=dt)
    frictions, values = Frictions(**limits), np.zeros(3)

    def loss(sides, row, values):  # of long and short positions
        exponents = []
        for regime, value in zip(regimes, values, strict=True):
            h, xi = sides[:m] - sides[m:], regime.benchmark_diffusion
            risk = h @ regime.asset_diffusion
            mean = h @ regime.asset_drift - risk @ risk / 2 + xi @ xi / 2 - regime.benchmark_drift
            exponents.append(dt * mean - theta * dt * (risk - xi) @ (risk - xi) / 2 + value)
        return np.log(row @ np.exp(-theta * np.array(exponents))) / theta

    settings = {
        "bounds": [(0, None)] * m + [(0, 0 if frictions.long_only else None)] * m,
        "constraints": {"type": "ineq", "fun": lambda x: (frictions.max_leverage or 99) - x.sum()},
        "tol": 1e-15,
    }
    for _ in range(3):
        rows = market.transitions
        values = [-minimize(loss, np.zeros(2 * m), (row, values), **settings).fun for row in rows]
    scenario = Scenario(market=market, risk_sensitivity=theta, horizon=3, frictions=frictions)
    assert solve(scenario).value() == pytest.approx(values[0], abs=1e-9)


@pytest.mark.parametrize("exploration", ["sampled", "averaged"])
@pytest.mark.parametrize("name", ["impact", "hidden", "scrambled"])
def test_exploration_costs_what_the_closed_form_says(name, exploration):
    env = env_of(name, horizon=6, exploration_cov=0.1)
    solution, naive = solve(env.unwrapped.scenario), baseline("naive", env.unwrapped.scenario)
    assert solution.exploration_cost(exploration) > 1e-3
    for policy in (solution.policy, as_function(naive), naive):
        assert_agrees_with_simulation(policy, env, exploration=exploration)


@pytest.mark.parametrize("name", ["band", "crashes"])
def test_exploration_that_would_change_the_optimum_is_refused_by_name(name):
    with pytest.raises(InputError, match="exploration 'sampled' changes the optimum"):
        solve(name).value("sampled")
    with pytest.raises(InputError, match="exploration 'sampled' changes the optimum"):
        evaluate(baseline("tracker", name), env_of(name), exploration="sampled")


def test_impact_tightens_the_bound_on_exploration():
    solve(scenario_named("predictable", exploration_cov=4.0))
    with pytest.raises(InputError, match="exploration_cov is past its bound"):
        env_of("impact", exploration_cov=4.0)


@pytest.mark.parametrize(
    ("name", "keywords", "left", "is_flagged"),
    [
        ("band", {"transaction_cost": 0.005}, {"transaction_cost": 0.005}, False),
        ("band", {"transaction_cost": 0.0}, {}, False),
        ("band", {"transaction_cost": 0.001}, {}, True),
        ("band", {"long_only": True}, {"transaction_cost": 0.005}, True),
        ("long-only", {"max_leverage": 2.0}, {"long_only": True}, True),
        ("predictable", {"price_impact": 2.0}, {}, True),
    ],
)
def test_a_keyword_that_differs_is_scored_with_that_friction_off(name, keywords, left, is_flagged):
    scenario = scenario_named(name, horizon=6)
    env, policy = env_of(scenario, **keywords), baseline("naive", scenario)
    score = evaluate(policy, env, 64)
    best = solve(replace(scenario, frictions=left)).value()
    assert score.certainty_equivalent + score.regret == pytest.approx(best)
    assert score.has_frictions == score.is_upper_bound == is_flagged
    assert_agrees_with_simulation(policy, env)


def test_the_papers_own_results_are_refused_elsewhere():
    with pytest.raises(InputError, match="closed form, which 'band' does not have"):
        solve("band").decompose(0, [0.0])


@certifying(False)
def test_a_factor_that_explodes_gets_a_bound_and_no_grid():
    assert solve(with_market(scenario_named("band"), factor_feedback=[[0.5]])).is_upper_bound
    assert not solve(with_market(scenario_named("band"), factor_feedback=[[0.0]])).is_upper_bound


def test_the_filter_does_not_let_the_observations_rounding_grow():
    scenario = with_market(
        scenario_named("hedging", observation="returns", horizon=240, max_weight=100),
        asset_loadings=[[0.1]],
        asset_diffusion=[[0.15]],
        factor_feedback=[[-0.5]],
        factor_diffusion=[[-2.5]],
        benchmark_diffusion=[0.0],
        dt=1 / 12,
    )
    solution = solve(scenario)
    played = evaluate(solution.policy, env_of(scenario), 512, method="tilted")
    assert played.regret < min(solution.error, 0.1 * solution.value())


def test_the_filter_uses_a_faint_signal_that_the_observations_can_carry():
    market, values = scenario_named("hidden").market, []
    for faint in (1e-5, 1e-6):
        exposure = market.asset_diffusion.mean(axis=0) + faint * market.factor_diffusion[0]
        mix = {
            "benchmark_diffusion": exposure,
            "benchmark_loadings": market.asset_loadings.mean(axis=0),
        }
        values.append(solve(with_market(scenario_named("hidden"), **mix)).value())
    assert values[1] == pytest.approx(values[0], rel=1e-3)
