"""The strong learners' targets at 500,000 steps: python benchmarks/suite_targets.py RUN_FOLDER ...

Give finished runs of the suites: `daily` and the synthetic `us-industries` are in standard-v1.
The status is 1 if a target is missed, or was not run.
"""

import json
import statistics
import sys
from pathlib import Path

import pandas as pd

from rsbench_agents import load_run

# The most regret allowed, in basis points a year, as the median over seeds.
TARGETS: dict[str, dict[str, float]] = {
    "pathwise": {"predictable": 1.5, "hedging": 1.5, "daily": 12, "us-industries": 6, "large": 45}
    | {"crashes": 5, "volatility": 12, "trend": 12, "impact": 5, "band": 2}
    | {"scrambled": 40.3, "hidden": 20.6},
    "ppo": {"predictable": 11, "daily": 50, "us-industries": 60, "large": 150, "crashes": 30}
    | {"volatility": 50, "band": 45, "impact": 130},
    "recurrent-ppo": {"trend": 60},
}


def runs_in(folder: str) -> pd.DataFrame:
    """Return the results on tasks whose paths never run out, with each training's seconds."""
    rows = load_run(folder).results.query("regret_bp >= 0 and task != 'one-history'")
    places = zip(rows["task"], rows["agent"], rows["seed"], strict=True)
    files = [
        Path(folder, task, agent, f"seed-{seed}", "policy.json") for task, agent, seed in places
    ]
    return rows.assign(seconds=[json.loads(each.read_bytes()).get("seconds", 0) for each in files])


def checks(runs: pd.DataFrame) -> list[tuple[str, float, float]]:
    """Return what was measured, its figure, and the most that is allowed."""

    def of(agent: str, task: str, column: str = "regret_bp") -> list[float]:
        rows = runs[(runs["agent"] == agent) & (runs["task"] == task)]
        return rows[column].tolist() or [float("nan")]

    found = [
        (f"{agent} on {task}", statistics.median(of(agent, task)), float(most))
        for agent, targets in TARGETS.items()
        for task, most in targets.items()
    ]
    for task in runs["task"].unique():
        tracker = of("tracker", task)[0]
        found += [(f"worst {a} on {task}", max(of(a, task)), tracker) for a in ("sac", "td3")]
        ours, theirs = (statistics.median(of(a, task, "seconds")) for a in ("pathwise", "sac"))
        found.append((f"time of pathwise over sac's on {task}", ours / theirs, 1.0))
    return found


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    measured = checks(pd.concat(map(runs_in, sys.argv[1:])))
    for what, figure, most in measured:
        print(f"{what}: {figure:.2f} against {most:.4g}{'' if figure <= most else '  MISSED'}")
    sys.exit(not all(figure <= most for _, figure, most in measured))
