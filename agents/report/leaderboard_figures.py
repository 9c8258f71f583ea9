"""Figures of a benchmark: the ranking, and regret against the samples used."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..policies.baselines import BASELINES
from ..runs.curves import CURVE_SPACING
from .drawing import Picture, add_legend, colour, grid, log_scale, new_figure, steps_scale
from .ranking import Leaderboard

COLUMNS = 4
POINTS = 14
# A regret of more times the tracker's would flatten all else.
HIGHEST_SHOWN = 30.0


def overall_picture(board: Leaderboard) -> Picture | None:
    """Draw the learners' regret over all tasks as they train."""
    if not _has_curves(board):
        return None
    return Picture(
        overall_figure(board),
        "Regret against samples",
        "The interquartile mean over tasks and seeds, with its 95% interval, of each policy as "
        "last scored within so many steps. The dashed baselines are given the model.",
    )


def task_picture(board: Leaderboard) -> Picture | None:
    """Draw the same on each task."""
    if not _has_curves(board):
        return None
    return Picture(
        task_figure(board),
        "Regret against samples on each task",
        "The interquartile mean over seeds. Points before the last use fewer episodes, and those "
        "far above the tracker may be only lower bounds.",
    )


def overall_figure(board: Leaderboard, height: float = 4.4) -> Figure:
    """Draw the normalised regret over all tasks."""
    figure = new_figure(height)
    axes = figure.add_subplot()
    _draw(axes, board, list(board.units), 1.0, bands=True)
    axes.set_ylabel("normalised regret (the optimum is 0)")
    add_legend(figure, [axes])
    return figure


def task_figure(board: Leaderboard) -> Figure:
    """Draw the regret on each task."""
    columns = min(COLUMNS, len(board.units))
    rows = math.ceil(len(board.units) / columns)
    figure = new_figure(0.8 + 2.7 * rows)
    panels = grid(figure, rows, columns)
    flat = [axes for row in panels for axes in row]
    for axes, task in zip(flat, board.units, strict=False):
        _draw(axes, board, [task], board.units[task], bands=False)
        axes.set_title(task)
    for axes in flat[len(board.units) :]:
        axes.set_visible(False)
    for row in panels:
        row[0].set_ylabel("regret (bp a year)")
    add_legend(figure, flat)
    return figure


def _draw(axes: Axes, board: Leaderboard, tasks: Sequence[str], unit: float, bands: bool) -> None:
    for agent in _learners(board):
        if steps := _steps(board, agent, tasks):
            found = [board.normalised(agent, tasks, each) for each in steps]
            # An infinite regret leaves through the top of the panel.
            ends = np.minimum([each[:3] for each in found if each], 2 * HIGHEST_SHOWN)
            value, low, high = unit * ends.T
            marker = "o" if len(steps) == 1 else ""
            axes.plot(steps, value, color=colour(agent), label=agent, marker=marker)
            if bands:
                axes.fill_between(steps, low, high, color=colour(agent), alpha=0.18, linewidth=0)
    for agent in ("tracker", "fractional-kelly"):
        level = board.normalised(agent, tasks)
        if level and level.value > 1e-6:  # a logarithmic scale has no room for the optimum
            axes.axhline(unit * level.value, color=colour(agent), label=agent, linestyle="--")
    log_scale(axes)
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, min(top, HIGHEST_SHOWN * unit))
    log_scale(axes)
    steps_scale(axes)


def _has_curves(board: Leaderboard) -> bool:
    return any(_steps(board, agent, list(board.units)) for agent in _learners(board))


def _learners(board: Leaderboard) -> list[str]:
    return [agent for agent in board.agents if agent not in BASELINES]


def _steps(board: Leaderboard, agent: str, tasks: Sequence[str]) -> list[float]:
    """Return where to draw a curve: from when all its runs have a score, to when all are done."""
    groups = [board.results(task, agent) for task in tasks]
    if not groups or not all(groups):
        return []
    results = [result for group in groups for result in group]
    first = max(result.curve[0].steps if result.curve else result.steps for result in results)
    last = max(result.steps for result in results)
    scored = sorted({point.steps for result in results for point in result.curve} | {last})
    steps = [float(each) for each in scored if each >= max(first, 1)]
    if len(steps) <= POINTS:
        return steps
    # The runs were scored at different steps. Closer points would only draw stairs.
    points = max(2, int(math.log(last / steps[0], CURVE_SPACING)))
    return list(np.geomspace(steps[0], last, points).round())
