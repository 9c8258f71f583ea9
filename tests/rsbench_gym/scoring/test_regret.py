import gymnasium as gym
import numpy as np
import pytest

from rsbench_gym import AffinePolicy, InputError, evaluate, solve
from rsbench_gym.accounting.criterion import certainty_equivalent
from tests.helpers import SYNTHETIC, constant, perturbed, scenario_named


def make(name, **changes):
    env = gym.make(SYNTHETIC, scenario=scenario_named(name, **changes))
    return env, solve(env.unwrapped.scenario)


def test_the_optimum_has_no_regret_even_as_a_black_box():
    env, solution = make("predictable")
    score = evaluate(lambda observations: solution.policy(observations), env)
    assert score.method == "tilted"
    assert score.regret == pytest.approx(0, abs=1e-12)
    assert score.basis_points(score.certainty_equivalent) == pytest.approx(257.39, abs=0.01)


@pytest.mark.parametrize("exploration", [None, "sampled", "averaged"])
@pytest.mark.parametrize("theta", [0, 3])
def test_all_three_methods_agree(exploration, theta):
    env, solution = make("coarse", risk_sensitivity=theta, max_weight=100, exploration_cov=0.2)
    policy = perturbed(solution.policy, 0.15)
    exact = evaluate(policy, env, exploration=exploration)
    assert (exact.method, exact.regret_stderr) == ("exact", 0)
    assert exact.certainty_equivalent + exact.regret == pytest.approx(solution.value(exploration))
    tilted = evaluate(policy, env, 50_000, method="tilted", exploration=exploration)
    assert tilted.regret_stderr < 0.01 * exact.regret
    assert tilted.regret == pytest.approx(exact.regret, abs=3.5 * tilted.regret_stderr)
    plain = evaluate(policy, env, 200_000, method="monte-carlo", exploration=exploration)
    assert plain.regret == pytest.approx(exact.regret, abs=3.5 * plain.regret_stderr)


@pytest.mark.parametrize("exploration", [None, "sampled"])
def test_a_nonlinear_path_dependent_policy_is_scored_as_its_returns_say(exploration):
    env, solution = make("coarse", risk_sensitivity=1, max_weight=2, exploration_cov=0.3)

    def policy(observations):
        return solution.policy(observations) * (1 + np.tanh(3 * observations[:, -1:]))

    tilted = evaluate(policy, env, 100_000, exploration=exploration)
    plain = evaluate(policy, env, 400_000, method="monte-carlo", exploration=exploration)
    stderr = np.hypot(tilted.regret_stderr, plain.regret_stderr)
    assert stderr < 0.03 * tilted.regret
    assert tilted.regret == pytest.approx(plain.regret, abs=3.5 * stderr)


def test_the_standard_error_is_the_spread_over_seeds():
    env, solution = make("hedging", horizon=20)
    policy = perturbed(solution.policy, 0.1)
    scores = [evaluate(policy, env, 512, seed, method="tilted") for seed in range(60)]
    stated = np.mean([score.regret_stderr for score in scores])
    assert np.std([score.regret for score in scores]) == pytest.approx(stated, rel=0.3)
    assert evaluate(policy, env, 512, 0, method="tilted") == scores[0]


def test_a_very_bad_policy_is_flagged_as_a_lower_bound():
    env, solution = make("predictable")
    bad = evaluate(lambda observations: 4 * solution.policy(observations), env)
    assert bad.is_lower_bound
    assert bad.effective_episodes < 100
    assert np.isfinite(bad.regret)
    assert not evaluate(
        lambda observations: 0.9 * solution.policy(observations), env
    ).is_lower_bound


def test_the_closed_form_says_when_it_ignores_the_bounds():
    env, _ = make("merton")
    policy = AffinePolicy(loadings=[[0]], intercepts=[7])
    exact, clipped = evaluate(policy, env), evaluate(policy, env, method="tilted")
    assert (exact.ignores_bounds, clipped.ignores_bounds) == (True, False)
    # A miss of δ from the weight 1 costs δ² (θ + 1) V / 2 = 0.04 δ² a year.
    assert (exact.regret, clipped.regret) == pytest.approx((0.04 * 36, 0.04 * 16))


def test_anything_with_predict_is_asked_deterministically_and_keeps_its_state():
    class Counting:
        def predict(self, observations, state=None, deterministic=False):
            assert deterministic
            step = 0 if state is None else state + 1
            return np.full((len(observations), 1), 1.0 + (step == 11)), step

    assert evaluate(Counting(), make("merton")[0]).regret == pytest.approx(0.04 / 12)


def test_scoring_leaves_the_environment_alone_and_takes_vector_ones():
    env, twin = gym.make(SYNTHETIC), gym.make(SYNTHETIC)
    for each in (env, twin):
        each.reset(seed=0)
    score = evaluate(constant(1, 0, 0), env, 64)
    assert env.step([1, 0, 0])[1] == twin.step([1, 0, 0])[1]
    assert evaluate(constant(1, 0, 0), gym.make_vec(SYNTHETIC, 2), 64) == score


def test_scoring_paths_are_not_the_training_paths_of_the_same_seed():
    seen = []

    def spy(observations):
        seen.append(observations[:, 0])
        return np.zeros((2, 3))

    envs = gym.make_vec(SYNTHETIC, 2)
    evaluate(spy, envs, episodes=2, seed=0, method="monte-carlo")
    envs.reset(seed=0)
    assert (envs.step(np.zeros((2, 3)))[0][:, 0] != seen[1]).all()


def test_the_certainty_equivalent_neither_overflows_nor_loses_small_risk_sensitivity():
    assert certainty_equivalent(np.array([-1000.0, 0.0]), 5) == pytest.approx(-1000 + np.log(2) / 5)
    assert certainty_equivalent(np.array([1.0, 3.0]), 1e-12) == pytest.approx(2, abs=1e-11)


@pytest.mark.parametrize(
    ("policy", "keywords", "message"),
    [
        (constant(1, 0), {}, r"shape \(4096, 3\).*got \(4096, 2\)"),
        (constant(1, 0, np.nan), {}, "must be finite, got NaN"),
        ("optimal", {}, "policy must be callable"),
        (solve("merton").policy, {}, "for 1 assets and 1 factors"),
        (solve(scenario_named("predictable", horizon=5)).policy, {}, "horizon of 5 steps, not 60"),
        (constant(1, 0, 0), {"method": "exact"}, "needs an AffinePolicy"),
        (constant(1, 0, 0), {"method": "best"}, "choose from 'auto', 'exact', 'tilted'"),
        (constant(1, 0, 0), {"episodes": 1}, "episodes must be at least 2"),
    ],
)
def test_what_cannot_be_scored_is_refused(policy, keywords, message):
    with pytest.raises(InputError, match=message):
        evaluate(policy, gym.make(SYNTHETIC), **keywords)


def test_an_environment_that_changes_units_is_refused():
    with pytest.raises(InputError, match="wrapper NormalizeObservation"):
        evaluate(constant(1, 0, 0), gym.wrappers.NormalizeObservation(gym.make(SYNTHETIC)))
    with pytest.raises(InputError, match="must be an RSBench environment"):
        evaluate(constant(1), gym.make("Pendulum-v1").unwrapped)
