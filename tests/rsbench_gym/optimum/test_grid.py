"""The grid on odd markets, against plain solvers, the closed form, and what must hold."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsbench_gym import AffinePolicy, Market, Scenario, evaluate, solve
from rsbench_gym.optimum.grid.optimum import GridOptimum, solve_on
from tests.helpers import SYNTHETIC, constant
from tests.rsbench_gym.optimum import brute_force

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def scenario_of(
    theta, horizon, correlation, *, persistence=0.95, shock=0.31, dt=1.0, start=0, benchmark=0
):
    """By default a yearly market with a slow factor, like the dividend yield."""
    market = Market(
        asset_drift=[0.06],
        asset_loadings=[[0.1]],
        asset_diffusion=[[0.16, 0, 0]],
        factor_drift=[0],
        factor_feedback=[[(persistence - 1) / dt]],
        factor_diffusion=shock
        / dt**0.5
        * np.array([[correlation, (1 - correlation**2) ** 0.5, 0]]),
        benchmark_drift=0.02 * benchmark,
        benchmark_loadings=[0.03 * benchmark],
        benchmark_diffusion=benchmark * np.array([0.1, 0.05, 0.05]),
        dt=dt,
    )
    return Scenario(
        market=market,
        initial_factors=[start],
        risk_sensitivity=theta,
        horizon=horizon,
        max_weight=1000,
        exploration_cov=0,
    )


def odd_scenario(seed):
    rng = np.random.default_rng(seed)
    return scenario_of(
        rng.choice([0, 1e-7, 1, 4, 30, 200]),
        int(rng.choice([1, 2, 3, 5])),
        rng.choice([-1, -0.99, -0.9, 0, 0.99, 1]),
        persistence=rng.choice([-0.9, 0, 0.95, 1, 1.1]),
        shock=rng.choice([0, 0.02, 0.31, 0.31]),
        dt=rng.choice([1 / 252, 1 / 12, 1]),
        start=rng.choice([0, 1, -5]),
        benchmark=rng.choice([0, 1]),
    )


def seeds(quick, slow):
    return [pytest.param(s, marks=[pytest.mark.slow] * (s >= quick)) for s in range(quick + slow)]


def optimum_with(scenario, **frictions):
    """The grid's own result, which no fall-back can stand in for."""
    return GridOptimum(replace(scenario, frictions=frictions))


def env_of(scenario):
    return gym.make(SYNTHETIC, scenario=scenario)


@pytest.mark.parametrize(
    ("theta", "correlation", "limits"),
    [
        (10, -0.98, {"long_only": True}),
        (30, 0.99, {"long_only": True}),
        (200, -0.99, {"long_only": True, "max_leverage": 1}),
    ],
)
def test_limits_on_a_slow_factor_are_worth_what_a_plain_lattice_says(theta, correlation, limits):
    optimum = optimum_with(scenario_of(theta, 12, correlation), **limits)
    plain = brute_force.with_limits(optimum.scenario, -10, 10, 501)
    assert abs(optimum.value() - plain) < optimum.error < 2e-3 * plain


@pytest.mark.parametrize(
    "frictions",
    [
        {"transaction_cost": 0.001},
        {"transaction_cost": 0.05},
        {"transaction_cost": 0.01, "long_only": True, "max_leverage": 1},
    ],
)
def test_a_cost_over_two_steps_is_worth_what_a_plain_sum_says(frictions):
    optimum = optimum_with(scenario_of(4, 2, -0.95, start=0.5, benchmark=1), **frictions)
    plain = brute_force.of_two_steps(optimum.scenario, 61)
    assert abs(optimum.value() - plain) < optimum.error < 2e-3 * abs(plain)


def test_a_cost_on_a_slow_factor_takes_a_little_and_its_paths_are_evenly_weighted():
    free = scenario_of(10, 20, -0.95)
    optimum = optimum_with(free, transaction_cost=0.001)
    assert 10 * optimum.error < solve(free).value() - optimum.value() < 0.01 * optimum.value()
    paths = optimum.tilted_paths(1024, np.random.default_rng(0), explores=False)
    ratios = np.exp(sum(paths.advance(k, paths.best[:, None]).log_ratios for k in range(20)))
    # Their mean is 1 only if the policy earns the value that is claimed for it.
    assert ratios.mean() == pytest.approx(1, abs=0.005)
    assert ratios.std() < 0.05


@pytest.mark.parametrize("seed", seeds(4, 30))
@pytest.mark.parametrize("frictions", [{"max_leverage": 1e6}, {"transaction_cost": 1e-12}])
def test_a_friction_that_does_nothing_leaves_the_closed_form(frictions, seed):
    free = odd_scenario(seed)
    optimum, known = optimum_with(free, **frictions), solve(free)
    assert optimum.tables.value == pytest.approx(known.value(), abs=optimum.error)
    start = free.initial_factors[None]
    first = optimum.weights(np.zeros(1, int), start, np.zeros((1, 1)))
    assert_allclose(first, known.weights(0, start), rtol=1e-4, atol=1e-5)
    loadings, intercepts = 0.8 * known.policy.loadings, known.policy.intercepts + 0.02
    other = AffinePolicy(loadings=loadings, intercepts=intercepts)
    played = evaluate(other, env_of(optimum.scenario), 256, method="tilted")
    exact = evaluate(other, env_of(free), method="exact").regret
    assert played.regret == pytest.approx(exact, abs=4 * played.regret_stderr + optimum.error)


def test_a_huge_value_that_no_limit_touches_has_a_small_error():
    scenario = replace(scenario_of(3, 1, 0.9, start=10), frictions={"long_only": True})
    solution = solve(scenario)
    assert not solution.is_upper_bound
    assert solution.value() == pytest.approx(1.06**2 / (2 * 4 * 0.16**2))
    assert solution.error < 1e-5


def test_no_policy_beats_the_optimum_where_a_tight_limit_cuts_a_wide_band():
    market = Market(
        asset_drift=[0.056],
        asset_loadings=[[-0.34]],
        asset_diffusion=[[0.16]],
        factor_drift=[0],
        factor_feedback=[[-22.8]],
        factor_diffusion=[[0.31]],
        benchmark_drift=0.02,
        benchmark_loadings=[0],
        benchmark_diffusion=[0.16],
        dt=1 / 12,
    )
    frictions = {"transaction_cost": 0.01, "max_leverage": 0.05}
    scenario = replace(scenario_of(10, 3, 1), market=market, frictions=frictions)
    assert evaluate(constant(0.05), env_of(scenario), 1024).regret > -solve(scenario).error


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_the_value_falls_as_frictions_tighten_but_not_below_that_of_cash(seed):
    free = odd_scenario(100 + seed)
    tighter = [{"max_leverage": 2}, {"long_only": True}, {"transaction_cost": 0.001}]
    tighter += [{"max_leverage": 0.05}, {"transaction_cost": 0.3}]
    frictions, last, last_error = {}, solve(free).value(), 0
    for more in tighter:
        optimum = optimum_with(free, **(frictions := frictions | more))
        assert optimum.tables.value <= last + last_error + optimum.error
        last, last_error = optimum.tables.value, optimum.error
    cash = AffinePolicy(loadings=[[0]], intercepts=[0])
    assert last >= evaluate(cash, env_of(free), method="exact").certainty_equivalent - last_error


@pytest.mark.parametrize("seed", seeds(0, 20))
@pytest.mark.parametrize("frictions", [{"long_only": True}, {"transaction_cost": 0.002}])
def test_the_error_covers_the_distance_from_a_much_finer_grid(frictions, seed):
    optimum = optimum_with(odd_scenario(200 + seed), **frictions)
    assert optimum.value() == pytest.approx(solve_on(optimum.scenario, 3).value, abs=optimum.error)


@pytest.mark.parametrize("frictions", [{"long_only": True}, {"transaction_cost": 0.005}])
def test_scores_on_a_slow_factor_agree_with_plain_simulation(frictions):
    free = scenario_of(2, 5, -0.95)
    optimum = optimum_with(free, **frictions)
    env = env_of(optimum.scenario)
    assert abs(evaluate(optimum.policy, env, 256).regret) < optimum.error
    for policy in (optimum.policy, solve(free).policy, constant(0.0), constant(1.5)):
        tilted, plain = (
            evaluate(policy, env, 1024),
            evaluate(policy, env, 20_000, method="monte-carlo"),
        )
        margin = 4 * np.hypot(tilted.regret_stderr, plain.regret_stderr)
        assert tilted.regret == pytest.approx(plain.regret, abs=margin)


@pytest.mark.parametrize("weight", [-1000, 1000])
@pytest.mark.parametrize("frictions", [{"max_leverage": 1e6}, {"transaction_cost": 0.005}])
def test_a_wild_policy_gets_a_huge_regret_and_no_nan(frictions, weight):
    scenario = replace(scenario_of(2, 5, -0.95), frictions=frictions)
    assert evaluate(constant(weight), env_of(scenario), 64).regret > 1000
