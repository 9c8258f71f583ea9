"""The manual's new learner in a copy of the project, and its coin as an installed package."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from tests.helpers import ROOT, csv_rows

PAGES = "contributing.md", "own-market.md"
PACKAGES = {"rsbench_gym": "rsbench_gym", "agents": "rsbench_agents", "data": "rsbench_data"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    home = tmp_path_factory.mktemp("project")
    for folder, name in PACKAGES.items():
        shutil.copytree(ROOT / folder, home / name)
    page = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in PAGES)
    blocks = re.findall(r"```\w+\n# (\S+)\n(.*?)```", page, re.DOTALL)
    assert len(blocks) == 4
    for path, content in blocks:
        folder, *rest = path.split("/")
        with home.joinpath(PACKAGES.get(folder, folder), *rest).open("a") as file:
            file.write(content)
    [(group, entry)] = re.findall(r'entry-points."(.*)"]\n(\w+ = "\w+")', page)
    (metadata := home / "coin-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: coin\nVersion: 1\n")
    entries = [f"[{group}]", entry.replace('"', ""), "lost = no_such_module", "idle = json"]
    (metadata / "entry_points.txt").write_text("\n".join(entries))
    return home


def python(code, project):
    env = os.environ | {"PYTHONPATH": str(project)}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=project, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rsbench(arguments, project):
    code = f"from rsbench_agents.cli import main; raise SystemExit(main({arguments.split()}))"
    return python(code, project)


def test_the_new_market_is_played_solved_and_stored(project):
    code = """
import gymnasium as gym, rsbench_gym
from gymnasium.utils.env_checker import check_env
check_env(gym.make("RSBench/Synthetic-v0", scenario="coin.toml").unwrapped)
rsbench_gym.save_scenario("coin.toml", "again.toml")
solution = rsbench_gym.solve("again.toml")
envs = gym.make_vec("RSBench/Synthetic-v0", scenario="coin.toml")
score = rsbench_gym.evaluate(solution.policy, envs)
print(solution.value(), score.regret, score.regret_stderr)
"""
    value, regret, stderr = map(float, python(code, project).split())
    least = minimize_scalar(lambda h: np.mean(1 / (1 + h * np.array([0.06, -0.05]))), (0, 2)).fun
    assert value == pytest.approx(-12 * np.log(least))
    assert abs(regret) < 3 * stderr
    assert re.search(rf"cash +{1e4 * value / 0.9996:.1f}", rsbench("solve coin.toml", project))


def test_a_limit_that_the_new_solver_does_not_name_gives_a_flagged_bound(project):
    code = """
import dataclasses, gymnasium as gym, rsbench_gym
free = rsbench_gym.load_scenario("coin.toml")
capped = dataclasses.replace(free, frictions={"max_leverage": 0.2})
solution, env = rsbench_gym.solve(capped), gym.make("RSBench/Synthetic-v0", scenario=capped)
print(solution.is_upper_bound, rsbench_gym.evaluate(solution.policy, env).is_upper_bound)
print(solution.value() == rsbench_gym.solve(free).value(), rsbench_gym.solve(free).is_upper_bound)
"""
    assert python(code, project).split() == ["True", "True", "True", "False"]


def test_a_kind_that_cannot_be_had_is_named(project):
    code = """
import pathlib, rsbench_gym
text = pathlib.Path("coin.toml").read_text()
for kind in "lost", "idle", "coins":
    pathlib.Path("other.toml").write_text(text.replace("coin", kind))
    try:
        rsbench_gym.load_scenario("other.toml")
    except rsbench_gym.InputError as error:
        print(error)
"""
    lost, idle, unknown = python(code, project).splitlines()
    assert "cannot load the entry point lost = no_such_module" in lost
    assert "must call register_market('idle'" in idle
    assert "choose from 'linear', 'regimes', 'coin'" in unknown


@pytest.mark.slow
def test_old_and_new_learners_train_on_the_new_market(project):
    flags = "--agent hill-climb ppo plug-in --set spread=0.3 --steps 60000 --seeds 1 --out run"
    rsbench(f"train --scenario coin.toml {flags}", project)
    regrets = {r["agent"]: float(r["regret_bp"]) for r in csv_rows(project / "run/results.csv")}
    baselines = ["optimal", "tracker", "equal-weight", "min-variance", "cash"]
    assert list(regrets) == ["hill-climb", "ppo", "plug-in", *baselines]
    assert regrets["hill-climb"] < regrets["cash"] / 2
    assert (project / "run/report.html").read_text(encoding="utf-8").count("<img") == 3
    assert "monte-carlo" in rsbench("evaluate run/coin/optimal/seed-0", project)
    assert "0 trainings to do" in rsbench("train --resume run", project)
