"""What must hold in any market, checked on seeded random ones."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import ortho_group

from rsbench_gym import AffinePolicy, InputError, random_scenario, solve
from rsbench_gym.optimum.linear.policy_value import clipped_share, policy_value
from tests.helpers import perturbed, scenario_named, with_market

SIZES = [(1, 1, 2), (2, 3, 2), (3, 2, 6), (5, 4, 12), (2, 0, 3)]


@pytest.fixture(params=SIZES, ids=str)
def solution(request):
    m, n, d = request.param
    scenario = random_scenario(m, n, num_noises=d, seed=d, dt=0.5, horizon=8, risk_sensitivity=2.5)
    return solve(replace(scenario, exploration_cov=0.05, initial_factors=np.linspace(-1, 0.5, n)))


def states(solution):
    return np.random.default_rng(0).standard_normal((7, solution.scenario.market.num_factors))


@pytest.mark.parametrize("exploration", [None, "sampled", "averaged"])
def test_no_affine_policy_beats_the_optimum(solution, exploration):
    best = solution.value(exploration)
    own = policy_value(solution.policy, solution.scenario, exploration).value
    assert own == pytest.approx(best, abs=1e-12)
    for seed, size in enumerate([1e-4, 1e-4, 1e-2, 1e-2, 0.3, 3]):
        rival = perturbed(solution.policy, size, seed)
        assert policy_value(rival, solution.scenario, exploration).value < best


def test_rotating_the_noise_changes_nothing(solution):
    market, x = solution.scenario.market, states(solution)
    turn = ortho_group.rvs(market.num_noises, random_state=1)
    names = ["asset_diffusion", "factor_diffusion", "benchmark_diffusion"]
    turned = solve(with_market(solution.scenario, **{k: getattr(market, k) @ turn for k in names}))
    assert turned.value("sampled") == pytest.approx(solution.value("sampled"), abs=1e-12)
    assert_allclose(turned.weights(2, x), solution.weights(2, x), atol=1e-11)
    assert_allclose(turned.noise_shift(2, x), solution.noise_shift(2, x) @ turn, atol=1e-11)


def test_reordering_the_assets_reorders_the_weights(solution):
    market, x = solution.scenario.market, states(solution)
    order = np.roll(np.arange(market.num_assets), 1)
    names = ["asset_drift", "asset_loadings", "asset_diffusion"]
    moved = solve(with_market(solution.scenario, **{k: getattr(market, k)[order] for k in names}))
    assert moved.value() == pytest.approx(solution.value(), abs=1e-12)
    assert_allclose(moved.weights(0, x), solution.weights(0, x)[:, order], atol=1e-11)


def test_every_decomposition_adds_up_to_the_weights(solution):
    x, theta = states(solution), solution.scenario.risk_sensitivity
    for step in (0, 7):
        weights, funds = solution.weights(step, x), solution.rescaled_funds(step, x)
        assert_allclose(sum(solution.decompose(step, x)), weights, atol=1e-11)
        assert_allclose(sum(solution.penalized_kelly(step, x)), weights, atol=1e-11)
        mix = (funds.kelly + theta * (funds.benchmark + funds.hedging)) / (theta + 1)
        assert_allclose(mix, weights, atol=1e-11)
        assert not solution.exploration_shift(step, x).any()
    assert not solution.decompose(7, x).hedging.any()


def test_kelly_is_the_smooth_limit_of_small_risk_sensitivity(solution):
    scenario, x = solution.scenario, states(solution)
    market = scenario.market
    kelly = solve(replace(scenario, risk_sensitivity=0))
    drift = market.asset_drift + x @ market.asset_loadings.T
    assert_allclose(kelly.weights(0, x), np.linalg.solve(market.covariance, drift.T).T, atol=1e-11)
    assert kelly.value("sampled") == pytest.approx(kelly.value("averaged"), abs=1e-14)

    def slope(theta):
        near = solve(replace(scenario, risk_sensitivity=theta))
        return (near.value("sampled") - kelly.value("sampled")) / theta

    # Dividing by θ = 1e-9 magnifies any rounding error a billion times.
    assert slope(1e-9) == pytest.approx(slope(1e-6), rel=1e-3)
    tiny = solve(replace(scenario, risk_sensitivity=1e-300))
    assert tiny.value("sampled") == pytest.approx(kelly.value("sampled"), abs=1e-14)


def simulate(policy, scenario, exploration, size=300_000):
    """The model's equations written out, sharing no code with the package."""
    market, dt, theta = scenario.market, scenario.market.dt, scenario.risk_sensitivity
    sigma, xi = market.asset_diffusion, market.benchmark_diffusion
    rng, x = np.random.default_rng(0), np.tile(scenario.initial_factors, (size, 1))
    total = np.zeros(size)
    for k in range(scenario.horizon):
        h = x @ policy.loadings[k].T + policy.intercepts[k]
        if exploration:
            h += rng.normal(0, scenario.exploration_cov**0.5, h.shape)
        w = rng.normal(0, dt**0.5, (size, len(xi)))
        drift = (h * (market.asset_drift + x @ market.asset_loadings.T)).sum(axis=1)
        drift += xi @ xi / 2 - ((h @ sigma) ** 2).sum(axis=1) / 2
        drift -= market.benchmark_drift + x @ market.benchmark_loadings
        total += drift * dt + ((h @ sigma - xi) * w).sum(axis=1)
        x = x + (market.factor_drift + x @ market.factor_feedback.T) * dt
        x += w @ market.factor_diffusion.T
    losses = np.exp(-theta * total)
    stderr = losses.std() / losses.mean() / theta / size**0.5
    return (np.log(size) - logsumexp(-theta * total)) / theta, stderr


@pytest.mark.parametrize("exploration", [None, "sampled"])
@pytest.mark.parametrize("mistake", [0, 0.15])
def test_plain_monte_carlo_agrees_with_the_closed_form(exploration, mistake):
    scenario = scenario_named("coarse", exploration_cov=0.05)
    solution = solve(scenario)
    policy = perturbed(solution.policy, mistake)
    value, stderr = simulate(policy, scenario, exploration)
    assert value == pytest.approx(
        policy_value(policy, scenario, exploration).value, abs=3.5 * stderr
    )
    assert solution.game_value() - value > 6 * stderr  # the paper's value is not the criterion's


def test_exploration_past_its_bound_is_refused_with_the_largest_scale():
    scenario = scenario_named("coarse", exploration_cov=100.0)
    with pytest.raises(InputError, match="largest allowed scale") as error:
        solve(scenario)
    scale = float(re.search(r"scale is (\S+)", str(error.value))[1])
    inside = solve(replace(scenario, exploration_cov=100 * scale * 0.9999))
    assert np.isfinite(inside.value("sampled"))
    assert inside.conditions().paper_exploration_limit > 2  # the paper's bound would allow more
    outside = replace(scenario, exploration_cov=100 * scale * 1.0001)
    assert policy_value(inside.policy, outside, "sampled").value == -np.inf
    with pytest.raises(InputError, match="past its bound"):
        solve(outside)


def test_the_four_forms_of_exploration_cov_agree():
    forms = [0.01, [0.01] * 3, 0.01 * np.eye(3), np.tile(0.01 * np.eye(3), (60, 1, 1))]
    solutions = [solve(scenario_named("predictable", exploration_cov=form)) for form in forms]
    for solution in solutions[1:]:
        assert solution.value("sampled") == pytest.approx(solutions[0].value("sampled"))
        assert solution.conditions() == pytest.approx(solutions[0].conditions())


@pytest.mark.parametrize("name", ["merton", "predictable", "hedging", "us-industries"])
def test_the_optimum_lies_inside_the_action_space(name):
    solution = solve(name)
    assert clipped_share(solution.policy, solution.scenario) < 1e-6


def test_the_clipped_share_of_a_normal_weight():
    # At the second step the factor is N(0, 1/12), so this weight has the bound as its deviation.
    policy = AffinePolicy(loadings=[[5 * 12**0.5]], intercepts=[0])
    share = clipped_share(policy, scenario_named("merton", horizon=2))
    assert share == pytest.approx(0.3173 / 2, abs=1e-4)


@pytest.mark.parametrize(
    ("step", "factors", "message"),
    [
        (60, [0, 0], "step must be a whole number from 0 to 59, got 60"),
        (-1, [0, 0], "step must be a whole number"),
        (0, [0, 0, 0], r"factors must have shape \(2,\)"),
        (0, [0, np.nan], "factors must be finite"),
    ],
)
def test_a_bad_state_is_refused(step, factors, message):
    with pytest.raises(InputError, match=message):
        solve("predictable").weights(step, factors)
