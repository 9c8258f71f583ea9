"""How far a run has got: on a terminal, in a notebook, or nowhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape

from rich import progress as bars

from rsbench_gym.phrases import counted

from ..report.terminal import make_console, print_lines
from ..runs.jobs import Job
from ..runs.results import Result
from ..runs.run_state import RunState
from ..runs.workers import JobError

REDRAW_SECONDS = 0.5


class Progress:
    """Shows nothing."""

    def __init__(self, run: RunState) -> None:
        self._run, self._done = run, 0

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Be on view for the length of the block."""
        yield

    def say(self, line: str) -> None:
        """Show a line that stays."""

    def on_progress(self, job: Job, steps: int) -> None:
        """Show how many steps a job has taken."""

    def on_done(self, job: Job, outcome: Result | JobError) -> None:
        """Show that a job has ended."""
        self._done, status = self._done + 1, "failed"
        if isinstance(outcome, Result):
            status = (
                f"{'diverged after ' if outcome.diverged else ''}{counted(outcome.steps, 'step')}"
            )
        self.say(f"[{self._done}/{len(self._run.jobs)}] {job.label}: {status}")


def progress_of(run: RunState, *, is_shown: bool) -> Progress:
    """Return the display that suits where this program runs."""
    if not is_shown:
        return Progress(run)
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return _InNotebook(run) if hasattr(shell, "kernel") else _OnTerminal(run)


class _InLines(Progress):
    def __init__(self, run: RunState) -> None:
        super().__init__(run)
        self._console = make_console()
        for task in run.request.tasks:
            print_lines(self._console, task.data_notes())
        self.say(f"{counted(len(run.jobs), 'training')} to do in {run.folder}")

    def say(self, line: str) -> None:
        self._console.print(line, soft_wrap=True)


class _OnTerminal(_InLines):
    """A bar for each running job, unless the output is a file."""

    @contextmanager
    def shown(self) -> Iterator[None]:
        self._bars = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeRemainingColumn(),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._ids = {
            job: self._bars.add_task(job.label, total=job.steps, visible=False)
            for job in self._run.jobs
        }
        with self._bars:
            yield

    def on_progress(self, job: Job, steps: int) -> None:
        self._bars.update(self._ids[job], completed=steps, visible=True)

    def on_done(self, job: Job, outcome: Result | JobError) -> None:
        self._bars.remove_task(self._ids.pop(job))
        super().on_done(job, outcome)


class _InNotebook(_InLines):
    """One output that is redrawn. Rich's own would need ipywidgets."""

    @contextmanager
    def shown(self) -> Iterator[None]:
        self._running, self._drawn = dict[Job, int](), 0.0
        display = sys.modules["IPython.display"].display
        self._output = display(self._content(), raw=True, display_id=True)
        try:
            yield
        finally:
            self._running.clear()
            self._draw()

    def on_progress(self, job: Job, steps: int) -> None:
        self._running[job] = min(steps, job.steps)
        if time.monotonic() - self._drawn > REDRAW_SECONDS:
            self._draw()

    def on_done(self, job: Job, outcome: Result | JobError) -> None:
        self._running.pop(job, None)
        super().on_done(job, outcome)
        self._draw()

    def _draw(self) -> None:
        self._output.update(self._content(), raw=True)
        self._drawn = time.monotonic()

    def _content(self) -> dict[str, str]:
        total = len(self._run.jobs)
        rows = [(self._done, total, f"{self._done} of {counted(total, 'training')} done")]
        rows += [
            (steps, job.steps, f"{job.label}: {steps / job.steps:.0%}")
            for job, steps in self._running.items()
        ]
        html = "".join(
            f'<div><progress value="{value}" max="{end}"></progress> {escape(text)}</div>'
            for value, end, text in rows
        )
        return {"text/html": html, "text/plain": "\n".join(text for *_, text in rows)}
