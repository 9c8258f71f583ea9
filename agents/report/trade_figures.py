"""The trades of several agents on one path, for any number of assets."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.dates import date2num
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.scoring import Trading

from ..runs.results import Result
from ..runs.tasks import RunTask
from .drawing import Picture, called, colour, grid, new_figure
from .mandate import pictured
from .summary import label

# With more assets than this, only some are named.
MAX_NAMES = 25
# Past this many periods, several share a column, which would otherwise be too thin to see.
MAX_COLUMNS = 250
# The colours span this share of the figures, so that one large trade does not fade the rest.
SPANNED_SHARE = 0.98
TRADE_COLOURS = LinearSegmentedColormap.from_list("trades", ["#B2182B", "white", "#2166AC"], 255)


def trades(task: RunTask, results: Sequence[Result]) -> Picture | None:
    """Draw each agent's weights and trades by asset and step, and below them its turnover."""
    if not (shown := pictured(task, results)):
        return None
    assets = task.model.market.asset_names
    tall = float(np.clip(0.15 * len(assets), 0.6, 0.125 * MAX_NAMES))
    figure = new_figure(height := 2.9 + (tall + 0.3) * len(shown))
    heights = figure.add_gridspec(2, 1, height_ratios=[height - 2.0, 2.0])
    above, below = (figure.add_subfigure(heights[row]) for row in range(2))
    panels = grid(above, len(shown), 2, sharex="all", sharey="all")
    turnover = below.add_subplot()
    edges = max((_edges(result, trading) for result, trading in shown), key=len)
    together = math.ceil((len(edges) - 1) / MAX_COLUMNS)
    for column, kind in enumerate(("weights", "trades")):
        images = [_columns(trading, together)[column] for _, trading in shown]
        look = _look(images, is_trade=bool(column))
        for row, values, (result, trading) in zip(panels, images, shown, strict=True):
            extent = edges[0], edges[len(trading.weights)], len(assets) - 0.5, -0.5
            image = row[column].imshow(
                values.T, aspect="auto", interpolation="nearest", extent=extent, **look
            )
            row[column].set_title(f"{_name(result, results)}: {kind}", loc="left")
            row[column].grid(visible=False)
        above.colorbar(
            image,
            ax=[row[column] for row in panels],
            location="top",
            aspect=40,
            shrink=0.8,
            format=PercentFormatter(1),
            ticks=MaxNLocator(5),
            extend="both" if look["norm"].vmin else "max",
            label=("share of wealth held", "sold (red) or bought (blue)")[column],
        )
    named = range(0, len(assets), math.ceil(len(assets) / MAX_NAMES))
    for row in panels:
        row[0].set_yticks(named, [assets[index] for index in named])
        row[0].tick_params(axis="y", labelsize=8, length=0)
        row[1].tick_params(axis="y", length=0)
    _draw_turnover(turnover, edges, shown, results)
    is_dated = shown[0][0].score.backtest is not None
    for axes in (*panels[-1], turnover):
        axes.set_xlim(edges[0], edges[-1])
        axes.xaxis_date() if is_dated else axes.set_xlabel("step")
    path = "the test split" if is_dated else "one simulated path, drawn for this figure"
    return Picture(
        figure,
        "Trades along one path",
        f"All trade {path}, and a learner is shown by its median seed. A row is an asset. A trade "
        f"is the new weight less the one held, so white on the right means that it was left alone. "
        f"Panels above one another share their colours."
        + f" A cell has the mean weight or the net trade of {together} periods."
        * (together > 1),
    )


def _edges(result: Result, trading: Trading) -> Array:
    """Return where each period begins, and the last ends: in steps, or as Matplotlib's dates."""
    if (backtest := result.score.backtest) is None:
        return np.arange(len(trading.weights) + 1.0)
    ends = date2num(backtest.dates)  # type: ignore[no-untyped-call]
    return np.append(ends[0] - (np.diff(ends).mean() if len(ends) > 1 else 1.0), ends)


def _columns(trading: Trading, together: int) -> tuple[Array, Array]:
    """Return the mean weights and the net trades of each stretch of so many periods."""
    starts = np.arange(0, len(trading.weights), together)
    weights, trades = (np.add.reduceat(each, starts) for each in (trading.weights, trading.trades))
    return weights / np.diff(starts, append=len(trading.weights))[:, None], trades


def _look(values: Sequence[Array], *, is_trade: bool) -> dict[str, Any]:
    every = np.concatenate(values)
    sizes = np.abs(every[np.abs(every) > 1e-6])
    top = float(np.quantile(sizes, SPANNED_SHARE)) if sizes.size else 1.0
    if is_trade:
        return {"cmap": TRADE_COLOURS, "norm": Normalize(-top, top)}
    if every.min() < -1e-6:
        return {"cmap": "PRGn", "norm": Normalize(-top, top)}
    return {"cmap": "Greens", "norm": Normalize(0.0, top)}


def _draw_turnover(
    axes: Axes, edges: Array, shown: Sequence[tuple[Result, Trading]], among: Sequence[Result]
) -> None:
    for result, trading in shown:
        total = np.append(0.0, np.abs(trading.trades).sum(axis=1).cumsum())
        dashes, name = "--" if result.agent == "optimal" else "-", _name(result, among)
        axes.plot(edges[: len(total)], total, dashes, color=colour(result.agent), label=name)
    axes.set(ylabel="traded so far\n(times wealth)", ylim=(0, None))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _name(result: Result, among: Sequence[Result]) -> str:
    return called(result.agent) if result.is_baseline else label(result, among)
