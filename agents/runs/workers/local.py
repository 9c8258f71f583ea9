"""Jobs on this machine's cores."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue

from rsbench_gym import checks

from ..jobs import Job
from .interface import JobError
from .process import JobProcess, Order

MAX_WORKERS = 1024
POLL_SECONDS = 0.2  # Windows cannot interrupt an endless wait


class LocalWorkers:
    """Runs `count` jobs at a time, by default one for each core."""

    def __init__(self, count: int | None = None) -> None:
        count = _cores() if count is None else count
        self._count = checks.integer("workers", count, at_least=1, at_most=MAX_WORKERS)

    def run(
        self,
        jobs: Sequence[Job],
        run_folder: Path,
        on_progress: Callable[[Job, int], None],
        on_done: Callable[[Job, JobError | None], None],
    ) -> None:
        """See `Workers`. On Ctrl-C each running job stores a checkpoint first."""
        waiting, stop = deque(jobs), threading.Event()
        orders = {job: Order.of(job) for job in jobs}
        calls: SimpleQueue[Callable[[], None]] = SimpleQueue()  # for the caller's thread to make

        def go_on(job: Job, steps: int) -> bool:
            calls.put(partial(on_progress, job, steps))
            return not stop.is_set()

        def work() -> None:
            with JobProcess() as process:
                while not stop.is_set() and (job := _take(waiting)):
                    try:
                        if process.train(orders[job], run_folder, partial(go_on, job)):
                            calls.put(partial(on_done, job, None))
                    except JobError as error:
                        calls.put(partial(on_done, job, error))

        def attend() -> None:
            while any(thread.is_alive() for thread in threads) or not calls.empty():
                try:
                    call = calls.get(timeout=POLL_SECONDS)
                except Empty:
                    continue
                call()

        # Daemons, so that a second Ctrl-C ends this process at once, and its children with it.
        count = min(self._count, len(jobs))
        threads = [threading.Thread(target=work, daemon=True) for _ in range(count)]
        try:
            for thread in threads:
                thread.start()
            attend()
        except KeyboardInterrupt:
            print("Stopping. Another Ctrl-C quits at once.", file=sys.stderr)
            raise
        finally:
            stop.set()
            attend()


def _take(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
