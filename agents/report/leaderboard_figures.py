"""Figures of a benchmark: the ranking, and regret against the samples used."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..runs.curves import CURVE_SPACING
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
from .ranking import Leaderboard

COLUMNS = 4
POINTS = 14
FEW_POINTS = 3  # are marked, or the lines between them would pass for measurements
# A regret of more times the tracker's would flatten all else.
HIGHEST_SHOWN = 30.0
SHADED = (0.003, 1.5)  # the normalised regrets at the two ends of a profile's colours


def overall_picture(board: Leaderboard) -> Picture | None:
    """Draw the learners' regret over all tasks as they train."""
    if not _has_curves(board):
        return None
    return Picture(
        overall_figure(board),
        "Regret against samples",
        "The interquartile mean over tasks and seeds, with any 95% interval, of each policy as "
        "last scored within so many steps. The dashed baselines are given the model. "
        + LEGEND_NOTE,
    )


def task_picture(board: Leaderboard) -> Picture | None:
    """Draw the same on each task."""
    if not _has_curves(board):
        return None
    return Picture(
        task_figure(board),
        "Regret against samples on each task",
        "The interquartile mean over seeds. Points before the last use fewer episodes, and those "
        f"far above the tracker may be only lower bounds. {LEGEND_NOTE}",
    )


def profile_picture(board: Leaderboard, abilities: Mapping[str, Sequence[str]]) -> Picture | None:
    """Draw what each learner is good at."""
    if not board.learners or not board.units:
        return None
    return Picture(
        profile_figure(board, abilities),
        "Profile by ability",
        "Normalised regret on the tasks that test each ability: 0 is the optimum, and from 1 on "
        "the tracker is as good. A blank means that the agent has no result there.",
    )


def profile_figure(board: Leaderboard, abilities: Mapping[str, Sequence[str]]) -> Figure:
    """Draw a grid of agents by abilities."""
    played = {name: [t for t in tasks if t in board.units] for name, tasks in abilities.items()}
    columns, agents = {name: tasks for name, tasks in played.items() if tasks}, _learners(board)
    found = [[board.normalised(agent, tasks) for tasks in columns.values()] for agent in agents]
    values = np.array([[math.nan if each is None else each.value for each in row] for row in found])
    figure = new_figure(1.0 + 0.42 * max(len(agents), 4))
    axes, shades = figure.add_subplot(), LogNorm(*SHADED)
    image = axes.imshow(values.clip(*SHADED), cmap="viridis_r", norm=shades, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        if each := found[row][column]:
            text = (
                f"{value:.3f}"
                if value < 0.1
                else f"{value:.2f}"
                if value < 100
                else f"{value:,.0f}"
            )
            ink = "white" if value > math.sqrt(math.prod(SHADED)) else "black"
            axes.text(
                column, row, "≥ " * each.is_lower_bound + text, color=ink, ha="center", va="center"
            )
    axes.set_xticks(range(len(columns)), columns, fontsize=8.5)
    axes.set_yticks(range(len(agents)), [called(agent).replace(": ", ":\n") for agent in agents])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    figure.colorbar(image, label="regret over the tracker's", format=plain_numbers(), pad=0.01)
    return figure


def overall_figure(board: Leaderboard, height: float = 4.4) -> Figure:
    """Draw the normalised regret over all tasks."""
    figure = new_figure(height)
    axes = figure.add_subplot()
    _draw(axes, board, board.fresh, 1.0, bands=True)
    axes.set_ylabel("normalised regret (the optimum is 0)")
    add_legend(figure, [axes])
    return figure


def task_figure(board: Leaderboard) -> Figure:
    """Draw the regret on each task."""
    columns = min(COLUMNS, len(board.fresh))
    rows = math.ceil(len(board.fresh) / columns)
    figure = new_figure(0.8 + 2.7 * rows)
    panels = grid(figure, rows, columns)
    flat = [axes for row in panels for axes in row]
    for axes, task in zip(flat, board.fresh, strict=False):
        _draw(axes, board, [task], board.units[task], bands=False)
        axes.set_title(task)
    for axes in flat[len(board.fresh) :]:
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
            marker = "." if len(steps) <= FEW_POINTS else ""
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
    return any(_steps(board, agent, board.fresh) for agent in _learners(board))


def _learners(board: Leaderboard) -> list[str]:
    return [agent for agent in board.agents if not board.is_baseline(agent)]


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
