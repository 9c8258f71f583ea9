"""How close each learner gets: python benchmarks/learning.py PART FOLDER

targets   every learner on `predictable` and `hedging`, seeds 0 to 2, against its target
per-step  the paper's learners there, with one block of parameters for each step
unseen    every learner with its default settings on random markets that played no part in tuning
strong    the learners that record paths on those markets, at 500,000 steps

Runs go into FOLDER, and the same command goes on where it stopped. The status is 1 if a target is
missed.
"""

import contextlib
import csv
import json
import statistics
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from rsbench_agents.cli import main as rsbench
from rsbench_gym import random_scenario, save_scenario

SCENARIOS = ("predictable", "hedging")
# The most regret allowed on each, in basis points a year, as the median over seeds.
TARGETS = {
    "ppo": (6, 10),
    "a2c": (6, 10),
    "sac": (25, 45),
    "td3": (25, 45),
    "actor-critic": (2, 3),
    "npg": (5, 8),
    "kelly-npg": (8, 8),
    "plug-in": (2, 2),
}
MAX_SECONDS = 180
KELLY_FLAGS = ["--risk-sensitivity", "0", "--max-weight", "20"]
UNSEEN = {
    "weekly": random_scenario(2, 1, seed=1, dt=1 / 52, horizon=104, risk_sensitivity=1),
    "cautious": random_scenario(5, 2, seed=2, dt=1 / 4, horizon=20, risk_sensitivity=15),
    "wide": random_scenario(15, 4, seed=3),
}

Figures = dict[str, list[float]]


def measure(folder: Path, scenario: str, agents: list[str], *flags: str) -> tuple[Figures, Figures]:
    """Return each agent's regrets, baselines included, and each learner's seconds, by seed."""
    regrets: Figures = {}
    seconds: Figures = {}
    groups = {
        "kelly": (["kelly-npg"], KELLY_FLAGS),
        "others": ([agent for agent in agents if agent != "kelly-npg"], []),
    }
    for group, (names, extra) in groups.items():
        if not set(names) <= set(agents):
            continue
        out = folder / f"{Path(scenario).stem}-{group}"
        fresh = ["--scenario", scenario, "--agent", *names, *extra, *flags, "--out", str(out)]
        with contextlib.redirect_stdout(sys.stderr):
            if rsbench(["train", *(["--resume", str(out)] if out.exists() else fresh)]):
                sys.exit(f"the run in {out} failed")
        with (out / "results.csv").open(encoding="utf-8") as file:
            for row in csv.DictReader(file):
                agent = row["agent"]
                if agent in names or group == "others":
                    regrets.setdefault(agent, []).append(float(row["regret_bp"]))
                if agent in names:
                    path = out / row["task"] / agent / f"seed-{row['seed']}" / "policy.json"
                    seconds.setdefault(agent, []).append(json.loads(path.read_bytes())["seconds"])
    return regrets, seconds


def print_table(columns: dict[str, tuple[Figures, Figures]], agents: list[str]) -> None:
    """Print each agent's median regret, with its range over seeds, and its longest run."""
    print("| agent |", " | ".join(columns), "| longest run |")
    print("|---" * (len(columns) + 2) + "|")
    for agent in agents:
        cells = []
        for regrets, _ in columns.values():
            seeds = regrets[agent]
            spread = f" ({min(seeds):.2f} to {max(seeds):.2f})" if len(seeds) > 1 else ""
            cells.append(f"{statistics.median(seeds):.2f}{spread}")
        times = [time for _, seconds in columns.values() for time in seconds.get(agent, [])]
        print(f"| {agent} |", " | ".join(cells), f"| {max(times):.0f} s |" if times else "| |")


def targets(folder: Path) -> list[str]:
    """Return what was missed."""
    columns = {name: measure(folder, name, list(TARGETS)) for name in SCENARIOS}
    print_table(columns, [*TARGETS, "fractional-kelly"])
    misses = []
    for agent, limits in TARGETS.items():
        for (name, (regrets, seconds)), limit in zip(columns.items(), limits, strict=True):
            if (median := statistics.median(regrets[agent])) > limit:
                misses.append(f"{agent} on {name}: {median:.2f} bp against {limit}")
            if max(seconds[agent]) > MAX_SECONDS:
                misses.append(f"{agent} on {name}: {max(seconds[agent]):.0f} s")
    return misses


def per_step(folder: Path) -> None:
    agents = ["actor-critic", "npg", "kelly-npg"]
    flags = ["--set", "time=per-step"]
    print_table({name: measure(folder, name, agents, *flags) for name in SCENARIOS}, agents)


def unseen(folder: Path, agents: Sequence[str] = tuple(TARGETS), *flags: str) -> None:
    columns = {}
    for name, scenario in UNSEEN.items():
        path = folder / f"{name}.toml"
        if not path.exists():
            save_scenario(scenario, path)
        columns[name] = measure(folder, str(path), list(agents), "--seeds", "1", *flags)
    print_table(columns, [*agents, "fractional-kelly", "tracker"])


def strong(folder: Path) -> None:
    unseen(folder, ["pathwise", "ppo", "recurrent-ppo", "sac", "td3"], "--steps", "500000")


if __name__ == "__main__":
    suites: dict[str, Callable[[Path], list[str] | None]]
    suites = {"targets": targets, "per-step": per_step, "unseen": unseen, "strong": strong}
    if len(sys.argv) != 3 or sys.argv[1] not in suites:
        sys.exit(__doc__)
    suite_folder = Path(sys.argv[2], sys.argv[1])
    suite_folder.mkdir(parents=True, exist_ok=True)
    if missed := suites[sys.argv[1]](suite_folder):
        sys.exit("missed: " + "; ".join(missed))
