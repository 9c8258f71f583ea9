"""A request carried out in a folder of its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Self

from rsbench_gym import InputError
from rsbench_gym.writing import numbered, replace_text

from ..policies.baselines import BASELINES, PLANNERS
from .folders import clear, refuse_broken_link
from .jobs import Job, joined_result, store_baselines, stored_result
from .lock import LOCK_FILE, locked
from .request import Request
from .results import RESULTS_FILE, Result, policy_folder, results_sheet
from .tasks import RunTask, WalkForwardTask
from .workers import JobError, LocalWorkers, Workers

DEFAULT_PARENT = Path("runs")


class RunState:
    """What a run folder holds, and what is left to do in it. Make one with `start` or `open`.

    Attributes
    ----------
    jobs
        The trainings that were unfinished when it was made.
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
        request.check_agents()
        wanted = folder or DEFAULT_PARENT / datetime.now().strftime("%Y-%m-%d-%H%M%S")
        request.check_names(wanted)
        refuse_broken_link(wanted, "choose another --out")
        try:
            _require_empty(folder)  # before the minute that a certificate can take
            request = replace(request, tasks=tuple(task.certified() for task in request.tasks))
            folder = folder or _new_folder(wanted)
            folder.mkdir(parents=True, exist_ok=True)
            _require_empty(folder)
            (folder / LOCK_FILE).touch(exist_ok=False)
            try:
                request.save(folder)
            except BaseException:  # without run.json it could be neither resumed nor used again
                clear(folder)
                raise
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
    def open(cls, folder: Path) -> Self:
        """Return the run in a folder as it stands, without changing anything there."""
        return cls(Request.load(folder), folder)

    def read_results(self) -> None:
        """Take in the results that the folder holds."""
        request, folder = self.request, self.folder
        names = [name for name in BASELINES if name in request.baselines or name not in PLANNERS]
        stored = [(t, policy_folder(folder, t.name, n, 0)) for t in request.parts for n in names]
        stored += [(job.task, job.folder(folder)) for job in request.jobs()]
        self.results = []
        self._add([stored_result(task, path) for task, path in stored if path.exists()])

    def read_failures(self) -> None:
        """Take in what went wrong when the unfinished jobs were last tried."""
        for job in self.jobs:
            if (note := self.error_file(job)).exists():
                details = note.read_text(encoding="utf-8", errors="backslashreplace")
                self.failures[job] = JobError(details.strip().rpartition("\n")[2], details)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other processes out of the folder."""
        with locked(self.folder):
            self.jobs = self.unfinished  # another process may have done some since
            yield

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
                self._add([result])
                results_sheet(self.results).write(self.folder / RESULTS_FILE)
                on_done(job, result)
            else:
                note.parent.mkdir(exist_ok=True)
                replace_text(note, error.details or f"{error}\n")
                self.failures[job] = error
                on_done(job, error)

        self.request.save_agents(self.folder)
        for task in self.request.parts:
            in_suite = self.request.suite is not None
            store_baselines(task, self.request.baselines, self.folder, in_suite=in_suite)
        self.read_results()
        results_sheet(self.results).write(self.folder / RESULTS_FILE)
        (workers or LocalWorkers()).run(self.jobs, self.folder, on_progress, finish)

    @property
    def unfinished(self) -> list[Job]:
        """The trainings that have no result yet."""
        return [job for job in self.jobs if not job.folder(self.folder).exists()]

    def error_file(self, job: Job) -> Path:
        """Return where a failed job's traceback is kept, until the job succeeds."""
        return job.folder(self.folder).with_suffix(".error.txt")

    def results_on(self, task: RunTask) -> list[Result]:
        """Return one task's results."""
        return [result for result in self.results if result.task == task.name]

    def has_baselines(self, task: RunTask) -> bool:
        """Return whether all of a task's are scored, as they are before any training begins."""
        return any(result.agent == [*BASELINES][-1] for result in self.results_on(task))

    def _add(self, results: list[Result]) -> None:
        self.results += results
        for walk in (task for task in self.request.tasks if isinstance(task, WalkForwardTask)):
            names = [fold.name for fold in walk.folds]
            for key in {(r.agent, r.seed) for r in results if r.task in names}:
                pieces = [r for r in self.results if r.task in names and (r.agent, r.seed) == key]
                if len(pieces) == len(names):
                    self.results.append(joined_result(walk, pieces, self.folder))
        tasks = [task.name for task in (*self.request.tasks, *self.request.parts)]
        agents = [*(agent.name for agent in self.request.agents), *BASELINES]
        self.results.sort(key=lambda r: (tasks.index(r.task), agents.index(r.agent), r.seed))


def _require_empty(folder: Path | None) -> None:
    if folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FileExistsError


def _new_folder(wanted: Path) -> Path:
    wanted.parent.mkdir(exist_ok=True)
    folders = numbered(wanted)
    while True:
        with suppress(FileExistsError):
            (folder := next(folders)).mkdir()
            return folder
