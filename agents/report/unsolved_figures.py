"""Figures of how agents do on a market without a solver."""

import math
from collections.abc import Sequence

from rsbench_gym.for_agents.scoring import Interval

from ..runs.results import DIVERGED, Result
from .drawing import (
    LEGEND_NOTE,
    Picture,
    add_legend,
    colour,
    interval_rows,
    new_figure,
    steps_scale,
)


def leads(found: Sequence[tuple[str, Interval | None]]) -> Picture:
    """Draw each agent's lead over the tracker, which one that diverged does not have."""
    rows = [(agent, agent, _drawn(lead)) for agent, lead in found]
    figure, scale_note = interval_rows(rows, "certainty equivalent over the tracker (bp a year)")
    return Picture(
        figure,
        "Against the tracker",
        "The tracker is at 0, and further right is better. Lines are 95% intervals of the "
        f"difference on the same paths. A dot alone has no bounded interval.{scale_note}",
    )


def learning_curves(results: Sequence[Result]) -> Picture | None:
    """Draw the certainty equivalent of each seed as it trains, if that was on the market itself."""
    curves = [
        (result.agent, {p.steps: p.certainty_equivalent_bp for p in result.curve if p.steps})
        for result in results
        if any(point.steps and not point.split for point in result.curve)
    ]
    if not curves:
        return None
    figure = new_figure(3.8)
    axes = figure.add_subplot()
    for agent, curve in curves:
        axes.plot(list(curve), list(curve.values()), ".-", color=colour(agent), label=agent)
    given = {r.agent: r.score.certainty_equivalent_bp for r in results if r.is_baseline}
    for agent in ("tracker", "equal-weight"):
        axes.axhline(given[agent], color=colour(agent), label=agent, linestyle="--")
    # A learner's first attempts can be far worse than cash, and would flatten all else.
    floor = min(given["cash"], given["tracker"])
    top = max(given["tracker"], axes.dataLim.ymax)
    if axes.dataLim.ymin < (lowest := 2 * floor - top - 1):
        axes.set_ylim(lowest, top + 0.05 * (top - lowest))
    axes.set_ylabel("certainty equivalent (bp a year)")
    steps_scale(axes)
    add_legend(figure, [axes])
    return Picture(
        figure,
        "Learning curves",
        "One line for each seed: the deterministic policy, scored as it trains on the paths of the "
        f"final score. {LEGEND_NOTE}",
    )


def _drawn(lead: Interval | None) -> Interval | str:
    if lead is None:
        return DIVERGED
    return lead if math.isfinite(lead.high - lead.low) else Interval(*[lead.value] * 3)
