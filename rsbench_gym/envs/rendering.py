"""Frames for `render_mode="rgb_array"`: relative wealth, weights and factors so far."""

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from ..arrays import Array, Mask, Observations
from .task import Task

MAX_LEGEND_ENTRIES = 12


class Recorder:
    """Keeps the current episode of each of a batch of environments, and draws one on request."""

    def __init__(self, task: Task, size: int) -> None:
        self._task = task
        self._observations: list[list[Observations]] = [[] for _ in range(size)]
        self._weights: list[list[Array]] = [[] for _ in range(size)]

    def restart(self, observations: Observations, which: Mask | None = None) -> None:
        """Begin the marked episodes, all by default, at these observations."""
        for index, observation in enumerate(observations):
            if which is None or which[index]:
                self._observations[index], self._weights[index] = [observation.copy()], []

    def record(self, observations: Observations, weights: Array) -> None:
        """Add one step to every episode."""
        for index, observation in enumerate(observations):
            self._observations[index].append(observation.copy())
            self._weights[index].append(weights[index].copy())

    def draw(self, index: int) -> NDArray[np.uint8]:
        """Return one episode as an image of shape (600, 800, 3)."""
        if not self._observations[index]:
            raise ResetNeeded("there is nothing to draw: call reset() before render()")
        # Matplotlib is slow to import, and most runs never draw.
        from matplotlib import colormaps, rc_context
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        market = self._task.scenario.observed
        assets, factors = market.asset_names, market.factor_names
        horizon = self._task.scenario.horizon
        seen = self._task.layout.split(np.array(self._observations[index], dtype=np.float64))
        steps = np.rint(horizon * (1 - seen.time_left))
        weights = np.reshape(self._weights[index], (-1, len(assets)))
        held = np.vstack([weights, weights[-1:]])  # repeated, to draw the last step's full width
        palette = colormaps["tab20"]([*range(0, 20, 2), *range(1, 20, 2)])

        with rc_context({"text.parse_math": False}):
            figure = Figure(figsize=(8, 6), dpi=100)
            figure.subplots_adjust(left=0.11, right=0.76, top=0.97, bottom=0.09)
            top, middle, bottom = figure.subplots(3, sharex=True)
            top.plot(steps, np.exp(seen.running.clip(-50, 50)), color="black")
            top.axhline(1.0, color="grey", linewidth=0.8)
            top.set_ylabel("wealth / benchmark")
            panels = [
                (middle, "weights", assets, held, "steps-post"),
                (bottom, "factors", factors, seen.factors, "default"),
            ]
            for axes, label, names, series, style in panels:
                axes.set_prop_cycle(color=palette)
                lines = axes.plot(steps[: len(series)], series, drawstyle=style) if names else []
                axes.set_ylabel(label)
                if 0 < len(names) <= MAX_LEGEND_ENTRIES:
                    axes.legend(
                        lines,
                        names,
                        loc="upper left",
                        bbox_to_anchor=(1, 1),
                        ncols=1 + (len(names) > 6),
                        fontsize=8,
                        frameon=False,
                        handlelength=1,
                        columnspacing=1,
                    )
            bottom.set(xlim=(0, horizon), xlabel="step")
            canvas = FigureCanvasAgg(figure)
            canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
