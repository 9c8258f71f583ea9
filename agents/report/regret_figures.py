"""Figures of how far agents are from the optimum of a synthetic market, or else the tracker."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from rsbench_gym.for_agents.scoring import Interval

from ..runs.results import DIVERGED, Result
from .drawing import (
    LEGEND_NOTE,
    Picture,
    add_legend,
    called,
    colour,
    grid,
    interval_rows,
    log_scale,
    new_figure,
    plain_numbers,
    steps_scale,
)
from .summary import YARDSTICKS, Standing, label, median_seeds, standings
from .tables import regret_cell

_PARTS = {"a constant shift": "#E69F00", "rescaling the moves": "#56B4E9", "the rest": "#BBBBBB"}
_BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}
_RANGE = " The optimum is known as a range, so a shaded {} reaches to the regret's low end."
_BESIDE: dict[str, Any] = {"textcoords": "offset points", "va": "center"}


def regret_intervals(results: Sequence[Result]) -> Picture:
    """Draw each agent's regret, with a learner's interval and seeds."""
    found = standings(results)
    figure = new_figure(0.9 + 0.36 * len(found))
    axes = figure.add_subplot()
    ends = [standing.regret + standing.margin for standing in found]
    has_range = any(standing.range_width for standing in found)
    edge = (15 if has_range else 5) * max([1.0, *filter(math.isfinite, ends)])
    for row, standing in enumerate(found):
        shade, text = colour(standing.agent), regret_cell(standing).text
        if math.isinf(standing.regret):
            axes.plot(edge, row, ">", color=shade, clip_on=False)
            word = text if standing.diverged else "infinite"
            axes.annotate(word, (edge, row), (-9, 0), ha="right", **_BESIDE)
            continue
        low = standing.lowest(standing.regret)
        if standing.range_width:
            axes.fill_betweenx([row - 0.25, row + 0.25], low, standing.regret, color=shade, **_BAND)
        axes.plot(standing.regret, row, "o", color=shade, clip_on=False, zorder=3)
        if not standing.is_baseline:
            axes.hlines(row, max(low - standing.margin, 0), ends[row], color=shade)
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
        "is the 95% interval." + _RANGE.format("bar") * has_range,
    )


def leads_over_tracker(leads: Sequence[tuple[str, Interval | None]]) -> Picture:
    """Draw each agent's lead over the tracker, which one that diverged does not have."""
    rows = [(agent, agent, lead or DIVERGED) for agent, lead in leads]
    figure, scale_note = interval_rows(rows, "certainty equivalent over the tracker (bp a year)")
    return Picture(
        figure,
        "Against the tracker",
        "The tracker is at 0, and further right is better. Lines are 95% intervals of the "
        f"difference on the same paths. A dot alone has no bounded interval.{scale_note}",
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
        if each.range_width:
            for end, low, high in zip(ends, shares, shares[1:], strict=False):
                axes.fill_betweenx([low, high], each.lowest(end), end, color=shade, **_BAND)
        axes.plot(ends, shares[1:], ".", color=shade, clip_on=False)
    if tracker is not None:
        look: dict[str, Any] = {"color": colour("tracker"), "linestyle": "--", "clip_on": False}
        axes.axvline(tracker.regret, label="tracker", zorder=3, **look)
        if tracker.range_width:
            span = tracker.lowest(tracker.regret), tracker.regret
            axes.axvspan(*span, color=colour("tracker"), **_BAND)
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
        "not to bet."
        + " The scale turns logarithmic." * is_wide
        + _RANGE.format("band") * any(each.range_width for each in learners),
    )


def learning_curves(results: Sequence[Result]) -> Picture | None:
    """Draw each seed's certainty equivalent and any regret, as it trains on the market itself."""
    if not any(point.steps and not point.split for result in results for point in result.curve):
        return None
    figure, has_regret = new_figure(3.8), results[0].score.regret is not None
    [panels] = grid(figure, 1, 1 + has_regret, sharex="all")
    lines = ("optimal", "mpc", "fractional-kelly", "naive", "tracker")
    for axes, column in zip(panels, ("certainty_equivalent_bp", "regret_bp"), strict=False):
        for result in results:
            look: dict[str, Any] = {"color": colour(result.agent), "label": result.agent}
            level = getattr(result.score, column)
            if curve := {p.steps: getattr(p, column) for p in result.curve if p.steps}:  # no 0
                axes.plot(list(curve), list(curve.values()), marker=".", **look)
            elif (
                result.is_baseline
                and result.agent in (lines if has_regret else YARDSTICKS)
                and (
                    axes is panels[0]
                    or level > 0.01  # a logarithmic scale has no room for the optimum
                )
            ):
                axes.axhline(level, linestyle="-" if result.agent == "optimal" else "--", **look)
        steps_scale(axes)
    # A learner's first attempts can be far worse than cash, and would flatten all else.
    values = [(result.agent, result.score.certainty_equivalent_bp) for result in results]
    floor = min(value for agent, value in values if agent in ("cash", "tracker"))
    top, (low, high) = max(value for _, value in values), panels[0].get_ylim()
    if low < floor - 1:
        panels[0].set_ylim(floor - 1, min(high, top + 0.05 * (top - floor) + 1))
    panels[0].set_ylabel("certainty equivalent (bp a year)")
    has_range = any(result.range_width_bp for result in results)
    for axes in panels[1:]:
        axes.set_ylabel("regret (bp a year)")
        log_scale(axes)
        if has_range:
            _shade_ranges(panels[0], axes, results, lines)
    add_legend(figure, panels[:1])
    gap = f" The right panel is the gap to {_best(results)}." * has_regret
    gap += (_RANGE.format("band") + " On the left, grey is the optimum's range.") * has_range
    caption = "One line for each seed: the deterministic policy, scored as it trains."
    return Picture(figure, "Learning curves", f"{caption}{gap} {LEGEND_NOTE}")


def _shade_ranges(
    values: Axes, regrets: Axes, results: Sequence[Result], lines: Sequence[str]
) -> None:
    """Add bands to the panels of the learning curves. They leave the regret's scale as it is."""
    regrets.set(xlim=regrets.get_xlim(), ylim=regrets.get_ylim())
    floor = regrets.get_ylim()[0] / 10  # a logarithmic scale has no room for 0
    for result in results:
        look, score = {"color": colour(result.agent), **_BAND}, result.score
        if curve := [point for point in result.curve if point.steps and not result.diverged]:
            lows = [max(result.lowest_bp(point.regret_bp) or 0.0, floor) for point in curve]
            highs = [point.regret_bp or 0.0 for point in curve]
            regrets.fill_between([point.steps for point in curve], lows, highs, **look)
        elif result.agent in lines and (ends := score.regret_range_bp) and ends[1] < math.inf:
            regrets.axhspan(max(ends[0], floor), max(ends[1], floor), **look)
            if result.agent == "optimal":
                high = score.certainty_equivalent_bp + ends[1]
                values.axhspan(high - (result.range_width_bp or 0.0), high, **look)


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
        "the rest."
        + " Regret is a range here, and this is its high end."
        * any(each.range_width_bp for each in shown),
    )


def _best(results: Sequence[Result]) -> str:
    return "an upper bound" if any(each.has_quick_bound for each in results) else "the optimum"
