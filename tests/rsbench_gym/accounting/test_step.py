"""The one definition of a step, against its shortcut in floats and in each array library."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp

from rsbench_gym import Frictions
from rsbench_gym.accounting.active_risk import RiskLimit
from rsbench_gym.accounting.criterion import certainty_equivalent
from rsbench_gym.accounting.frictions import has_drift, joint_limits
from rsbench_gym.accounting.limits import LongOnly, MaxLeverage, MaxWeight, nearest
from rsbench_gym.accounting.period import Period
from rsbench_gym.accounting.risk import RiskModel
from rsbench_gym.accounting.step import REWARDS, first_state, step
from rsbench_gym.accounting.terms import Terms, costs_of, layout_of
from rsbench_gym.envs.float_account import FloatAccount

STEPS = 6


@st.composite
def episodes(draw):
    """Return terms, and for each step the weights, the period, the factors and a charge."""
    rng, m = np.random.default_rng(draw(st.integers(0, 99))), draw(st.sampled_from([1, 3, 10]))
    rates = st.sampled_from([0.0, 0.01, rng.uniform(0, 0.02, m)])
    cost = {"transaction_cost": draw(rates), "short_fee": draw(rates)}
    cost["price_impact"] = draw(st.sampled_from([0.0, 0.3]))
    frictions = Frictions(
        long_only=draw(st.booleans()), max_leverage=draw(st.sampled_from([None, 0.7, 20])), **cost
    )
    roots = rng.normal(0, 0.2, (2, m, m + 2))
    calm, wild = (RiskModel(rng.normal(0, 0.3, m), root @ root.T) for root in roots)
    risk = RiskModel(calm.tracker, calm.covariance, ((np.zeros(1), calm), (np.ones(1), wild)))
    limits = [LongOnly()] * frictions.long_only
    limits += [MaxLeverage(frictions.max_leverage)] * bool(frictions.max_leverage)
    if draw(st.booleans()):
        limits = [RiskLimit(risk, 0.5, frictions, 3.0)]
    elif draw(st.booleans()):
        groups = {"all": {"assets": range(m), "min": 0.1}, "one": {"assets": [0], "max": 0.6}}
        if m > 1:
            groups["two"] = {"assets": [0, 2], "min": 0.2, "max": 0.4}
        frictions = replace(
            frictions,
            upper_bounds=rng.uniform(0.8, 1.0, m),
            groups=draw(st.sampled_from([None, groups])),
            fully_invested=m > 1 and frictions.max_leverage != 0.7 and draw(st.booleans()),
            max_turnover=draw(st.sampled_from([None, None, 0.3])),
        )
        limits = [joint_limits(frictions, m, 3.0, None)]
    is_held, size = draw(st.booleans()), draw(st.sampled_from([0.3, 15.0]))
    terms = Terms(
        layout=layout_of(frictions, 1, m),
        horizon=STEPS,
        risk_sensitivity=draw(st.sampled_from([0.0, 1e-6, 4.0])),
        reward=draw(st.sampled_from(REWARDS)),
        costs=costs_of(frictions, 0.1, risk if is_held else None),
        limits=tuple(limits),
        has_drift=has_drift(frictions),
        first_holdings=rng.normal(0, 0.3, m * frictions.has_costs),
    )
    moves = []
    for _ in range(STEPS):
        logs, covariance = rng.normal(0, 0.1, m), None if is_held else 0.1 * wild.covariance
        period = Period(np.expm1(logs), logs, rng.normal(0, 0.05), covariance)
        moves.append((rng.normal(0, size, m), period, rng.integers(2, size=1) * 1.0, 0.001))
    return terms, moves


def by_definition(terms, moves, convert=np.asarray):
    """Yield each step's reward, end, ΔR, weights and holdings."""
    state, terms = first_state(terms, np.array(STEPS), convert), terms.converted(convert)
    for weights, period, factors, charge in moves:
        period = Period(*(None if each is None else convert(np.asarray(each)) for each in period))
        state, outcome = step(terms, state, convert(weights), period, convert(factors), charge)
        yield np.hstack([np.asarray(each, float) for each in (*outcome, state.holdings)])


@settings(derandomize=True, max_examples=150, deadline=None)
@given(episodes())
def test_the_shortcut_in_floats_is_the_definition(episode):
    terms, moves = episode
    account = FloatAccount(terms)
    account.restart(STEPS)
    for (weights, *rest), expected in zip(moves, by_definition(terms, moves), strict=True):
        reward, ended, info = account.trade(weights.copy(), *rest)
        traded = info["log_excess_return"], info["weights"], info["ruined"]
        found = np.hstack([reward, ended, *traded, account.holdings])
        assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
        if ended:
            break


@pytest.mark.parametrize(("convert", "examples"), [(torch.tensor, 30), (jax.numpy.asarray, 5)])
def test_each_library_gives_what_numpy_does(convert, examples):
    @settings(derandomize=True, max_examples=examples, deadline=None)
    @given(episodes())
    def check(episode):
        with jax.enable_x64():
            found = [*by_definition(*episode, convert)]
        assert_allclose(found, [*by_definition(*episode)], rtol=1e-10, atol=1e-12)

    check()


def test_a_ruined_portfolio_earns_nothing_more():
    terms = Terms(layout=layout_of(Frictions(), 0, 1), horizon=STEPS)
    fall = Period(np.array([-0.5]), np.log([0.5]), 0.0)
    rewards = [row[0] for row in by_definition(terms, [(np.array([3.0]), fall, [], 0.0)] * 2)]
    assert rewards == [np.log(1e-3), 0]


@pytest.mark.parametrize("seed", range(3))
def test_the_nearest_weights_under_a_box_and_a_cap_are_a_general_solvers(seed):
    asked = np.random.default_rng(seed).uniform(0, 2, 5)
    best = minimize(
        lambda weights: ((weights - asked) ** 2).sum(),
        np.zeros(5),
        bounds=[(0, 0.4)] * 5,
        constraints={"type": "ineq", "fun": lambda weights: 1.1 - weights.sum()},
        tol=1e-13,
    )
    limits = MaxWeight(0.4), LongOnly(), MaxLeverage(1.1)
    assert_allclose(nearest(limits, asked), best.x, atol=1e-6)


def test_the_certainty_equivalent_keeps_its_digits_at_both_extremes():
    outcomes, chances = np.array([-50.0, -9.0, 0.1, 0.3]), np.array([0, 1e-20, 0.5, 0.5])
    expected = -logsumexp(-5 * outcomes, b=chances) / 5
    assert certainty_equivalent(outcomes, 5, chances) == pytest.approx(expected, rel=1e-13)
    assert certainty_equivalent(outcomes, 1e-14, chances) == pytest.approx(0.2, rel=1e-13)
