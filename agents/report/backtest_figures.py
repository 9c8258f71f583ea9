"""Figures of how agents did on history."""

from collections.abc import Sequence

import numpy as np

from ..runs.results import Result
from ..runs.tasks import RunTask
from .drawing import (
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
from .summary import backtest_of, label

# In basis points a year. A ruin on a learning curve would flatten all else.
LOWEST_SHOWN = -10_000.0
LINEAR_BP = 1000.0


def relative_wealth(results: Sequence[Result], task: RunTask) -> Picture:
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
    figure = new_figure(0.9 + 0.32 * len(ordered))
    axes = figure.add_subplot()
    for row, result in enumerate(ordered):
        backtest, shade = backtest_of(result), colour(result.agent)
        if backtest.ruined:
            axes.text(0.01, row, "ruined", va="center", transform=axes.get_yaxis_transform())
            continue
        value, low, high = 1e4 * np.array(backtest.certainty_equivalent)
        axes.hlines(row, low, high, color=shade)
        axes.plot(value, row, "o", color=shade)
    if np.abs(axes.get_xlim()).max() > 5 * LINEAR_BP:  # one wild policy would squeeze the rest
        axes.set_xscale("symlog", linthresh=LINEAR_BP, linscale=2)
        axes.xaxis.set_major_formatter(plain_numbers())
    axes.axvline(0.0, color="#444444", linewidth=0.8)
    axes.set_yticks(range(len(ordered)), [called(label(r, results)) for r in ordered])
    axes.set(ylim=(len(ordered) - 0.5, -0.5), xlabel="certainty equivalent (bp a year)")
    return Picture(
        figure,
        "Out-of-sample certainty equivalent",
        "The benchmark is at 0. Lines are 95% block-bootstrap intervals, each on its own."
        + f" Beyond ±{LINEAR_BP:,.0f} the scale is logarithmic." * (axes.get_xscale() == "symlog"),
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
