"""Jobs on a Dask cluster, whose workers share no disk with the caller."""

import logging
import pickle
import shutil
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from rsbench_gym import InputError
from rsbench_gym.phrases import for_shell

from .. import source
from ..folders import checkpoints_of, new_folder
from ..jobs import Job
from ..tasks.own_market import files_of
from .interface import JobError
from .process import JobProcess, Order


class ClusterWorkers:
    """Runs a job on each thread of each worker. Dask reruns those of a worker that dies."""

    def __init__(self, address: str) -> None:
        """Check that the scheduler answers, so that a wrong address starts no run."""
        self._address = address
        with self._connect() as client:
            self.threads = sum(client.nthreads().values())

    def run(
        self,
        jobs: Sequence[Job],
        run_folder: Path,
        on_progress: Callable[[Job, int], None],
        on_done: Callable[[Job, JobError | None], None],
    ) -> None:
        """See `Workers`. Only finished jobs come back, so a stopped one starts again."""
        from distributed import KilledWorker, as_completed

        agents = {agent: agent.files() for agent in {job.agent for job in jobs}}
        tasks = {task: files_of(task.model.market) for task in {job.task for job in jobs}}
        with self._connect() as client:
            # As bytes, since Dask would take a dataclass or a dict apart to look for its futures.
            orders = [pickle.dumps((Order.of(j), agents[j.agent] | tasks[j.task])) for j in jobs]
            futures = client.map(_train_remotely, orders, release=source.release(), pure=False)
            pending = dict(zip(futures, jobs, strict=True))
            for future in as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
                job, outcome = pending[future], None
                try:
                    outcome = future.result()
                except (CancelledError, OSError) as error:
                    raise InputError(
                        f"lost the scheduler at {self._address} ({type(error).__name__}): "
                        f"finished runs are kept, and --resume {for_shell(run_folder)} goes on"
                    ) from None
                except KilledWorker:
                    outcome = ("each worker that tried it died", "")
                except Exception as error:
                    outcome = (f"the cluster could not run it: {type(error).__name__}: {error}", "")
                if isinstance(outcome, bytes):
                    _unpack(outcome, job.folder(run_folder))
                future.release()
                on_done(job, None if isinstance(outcome, bytes) else JobError(*outcome))

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs the extra "cluster", which is: pip install "dask[distributed]"'
            ) from None
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs what it raises
        try:
            return Client(self._address, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no Dask scheduler answers at {self._address!r}: {error}") from None


def _train_remotely(content: bytes, release: str) -> bytes | tuple[str, str]:
    """On a worker, return the job's files by their paths, pickled, or a `JobError`'s arguments."""
    from distributed import get_worker

    if (own := source.release()) != release:
        return f"its worker has rsbench-gym {own}, and this machine {release}: install the same", ""
    order, sources = pickle.loads(content)
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with tempfile.TemporaryDirectory(dir=worker.local_directory) as temporary:
        home, run_folder = Path(temporary, "home"), Path(temporary, "run")
        home.mkdir()
        _write_files(sources, home)
        try:
            with JobProcess(home) as process:
                # Dask cannot stop a thread, but it marks a task that nobody waits for.
                if not process.train(order, run_folder, lambda _: task.state != "cancelled"):
                    return "it was cancelled", ""
        except JobError as error:
            return str(error), error.details
        folder = run_folder / order.folder
        files = filter(Path.is_file, folder.rglob("*"))
        return pickle.dumps({f.relative_to(folder).as_posix(): f.read_bytes() for f in files})


def _unpack(content: bytes, folder: Path) -> None:
    with new_folder(folder) as scratch:
        _write_files(pickle.loads(content), scratch)
    shutil.rmtree(checkpoints_of(folder), ignore_errors=True)


def _write_files(files: dict[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
