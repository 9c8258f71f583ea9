"""`rsbench benchmark`."""

from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from rsbench_gym import InputError

from ..learners.settings import split_override
from ..learners.user_code import agent_name, is_reference, load_factory, source_digests
from ..policies.storage import read_manifest
from ..report import leaderboard_tables as tables
from ..report.ranking import Leaderboard
from ..runs.execution import Run
from ..runs.request import Request
from ..runs.suite import load_suite
from ..runs.workers import ClusterWorkers, LocalWorkers
from .running import Names, Overrides, built_in_learners, conclude, execute, resumed, with_budget
from .terminal import make_console, print_heading, print_results


def benchmark(
    *,
    agent: Names = None,
    task: Names = None,
    seeds: int | None = None,
    steps: int | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
    resume: Path | None = None,
) -> int:
    """Run agents on the standard suite with several seeds, and rank them.

    Parameters
    ----------
    agent
        Learners by name, or your own as package.module:function. By default all built-in ones but
        kelly-npg. The six baselines are always scored.
    task
        Some of merton, predictable, hedging, hard-benchmark, risk-averse, daily, large,
        us-industries and us-history. By default all.
    seeds
        How many times to train each agent on each task. By default 5.
    steps
        The budget of environment steps for each training. By default 500,000.
    overrides
        Replaces learners' settings, as KEY=VALUE or AGENT.KEY=VALUE.
    workers
        How many trainings to run at a time on this machine. By default one for each core.
    scheduler
        The address of a Dask scheduler, to train on its workers instead.
    out
        A new or empty folder. By default a new one under runs/.
    resume
        The folder of a benchmark, to finish as it was asked for.
    """
    if resume is not None and {agent, task, seeds, steps, overrides, out} != {None}:
        raise InputError(
            "--resume goes only with --workers or --scheduler: the run keeps its own settings"
        )
    if None not in (workers, scheduler):
        raise InputError("--workers is for this machine: leave it out with --scheduler")
    pool = LocalWorkers(workers) if scheduler is None else ClusterWorkers(scheduler)
    if resume is None:
        run = Run.start(_request(agent or (), task or (), seeds, steps, overrides or ()), out)
    else:
        run = resumed(resume, "benchmark")
        _require_same_code(run)
    console = make_console()
    if isinstance(pool, ClusterWorkers) and not pool.threads:
        console.print("The cluster has no worker yet. The runs wait for one.")
    execute(run, console, pool)
    _publish(Leaderboard(run.request, run.results), run.folder, console)
    return conclude(run, console)


def _require_same_code(run: Run) -> None:
    """Refuse to pool the runs of two versions of a user's algorithm."""
    unfinished = {job.agent: job.settings["factory"] for job in run.jobs if job.is_own}
    for reference in unfinished.values():
        load_factory(reference)
    now = source_digests()
    for job in run.request.jobs():
        if job.agent in unfinished and (folder := job.folder(run.folder)).exists():
            for name, digest in read_manifest(folder)["sources"].items():
                if now.get(name, digest) != digest:
                    raise InputError(
                        f"{name} has changed since {job.label} finished: put it back, start a new "
                        f"benchmark, or delete {run.folder}/*/{job.agent} to run them all again"
                    )


def _publish(board: Leaderboard, folder: Path, console: Console) -> None:
    board.write(folder)
    print_heading(console, f"{board.request.suite}: {tables.describe(board)}")
    for index, (title, table) in enumerate(tables.tables(board).items()):
        print_heading(console, title)
        print_results(console, table, intervals=index == 0)
    console.print(f"\n{tables.answer(board)}")


def _request(
    agents: Sequence[str],
    tasks: Sequence[str],
    seeds: int | None,
    steps: int | None,
    overrides: Sequence[str],
) -> Request:
    suite = load_suite()
    if any(split_override(text)[0].rpartition(".")[2] == "steps" for text in overrides):
        raise InputError("all agents of a benchmark have one budget: use --steps, not --set")
    own = [agent for agent in agents if is_reference(agent)]
    learners = built_in_learners([a for a in agents or suite.agents if a not in own], overrides)
    for reference in own:
        load_factory(reference)
        learners[agent_name(reference)] = {"factory": reference}
    return Request(
        tasks=suite.select(tasks),
        learners=with_budget(learners, suite.steps if steps is None else steps),
        seeds=suite.seeds if seeds is None else seeds,
        suite=suite.name,
        overrides=tuple(overrides),
    )
