"""A run: a request carried out in a folder of its own."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from rsbench_gym import InputError

from ..policies.baselines import BASELINES
from .jobs import Job, joined_result, store_baseline, stored_result
from .request import LOCK_FILE, Request
from .results import RESULTS_FILE, Result, write_results
from .tasks import RunTask
from .workers import JobError, LocalWorkers, Workers

DEFAULT_PARENT = Path("runs")


class Run:
    """Make one with `start` or `resume`.

    Attributes
    ----------
    jobs
        The trainings still to finish.
    results
        Those finished so far, by task, with learners before baselines.
    failures
        What went wrong in each job that has no result.
    """

    def __init__(self, request: Request, folder: Path) -> None:
        self.request, self.folder = request, folder
        self.jobs = [job for job in request.jobs() if not job.folder(folder).exists()]
        self.results: list[Result] = []
        self.failures: dict[Job, JobError] = {}

    @classmethod
    def start(cls, request: Request, folder: Path | None) -> Self:
        """Claim a folder, even against a run that starts at the same moment."""
        try:
            folder = folder or _new_folder()
            folder.mkdir(parents=True, exist_ok=True)
            if any(folder.iterdir()):
                raise FileExistsError
            (folder / LOCK_FILE).touch(exist_ok=False)
            request.save(folder)
        except FileExistsError:
            raise InputError(
                f"{folder or DEFAULT_PARENT} already exists and is not an empty folder, and a run "
                f"overwrites nothing: choose another --out, or go on with that run by --resume"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write to {folder or DEFAULT_PARENT} ({error.strerror}): choose another "
                f"--out"
            ) from None
        return cls(request, folder)

    @classmethod
    def resume(cls, folder: Path) -> Self:
        """Take up the run in a folder where it stopped."""
        return cls(Request.load(folder), folder)

    def execute(
        self,
        on_progress: Callable[[Job, int], None],
        on_done: Callable[[Job, Result | JobError], None],
        workers: Workers | None = None,
    ) -> None:
        """Score the baselines and train the learners. results.csv grows as they finish."""

        def finish(job: Job, error: JobError | None) -> None:
            note = self.error_file(job)
            if error is None:
                note.unlink(missing_ok=True)
                result = stored_result(job.task, job.folder(self.folder))
                self._record([result])
                on_done(job, result)
            else:
                note.parent.mkdir(exist_ok=True)
                note.write_text(error.details or f"{error}\n", encoding="utf-8")
                self.failures[job] = error
                on_done(job, error)

        lock = FileLock(self.folder / LOCK_FILE)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"the run in {self.folder} is still going in another process"
            ) from None
        try:
            self._record(self._stored_results())
            (workers or LocalWorkers()).run(self.jobs, self.folder, on_progress, finish)
        finally:
            lock.release()

    def error_file(self, job: Job) -> Path:
        """Return where a failed job's traceback is kept, until the job succeeds."""
        return job.folder(self.folder).with_suffix(".error.txt")

    def results_on(self, task: RunTask) -> list[Result]:
        """Return one task's results."""
        return [result for result in self.results if result.task == task.name]

    def _stored_results(self) -> list[Result]:
        request, folder = self.request, self.folder
        stored = [(t, store_baseline(t, name, folder)) for t in request.parts for name in BASELINES]
        stored += [(job.task, job.folder(folder)) for job in request.jobs()]
        return [stored_result(task, path) for task, path in stored if path.exists()]

    def _record(self, results: list[Result]) -> None:
        self.results += results
        for task in self.request.tasks:
            names = [part.name for part in task.parts]
            for key in {(r.agent, r.seed) for r in results if task.walk and r.task in names}:
                pieces = [r for r in self.results if r.task in names and (r.agent, r.seed) == key]
                if len(pieces) == len(names):
                    self.results.append(joined_result(task, pieces, self.folder))
        tasks = [task.name for task in (*self.request.tasks, *self.request.parts)]
        agents = [*self.request.learners, *BASELINES]
        self.results.sort(key=lambda r: (tasks.index(r.task), agents.index(r.agent), r.seed))
        write_results(self.folder / RESULTS_FILE, self.results)


def _new_folder() -> Path:
    DEFAULT_PARENT.mkdir(exist_ok=True)
    stamp = datetime.now().strftime("%Y-%m-%d-%H%M%S")
    folder, attempt = DEFAULT_PARENT / stamp, 1
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            attempt += 1
            folder = DEFAULT_PARENT / f"{stamp}-{attempt}"
        else:
            return folder
