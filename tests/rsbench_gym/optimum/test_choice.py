"""Picking a solver, falling back to a bound, and checking what a solver returns."""

from dataclasses import fields, replace

import gymnasium as gym
import numpy as np
import pytest

from rsbench_agents import baseline
from rsbench_gym import AffinePolicy, Frictions, InputError, Market, evaluate, solve
from rsbench_gym.markets import registry
from rsbench_gym.markets.solved import Optimum
from rsbench_gym.optimum.choice import register_market
from rsbench_gym.optimum.linear.optimum import LinearOptimum
from tests.helpers import SYNTHETIC, constant, scenario_named

CAPPED = {"max_leverage": 0.5}  # on merton, worth 0.03 where the free weight of 1 is worth 0.04


class Outside(Market):
    """A kind that is registered from outside the package."""


@pytest.fixture
def solved_by():
    def scenario(*solvers, name="merton", **changes):
        register_market("outside", Outside, *solvers)
        given = scenario_named(name, **changes)
        content = {each.name: getattr(given.market, each.name) for each in fields(Market)}
        return replace(given, market=Outside(**content))

    yield scenario
    registry.KINDS.pop("outside", None)


def claiming(value, error=0.0, frictions=("max_leverage",)):
    class Claim(Optimum):
        handles_frictions = frictions
        policy = staticmethod(constant(0.5))

        def value(self, exploration=None):
            return value() if callable(value) else value

    Claim.error = error
    return Claim


@pytest.mark.parametrize("friction", [each.name for each in fields(Frictions)])
def test_a_friction_that_no_solver_names_gives_the_bound_without_it(solved_by, friction):
    others = {"long_only": True, "fully_invested": True, "groups": {"a": {"assets": [0], "max": 0}}}
    frictions = {friction: others.get(friction, 0.05)}
    scenario = solved_by(LinearOptimum, frictions=frictions)
    solution = solve(scenario)
    assert solution.is_upper_bound
    assert solution.value() == pytest.approx(0.04)
    assert evaluate(solution.policy, gym.make(SYNTHETIC, scenario=scenario), 8).is_upper_bound


def test_a_view_that_no_solver_names_gives_a_bound_whose_policy_can_be_played(solved_by):
    scenario = solved_by(LinearOptimum, name="predictable", horizon=6, observation="returns")
    solution, env = solve(scenario), gym.make(SYNTHETIC, scenario=scenario)
    assert solution.is_upper_bound
    assert solution.value() == solve(scenario_named("predictable", horizon=6)).value()
    seeing = baseline("optimal", scenario_named("predictable", horizon=6))
    at_zero = AffinePolicy(loadings=np.zeros((6, 3, 4)), intercepts=seeing.intercepts)
    truth = evaluate(at_zero, gym.make(SYNTHETIC, scenario="hidden", horizon=6))
    score = evaluate(baseline("optimal", scenario), env)
    assert score.certainty_equivalent == pytest.approx(
        truth.certainty_equivalent, abs=4 * score.regret_stderr
    )


def test_scrambling_is_undone_for_any_solver(solved_by):
    shown = {"kind": "scrambled", "distractors": 2}
    scenario = solved_by(claiming(0.03), frictions=CAPPED, observation=shown)
    observation, _ = gym.make(SYNTHETIC, scenario=scenario).reset(seed=0)
    assert not solve(scenario).is_upper_bound
    assert baseline("optimal", scenario)(observation).tolist() == [0.5]


def test_the_bound_keeps_as_many_frictions_as_one_solver_can():
    band = scenario_named("band", horizon=4)
    bound = solve(
        replace(band, frictions=replace(band.frictions, max_active_risk=0.05)), certify=False
    )
    assert bound.is_upper_bound
    assert bound.value() == solve(band).value()


def test_a_result_between_constant_weights_and_the_free_optimum_stands(solved_by):
    solution = solve(solved_by(LinearOptimum, claiming(0.03), frictions=CAPPED))
    assert (solution.value(), solution.is_upper_bound) == (0.03, False)


@pytest.mark.parametrize(
    ("solver", "reason"),
    [
        (claiming(0.041), "above the 0.04 of an easier problem"),
        (claiming(0.029), "below the 0.03 of constant weights"),
        (claiming(np.nan), "its value is nan"),
        (claiming(0.03, np.inf), "an error of inf"),
        (claiming(0.03, 0.02), "its error 0.02 spans all"),
        (claiming(lambda: 1 / 0), "ZeroDivisionError"),
    ],
)
def test_a_result_that_cannot_be_right_gives_way_to_a_bound(solved_by, caplog, solver, reason):
    scenario = solved_by(LinearOptimum, solver, frictions=CAPPED)
    score = evaluate(constant(0.5), gym.make(SYNTHETIC, scenario=scenario), 8)
    assert score.is_upper_bound
    assert (score.certainty_equivalent, score.regret) == pytest.approx((0.03, 0.01))
    assert reason in caplog.text


def test_a_wrong_result_with_nothing_easier_is_refused(solved_by):
    with pytest.raises(InputError, match="Claim cannot solve 'merton': its value is inf"):
        solve(solved_by(claiming(np.inf)))


@pytest.mark.parametrize(("error", "is_imprecise"), [(1e-5, False), (1e-3, True)])
def test_a_score_carries_the_solvers_error_and_says_when_it_matters(solved_by, error, is_imprecise):
    scenario = solved_by(LinearOptimum, claiming(0.03, error), frictions=CAPPED)
    score = evaluate(constant(0.5), gym.make(SYNTHETIC, scenario=scenario))
    assert score.solver_error_bp == pytest.approx(1e4 * error)
    assert "solver's error" in str(score)
    assert score.is_imprecise == ("known only to within 10.0 bp" in str(score)) == is_imprecise


def test_making_an_environment_asks_a_solver_for_no_value(solved_by):
    asked = []
    scenario = solved_by(claiming(lambda: asked.append(1) or 0.03), frictions=CAPPED)
    gym.make(SYNTHETIC, scenario=scenario).reset()
    assert not asked
    solve(scenario)
    assert asked


def test_a_kind_may_have_no_solver(solved_by):
    scenario = solved_by()
    assert not registry.has_solver(scenario.market)
    assert registry.has_solver(scenario_named("merton").market)
    with pytest.raises(InputError, match="Outside has no solver"):
        solve(scenario)


def test_a_misspelt_friction_is_refused_when_its_solver_is_registered(solved_by):
    with pytest.raises(InputError, match=r"Claim\.handles_frictions.*max_leverage"):
        solved_by(claiming(0.03, frictions=("max_leverege",)))


@pytest.mark.parametrize("name", ["coarse", "crashes"])
def test_constant_weights_are_worth_what_their_exact_score_says(name):
    scenario = scenario_named(name, horizon=6)
    weights = np.linspace(0.2, 0.7, scenario.num_assets)
    loadings = np.zeros((len(weights), scenario.market.num_factors))
    policy = AffinePolicy(loadings=loadings, intercepts=weights)
    score = evaluate(policy, gym.make(SYNTHETIC, scenario=scenario))
    steady = registry.optimum_of(scenario).steady_value(weights)
    assert steady == pytest.approx(score.certainty_equivalent, abs=1e-12)
