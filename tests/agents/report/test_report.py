import pytest

from rsbench_agents import train
from rsbench_gym import random_scenario
from tests.helpers import scenario_named, with_market

pytestmark = pytest.mark.draws


def report(scenario, folder):
    train([], scenario=scenario, out=folder)
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "scenario",
    [
        random_scenario(1, 0, seed=0, horizon=1),
        random_scenario(9, 6, seed=0, horizon=500, risk_sensitivity=0),
    ],
    ids=["least", "large"],
)
def test_markets_of_any_size_get_their_figures(scenario, tmp_path):
    assert report(scenario, tmp_path).count("<img") == 3


def test_names_stay_text(tmp_path):
    scenario = with_market(scenario_named("merton", name="a&b"), asset_names=[r"$\nonsense$"])
    page = report(scenario, tmp_path)
    assert "a&amp;b" in page
    assert "a&b" not in page
