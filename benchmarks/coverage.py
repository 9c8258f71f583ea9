"""How often a leaderboard's 95% interval holds the truth: python benchmarks/coverage.py

Regrets are drawn lognormal, spread by half from seed to seed, on tasks up to twenty times apart.
The status is 1 if an interval that would be printed holds it less than 94% of the time.
"""

import sys

import numpy as np

from rsbench_agents.report.iqm import LEAST_SEEDS, bounds, interquartile_mean

TASKS, SEEDS, TRIALS, RESAMPLES, LEAST = (1, 4, 12), (2, 3, 4, 5, 10), 1000, 1000, 0.94


def coverage(tasks: int, seeds: int) -> float:
    rng, levels = np.random.default_rng(0), np.linspace(0, 3, tasks)[:, None]
    truth = interquartile_mean(rng.lognormal(levels, 0.5, (tasks, 400_000)))
    trials = rng.lognormal(levels, 0.5, (TRIALS, tasks, seeds))
    low, high = np.transpose([bounds(runs, RESAMPLES) for runs in trials])
    return float(np.mean((low <= truth) & (truth <= high)))


if __name__ == "__main__":
    print("| tasks |", " | ".join(f"{seeds} seeds" for seeds in SEEDS), "|")
    print("|---" * (1 + len(SEEDS)) + "|")
    printed = []
    for tasks in TASKS:
        rates = {seeds: coverage(tasks, seeds) for seeds in SEEDS}
        print(f"| {tasks} |", " | ".join(f"{rate:.0%}" for rate in rates.values()), "|")
        printed += [rate for seeds, rate in rates.items() if seeds >= LEAST_SEEDS]
    sys.exit(min(printed) < LEAST)
