"""Figures of the weights themselves: learned against optimal, and the three funds."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np

from rsbench_gym.arrays import Array, Integers
from rsbench_gym.for_agents.tasks import Optimum

from ..policies.storage import load
from ..runs.results import Result, policy_folder
from ..runs.tasks import RunTask
from .drawing import Picture, add_legend, colour, grid, new_figure
from .market_figures import (
    MAX_ASSETS,
    Policies,
    by_regime,
    no_trade_band,
    observations_at,
    one_episode,
)
from .view import Drawings

MAX_FACTORS = 4
MAX_TIMES = 120
PART_COLOURS = ("#D55E00", "#56B4E9", "#009E73")


def drawings(task: RunTask, results: Sequence[Result], folder: Path) -> Drawings:
    """Return the figures of a task's stored policies, of the kind that any optimum asks for."""
    if not task.has_market:
        return {}

    def policies(*, with_memory: bool = False) -> Policies:
        stored = [
            (result.agent, load(policy_folder(folder, task.name, result.agent, result.seed)))
            for result in results
            if result.is_stored and not result.is_baseline
        ]
        return [each for each in stored if with_memory or not hasattr(each[1], "predict")]

    path: Drawings = {"path": lambda: one_episode(task, task.optimum(), policies(with_memory=True))}
    optimum = task.optimum() if task.certified_value is None else None  # which may not be whole
    if optimum is None or optimum.picture == "path":
        return {"weights": path["path"]}
    if optimum.picture != "factors":
        draw = {"regimes": by_regime, "band": no_trade_band}[optimum.picture]
        return {"weights": lambda: draw(task, optimum, policies()), **path}
    figures = WeightFigures(optimum, task)
    return {"weights": lambda: figures.comparison(policies()), "funds": figures.funds}


class WeightFigures:
    """Draws around the factors' expected path, for the assets that the optimum holds most of."""

    def __init__(self, optimum: Optimum, task: RunTask) -> None:
        self._optimum, self._task, scenario = optimum, task, optimum.scenario
        self._market, self._horizon = scenario.market, scenario.horizon
        self._means, self._spreads = self._market.factor_moments(
            scenario.initial_factors, self._horizon
        )
        self._steps = np.unique(np.linspace(0, self._horizon - 1, MAX_TIMES).round().astype(int))
        size = np.abs(self._best(self._steps, self._means[self._steps])).mean(axis=0)
        self._assets = np.sort(np.argsort(-size, kind="stable")[:MAX_ASSETS])
        self._marker = "o" if self._horizon == 1 else ""

    def comparison(self, policies: Policies) -> Picture:
        """Draw the weights of the optimum and of the named policies over each factor and time."""
        middle = self._horizon // 2
        sweeps = []
        for index, name in enumerate(self._market.factor_names[:MAX_FACTORS]):
            factors = np.tile(self._means[middle], (41, 1))
            factors[:, index] += np.linspace(-2, 2, 41) * (self._spreads[middle, index] or 1.0)
            sweeps.append((name, factors[:, index], np.full(41, middle), factors))
        sweeps.append(("step", self._steps, self._steps, self._means[self._steps]))

        figure = new_figure(1.0 + 1.7 * len(self._assets))
        panels = grid(figure, len(self._assets), len(sweeps), sharex="col", sharey="row")
        for column, (name, positions, steps, factors) in enumerate(sweeps):
            observations = self._observations(steps, factors)
            lines = [
                (agent, self._task.allowed(act(observations), factors)) for agent, act in policies
            ]
            lines.append(("optimal", self._best(steps, factors)))
            for row, asset in zip(panels, self._assets, strict=True):
                for agent, weights in lines:
                    row[column].plot(
                        positions,
                        weights[:, asset],
                        ("--" if agent == "optimal" else "-") + self._marker * (name == "step"),
                        color=colour(agent),
                        label=agent,
                        linewidth=1.3,
                    )
                row[0].set_ylabel(self._market.asset_names[asset])
            panels[-1][column].set_xlabel(name)
        add_legend(figure, panels[0])
        caption = "The last column follows the factors' expected path."
        if self._market.num_factors:
            caption = (
                f"Each factor moves two standard deviations either way at step {middle}, with the "
                f"others at their means. {caption}"
            )
        if self._market.num_factors > MAX_FACTORS:
            caption += f" Only the first {MAX_FACTORS} factors are shown."
        if self._optimum.is_upper_bound or self._task.frictions != self._optimum.scenario.frictions:
            caption += " The optimum is that without frictions."
        if self._task.frictions.has_costs:
            caption += " Learners are shown as if they held it already."
        title = "Learned against optimal weights" if policies else "Optimal weights"
        return Picture(figure, title, caption + self._asset_note())

    def funds(self) -> Picture | None:
        """Draw the optimum's parts over time, if it has any."""
        named = [self._optimum.parts(step, self._means[step]) for step in self._steps]
        if not named[0]:
            return None
        parts = np.array([list(each.values()) for each in named])
        figure = new_figure(3.2)
        [panels] = grid(figure, 1, len(self._assets), sharey="all")
        for axes, asset in zip(panels, self._assets, strict=True):
            for part, name, shade in zip(parts[..., asset].T, named[0], cycle(PART_COLOURS)):
                axes.plot(self._steps, part, f"-{self._marker}", color=shade, label=f"{name} part")
            total = parts[..., asset].sum(axis=1)
            axes.plot(
                self._steps, total, f"--{self._marker}", color="black", label="optimal weight"
            )
            axes.set(title=self._market.asset_names[asset], xlabel="step")
        panels[0].set_ylabel("weight")
        add_legend(figure, panels)
        return Picture(
            figure,
            "The three-fund split over time",
            "The optimal weight is the sum of the three parts, here along the factors' expected "
            "path. Hedging ends at zero, when no future is left to hedge." + self._asset_note(),
        )

    def _best(self, steps: Integers, factors: Array) -> Array:
        cash = np.zeros((len(steps), self._market.num_assets))
        return self._optimum.weights(steps, factors, cash)

    def _observations(self, steps: Integers, factors: Array) -> Array:
        held = self._task.allowed(self._best(steps, factors), factors)
        return observations_at(self._task, steps, factors, held)

    def _asset_note(self) -> str:
        shown, assets = len(self._assets), self._market.num_assets
        return f" These are the {shown} largest holdings of {assets}." if shown < assets else ""
