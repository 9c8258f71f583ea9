import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from rsbench_agents import baseline
from rsbench_gym import InputError, evaluate, load_scenario, make_history, walk_forward
from tests.helpers import HISTORICAL, REFERENCE, SYNTHETIC, scenario_named
from tests.rsbench_gym.importing.samples import REAL_FILES, needs_real_files


@pytest.mark.parametrize("name", REFERENCE)
def test_regrets_match_an_independent_implementation(name):
    scenario = scenario_named(name)
    env = gym.make(SYNTHETIC, scenario=scenario)
    for agent, regret in (REFERENCE[name]["regret"] | {"optimal": 0}).items():
        score = evaluate(baseline(agent.replace("_", "-"), scenario), env)
        assert score.regret == pytest.approx(float(regret), abs=1e-9), agent


def test_equal_weights_are_fully_invested():
    assert baseline("equal-weight", "predictable")(np.ones(4)) == pytest.approx([1 / 3] * 3)


def test_an_unknown_baseline_lists_the_known_ones():
    with pytest.raises(InputError, match="choose from 'optimal', 'kelly'"):
        baseline("best", "merton")


def test_no_other_full_investment_has_less_variance_than_min_variance():
    market = load_scenario("predictable").market
    weights = baseline("min-variance", "predictable")(np.ones(4))
    assert weights.sum() == pytest.approx(1)
    # At the least, moving wealth from one asset to another changes nothing to first order.
    assert np.ptp(market.asset_diffusion @ market.asset_diffusion.T @ weights) < 1e-12


@needs_real_files
@pytest.mark.parametrize(
    ("name", "published"), [("equal-weight", 0.1353), ("min-variance", 0.1554)]
)
@pytest.mark.slow
def test_the_sharpe_ratios_of_demiguel_garlappi_and_uppal(name, published):
    table = pd.read_csv(REAL_FILES / "dgu_industry.txt", sep="\t", index_col=0, parse_dates=True)
    history = make_history(
        returns=table.drop(columns="RF"),
        excess=True,
        benchmark="cash",
        factors=pd.DataFrame(),
        start="1963-07",
        validation_start="1971-07",
        test_start="1973-07",
    )
    env = gym.make(HISTORICAL, dataset=history, split="test")
    backtest = walk_forward(lambda fold: baseline(name, fold), env, 1, window=96).backtest
    assert backtest.sharpe_ratio.value / 12**0.5 == pytest.approx(published, abs=5e-5)
