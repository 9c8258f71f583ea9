"""Figures of the weights themselves: learned against optimal, and the three funds."""

from collections.abc import Sequence

import numpy as np

from rsbench_gym import Solution
from rsbench_gym.arrays import Array
from rsbench_gym.envs.frictions import Frictions
from rsbench_gym.markets.dynamics import Dynamics

from ..policies.storage import CallablePolicy
from .drawing import Picture, add_legend, colour, grid, new_figure, picture

MAX_ASSETS = 4
MAX_FACTORS = 4
MAX_TIMES = 120
FUND_COLOURS = {"Kelly part": "#D55E00", "benchmark part": "#56B4E9", "hedging part": "#009E73"}


class WeightFigures:
    """Draws around the factors' expected path, for the assets that the optimum holds most of."""

    def __init__(self, solution: Solution, frictions: Frictions) -> None:
        self._solution, self._frictions = solution, frictions
        scenario = solution.scenario
        self._market, self._horizon = scenario.market, scenario.horizon
        moments = Dynamics(self._market).moments(scenario.initial_factors, self._horizon)
        means, spreads = zip(*((m[:-1], np.sqrt(np.diag(c)[:-1])) for m, c in moments), strict=True)
        self._means, self._spreads = np.array(means), np.array(spreads)
        self._steps = np.unique(np.linspace(0, self._horizon - 1, MAX_TIMES).round().astype(int))
        size = np.abs(solution.weights(self._steps, self._means[self._steps])).mean(axis=0)
        self._assets = np.sort(np.argsort(-size, kind="stable")[:MAX_ASSETS])
        self._marker = "o" if self._horizon == 1 else ""

    def comparison(self, policies: Sequence[tuple[str, CallablePolicy]]) -> Picture:
        """Draw the weights of the optimum and of the named policies over each factor and time."""
        middle, bound = self._horizon // 2, self._solution.scenario.max_weight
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
                (agent, self._frictions.project(act(observations).clip(-bound, bound)))
                for agent, act in policies
            ]
            lines.append(("optimal", self._solution.weights(steps, factors)))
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
        if self._frictions:
            caption += " The optimum is that without frictions."
        if self._frictions.transaction_cost:
            caption += " Learners are shown as if they held it already."
        title = "Learned against optimal weights" if policies else "Optimal weights"
        return picture(figure, title, caption + self._asset_note())

    def funds(self) -> Picture:
        """Draw the optimum's three parts over time."""
        parts = np.array([self._solution.decompose(k, self._means[k]) for k in self._steps])
        figure = new_figure(3.2)
        [panels] = grid(figure, 1, len(self._assets), sharey="all")
        for axes, asset in zip(panels, self._assets, strict=True):
            for part, (name, shade) in zip(parts[..., asset].T, FUND_COLOURS.items(), strict=True):
                axes.plot(self._steps, part, f"-{self._marker}", color=shade, label=name)
            total = parts[..., asset].sum(axis=1)
            axes.plot(
                self._steps, total, f"--{self._marker}", color="black", label="optimal weight"
            )
            axes.set(title=self._market.asset_names[asset], xlabel="step")
        panels[0].set_ylabel("weight")
        add_legend(figure, panels)
        return picture(
            figure,
            "The three-fund split over time",
            "The optimal weight is the sum of the three parts, here along the factors' expected "
            "path. Hedging ends at zero, when no future is left to hedge." + self._asset_note(),
        )

    def _observations(self, steps: np.ndarray, factors: Array) -> Array:
        columns = [factors, 1 - steps / self._horizon, np.zeros(len(steps))]
        if self._frictions.transaction_cost:
            columns.append(self._frictions.project(self._solution.weights(steps, factors)))
        return np.column_stack(columns)

    def _asset_note(self) -> str:
        shown, assets = len(self._assets), self._market.num_assets
        return f" These are the {shown} largest holdings of {assets}." if shown < assets else ""
