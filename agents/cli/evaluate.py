"""`rsbench evaluate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import rsbench_gym
from rsbench_gym import InputError, Score, checks
from rsbench_gym.for_agents.scoring import lowest_regret, origin_of, remarks
from rsbench_gym.for_agents.tasks import is_too_large
from rsbench_gym.scoring.display import Grid, figure, grid_of

from ..policies import storage
from ..policies.baselines import BASELINES, PLANNERS
from ..policies.sized import SizedPolicy
from ..report.limited import limited_notes, moved_baselines
from ..report.sentences import REFERENCE_NOTE, TOO_LARGE_NOTE, reference_names
from ..report.tables import span
from ..report.terminal import (
    make_console,
    print_figures,
    print_heading,
    print_lines,
)
from ..runs.request import Request
from ..runs.results import Result
from ..runs.tasks import DEFAULT_SCENARIO, RunTask, SyntheticTask
from ..runs.tasks.synthetic import is_reference, scenario_of
from .options import NO_FLAGS, TaskFlags
from .sources import NO_FILES, DataFlags


def evaluate(
    policy: str,
    /,
    *,
    against: str | None = None,
    flags: TaskFlags = NO_FLAGS,
    data: DataFlags = NO_FILES,
    split: str | None = None,
    episodes: int = 4096,
    seed: int = 0,
    method: str = "auto",
    exploration: str | None = None,
    diagnose: bool = False,
    lookahead: int | None = None,
    no_certify: bool = False,
) -> None:
    """Score a stored policy or a baseline, or compare two.

    With no task named, a folder is scored on its own task and a baseline on predictable. On other
    data, a stored policy finds its columns by name, and keeps its own scaling of the factors.

    Parameters
    ----------
    policy
        A run's TASK/AGENT/seed-N folder, or one of optimal, mpc, myopic, kelly, fractional-kelly,
        tracker, equal-weight, min-variance, naive and cash.
    against
        Another of those. It prints by how much the first beats it on the same paths, with a 95%
        interval. If only this one is a folder, the task is by default its own.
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
    lookahead
        The steps that the baseline mpc plans. By default 6.
    no_certify
        Measure regret from the quick upper bound, where a certified range could take a minute. On
        its own task, a stored policy is always measured from its run's bound.
    """
    if is_reference(flags.scenario):  # a stored baseline may need the kind that it registers
        scenario_of(str(flags.scenario))
    names = [policy] if against is None else [policy, against]
    stored = {name: _stored(name) for name in names if _is_folder(name)}
    if lookahead is not None and ("mpc" not in names or "mpc" in stored):
        raise InputError("--lookahead is for the baseline mpc: name it, or leave the flag out")
    if against is not None and (method != "auto" or exploration is not None or diagnose):
        raise InputError("--against takes none of --method, --exploration and --diagnose")
    task = _task(stored, flags, data, certify=not no_certify)
    players = [
        stored[name] if name in stored else _baseline(task, name, lookahead) for name in names
    ]
    env, console = task.scoring_env(split), make_console()
    with task.on_own_bound():
        if against is None:
            score = rsbench_gym.evaluate(
                players[0], env, episodes, seed, method=method, exploration=exploration
            )
            scores, grid = [score], _score_grid(score, episodes)
        else:
            comparison = rsbench_gym.compare(players[0], players[1], env, episodes, seed)
            scores, grid = [*comparison.scores], grid_of(comparison)
        diagnosis = rsbench_gym.diagnose(players[0], env, episodes, seed) if diagnose else None

    print_lines(console, task.data_notes())
    console.print(f"{' against '.join(names)} on {task.name}: {task.describe(split)}", style="bold")
    print_figures(console, grid)
    given = [
        Result(task=task.name, agent=name, seed=0, score=score)
        for name, score in zip(names, scores, strict=True)
        if name not in stored
    ]
    notes = [player.reason for player in players if isinstance(player, SizedPolicy)]
    if any("kelly" in each.agent or each.agent == "optimal" for each in given):
        notes += task.baseline_notes()
    if reference_names(given) and "optimal" in names:
        notes.append(REFERENCE_NOTE)
    if against is None and scores[0].is_upper_bound and is_too_large(task.model):
        notes.append(TOO_LARGE_NOTE)
    for note in [*notes, *limited_notes(moved_baselines(task, given) if given else [])]:
        console.print(note)
    if diagnosis is not None:
        print_heading(console, "Where the regret comes from")
        print_figures(console, grid_of(diagnosis))


def _is_folder(name: str) -> bool:
    """A user's folder keeps a planner's name."""
    is_own = name in PLANNERS and Path(name, storage.MANIFEST_FILE).is_file()
    return is_own or name not in BASELINES


def _baseline(task: RunTask, name: str, lookahead: int | None) -> Any:
    if name not in PLANNERS:
        return task.baseline(name)
    return task.planner(name, lookahead if name == "mpc" else None)


def _stored(folder: str) -> Any:
    if not Path(folder).exists():
        raise InputError(
            f"unknown policy {folder!r}: it is not a folder, and the baselines are "
            f"{checks.quoted(BASELINES)}"
        )
    return storage.load(folder)


def _task(
    stored: Mapping[str, Any], flags: TaskFlags, data: DataFlags, *, certify: bool
) -> RunTask:
    """Return the task that is named, or else the first stored policy's, or else the default."""
    if not stored:
        task = flags.named_task(data) or SyntheticTask.of(DEFAULT_SCENARIO, **flags.keywords)
    else:
        folder, policy = next(iter(stored.items()))
        named = flags.named_task(data.with_defaults_of(origin_of(policy)))
        task = named or _own_task(Path(folder), flags)
        if named is None and not flags.keywords:  # it keeps its run's bound
            return task
    return task.certified() if certify else task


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


def _score_grid(score: Score, episodes: int) -> Grid:
    if score.backtest is not None:
        return grid_of(score.backtest)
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
    if score.regret is not None and score.range_width is not None:
        low, high = lowest_regret(score.regret, score.range_width, True), score.regret
        rows[1][1:] = span(score.basis_points(low), score.basis_points(high), 2), span(low, high, 6)
    sample = ""
    if score.effective_episodes is not None:
        sample = f", {episodes:,} episodes ({score.effective_episodes:,.0f} in effect)"
    notes = [f"Method: {score.method}{sample}.", *remarks(score)]
    return Grid(["", "bp a year", "over the horizon"], rows, notes)
