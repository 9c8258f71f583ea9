"""A child process that trains one job at a time.

It has one thread for linear algebra and random generators of its own, so a result does not depend
on who started it, and its crash takes no other job with it. `multiprocessing` would not do: a Dask
worker is a daemon, which may not use it.
"""

import contextlib
import math
import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, NamedTuple, Self

from rsbench_gym import InputError

from ..jobs import Job
from ..tasks.own_market import unpacked
from ..training import train
from .interface import JobError

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
PROGRESS_SECONDS = 0.2

# Ctrl-C is left to the parent, whose import path comes as the arguments.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve()"
)


class Order(NamedTuple):
    """A job on its way. Only the child unpacks its task, which may hold the user's code.

    `folder` is the job's, within the run's.
    """

    task: bytes
    fields: dict[str, Any]
    folder: Path
    needs_new_process: bool

    @classmethod
    def of(cls, job: Job) -> "Order":
        """Return the order for a job."""
        fields = {key: value for key, value in vars(job).items() if key != "task"}
        return cls(job.task.packed, fields, job.folder(Path()), job.agent.needs_new_process)

    def job(self) -> Job:
        """Return that job."""
        return Job(task=unpacked(self.task), **self.fields)


class JobProcess:
    """Starts on demand. It is reused where an agent allows, because loading torch takes seconds.

    Modules in `home`, which is then its working directory, come before any others.
    """

    def __init__(self, home: Path | None = None) -> None:
        self._home = home
        self._child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def train(self, order: Order, run_folder: Path, go_on: Callable[[int], bool]) -> bool:
        """Run `train` in the child, and return whether the job finished. Raises `JobError`."""
        try:
            return self._converse(order, run_folder, go_on)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            raise JobError(_ending(self._close(), error)) from None
        except JobError:
            self._close()
            raise
        finally:
            if order.needs_new_process:  # what a user's module remembers must not reach the next
                self._close()

    def _converse(self, order: Order, run_folder: Path, go_on: Callable[[int], bool]) -> bool:
        if order.needs_new_process or self._child is None or self._child.poll() is not None:
            self._close()
            paths = [*map(str, filter(None, [self._home])), *sys.path]
            self._child = subprocess.Popen(
                [sys.executable, "-u", "-P", "-c", _START, *map(os.path.abspath, paths)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=self._home,
                env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),
            )
        orders, replies = self._child.stdin, self._child.stdout
        assert orders is not None
        assert replies is not None
        _send(orders, (order, run_folder.absolute()))
        while True:
            kind, content = pickle.load(replies)
            if kind == "error":
                raise JobError(*content)
            if kind == "finished":
                return bool(content)
            _send(orders, go_on(content))

    def _close(self) -> int | None:
        """End the child, and return its exit status."""
        child, self._child = self._child, None
        if child is None:
            return None
        with contextlib.suppress(OSError), child:  # closes the pipes, at which the child exits
            pass
        return child.wait()


def serve() -> None:
    """Be the child, until the parent closes the pipe or dies."""
    # The pipes move aside, so that an agent's own input and output cannot corrupt them.
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(orders, inbox), daemon=True).start()
    asked = -math.inf

    def go_on(steps: int) -> bool:
        nonlocal asked
        if time.monotonic() - asked < PROGRESS_SECONDS:
            return True
        asked = time.monotonic()
        _reply(replies, "steps", steps)
        return bool(inbox.get())

    while True:
        order, run_folder = inbox.get()
        try:
            result = train(order.job(), run_folder, go_on)
            _reply(replies, "finished", result is not None)
        except BaseException as error:  # an agent's sys.exit() is a failure too
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            summary = type(error).__name__
            with contextlib.suppress(Exception):  # even its `__str__` may fail
                summary = f"{kind}{error}"
            _reply(replies, "error", (summary, traceback.format_exc()))


def _listen(orders: IO[bytes], inbox: SimpleQueue[Any]) -> None:
    try:
        while True:
            inbox.put(pickle.load(orders))
    except EOFError:
        pass
    except Exception:
        traceback.print_exc()
    os._exit(1)


def _reply(replies: IO[bytes], kind: str, content: object) -> None:
    try:
        _send(replies, (kind, content))
    except OSError:  # the parent has died
        os._exit(1)


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _ending(status: int | None, error: Exception) -> str:
    if status is None:
        return f"its process could not start: {error}"
    if status < 0:
        return f"its process was killed by signal {-status}"
    return f"its process exited with status {status}"
