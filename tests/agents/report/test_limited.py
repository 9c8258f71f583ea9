import pytest

from rsbench_agents import train
from rsbench_agents.cli import main
from rsbench_agents.report.limited import moved_baselines
from rsbench_agents.runs.results import Result
from rsbench_agents.runs.tasks import SyntheticTask
from rsbench_gym import Score

SCORE = Score(certainty_equivalent=0, regret=0, regret_stderr=0, method="exact", years=1)


@pytest.mark.parametrize(
    ("scenario", "keywords", "expected"),
    [
        ("predictable", {}, []),
        ("predictable", {"max_weight": 0.2}, ["equal-weight", "optimal"]),
        ("merton", {"long_only": True}, []),
        ("merton", {"max_leverage": 0.5}, ["equal-weight", "optimal"]),
        ("long-only", {}, []),
        ("trend", {"max_active_risk": 0.03}, ["cash", "optimal"]),
    ],
)
def test_only_the_baselines_that_a_limit_moves_are_named(scenario, keywords, expected):
    task = SyntheticTask.of(scenario, horizon=6, **keywords)
    names = ["cash", "equal-weight", "optimal"]
    results = [Result(task=scenario, agent=name, seed=0, score=SCORE) for name in names]
    assert moved_baselines(task, results) == expected


def test_cash_that_holds_assets_is_not_called_cash(tmp_path):
    run = train([], dataset="us-size-value", max_active_risk=0.03, out=tmp_path, progress=False)
    assert run.score(agent="cash").backtest.leverage.value > 0.5
    for text in (" ".join(str(run).split()), (tmp_path / "report.html").read_text("utf-8")):
        assert "cash (moved by limits)" in text
        assert "tracker (moved" not in text
        assert "largest loss against the benchmark" in text
    legend = [text.get_text() for text in run.plot(kind="wealth").legends[0].get_texts()]
    assert "cash (moved by limits)" in legend


def test_evaluate_says_so_too(capsys):
    main(["evaluate", "cash", "--horizon", "4", "--max-active-risk", "0.03", "--episodes", "16"])
    assert "cash holds risky assets" in " ".join(capsys.readouterr().out.split())
