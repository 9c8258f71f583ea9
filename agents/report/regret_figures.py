"""Figures of how far agents are from the optimum of a synthetic market."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

from matplotlib.ticker import PercentFormatter

from ..runs.results import Result
from .drawing import (
    LEGEND_NOTE,
    Picture,
    add_legend,
    called,
    colour,
    grid,
    log_scale,
    new_figure,
    plain_numbers,
    steps_scale,
)
from .summary import Standing, label, median_seeds, standings
from .tables import regret_cell

_PARTS = {"a constant shift": "#E69F00", "rescaling the moves": "#56B4E9", "the rest": "#BBBBBB"}
_BESIDE: dict[str, Any] = {"textcoords": "offset points", "va": "center"}


def regret_intervals(results: Sequence[Result]) -> Picture:
    """Draw each agent's regret, with a learner's interval and seeds."""
    found = standings(results)
    figure = new_figure(0.9 + 0.36 * len(found))
    axes = figure.add_subplot()
    ends = [standing.regret + standing.margin for standing in found]
    edge = 5 * max([1.0, *filter(math.isfinite, ends)])
    for row, standing in enumerate(found):
        shade, text = colour(standing.agent), regret_cell(standing).text
        if math.isinf(standing.regret):
            axes.plot(edge, row, ">", color=shade, clip_on=False)
            word = text if standing.diverged else "infinite"
            axes.annotate(word, (edge, row), (-9, 0), ha="right", **_BESIDE)
            continue
        axes.plot(standing.regret, row, "o", color=shade, clip_on=False, zorder=3)
        if not standing.is_baseline:
            axes.hlines(row, max(standing.regret - standing.margin, 0), ends[row], color=shade)
            seeds = [row] * len(standing.regrets)
            axes.plot(standing.regrets, seeds, "|", color=shade, markersize=13)
        axes.annotate(text, (max(ends[row], *standing.regrets), row), (8, 0), **_BESIDE)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.xaxis.set_major_formatter(plain_numbers())
    axes.set_yticks(range(len(found)), [called(standing.agent) for standing in found])
    axes.set(xlim=(0, edge), ylim=(len(found) - 0.5, -0.5), xlabel="regret (bp a year)")
    axes.tick_params(axis="y", length=0, pad=8)
    return Picture(
        figure,
        "Regret",
        f"The certainty equivalent given up against {_best(results)}, on a scale that is "
        "logarithmic above 1. For a learner the dot is the mean, the ticks are seeds, and the line "
        "is the 95% interval.",
    )


def regret_over_samples(learners: Sequence[Standing], tracker: Standing | None) -> Picture | None:
    """Draw the share of each learner's samples that end within each regret."""
    regrets = [regret for each in learners for regret in each.regrets if regret < math.inf]
    if not regrets:
        return None
    figure = new_figure(3.6)
    axes = figure.add_subplot()
    unit = max(1.0 if tracker is None else tracker.regret, statistics.median(regrets), 1.0)
    edge = 1.1 * max(*regrets, unit)
    for each in learners:
        ends = sorted(regret for regret in each.regrets if regret < math.inf)
        shares = [count / len(each.regrets) for count in range(len(ends) + 1)]
        shade = colour(each.agent)
        axes.step(
            [0, *ends, edge], [*shares, shares[-1]], where="post", color=shade, label=each.agent
        )
        axes.plot(ends, shares[1:], ".", color=shade, clip_on=False)
    if tracker is not None:
        look: dict[str, Any] = {"color": colour("tracker"), "linestyle": "--", "clip_on": False}
        axes.axvline(tracker.regret, label="tracker", zorder=3, **look)
    is_wide = edge > 20 * max(unit, 10)  # one wild sample would squeeze the rest
    if is_wide:
        axes.set_xscale("symlog", linthresh=10 ** math.ceil(math.log10(unit)))
        axes.xaxis.set_major_formatter(plain_numbers())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlim=(0, edge), ylim=(0, 1.02), xlabel="regret (bp a year)", ylabel="share of samples")
    add_legend(figure, [axes])
    return Picture(
        figure,
        "Regret over samples",
        "Each dot is one history. A line shows the share of them in which a learner ends within "
        "that regret, so further left is better. Right of the tracker, it would have done better "
        "not to bet." + " The scale turns logarithmic." * is_wide,
    )


def learning_curves(results: Sequence[Result]) -> Picture | None:
    """Draw the certainty equivalent and the regret of each seed as it trains."""
    if not any(point.steps for result in results for point in result.curve):
        return None
    figure = new_figure(3.8)
    look: dict[str, Any]
    [[value, regret]] = grid(figure, 1, 2, sharex="all")
    for result in results:
        if curve := [point for point in result.curve if point.steps]:  # the scale has no 0
            steps, _, values, regrets, *_ = zip(*curve, strict=True)
            look = {"color": colour(result.agent), "label": result.agent, "marker": "."}
            value.plot(steps, values, **look)
            regret.plot(steps, regrets, **look)
    for standing in standings(results):
        if standing.agent in ("optimal", "fractional-kelly", "naive", "tracker"):
            dashes = "-" if standing.agent == "optimal" else "--"
            look = {"color": colour(standing.agent), "label": standing.agent, "linestyle": dashes}
            value.axhline(standing.certainty_equivalent, **look)
            if standing.regret > 0.01:  # a logarithmic scale has no room for the optimum
                regret.axhline(standing.regret, **look)
    # A learner's first attempts can be far worse than cash, and would flatten all else.
    floor = min(
        standing.certainty_equivalent
        for standing in standings(results)
        if standing.agent in ("cash", "tracker")
    )
    low, high = value.get_ylim()
    if low < floor - 1:
        top = standings(results)[0].certainty_equivalent
        value.set_ylim(floor - 1, min(high, top + 0.05 * (top - floor) + 1))
    value.set_ylabel("certainty equivalent (bp a year)")
    regret.set_ylabel("regret (bp a year)")
    log_scale(regret)
    steps_scale(value)
    steps_scale(regret)
    add_legend(figure, [value])
    return Picture(
        figure,
        "Learning curves",
        "One line for each seed: the deterministic policy, scored as it trains. The right panel "
        f"is the gap to {_best(results)}. {LEGEND_NOTE}",
    )


def diagnoses(results: Sequence[Result]) -> Picture | None:
    """Draw the parts of each learner's regret over the horizon."""
    if not (shown := median_seeds(results)):
        return None
    columns = min(3, len(shown))
    figure = new_figure(0.7 + 2.3 * math.ceil(len(shown) / columns))
    panels = [
        axes for row in grid(figure, math.ceil(len(shown) / columns), columns) for axes in row
    ]
    for axes, result in zip(panels, shown, strict=False):
        assert result.diagnosis is not None
        rates, edges = result.diagnosis.frame().to_numpy(), range(len(result.diagnosis.by_step) + 1)
        # A correction can cost at some steps to gain at others, so the layers are what each leaves.
        left = rates[:, ::-1].cumsum(axis=1)[:, ::-1]
        for layer, (name, shade) in zip(left.T, _PARTS.items(), strict=True):
            axes.stairs(layer, edges, fill=True, color=shade, label=name)
        axes.stairs(left[:, 0], edges, color="black", linewidth=1, baseline=None, label="regret")
        axes.set(title=label(result, results), xlabel="step", ylabel="regret (bp a year)")
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
    add_legend(figure, panels)
    return Picture(
        figure,
        "Regret over the horizon",
        "The line is the rate at which each learner's median seed loses. Under it is what a "
        "constant shift of its weights would remove, then what rescaling their moves would, and "
        "the rest.",
    )


def _best(results: Sequence[Result]) -> str:
    return "an upper bound" if any(each.score.is_upper_bound for each in results) else "the optimum"
