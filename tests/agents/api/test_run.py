import json
import shutil

import gymnasium as gym
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient
from pandas.testing import assert_frame_equal

from rsbench_agents import benchmark, load_run, train
from rsbench_gym import InputError, evaluate
from tests.helpers import SYNTHETIC, scenario_named, with_market


def formula(assignment):
    env = assignment.make_env()
    [assets] = env.action_space.shape
    env.step(np.zeros(assets))
    return lambda observations: np.full((len(observations), assets), 1 / assets)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    tasks, folder = ["predictable", "us-history"], tmp_path_factory.mktemp("run")
    return benchmark(["plug-in", formula], tasks=tasks, seeds=2, steps=6000, out=folder)


def test_the_frames_are_the_files(run):
    for opened in (run, load_run(run.folder)):
        assert_frame_equal(opened.results, pd.read_csv(run.folder / "results.csv"))
        assert_frame_equal(opened.leaderboard, pd.read_csv(run.folder / "leaderboard.csv"))
    curve = run.curves.query("task == 'predictable' and agent == 'plug-in' and seed == 1")
    stored = pd.read_csv(run.folder / "predictable/plug-in/seed-1/learning_curve.csv")
    assert curve["regret_bp"].tolist() == pytest.approx(stored["regret_bp"].tolist())


def test_a_policy_scores_what_the_run_says(run):
    policy, score = (get("predictable", "plug-in", seed=1) for get in (run.policy, run.score))
    assert evaluate(policy, gym.make(SYNTHETIC)) == score != run.score("predictable", "plug-in")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "several tasks"),
        (("merton",), "unknown task 'merton'"),
        (("predictable",), "name an agent: the run has 'plug-in', 'formula', 'optimal'"),
        (("predictable", "ppo"), "unknown agent 'ppo'"),
        (("predictable", "plug-in", 2), "seed must be at most 1"),
        (("predictable", formula), r"only its score, because it is code.*assignment\.folder"),
    ],
)
def test_a_policy_that_the_run_lacks_is_refused_plainly(run, arguments, message):
    with pytest.raises(InputError, match=message):
        run.policy(*arguments)


@pytest.mark.parametrize(
    ("task", "kind", "title"),
    [
        (None, None, "standard-v1: regret against samples"),
        ("predictable", None, "predictable: learning curves"),
        ("predictable", "weights", "predictable: learned against optimal weights"),
        ("us-history", "wealth", "us-history: out-of-sample relative wealth"),
    ],
)
def test_plots(run, task, kind, title):
    figure = run.plot(task, kind)
    assert isinstance(figure, Figure)
    assert figure.get_supxlabel() == title


def test_an_unknown_figure_is_refused(run):
    with pytest.raises(InputError, match="unknown kind 'wealth': choose from 'scores', 'curves'"):
        run.plot("predictable", "wealth")


def test_an_unfinished_run_opens_and_is_left_as_it_is(run, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "run")
    shutil.rmtree(folder / "predictable/plug-in/seed-1")
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    opened = load_run(folder)
    assert len(opened.results) == len(run.results) - 1
    assert "plug-in" not in set(opened.leaderboard["agent"])
    assert "Unfinished: 1 training." in str(opened)
    with pytest.raises(InputError, match="seed 1 has not finished"):
        opened.policy("predictable", "plug-in", 1)
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before
    shutil.rmtree(folder / "predictable/cash")
    assert "Unfinished" in str(load_run(folder))


def test_where_the_tracker_is_optimal_regret_is_not_normalised(tmp_path):
    scenario = with_market(scenario_named("merton", name="2024"), asset_drift=[0.0])
    board = train([], scenario=scenario, out=tmp_path).leaderboard.set_index("agent")
    assert set(board["task"]) == {"2024"}
    assert board["normalised_regret"].isna().all()
    assert board.loc["equal-weight", "regret_bp"] == pytest.approx(400)


@pytest.mark.slow
def test_a_notebook_trains_its_own_function_and_shows_everything(tmp_path):
    cells = [
        "import time, numpy as np, rsbench_agents\nWEIGHT = 0.5",
        "def mine(assignment):\n"
        "    env = assignment.make_env()\n"
        "    for _ in range(10):\n"
        "        env.step([0.0]), time.sleep(0.1)\n"
        "    return lambda observations: np.full((len(observations), 1), WEIGHT)",
        "run = rsbench_agents.train([mine, 'plug-in'], scenario='merton', steps=2000, seeds=1)",
        "run",
        "run.score(agent=mine)",
        "run.plot()",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    progress, [table], [score], [plot] = (cell.outputs for cell in notebook.cells[2:])
    assert "2 of 2 trainings done" in json.dumps(progress)
    assert "<progress" in json.dumps(progress)
    assert "<td>100.0</td>" in table.data["text/html"]
    assert "<td>100.00</td>" in score.data["text/html"]
    assert "bp a year" in score.data["text/plain"]
    assert "image/png" in plot.data
