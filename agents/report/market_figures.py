"""Learned against optimal weights where a line over each factor would not show what matters."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from rsbench_gym import RegimeMarket
from rsbench_gym.arrays import Array, Integers
from rsbench_gym.for_agents.learning import Parts, parts_of
from rsbench_gym.for_agents.tasks import Optimum, chain_of

from ..policies.storage import CallablePolicy
from ..runs.tasks import RunTask
from .drawing import Picture, add_legend, colour, grid, new_figure

MAX_ASSETS = 4
POINTS = 61

Policies = Sequence[tuple[str, CallablePolicy]]


def one_episode(task: RunTask, optimum: Optimum | None, policies: Policies) -> Picture:
    """Draw each policy's weights along one path of the market, with the aim under price impact."""
    if optimum is None:
        shown = [*policies, ("tracker", task.baseline("tracker"))]
    else:
        shown = [*_with_baselines(optimum, policies)]
    played = [(name, _played(task, act)) for name, act in shown]
    observations, best = played[-1 if optimum else 0][1]
    assets, horizon = _largest(best), len(best)
    figure = new_figure(1.0 + 1.7 * len(assets))
    panels = [axes for [axes] in grid(figure, len(assets), 1, sharex="all")]
    aims = None if optimum is None else _aims(optimum, observations)
    for axes, asset in zip(panels, assets, strict=True):
        for name, (_, weights) in played:
            axes.stairs(weights[:, asset], baseline=None, **_look(name))
        if aims is not None:
            axes.plot(np.arange(horizon) + 0.5, aims[:, asset], ".", color="#888888", label="aim")
        axes.set_ylabel(task.model.market.asset_names[asset])
    panels[-1].set_xlabel("step")
    add_legend(figure, panels)
    caption = "All policies trade the same path of the market."
    if aims is not None:
        caption += (
            " The aim is the portfolio at which the optimum would stay. Price impact makes it "
            "trade only part of the way there in each step."
        )
    return Picture(figure, "Weights along one episode", caption + _remarks(task, optimum, assets))


def by_regime(task: RunTask, optimum: Optimum, policies: Policies) -> Picture:
    """Draw the weights in each regime, halfway through the horizon."""
    chain = chain_of(cast(RegimeMarket, task.model.market))
    best = _weights(task, cast(CallablePolicy, optimum.policy), chain.factors, 0.0)
    assets, places = _largest(best), np.arange(len(best))
    figure = new_figure(3.8)
    [panels] = grid(figure, 1, len(assets))
    for name, act in _with_baselines(optimum, policies):
        weights = _weights(task, act, chain.factors, best)
        for axes, asset in zip(panels, assets, strict=True):
            axes.plot(places, weights[:, asset], marker="o", markersize=4, **_look(name))
    ticks = places[:: -(-len(places) // 12)]
    for axes, asset in zip(panels, assets, strict=True):
        axes.set_xticks(ticks, [chain.names[i] for i in ticks], rotation=40, ha="right")
        axes.set_title(task.model.market.asset_names[asset])
    panels[0].set_ylabel("weight")
    add_legend(figure, panels)
    caption = f"At step {task.model.horizon // 2}, in the regime that the investor then sees."
    return Picture(figure, "Weights by regime", caption + _remarks(task, optimum, assets))


def no_trade_band(task: RunTask, optimum: Optimum, policies: Policies) -> Picture:
    """Draw the new weight against the one held, and the band's edges against the factor."""
    scenario, best = task.model, cast(CallablePolicy, optimum.policy)
    moments = scenario.market.factor_moments(scenario.initial_factors, scenario.horizon)
    mean, spread = (each[scenario.horizon // 2] for each in moments)
    sweep = mean + np.linspace(-2, 2, POINTS)[:, None] * np.where(spread > 0, spread, 1.0)
    low, high = (_weights(task, best, sweep, side * scenario.max_weight)[:, 0] for side in (-1, 1))
    middle, figure = POINTS // 2, new_figure(3.8)
    reach = max(high[middle] - low[middle], 0.1)
    held = np.linspace(low[middle] - reach, high[middle] + reach, POINTS)[:, None]
    [panels] = grid(figure, 1, 1 + len(mean))
    band: dict[str, Any] = {"color": "#e4e4e4", "linewidth": 0, "label": "no-trade band"}
    panels[0].axvspan(low[middle], high[middle], **band)
    panels[0].set(xlabel="weight held", ylabel="new weight")
    for name, act in _with_baselines(optimum, policies):
        panels[0].plot(held, _weights(task, act, np.tile(mean, (POINTS, 1)), held), **_look(name))
        for axes in panels[1:]:
            for start in (low - reach, high + reach):
                axes.plot(sweep, _weights(task, act, sweep, start[:, None]), **_look(name))
    caption = (
        f"At step {scenario.horizon // 2}. Inside the band the optimum leaves its weight alone, "
        f"and from outside it trades to the nearer edge."
    )
    for axes in panels[1:]:
        axes.fill_between(sweep[:, 0], low, high, **band)
        axes.set(xlabel=scenario.market.factor_names[0], ylabel="new weight")
        caption += (
            " On the left the factor is at its mean. On the right each policy has two lines: where "
            "it trades to from well below the band, and from well above."
        )
    add_legend(figure, panels)
    return Picture(figure, "The no-trade band", caption)


def _with_baselines(optimum: Optimum, policies: Policies) -> Policies:
    known: dict[str, Any] = optimum.baselines()
    return [*policies, *((name, known[name]) for name in ("naive", "optimal") if name in known)]


def _look(name: str) -> dict[str, Any]:
    dashes = {"optimal": "--", "naive": ":"}.get(name, "-")
    return {"color": colour(name), "label": name, "linestyle": dashes, "linewidth": 1.3}


def _weights(task: RunTask, act: CallablePolicy, factors: Array, held: Array | float) -> Array:
    """Return what a policy trades to, halfway through the horizon."""
    steps = np.full(len(factors), task.model.horizon // 2)
    return task.allowed(act(observations_at(task, steps, factors, held)), factors, np.asarray(held))


def observations_at(task: RunTask, steps: Integers, factors: Array, held: Array | float) -> Array:
    """Return observations with no return so far. They show what is held only if trading costs."""
    assets = task.model.num_assets
    holdings = np.broadcast_to(held, (len(steps), assets))[:, : assets * task.frictions.has_costs]
    time_left = 1 - steps / task.model.horizon
    return np.asarray(Parts(factors, time_left, np.zeros(len(steps)), holdings).joined())


def _played(task: RunTask, act: CallablePolicy) -> tuple[Array, Array]:
    """Return the observations and the traded weights of one episode without exploration."""
    env = task.changed(exploration_cov=0.0).training_env()
    observations, weights, has_ended = [env.reset(seed=0)[0]], [], False
    while not has_ended:
        observation, _, has_ended, _, info = env.step(act(observations[-1]))
        observations.append(observation)
        weights.append(info["weights"])
    return np.array(observations[:-1], dtype=float), np.array(weights)


def _aims(optimum: Optimum, observations: Array) -> Array | None:
    """Return the holdings that the optimum, which is affine in them, would leave as they are."""
    if optimum.is_upper_bound or not optimum.scenario.frictions.price_impact:
        return None
    m, act, trials = optimum.scenario.num_assets, cast(CallablePolicy, optimum.policy), []
    seen = parts_of(observations, optimum.scenario.observed.num_factors)
    for held in np.eye(m + 1)[:, :m]:
        shown = seen._replace(holdings=np.tile(held, (len(observations), 1))).joined()
        trials.append([act(row) for row in shown])  # in order, for a policy with a memory
    *units, from_cash = np.array(trials)
    kept = np.moveaxis(np.array(units) - from_cash, 0, -1)
    return np.linalg.solve(np.eye(m) - kept, from_cash[..., None])[..., 0].astype(float)


def _largest(weights: Array) -> list[int]:
    return sorted(np.argsort(-np.abs(weights).mean(axis=0), kind="stable")[:MAX_ASSETS].tolist())


def _remarks(task: RunTask, optimum: Optimum | None, assets: Sequence[int]) -> str:
    is_bound = bool(optimum and (optimum.width == np.inf or task.frictions != task.model.frictions))
    largest = f" These are the {len(assets)} largest holdings of {task.model.num_assets}."
    easier = " No optimum is known here: “optimal” is the policy of an easier problem."
    return largest * (len(assets) < task.model.num_assets) + easier * is_bound
