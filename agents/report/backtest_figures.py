"""Figures of how agents did on history."""

from collections.abc import Sequence

import numpy as np

from ..runs.results import Result
from ..runs.tasks import HistoryTask
from .drawing import (
    Picture,
    add_legend,
    colour,
    grid,
    interval_rows,
    log_scale,
    new_figure,
    steps_scale,
)
from .summary import backtest_of, label

# In basis points a year. A ruin on a learning curve would flatten all else.
LOWEST_SHOWN = -10_000.0


def relative_wealth(results: Sequence[Result], task: HistoryTask) -> Picture:
    """Draw wealth over the benchmark's through the test split."""
    figure = new_figure(4.2)
    axes = figure.add_subplot()
    histories = [part.history for part in task.parts]
    start, *refits = (history.dates[history.rows("test")[0] - 1] for history in histories)
    if refits:
        axes.plot(
            refits, [0] * len(refits), "k^", transform=axes.get_xaxis_transform(), label="refit"
        )
    survivors = []
    for result in results:
        backtest, shade = backtest_of(result), colour(result.agent)
        dates = np.append(start, backtest.dates)
        wealth = np.exp(np.append(0.0, backtest.log_excess_returns).cumsum())
        # The optimum often runs along fractional Kelly: dashes on top keep both in view.
        dashes, layer = ("--", 3) if result.agent == "optimal" else ("-", 2)
        axes.plot(dates, wealth, dashes, color=shade, label=result.agent, lw=1.3, zorder=layer)
        if backtest.ruined:
            axes.plot(dates[-2], wealth[-2], "x", color=shade, markersize=9, markeredgewidth=2)
        survivors.append(wealth[:-1] if backtest.ruined else wealth)
    shown = np.concatenate(survivors)
    axes.axhline(1.0, color="#444444", linewidth=0.6)
    axes.set_ylim(shown.min() / 1.2, shown.max() * 1.2)
    log_scale(axes)
    axes.set_ylabel("wealth / benchmark")
    add_legend(figure, [axes])
    return Picture(
        figure,
        "Out-of-sample relative wealth",
        "Wealth divided by the benchmark's on the test split, on a logarithmic scale. A learner "
        "has one line for each seed. A cross marks the eve of a ruin.",
    )


def value_intervals(results: Sequence[Result]) -> Picture:
    """Draw the certainty equivalent on the test split, with its interval."""
    ordered = sorted(results, key=lambda result: -result.score.certainty_equivalent)
    rows = []
    for result, test in zip(ordered, map(backtest_of, ordered), strict=True):
        shown = "ruined" if test.ruined else 1e4 * np.array(test.certainty_equivalent)
        rows.append((label(result, results), result.agent, shown))
    figure, scale_note = interval_rows(rows, "certainty equivalent (bp a year)")
    return Picture(
        figure,
        "Out-of-sample certainty equivalent",
        "The benchmark is at 0. Lines are 95% block-bootstrap intervals, each on its own."
        + scale_note,
    )


def selection_curves(results: Sequence[Result]) -> Picture | None:
    """Draw each seed's certainty equivalent on the training and validation splits."""
    results = [result for result in results if len({p.steps for p in result.curve}) > 1]
    if not results:  # one fit, as to a whole history at once, is no curve
        return None
    figure = new_figure(3.6)
    [panels] = grid(figure, 1, 2, sharex="all")
    for axes, split in zip(panels, ("train", "validation"), strict=True):
        for result in results:
            curve = {p.steps: p.certainty_equivalent_bp for p in result.curve if p.split == split}
            curve.pop(0, None)  # a logarithmic scale has no room for it
            shade, kept = colour(result.agent), result.selected_step
            if curve:
                axes.plot(list(curve), list(curve.values()), ".-", color=shade, label=result.agent)
            if kept in curve:
                axes.plot(kept, curve[kept], "o", color="black", fillstyle="none", label="kept")
        if axes.get_ylim()[0] < LOWEST_SHOWN:
            highest = max(axes.dataLim.ymax, 0.0)
            axes.set_ylim(LOWEST_SHOWN, highest - 0.05 * LOWEST_SHOWN)
        axes.axhline(0.0, color="#444444", linewidth=0.8)
        axes.set(title=f"{split} split", ylabel="certainty equivalent (bp a year)")
        steps_scale(axes)
    add_legend(figure, panels)
    return Picture(
        figure,
        "Learning curves",
        "One line for each seed. A rise on the left with a fall on the right is overfitting. The "
        "checkpoint that does best on validation is kept, and only it is tested. A sized policy "
        "is drawn as sized, and its size was chosen on that validation split.",
    )
