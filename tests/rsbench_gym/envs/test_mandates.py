"""Each friction, on each kind of market, in each place that trades, against a plain loop."""

from dataclasses import replace
from functools import cache

import cvxpy as cp
import gymnasium as gym
import jax
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from rsbench_agents import Accounting
from rsbench_gym import (
    CustomMarket,
    Frictions,
    InputError,
    JaxEnv,
    Regime,
    RegimeMarket,
    Scenario,
    evaluate,
    load_history,
    load_scenario,
    record_paths,
    save_scenario,
)
from rsbench_gym.markets.scenario_file import load_frictions
from tests.helpers import HISTORICAL, SYNTHETIC, constant, scenario_named, slow, with_market
from tests.rsbench_gym.envs.test_jax_env import played

NAMES, STEPS, BOX = ["A", "B", "C"], 4, 1.5
FIRST = {"C": 0.6, "A": 0.4}
FRICTIONS = {
    "costs by asset": {"transaction_cost": {"C": 0.01, "A": 0.002}},
    "fee": {"short_fee": [0.01, 0.0, 0.05]},
    "cost and impact": {"transaction_cost": 0.003, "price_impact": 0.5},
    "bounds": {"lower_bounds": {"B": 0.1}, "upper_bounds": [0.5, 0.6, 0.2]},
    "budget": {"fully_invested": True, "max_leverage": 1.4},
    "groups": {"groups": {"ab": {"assets": ["A", "B"], "min": 0.3, "max": 0.5}}},
    "tracking error": {"max_tracking_error": 0.1},
    "turnover": {"max_turnover": 0.3},
    "all": {
        "transaction_cost": [0.001, 0.0, 0.004],
        "short_fee": 0.02,
        "price_impact": 0.2,
        "lower_bounds": -0.2,
        "fully_invested": True,
        "groups": {
            "ab": {"assets": ["A", "B"], "max": 0.6},
            "bc": {"assets": ["B", "C"], "min": 0.5},
        },
        "max_tracking_error": 0.15,
        "max_turnover": 0.5,
    },
}


def three_industries():
    history = load_history("us-industries")
    return replace(history, asset_returns=history.asset_returns[:, :3], asset_names=NAMES)


def linear(**fields):
    return with_market(scenario_named("predictable", **fields), asset_names=NAMES)


@cache
def market_named(kind):
    """Return the id and the keyword of a market of the assets A, B and C."""
    if kind == "history":
        return HISTORICAL, {"dataset": three_industries(), "split": "validation"}
    if kind == "linear":
        return SYNTHETIC, {"scenario": linear()}

    def draw(rng, episodes, horizon):
        returns = rng.uniform(-0.06, 0.07, (episodes, horizon, 3))
        benchmark = returns.mean(axis=2) + rng.normal(0, 0.005, (episodes, horizon))
        return rng.normal(size=(episodes, horizon + 1, 1)), returns, benchmark

    def regime(size):
        diffusion = size * (np.eye(3, 4) + 0.3)
        return Regime(
            factors=[size],
            asset_drift=[0.05, 0.02, 0.04],
            asset_diffusion=diffusion,
            benchmark_drift=0.03,
            benchmark_diffusion=diffusion.mean(axis=0) + np.eye(4)[3] * size / 5,
        )

    if kind == "custom":
        market = CustomMarket(draw, 1 / 12, NAMES)
    else:
        regimes, moves = [regime(0.1), regime(0.2)], [[0.3, 0.7], [0.6, 0.4]]
        market = RegimeMarket(regimes=regimes, transitions=moves, dt=1 / 12, asset_names=NAMES)
    return SYNTHETIC, {"scenario": Scenario(market=market, risk_sensitivity=3, horizon=STEPS)}


def by_asset(given, missing):
    if isinstance(given, dict):
        return np.array([given.get(name, missing) for name in NAMES])
    return np.broadcast_to(given, 3)


def nearest(action, held, terms, risk):
    if not terms.keys() - {"transaction_cost", "short_fee", "price_impact"}:
        return action.clip(-BOX, BOX)
    h = cp.Variable(3)
    limits = [
        h >= by_asset(terms.get("lower_bounds", -BOX), -BOX),
        h <= by_asset(terms.get("upper_bounds", BOX), BOX),
        cp.norm1(h) <= terms.get("max_leverage", 9),
        cp.norm1(h - held) <= terms.get("max_turnover", 9),
        *[cp.sum(h) == 1] * ("fully_invested" in terms),
    ]
    for group in terms.get("groups", {}).values():
        total = sum(h[NAMES.index(name)] for name in group["assets"])
        limits += [total >= group.get("min", -9), total <= group.get("max", 9)]
    if "max_tracking_error" in terms:
        active = np.linalg.cholesky(risk.covariance).T @ (h - risk.tracker)
        limits.append(cp.norm(cp.hstack([active, risk.untracked])) <= terms["max_tracking_error"])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(h - action)), limits)
    problem.solve("CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    return h.value


def plain_loop(record, actions, terms):
    """Return each step's weights, its log excess return and the holdings that it leaves."""
    held, rows = by_asset(FIRST, 0.0), []
    for step, action in enumerate(actions):
        states = record.risk.states if record.risk else ()
        shown = record.factors[0, step]
        risk = next((each for at, each in states if np.allclose(at, shown)), record.risk)
        h = nearest(action, held, terms, risk)
        gain = h @ record.asset_returns[0, step]
        if record.covariances is None:
            growth, covariance = np.log1p(gain), risk and risk.covariance * record.dt
        else:
            covariance = record.covariances[record.covariance_index[0, step]]
            growth = gain - h @ covariance @ h / 2
        cost = by_asset(terms.get("transaction_cost", 0.0), 0.0) @ np.abs(h - held)
        cost += by_asset(terms.get("short_fee", 0.0), 0.0) @ np.maximum(-h, 0) * record.dt
        if "price_impact" in terms:
            cost += terms["price_impact"] * (h - held) @ covariance @ (h - held) / record.dt / 2
        held = h * np.exp(record.asset_log_returns[0, step] - growth)
        rows.append((h, growth - record.benchmark_log_returns[0, step] - cost, held))
    return [np.array(each) for each in zip(*rows, strict=True)]


def case(kind, name):
    """Return an environment's id and keywords, its first path, actions, and the loop's results."""
    env_id, market = market_named(kind)
    keywords = market | {"frictions": FRICTIONS[name], "initial_weights": FIRST, "reward": "log"}
    keywords |= {"horizon": STEPS, "max_weight": BOX, "exploration_cov": 0}
    record = record_paths(gym.make(env_id, **keywords), 1, seed=3).windows()[0]
    actions = np.random.default_rng(1).normal(0.2, 1.0, (STEPS, 3))
    return env_id, keywords, record, actions, plain_loop(record, actions, FRICTIONS[name])


KINDS = ["linear", "regimes", "custom", "history"]
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.mark.parametrize("name", FRICTIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_environments_and_torch_trade_as_a_plain_loop(kind, name):
    env_id, keywords, record, actions, (weights, changes, holdings) = case(kind, name)
    shows_holdings = bool(FRICTIONS[name].keys() & {"transaction_cost", "max_turnover"})
    for env in (gym.make(env_id, **keywords), gym.make_vec(env_id, 1, **keywords)):
        seen = env.reset(seed=3)[0].ravel()
        assert len(seen) == record.factors.shape[2] + 2 + 3 * shows_holdings
        for step, held in enumerate([by_asset(FIRST, 0.0), *holdings[:-1]]):
            if shows_holdings:
                assert_allclose(seen.ravel()[-3:], held, atol=1e-5)
            seen, reward, _, _, info = env.step(actions[step].reshape(env.action_space.shape))
            assert_allclose(info["weights"].ravel(), weights[step], atol=1e-5)
            assert_allclose(reward, changes[step], atol=1e-6)
    accounting, asked = Accounting(record, torch.float64), torch.tensor(actions)
    rows = iter(asked[:, None])
    assert_allclose(accounting.trade(asked)[0], changes, atol=1e-6)
    assert_allclose(accounting.play(lambda _: next(rows))[0], changes, atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (kind, name)
        if (kind, name) in [("history", "all"), ("linear", "groups")]
        else slow(kind, name)
        for kind in KINDS
        for name in FRICTIONS
    ],
)
def test_jax_trades_as_a_plain_loop(kind, name):
    _, _, record, actions, (weights, changes, _) = case(kind, name)
    _, _, rewards, _, info = jax.jit(lambda asked: played(JaxEnv(record, "log"), asked))(actions)
    assert_allclose(info["weights"], weights, atol=2e-5)
    assert_allclose(rewards, changes, atol=1e-5)


def test_a_backtest_starts_from_the_initial_weights_only_once():
    env_id, keywords, *_ = case("history", "all")
    env, action = gym.make(env_id, **keywords), np.array([1.0, 0.0, 0.0])
    changes = plain_loop(record_paths(env), [action] * 2 * STEPS, FRICTIONS["all"])[1]
    backtest = evaluate(constant(*action), env).backtest
    assert_allclose(backtest.log_excess_returns[: 2 * STEPS], changes, atol=1e-6)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_episode_of_a_batch_starts_from_the_initial_weights(mode):
    mandate = {"frictions": FRICTIONS["turnover"], "initial_weights": FIRST}
    envs = gym.make_vec(SYNTHETIC, 2, scenario=linear(horizon=1), autoreset_mode=mode, **mandate)
    envs.reset(seed=0)
    for _ in range(2):
        seen = envs.step(np.ones((2, 3)))[0]
    assert_allclose(seen[:, -3:], [[0.4, 0.0, 0.6]] * 2)


def test_a_historys_later_splits_do_not_change_its_limits_or_its_impact():
    history = three_industries()
    returns, cut = history.asset_returns.copy(), history.rows("validation").start
    returns[cut + 1 :] *= [2.0, 0.5, -1.0]
    terms = {"split": "validation", "frictions": {"max_tracking_error": 0.1, "price_impact": 1.0}}
    steps = []
    for data in (history, replace(history, asset_returns=returns)):
        env = gym.make(HISTORICAL, dataset=data, exploration_cov=0, **terms)
        env.reset(seed=0)
        steps.append([env.step([2.0, -1.0, 0.0]) for _ in range(2)])
    (first, second), (same, other) = steps
    assert first[1] == same[1]
    assert second[1] != other[1]
    assert second[4]["weights"].tolist() == other[4]["weights"].tolist() != [2.0, -1.0, 0.0]


@pytest.mark.parametrize(
    ("fields", "oldest"),
    [
        ({}, 1),
        ({"frictions": {"transaction_cost": 0.001, "long_only": True}}, 2),
        ({"initial_weights": FIRST}, 3),
        *(({"frictions": each}, 3) for each in FRICTIONS.values()),
        ({"frictions": {"lower_bounds": [-np.inf, 0, 0], "short_fee": {"B": 0.01}}}, 3),
    ],
)
def test_a_file_is_written_in_the_oldest_format_that_holds_it(fields, oldest, tmp_path):
    scenario, path = replace(linear(), **fields), tmp_path / "saved.toml"
    save_scenario(scenario, path)
    text = path.read_text()
    assert text.startswith(f"format = {oldest}\n")
    for number in {oldest, min(oldest, 2)}:  # what format 3 adds is read under 2 as well
        path.write_text(text.replace(f"format = {oldest}", f"format = {number}"))
        again = load_scenario(path)
        assert again.frictions == scenario.frictions
        assert np.array_equal(again.initial_weights, scenario.initial_weights)


@pytest.mark.parametrize("heading", ["", "[frictions]\n"])
def test_a_file_of_frictions_may_have_a_heading(heading, tmp_path):
    (path := tmp_path / "fund.toml").write_text(f"{heading}upper_bounds = {{ A = 0.2 }}\n")
    assert load_frictions(path) == Frictions(upper_bounds={"A": 0.2})
    path.write_text(f"{heading}upper_bound = 0.2\n")
    with pytest.raises(InputError, match=r"fund\.toml.*'upper_bound'"):
        load_frictions(path)


def group(*assets, **ends):
    return {"groups": {"mine": {"assets": assets, **ends}}}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("frictions", "first", "words"),
    [
        ({"fully_invested": True, "upper_bounds": 0.3}, None, "upper_bounds and fully_invested"),
        ({"lower_bounds": 0.2, **group("A", "B", max=0.3)}, None, "lower_bounds and group 'mine'"),
        ({"long_only": True, "upper_bounds": {"A": -0.1}}, None, "long_only and upper_bounds"),
        ({"max_tracking_error": 0.001}, None, "no weights track the benchmark more closely"),
        ({"upper_bounds": 0, "max_tracking_error": 0.071}, None, "upper_bounds and max_tracking"),
        ({"transaction_cost": {"a": 0.001}}, None, r"unknown asset 'a' \(did you mean 'A'"),
        (group("A", "D", max=0.3), None, "group 'mine' has the unknown asset 'D'"),
        ({}, {"D": 1.0}, "initial_weights has the unknown asset 'D'"),
        ({"upper_bounds": 25}, None, "25% is 0.25"),
        (group("A", max=20), None, "20% is 0.2"),
        ({"max_turnover": 10}, None, "10% is 0.1"),
        ({"max_tracking_error": 3}, None, "3% is 0.03"),
        ({"short_fee": 50}, None, "it is a decimal"),
        ({}, [60, 30, 10], "60% is 0.6"),
        ({"transaction_cost": [0.001, 0.002]}, None, "2 numbers for 3 assets"),
        ({"lower_bounds": [0.0] * 4}, None, "4 numbers for 3 assets"),
        ({}, [0.5, 0.5], "2 numbers for 3 assets"),
    ],
)
def test_a_bad_mandate_is_refused_by_name(kind, frictions, first, words):
    env_id, market = market_named(kind)
    with pytest.raises(InputError, match=words):
        gym.make(env_id, frictions=frictions, initial_weights=first, **market)


def test_a_new_limit_is_no_keyword_unless_it_is_off():
    gym.make(SYNTHETIC, **vars(Frictions(long_only=True)))
    with pytest.raises(TypeError, match=r"frictions=rsbench_gym\.Frictions\(max_turnover="):
        gym.make(SYNTHETIC, max_turnover=0.1)
