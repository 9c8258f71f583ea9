"""How often a policy with no edge is called better: python benchmarks/verdicts.py

Its returns are normal with 1% a month of risk, plus rare crashes, and their certainty equivalent at
θ = 3 is exactly 0. The status is 1 if a rate passes 5% although 95% of histories hold a crash.
"""

import sys

import numpy as np

from rsbench_gym.scoring.resampling import certainty_bounds

THETA, RISK, HISTORIES, MOST = 3.0, 0.01, 1000, 0.05
# The chance of a crash in a month, and its log return.
CRASHES = ((0.0, 0.0), (0.05, -0.1), (0.035, -0.2), (0.02, -0.2))


def false_wins(chance: float, crash: float, months: int) -> float:
    rng = np.random.default_rng(0)
    drift = np.log1p(chance * np.expm1(-THETA * crash)) / THETA + THETA * RISK**2 / 2
    shape = (HISTORIES, months)
    histories = rng.normal(drift, RISK, shape) + crash * (rng.random(shape) < chance)
    return float(np.mean([certainty_bounds(x, 0 * x, THETA, rng)[0] > 0 for x in histories]))


if __name__ == "__main__":
    print("| crashes | 120 months | 207 months |\n|---|---|---|")
    is_missed = False
    for chance, crash in CRASHES:
        rates = {months: false_wins(chance, crash, months) for months in (120, 207)}
        name = f"{crash:.0%} in {chance:.1%} of months" if chance else "none"
        print(f"| {name} |", " | ".join(f"{rate:.1%}" for rate in rates.values()), "|")
        for months, rate in rates.items():
            is_missed |= rate > MOST and not (chance and (1 - chance) ** months > MOST)
    sys.exit(is_missed)
