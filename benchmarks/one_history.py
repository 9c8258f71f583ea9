"""Learning from little data: python benchmarks/one_history.py {laboratory,real} FOLDER [AGENT ...]

laboratory  20 samples of 600 months from each of three markets, against the targets for regret
real        the bundled histories with costs of 10 bp and 500,000 steps, against the limits on
            ruin and tracking error

Runs go into FOLDER, and the same command goes on where it stopped. The status is 1 if a target is
missed.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from rsbench_agents import train
from rsbench_agents.learners.settings import learner_names

MARKETS = ("predictable", "us-industries", "no-edge")
# The most regret allowed on each, in basis points a year: the median and the 90th percentile.
TARGETS = {
    "plug-in": ((190, 250), (145, 175), (15, 60)),
    "pathwise": ((190, 250), (145, 175), (15, 60)),
    "ppo": ((230, 275), (160, 200), (30, 75)),
    "recurrent-ppo": ((230, 275), (160, 200), (30, 75)),
}
DATASETS = ("us-industries", "us-size-value", "us-size-momentum")
REAL_TERMS = {"transaction_cost": 0.001, "seeds": 3, "steps": 500_000}
BASELINES = ("tracker", "equal-weight", "min-variance", "optimal")
MAX_TRACKING_ERROR_BP = 1200


def measure(folder: Path, agent: str, **keywords: Any) -> pd.DataFrame:
    """Return the results of one agent's run, with the baselines'."""
    out = folder / f"{keywords.get('scenario') or keywords['dataset']}-{agent}"
    run = train(resume=out) if out.exists() else train(agent, out=out, **keywords)
    if run.failures:
        sys.exit(f"the run in {out} failed")
    return run.results


def print_table(columns: tuple[str, ...], cells: dict[str, dict[str, str]]) -> None:
    rows = [[agent, *row.values()] for agent, row in cells.items()]
    for row in (["agent", *columns], ["---"] * (1 + len(columns)), *rows):
        print("|", " | ".join(row), "|")


def laboratory(folder: Path, agents: list[str]) -> list[str]:
    """Print each agent's median and 90th percentile, and return what was missed."""
    cells, misses = dict[str, dict[str, str]](), []
    for agent in agents or TARGETS:
        limits = TARGETS.get(agent, TARGETS["ppo"])
        for market, (most_median, most_tail) in zip(MARKETS, limits, strict=True):
            results = measure(folder, agent, scenario=market, sample=600, seeds=20)
            regrets = results.groupby("agent")["regret_bp"]
            own = regrets.get_group(agent)
            median, tail = own.quantile([0.5, 0.9])
            cells.setdefault("tracker", {})[market] = f"{regrets.min()['tracker']:.0f}"
            cells.setdefault(agent, {})[market] = f"{median:.0f} / {tail:.0f} / {own.max():.0f}"
            if not (median <= most_median and tail <= most_tail and own.max() < float("inf")):
                misses.append(f"{agent} on {market}: {cells[agent][market]}")
    print_table(MARKETS, cells)
    return misses


def real(folder: Path, agents: list[str]) -> list[str]:
    """Print certainty equivalents and the worst tracking errors, and return what was missed."""
    cells, misses = dict[str, dict[str, str]](), []
    for agent in agents or learner_names():
        for dataset in DATASETS:
            results = measure(folder, agent, dataset=dataset, **REAL_TERMS)
            for name in (*BASELINES, agent):
                rows = results[results["agent"] == name]
                values, risk = rows["certainty_equivalent_bp"], rows["tracking_error_bp"].max()
                spread = f" ({values.min():,.0f} to {values.max():,.0f})"
                text = f"{values.median():,.0f}{spread if values.max() > values.min() + 1 else ''}"
                is_ruined = rows["ruined"].any()
                text = "ruined" if is_ruined else f"{text}; {risk / 100:.1f}%"
                cells.setdefault(name, {})[dataset] = text
                if name == agent and (is_ruined or not risk <= MAX_TRACKING_ERROR_BP):
                    misses.append(f"{agent} on {dataset}: {text}")
    print_table(DATASETS, cells)
    return misses


if __name__ == "__main__":
    parts = {"laboratory": laboratory, "real": real}
    if len(sys.argv) < 3 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    if missed := parts[sys.argv[1]](Path(sys.argv[2], sys.argv[1]), sys.argv[3:]):
        sys.exit("missed: " + "; ".join(missed))
