import gymnasium as gym
import numpy as np
import pytest

from rsbench_agents import baseline
from rsbench_gym import AffinePolicy, CustomMarket, InputError, Scenario, compare, evaluate, solve
from tests.helpers import HISTORICAL, SYNTHETIC, constant

RISE, FALL, THETA, STEPS = 0.06, -0.05, 2.0, 6


def tosses(rng, episodes, horizon):
    returns = rng.choice([RISE, FALL], (episodes, horizon, 1))
    return np.zeros((episodes, horizon + 1, 0)), returns, np.zeros((episodes, horizon))


COIN = Scenario(market=CustomMarket(tosses, dt=0.25), risk_sensitivity=THETA, horizon=STEPS)


def worth_bp(weight):
    growth = np.maximum(1 + weight * np.array([RISE, FALL]), 1e-3)
    return -1e4 * np.log(np.mean(growth**-THETA)) / THETA / 0.25


def test_without_a_solver_a_score_has_an_error_and_no_regret():
    env = gym.make(SYNTHETIC, scenario=COIN, exploration_cov=0.01, long_only=True)
    score = evaluate(constant(0.6), env)
    assert score.certainty_equivalent_bp == pytest.approx(
        worth_bp(0.6), abs=3 * score.regret_stderr_bp
    )
    assert (score.regret, score.regret_bp, score.is_upper_bound) == (None, None, False)
    assert "regret" not in str(score)
    with pytest.raises(InputError, match="without a solver"):
        evaluate(constant(0.6), env, method="tilted")
    with pytest.raises(InputError, match="no solver"):
        solve(COIN)


def test_a_ruin_ends_an_episodes_returns():
    score = evaluate(constant(30.0), gym.make(SYNTHETIC, scenario=COIN, max_weight=30))
    gain = (1 + 30 * RISE) ** -THETA
    expected = sum(gain**k / 2 ** (k + 1) for k in range(STEPS)) * 1e6 + (gain / 2) ** STEPS
    assert score.certainty_equivalent == pytest.approx(-np.log(expected) / THETA, abs=0.03)


def test_the_interval_covers_the_truth_as_often_as_it_says():
    env, truth = gym.make(SYNTHETIC, scenario=COIN), worth_bp(0.9) - worth_bp(0.7)
    first, second = (AffinePolicy(loadings=[[]], intercepts=[h]) for h in (0.9, 0.7))
    found = [compare(first, second, env, 256, seed) for seed in range(200)]
    assert 0.91 <= np.mean([x.interval_bp[0] < truth < x.interval_bp[1] for x in found]) <= 0.985
    assert np.ptp(found[0].interval_bp) < 1.5 * found[0].scores[0].regret_stderr_bp  # not 5.5


def test_on_a_solved_market_it_agrees_with_the_closed_form():
    env, best = gym.make(SYNTHETIC, scenario="hedging"), baseline("optimal", "hedging")
    myopic = baseline("fractional-kelly", "hedging")
    exact, simulated = (compare(best, each, env, 512) for each in (myopic, lambda x: myopic(x)))
    assert exact.interval_bp == (exact.difference_bp,) * 2
    assert exact.difference_bp == pytest.approx(evaluate(myopic, env).regret_bp)
    assert np.ptp(simulated.interval_bp) < 3
    assert simulated.difference_bp == pytest.approx(exact.difference_bp, abs=1.5)
    assert "The first is better" in str(simulated)


def test_weights_are_compared_as_they_are_clipped():
    env = gym.make(SYNTHETIC, scenario="merton", max_weight=0.5)
    over, at = (AffinePolicy(loadings=[[0]], intercepts=[h]) for h in (1.0, 0.5))
    assert compare(over, at, env, 64).difference_bp == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("keywords", [{"id": HISTORICAL}, {"id": SYNTHETIC, "scenario": COIN}])
def test_it_is_0_for_one_policy_and_changes_sign_with_the_order(keywords):
    env = gym.make(**keywords)
    first, second = (constant(*np.full(env.action_space.shape, h)) for h in (0.08, 0.06))
    same, there, back = (
        compare(*x, env, 64) for x in [(first,) * 2, (first, second), (second, first)]
    )
    assert (same.difference_bp, *same.interval_bp) == (0, 0, 0)
    assert there.difference_bp == pytest.approx(-back.difference_bp)
    assert there.interval_bp == pytest.approx([-end for end in back.interval_bp[::-1]])
    scores = [evaluate(each, env, 64).certainty_equivalent_bp for each in (first, second)]
    assert there.difference_bp == pytest.approx(scores[0] - scores[1])
