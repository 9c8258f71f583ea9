"""Markets whose factors strain the observations' single precision."""

import gymnasium as gym
import pytest

from rsbench_gym import Market, Regime, RegimeMarket, Scenario, evaluate, solve
from tests.helpers import SYNTHETIC

SCRAMBLED = {"kind": "scrambled", "seed": 1, "distractors": 1}


def linear(feedback=-0.1, start=0.0, unit=1.0, noise=0.3, mean=0.0, shown=SCRAMBLED):
    """The first factor is the odd one. Both predict."""
    market = Market.from_volatilities(
        asset_drift=[0.06 - 0.05 * mean],
        asset_loadings=[[0.05 / unit, 0.05]],
        asset_volatilities=[0.16],
        factor_drift=[-feedback * mean * unit, 0],
        factor_feedback=[[feedback, 0], [0, -0.2]],
        factor_volatilities=[noise * unit, 0.3],
        dt=1,
    )
    return Scenario(
        market=market,
        initial_factors=[(start + mean) * unit, 0],
        risk_sensitivity=3,
        horizon=5,
        max_weight=1e6,
        observation=shown,
    )


def absorbed():
    regimes = [
        Regime(factors=[factor], asset_drift=[drift], asset_diffusion=[[0.2]])
        for factor, drift in [(1, 0.1), (0, -0.1)]
    ]
    market = RegimeMarket(regimes=regimes, transitions=[[0.2, 0.8], [0, 1]], dt=0.25)
    return Scenario(market=market, risk_sensitivity=3, horizon=5, observation=SCRAMBLED)


def claimed_and_played(scenario):
    policy, env = solve(scenario).policy, gym.make(SYNTHETIC, scenario=scenario)
    return evaluate(policy, env, 256), evaluate(policy, env, 256, method="tilted")


@pytest.mark.parametrize(
    "scenario",
    [
        linear(feedback=0.15),
        linear(feedback=3),
        linear(feedback=-2.2),
        linear(unit=1e-9, noise=0, start=1),
        linear(unit=1e12),
        absorbed(),
    ],
    ids=["grows", "explodes", "swings", "tiny and sure", "huge", "absorbed"],
)
def test_scrambling_loses_no_factor(scenario):
    claimed, played = claimed_and_played(scenario)
    assert (claimed.method, claimed.is_imprecise) == ("exact", False)
    assert (claimed.regret_bp, played.regret_bp) == pytest.approx((0, 0), abs=1e-4)


def test_a_map_that_loses_nothing_is_the_released_one():
    observation, _ = gym.make(SYNTHETIC, scenario=linear(feedback=0.05, start=1)).reset(seed=0)
    assert observation[:3] == pytest.approx([0.084627, 0.79418, -0.702973], abs=1e-5)


@pytest.mark.parametrize(
    "scenario",
    [
        linear(feedback=-0.9, start=1e6),
        linear(mean=1e7, shown="factors"),
        linear(unit=1e-50, shown="factors"),
    ],
    ids=["far start", "far mean", "too small"],
)
def test_what_observations_cannot_carry_is_within_the_solvers_error(scenario):
    claimed, played = claimed_and_played(scenario)
    assert 0.01 < played.regret_bp < claimed.solver_error_bp
    assert claimed.is_imprecise
