"""What `train` and `benchmark` both do with a run."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from rsbench_gym import InputError, checks

from ..learners.registry import LEARNERS
from ..learners.settings import MAX_COUNT, chosen_settings
from ..policies.baselines import BASELINES
from ..report import sentences as wording
from ..runs.execution import Run
from ..runs.jobs import Job
from ..runs.request import REPORT_FILE
from ..runs.results import RESULTS_FILE, Result
from ..runs.workers import JobError, Workers

Names = Annotated[tuple[str, ...] | None, Parameter(consume_multiple=True)]
Overrides = Annotated[Names, Parameter(name="--set")]


def built_in_learners(agents: Sequence[str], overrides: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return the settings of those agents that are learners. A baseline may be named too."""
    names = [checks.choice("agent", name, [*LEARNERS, *BASELINES]) for name in agents]
    return chosen_settings([name for name in names if name in LEARNERS], overrides)


def with_budget(learners: dict[str, dict[str, Any]], steps: int) -> dict[str, dict[str, Any]]:
    """Return the learners' settings with one budget for all."""
    budget = checks.integer("steps", steps, at_least=1, at_most=MAX_COUNT)
    return {name: settings | {"steps": budget} for name, settings in learners.items()}


def resumed(folder: Path, command: str) -> Run:
    """Return the run in a folder, if this command started it."""
    run = Run.resume(folder)
    if _command(run) != command:
        raise InputError(f"{folder} is not a run of rsbench {command}: use {_way_on(run)}")
    return run


def execute(run: Run, console: Console, workers: Workers | None = None) -> None:
    """Show a bar for each running job on a terminal, and everywhere a line for each that ends."""
    console.print(
        f"{wording.count(len(run.jobs), 'training')} to do in {run.folder}", soft_wrap=True
    )
    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    bars = {job: progress.add_task(job.label, total=job.steps, visible=False) for job in run.jobs}

    def on_progress(job: Job, steps: int) -> None:
        progress.update(bars[job], completed=steps, visible=True)

    def on_done(job: Job, outcome: Result | JobError) -> None:
        progress.remove_task(bars.pop(job))
        status = "failed"
        if isinstance(outcome, Result):
            status = f"{'diverged after ' if outcome.diverged else ''}{outcome.steps:,} steps"
        console.print(f"[{len(run.jobs) - len(bars)}/{len(run.jobs)}] {job.label}: {status}")

    try:
        with progress:
            run.execute(on_progress, on_done, workers)
    except KeyboardInterrupt:
        print(f"To go on: {_way_on(run)}", file=sys.stderr)
        raise


def conclude(run: Run, console: Console) -> int:
    """Write the report, say where things are and what failed, and return the exit status."""
    from ..report import write_report  # loads Matplotlib

    write_report(run)
    console.print("\nRates are a year; bp is basis points over the benchmark.")
    console.print(f"Report:  {run.folder / REPORT_FILE}", soft_wrap=True)
    console.print(f"Results: {run.folder / RESULTS_FILE}", soft_wrap=True)
    for job, error in run.failures.items():
        where = f" (traceback in {run.error_file(job)})" if error.details else ""
        print(f"error: {job.label} failed: {error}{where}", file=sys.stderr)
    if run.failures:
        print(f"To try those again: {_way_on(run)}", file=sys.stderr)
    return 1 if run.failures else 0


def _command(run: Run) -> str:
    return "train" if run.request.suite is None else "benchmark"


def _way_on(run: Run) -> str:
    return f"rsbench {_command(run)} --resume {shlex.quote(str(run.folder))}"
