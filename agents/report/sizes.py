"""How much of its bet each learner took on a history, and who fell back to the tracker."""

from collections.abc import Sequence

from rsbench_gym.phrases import counted
from rsbench_gym.scoring.display import figure

from ..runs.results import Result
from .summary import label
from .tables import Cell, Row, Table

# With more results than this, the table's figures stand for their sentences.
MAX_REASONS = 6
METHOD = (
    "A sized policy holds the tracker plus that share of its bet around it, within its budget of "
    "active risk. The size is the one with the best certainty equivalent after costs on held-out "
    "periods, later than those the bet was fitted to. Gains are over the tracker on those periods. "
    "They flatter the size that they chose. At size 0 a policy has fallen back to the tracker."
)


def size_tables(results: Sequence[Result]) -> dict[str, Table]:
    """Return the table of the sized results by its title, if there are any."""
    sized = [result for result in results if result.sizings]
    rows = [Row(label(result, results), False, _cells(result)) for result in sized]
    reasons = [
        f"{label(result, results)}: {result.sizings[0].reason}"
        for result in sized
        if len(result.sizings) == 1 and len(sized) <= MAX_REASONS
    ]
    headings = ["size", "risk budget", "held-out gain (bp)", "standard error", "gain at size 1"]
    return {"Size of each bet": Table(headings, rows, [METHOD, *reasons])} if rows else {}


def fallbacks(results: Sequence[Result]) -> list[str]:
    """Return a sentence for each learner that holds only the tracker."""
    sentences, noun = [], "fit" if any(len(each.sizings) > 1 for each in results) else "seed"
    for agent in dict.fromkeys(result.agent for result in results):
        sizes = [s.size for result in results if result.agent == agent for s in result.sizings]
        if 0 in sizes:
            often = f" in {sizes.count(0)} of {counted(len(sizes), noun)}" * (len(sizes) > 1)
            sentences.append(f"{agent} fell back to the tracker{often}.")
    return sentences


def _cells(result: Result) -> list[Cell]:
    first, sizes = result.sizings[0], [sizing.size for sizing in result.sizings]
    ends = dict.fromkeys(f"{size:.2g}" for size in (min(sizes), max(sizes)))
    budget = "none" if first.risk_budget is None else f"{100 * first.risk_budget:g}%"
    gains = [""] * 3
    if (found := first.evidence) is not None and len(sizes) == 1:
        gains = [figure(each, 0) for each in (found.gain_bp, found.stderr_bp, found.full_gain_bp)]
    return [Cell(text) for text in (" to ".join(ends), budget, *gains)]
