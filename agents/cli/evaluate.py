"""`rsbench evaluate`."""

from pathlib import Path
from typing import Any

from rich.console import Console

import rsbench_gym
from rsbench_gym import InputError, Score, checks
from rsbench_gym.scoring.display import figure
from rsbench_gym.scoring.origin import origin_of
from rsbench_gym.scoring.score import remarks

from ..policies import storage
from ..policies.baselines import BASELINES, baseline
from ..policies.sized import SizedPolicy
from ..report.limited import limited_notes, moved_baselines
from ..report.sentences import describe
from ..report.sizes import baseline_fallback
from ..report.terminal import (
    make_console,
    print_figures,
    print_grid,
    print_heading,
    print_task_notes,
)
from ..runs.request import Request
from ..runs.results import Result
from ..runs.tasks import DEFAULT_SCENARIO, RunTask
from .options import NO_FLAGS, TaskFlags
from .sources import NO_FILES, DataFlags


def evaluate(
    policy: str,
    /,
    *,
    flags: TaskFlags = NO_FLAGS,
    data: DataFlags = NO_FILES,
    split: str | None = None,
    episodes: int = 4096,
    seed: int = 0,
    method: str = "auto",
    exploration: str | None = None,
    diagnose: bool = False,
) -> None:
    """Score a stored policy or a baseline.

    With no task named, a folder is scored on its own task and a baseline on predictable. On other
    data, a stored policy finds its columns by name, and keeps its own scaling of the factors.

    Parameters
    ----------
    policy
        A run's TASK/AGENT/seed-N folder, or one of optimal, kelly, fractional-kelly, tracker,
        equal-weight, min-variance, naive and cash.
    split
        On history: train, validation or, by default, test.
    episodes
        How many to simulate.
    seed
        Fixes the simulation, or the bootstrap.
    method
        exact, tilted or monte-carlo; auto takes the first that applies.
    exploration
        sampled or averaged, to score with the exploration noise on.
    diagnose
        Also say where the regret comes from.
    """
    player: Any
    if policy in BASELINES:
        task = flags.named_task(data) or RunTask.synthetic(DEFAULT_SCENARIO, **flags.keywords)
        player = baseline(policy, (policy == "min-variance" and task.history) or task.model)
        remarks_on_it = baseline_fallback(task) if "kelly" in policy or policy == "optimal" else []
    elif Path(policy).exists():
        player = storage.load(policy)
        named = flags.named_task(data.with_defaults_of(origin_of(player)))
        task = named or _own_task(Path(policy), flags)
        remarks_on_it = [player.reason] if isinstance(player, SizedPolicy) else []
    else:
        raise InputError(
            f"unknown policy {policy!r}: it is not a folder, and the baselines are "
            f"{checks.quoted(BASELINES)}"
        )
    if split is None:
        split = "test"
    elif not task.has_splits:
        raise InputError("--split is for a history: give --dataset too, or leave it out")
    env = task.scoring_env(split)
    score = rsbench_gym.evaluate(
        player, env, episodes, seed, method=method, exploration=exploration
    )
    if policy in BASELINES:
        result = Result(task=task.name, agent=policy, seed=0, score=score)
        remarks_on_it += limited_notes(moved_baselines(task, [result]))
    diagnosis = rsbench_gym.diagnose(player, env, episodes, seed) if diagnose else None

    console = make_console()
    print_task_notes(console, task)
    console.print(f"{policy} on {task.name}: {describe(task, split)}", style="bold")
    if score.backtest is None:
        _print_regret(console, score, episodes)
    else:
        print_figures(console, score.backtest._grid())
    for remark in remarks_on_it:
        console.print(remark)
    if diagnosis is not None:
        print_heading(console, "Where the regret comes from")
        print_figures(console, diagnosis._grid())


def _own_task(folder: Path, flags: TaskFlags) -> RunTask:
    name = storage.read_manifest(folder).get("task")
    run = storage.run_folder_of(folder)
    for task in Request.load(run).parts if run else ():
        if task.name == name:
            return task.changed(**flags.keywords)
    raise InputError(
        f"{folder} was trained on {name!r}, but is no longer inside its run folder: give "
        f"--scenario or --dataset"
    )


def _print_regret(console: Console, score: Score, episodes: int) -> None:
    figures = {
        "certainty equivalent": score.certainty_equivalent,
        "regret": score.regret,
        "standard error": score.regret_stderr,
        "solver's error, at most": score.solver_error if score.is_imprecise else None,
    }
    rows = [
        [name, figure(score.basis_points(value), 2), figure(value, 6)]
        for name, value in figures.items()
        if value is not None
    ]
    print_grid(console, ["", "bp a year", "over the horizon"], rows)
    sample = ""
    if score.effective_episodes is not None:
        sample = f", {episodes:,} episodes ({score.effective_episodes:,.0f} in effect)"
    console.print(f"Method: {score.method}{sample}.")
    for remark in remarks(score):
        console.print(remark)
