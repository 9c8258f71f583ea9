"""`rsbench solve`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from cyclopts import Parameter
from rich.console import Console

import rsbench_gym
from rsbench_gym import Frictions, Solution
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.tasks import game_market, has_papers_form, is_too_large
from rsbench_gym.scoring.display import Grid, figure

from ..policies.baselines import PLANNERS
from ..report.limited import moved_baselines
from ..report.regret_view import regret_table
from ..report.terminal import make_console, print_figures, print_grid, print_heading
from ..runs.results import Result
from ..runs.tasks import DEFAULT_SCENARIO, RunTask, SyntheticTask
from ..runs.tasks.synthetic import scenario_of
from .options import mandate_of
from .running import Names

EPISODES, PLANNER_EPISODES = 4096, 512


def solve(
    scenario: str = DEFAULT_SCENARIO,
    *,
    step: int = 0,
    factors: Annotated[tuple[float, ...] | None, Parameter(consume_multiple=True)] = None,
    risk_sensitivity: float | None = None,
    horizon: int | None = None,
    frictions: Path | None = None,
    initial_weights: Names = None,
    no_certify: bool = False,
) -> None:
    """Print a scenario's optimum and baselines and, for the paper's problem, its decompositions.

    Parameters
    ----------
    scenario
        A built-in name, such as predictable, band or crashes; a scenario file; or module:name
        for a Scenario in a module of your own.
    step
        The step whose weights to show, from 0.
    factors
        The factors at which to show them. By default the initial ones.
    risk_sensitivity
        Replaces the scenario's. 0 is the Kelly criterion.
    horizon
        Replaces the scenario's number of steps.
    frictions
        A TOML file of costs and limits, in place of the scenario's own.
    initial_weights
        What is held at the start, as in SPY=0.6 TLT=0.4, or one number for each asset.
    no_certify
        Print the quick upper bound, in place of a certified range that can take a minute.
    """
    given: dict[str, Any] = {"risk_sensitivity": risk_sensitivity, "horizon": horizon}
    changes = {key: value for key, value in given.items() if value is not None}
    changes |= mandate_of(frictions, initial_weights)
    solution = rsbench_gym.solve(
        problem := replace(scenario_of(scenario), **changes), certify=False
    )
    state = solution.scenario.initial_factors if factors is None else np.array(factors)
    solution.weights(step, state)  # refuses a bad step or state before any long work

    console, task = make_console(), SyntheticTask.of(solution.scenario)
    if problem.frictions and not no_certify:
        solution, task = rsbench_gym.solve(problem), task.certified()
    console.print(f"{task.name}: {task.describe()}", style="bold")
    if has_papers_form(solution):
        _print_values(console, solution)
        _print_weights(console, solution, step, state)
        _print_game(console, solution, step, state)
        _print_conditions(console, solution)
    else:
        _print_plainly(console, solution, step, state)
    _print_baselines(console, task)


def _print_plainly(console: Console, solution: Solution, step: int, state: Array) -> None:
    scenario, (low, high) = solution.scenario, solution.value_range
    error = solution.error  # it may take further solves
    if not solution.is_upper_bound:
        whose, values = "Optimal", {"J*": high}
    elif low == -math.inf:
        whose, values = "The easier problem's", {"upper bound on J*": high}
    else:
        whose, values = "The reference policy's", {"J* is at least": low, "J* is at most": high}
    print_heading(console, "Certainty equivalent over the benchmark, from the start")
    yearly = 1e4 / scenario.years
    rows = [[name, figure(yearly * value, 2), figure(value, 9)] for name, value in values.items()]
    if len(rows) == 1:  # a range allows for its error
        rows.append(["numerical error, at most", f"{yearly * error:.2g}", f"{error:.2g}"])
    print_grid(console, ["", "bp a year", "over the horizon"], rows)
    start = "cash" if scenario.initial_weights is None else "the initial weights"
    held = f", from {start}" if scenario.frictions.has_costs else ""
    print_heading(console, f"{whose} weights at step {step} and factors {state.tolist()}{held}")
    _print_columns(
        console, "asset", scenario.market.asset_names, {"h": solution.weights(step, state)}
    )


def _print_values(console: Console, solution: Solution) -> None:
    values = {
        "exact value J*": solution.value(),
        "game value": solution.game_value(),
        "J* with sampled exploration": solution.value("sampled"),
        "J* with averaged exploration": solution.value("averaged"),
        "cost of sampled exploration": solution.exploration_cost("sampled"),
        "cost of averaged exploration": solution.exploration_cost("averaged"),
    }
    yearly = 1e4 / solution.scenario.years
    print_heading(console, "Certainty equivalent over the benchmark, from the initial factors")
    rows = [[name, figure(yearly * value, 2), figure(value, 9)] for name, value in values.items()]
    print_grid(console, ["", "bp a year", "over the horizon"], rows)


def _print_weights(console: Console, solution: Solution, step: int, state: Array) -> None:
    assets = solution.scenario.market.asset_names
    parts, funds = solution.decompose(step, state), solution.rescaled_funds(step, state)
    penalized = solution.penalized_kelly(step, state)
    print_heading(console, f"Optimal weights at step {step} and factors {state.tolist()}")
    console.print("h* = Kelly part + benchmark part + hedging part")
    columns = {"h*": solution.weights(step, state), "Kelly part": parts.kelly}
    columns |= {"benchmark part": parts.benchmark, "hedging part": parts.hedging}
    _print_columns(console, "asset", assets, columns)
    console.print("\nh* = (Kelly fund + θ (benchmark fund + hedging fund)) / (θ + 1)")
    headings = ["Kelly fund", "benchmark fund", "hedging fund"]
    _print_columns(console, "asset", assets, dict(zip(headings, funds, strict=True)))
    console.print("\nh* = Kelly portfolio + penalty for Nature's shift")
    columns = {"Kelly portfolio": penalized.kelly, "penalty": penalized.penalty}
    _print_columns(console, "asset", assets, columns)


def _print_game(console: Console, solution: Solution, step: int, state: Array) -> None:
    market = game_market(replace(solution.scenario, frictions=Frictions()))
    print_heading(console, "Nature's reply: shifts of the market noise and the exploration noise")
    noises = [str(index + 1) for index in range(market.num_noises)]
    _print_columns(console, "noise", noises, {"γ*": solution.noise_shift(step, state)})
    console.print()
    shift = solution.exploration_shift(step, state)
    _print_columns(console, "asset", market.asset_names, {"η*": shift})

    cost, game = solution.cost_function(step), solution.cost_function(step, game=True)
    print_heading(console, f"Least ln E exp(-θ ΣΔR) from step {step} on: X'PX/2 + p'X + r")
    if market.num_factors:
        columns = {f"P[:,{index}]": column for index, column in enumerate(cost.quadratic.T)}
        _print_columns(console, "factor", market.factor_names, columns | {"p": cost.linear})
    console.print(f"r = {figure(cost.constant, 6)}; in the game, r = {figure(game.constant, 6)}")


def _print_conditions(console: Console, solution: Solution) -> None:
    conditions = solution.conditions()
    rows = [
        ("curvature: least eigenvalue of M", conditions.curvature_margin, 0),
        ("risk resistance: least eigenvalue of N/(θ + 1)", conditions.risk_resistance_margin, 0),
        ("largest scale of Ψ under Ψ⁻¹ > θ dt N (enforced)", conditions.exploration_limit, 1),
        ("largest scale of Ψ under Ψ⁻¹ > θ dt V (paper)", conditions.paper_exploration_limit, 1),
    ]
    print_heading(console, "Conditions, each at its worst step")
    cells = [[name, f"{margin:.6g}", str(least)] for name, margin, least in rows]
    print_grid(console, ["", "margin", "holds above"], cells)


def _print_baselines(console: Console, task: RunTask) -> None:
    env, results = task.scoring_env(), []
    for name, policy in task.scored_baselines().items():
        episodes = PLANNER_EPISODES if name in PLANNERS else EPISODES
        with task.on_own_bound():
            score = rsbench_gym.evaluate(policy, env, episodes)
        results.append(Result(task=task.name, agent=name, seed=0, score=score))
    moved, too_large = moved_baselines(task, results), is_too_large(task.model)
    headings, rows, notes = regret_table(results, moved, too_large=too_large).grid()
    if task.frictions:
        notes = [*notes, f"mpc and myopic are slow to play, and got {PLANNER_EPISODES} episodes."]
    print_heading(console, "Baselines, a year")
    unseeded = [row[:-1] for row in rows]
    print_figures(console, Grid(["policy", *headings[1:-1]], unseeded, notes))


def _print_columns(
    console: Console, kind: str, names: Sequence[str], columns: Mapping[str, Array]
) -> None:
    rows = [
        [name, *(figure(column[index], 6) for column in columns.values())]
        for index, name in enumerate(names)
    ]
    print_grid(console, [kind, *columns], rows)
