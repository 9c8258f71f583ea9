"""Certificates and planners: OMP_NUM_THREADS=1 python benchmarks/mandates.py {ranges,rivals}

ranges  certifies each problem afresh, against the targets for width, time and memory
rivals  scores `optimal`, `mpc`, `myopic` and the tracker on the built-in mandates

Times are the processor's. The status is 1 if a target is missed.
"""

import math
import resource
import sys
import time
from dataclasses import replace
from typing import Any

import gymnasium as gym

from rsbench_agents import baseline
from rsbench_gym import Scenario, evaluate, load_scenario, solve
from rsbench_gym.optimum.mandates.certifying import certify

BUILT_IN = ("costs", "long-short", "mandate")
FUND = {"transaction_cost": 0.001, "fully_invested": True, "lower_bounds": 0, "upper_bounds": 0.1}
# A scenario, changes to its frictions, and the most bp a year of width and seconds allowed.
PROBLEMS: list[tuple[str, dict[str, Any], float, float]] = [
    *((name, {}, 2, 90) for name in BUILT_IN),
    ("large", FUND, 3, 300),
    ("band", {}, 2, 90),
    ("long-only", {}, 2, 90),
    ("costs", {"transaction_cost": 1e-8}, 2, 90),
    ("costs", {"long_only": True, "max_leverage": 1}, 2, 90),
    ("costs", {"price_impact": 0.05}, math.inf, 90),
    ("costs", {"max_turnover": 0.1}, math.inf, 90),
    ("long-short", {"short_fee": 0.005, "max_leverage": 1.6, "fully_invested": True}, math.inf, 90),
    ("mandate", {"max_tracking_error": 0.02}, math.inf, 90),
    ("mandate", {"max_turnover": 0.1}, math.inf, 90),
    ("mandate", {"transaction_cost": 0.01}, math.inf, 90),
]
MOST_MEGABYTES, MOST_ERROR_BP, MOST_SCORING_SECONDS = 2000, 0.5, 60


def in_bp(scenario: Scenario, value: float) -> float:
    return 1e4 * value / scenario.years


def ranges() -> list[str]:
    """Print each range, and return what was missed."""
    print(
        "| scenario | changes | quick bound | range | width | seconds |\n|---|---|--:|--:|--:|--:|"
    )
    missed = []
    for name, changes, widest, longest in PROBLEMS:
        scenario = load_scenario(name)
        scenario = replace(scenario, frictions=replace(scenario.frictions, **changes))
        start = time.process_time()
        found = certify(scenario)
        seconds, other = time.process_time() - start, solve(scenario, certify=False)
        low, high, quick = (in_bp(scenario, x) for x in (found.low, found.high, other.value()))
        said = ", ".join(f"`{key}={value}`" for key, value in changes.items())
        cells = f"{quick:.1f} | {low:.1f} to {high:.1f} | {high - low:.1f} | {seconds:.0f}"
        print(f"| `{name}` | {said} | {cells} |", flush=True)
        if high - low > widest or seconds > longest:
            missed.append(f"{name} {said}: {high - low:.1f} bp wide, in {seconds:.0f} s")
        is_known = not other.is_upper_bound or changes.get("transaction_cost") == 1e-8
        if is_known and not found.low - other.error <= other.value() <= found.high + other.error:
            missed.append(f"{name} {said}: the range does not hold {quick:.2f}")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"\nThe most memory was {megabytes:.0f} MB.")
    return missed + [f"{megabytes:.0f} MB"] * (megabytes > MOST_MEGABYTES)


def rivals() -> list[str]:
    """Print each policy's certainty equivalent, and return what was missed."""
    names, missed = ("optimal", "mpc", "myopic", "tracker"), []
    print("| scenario |", " | ".join(f"`{name}`" for name in names), "|\n|---|--:|--:|--:|--:|")
    for scenario in BUILT_IN:
        env, cells = gym.make("RSBench/Synthetic-v0", scenario=scenario), []
        for name in names:
            start = time.process_time()
            score = evaluate(baseline(name, scenario), env)
            seconds, error = time.process_time() - start, score.regret_stderr_bp or 0.0
            cells.append(f"{score.certainty_equivalent_bp:.1f} ± {error:.2f} ({seconds:.0f} s)")
            if seconds > MOST_SCORING_SECONDS or (name != "tracker" and error > MOST_ERROR_BP):
                missed.append(f"{name} on {scenario}: {cells[-1]}")
        print(f"| `{scenario}` |", " | ".join(cells), "|", flush=True)
    return missed


if __name__ == "__main__":
    parts = {"ranges": ranges, "rivals": rivals}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    if failures := parts[sys.argv[1]]():
        sys.exit("Missed:\n" + "\n".join(failures))
