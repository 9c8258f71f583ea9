"""What `train` and `benchmark` both do with a run, from its folder to its report."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rsbench_gym import InputError, checks
from rsbench_gym.for_agents.tasks import ScenarioLike
from rsbench_gym.phrases import for_shell

from ..learners.registry import AgentsLike, with_functions
from ..report.page import write_report
from ..report.ranking import LEADERBOARD_FILE
from ..runs.request import Request
from ..runs.resuming import ready_to_resume
from ..runs.run_state import RunState
from ..runs.tasks.own_market import is_own
from ..runs.tasks.synthetic import scenario_of
from ..runs.workers import ClusterWorkers, LocalWorkers, Workers
from .progress import progress_of
from .run import Run, as_path, leaderboard_sheet, sections_of

_FLAG = re.compile(r"(?<![\w/'-])(?<!train )(?<!benchmark )--([a-z][a-z-]*)")


class TrainingWarning(UserWarning):
    """Some trainings of a run failed."""


class UnfairScoreWarning(UserWarning):
    """Some policies of a run learnt while they were scored."""


class TrainingError(InputError):
    """Every training of a run failed. `run` still has the baselines."""

    run: Run


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped the run in `folder`."""

    folder: Path


class RunNotWritten(OSError):
    """The run in `folder` stopped because a file could not be written, as on a full disk."""

    folder: Path


@contextmanager
def errors_in_keywords() -> Iterator[None]:
    """Respell the flags in an error's message as keywords, and keep it as it was in `in_flags`."""
    try:
        yield
    except InputError as error:
        vars(error).setdefault("in_flags", str(error))
        error.args = (_FLAG.sub(lambda flag: f"`{flag[1].replace('-', '_')}`", str(error)),)
        raise


def workers_of(count: int | None, scheduler: str | None) -> Workers:
    """Return where to train. This comes first, so that a wrong address starts no run."""
    if count is not None and scheduler is not None:
        raise InputError("--workers is for this machine: leave it out with --scheduler")
    return LocalWorkers(count) if scheduler is None else ClusterWorkers(scheduler)


def started(request: Request, out: str | os.PathLike[str] | None) -> RunState:
    """Return a new run."""
    return RunState.start(request, None if out is None else as_path("out", out))


def resumed(
    folder: str | os.PathLike[str],
    command: str,
    functions: AgentsLike | None,
    others: Mapping[str, object],
    scenario: ScenarioLike | None = None,
) -> RunState:
    """Return the run in a folder, if this command started it and nothing else is asked for."""
    for name, value in others.items():
        if value is not None and value is not False:
            raise InputError(
                f"--resume takes no other flag but --workers or --scheduler, and got "
                f"--{name.replace('_', '-')}: the run keeps its own settings"
            )
    if isinstance(functions, str) or any(isinstance(each, str) for each in _listed(functions)):
        raise InputError(
            "--resume takes no other flag, not even --agent with a name: the run keeps its own "
            "settings"
        )
    path = as_path("resume", folder)
    given = None if scenario is None else scenario_of(scenario)
    request = Request.load(path)
    if request.command != command:
        raise InputError(
            f"{path} is not a run of rsbench {command}: use rsbench {request.command} --resume "
            f"{for_shell(path)}"
        )
    request = replace(request, agents=with_functions(request.agents, functions or ()))
    return RunState(ready_to_resume(request, path, given), path)


def carry_out(state: RunState, workers: Workers, progress: bool) -> Run:
    """Do what is left of a run, write its report, and say what failed."""
    stop: RunInterrupted | RunNotWritten
    try:
        with state.claimed():
            run = _execute(state, workers, progress)
    except (KeyboardInterrupt, OSError) as cause:
        kept = f"what has finished is kept. To go on: {_way_on(state)}"
        if isinstance(cause, OSError):
            stop = RunNotWritten(f"cannot write to {state.folder} ({cause}): {kept}")
            vars(stop)["in_flags"] = str(stop).partition(" To go on")[0]
        else:
            stop = RunInterrupted(kept)
        stop.folder = state.folder
        raise stop from None
    if learners := {each.agent: None for each in state.results if each.score.learns_while_scored}:
        message = (
            f"a policy of {checks.quoted(learners)} learnt from the episodes that scored it, so "
            f"its results are flagged as learns_while_scored. Keep a policy's memory in the state "
            f"of its `predict`, and learn only in the assignment's environments"
        )
        warnings.warn(message, UnfairScoreWarning, stacklevel=3)
    if run.failures:
        lines = [*run.failures, f"To try again: {_way_on(state)}"]
        if len(run.failures) < len(state.request.jobs()):
            warnings.warn("\n".join(lines), TrainingWarning, stacklevel=3)
        else:
            error = TrainingError("\n".join(lines))
            error.run = run
            if details := next(iter(state.failures.values())).details:
                error.add_note(f"\nIn the agent's process:\n{details}")
            raise error
    return run


def _execute(state: RunState, workers: Workers, progress: bool) -> Run:
    display = progress_of(state, is_shown=progress)
    if isinstance(workers, ClusterWorkers) and not workers.threads:
        display.say("The cluster has no worker yet. The runs wait for one.")
    with display.shown():
        state.execute(display.on_progress, display.on_done, workers)
    run = Run(state)
    if state.request.suite is not None:
        leaderboard_sheet(state).write(state.folder / LEADERBOARD_FILE)
    write_report(state, sections_of(run))
    return run


def _listed(agents: AgentsLike | None) -> list[object]:
    return list(agents) if isinstance(agents, list | tuple) else []


def _way_on(run: RunState) -> str:
    functions = [agent.name for agent in run.request.agents if agent.packed]
    again = f"<the functions {', '.join(functions)}, given as before>, " if functions else ""
    if any(is_own(task.model.market) for task in run.request.tasks):
        again += "scenario=<as before>, "
    return f"rsbench_agents.{run.request.command}({again}resume={str(run.folder)!r})"
