"""Rules about the project as a whole: imports and packaging."""

import subprocess
import sys
import tomllib

import pytest

from tests.helpers import ROOT


def python(code, cwd):
    done = subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_only_registers_the_ids(tmp_path):
    code = """
import sys, warnings, random, gymnasium, numpy, scipy.linalg, scipy.special
def state():
    return list(warnings.filters), random.getstate(), numpy.random.get_state()[1].tolist()
before, ids = state(), set(gymnasium.registry)
import rsbench_gym
assert state() == before
heavy = {"torch", "pandas", "matplotlib", "stable_baselines3", "rsbench_agents"}
print(sorted(set(gymnasium.registry) - ids), heavy & set(sys.modules))
"""
    assert python(code, tmp_path) == "['RSBench/Historical-v0', 'RSBench/Synthetic-v0'] set()\n"


@pytest.mark.parametrize("command", [[], ["train"], ["benchmark"]])
def test_the_command_line_starts_without_the_heavy_libraries(command, tmp_path):
    code = f"""
import sys, rsbench_agents.cli
rsbench_agents.cli.main([*{command}, "--help"])
print({{"torch", "matplotlib", "pandas", "scipy"}} & set(sys.modules))
"""
    assert python(code, tmp_path).endswith("\nset()\n")


@pytest.mark.parametrize("kind", ["Synthetic", "Historical"])
def test_a_seed_gives_the_same_episode_in_another_process(kind, tmp_path):
    code = f"""
import gymnasium as gym
env = gym.make("rsbench_gym:RSBench/{kind}-v0")
env.reset(seed=5)
print([env.step(env.action_space.high / 10)[1] for _ in range(5)])
"""
    assert python(code, tmp_path) == python(code, tmp_path)


def test_every_package_is_in_the_distribution():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in settings["package-dir"].items()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(settings["packages"])
