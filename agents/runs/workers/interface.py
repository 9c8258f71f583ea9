"""What a run needs from its workers."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from ..jobs import Job


class JobError(Exception):
    """Why a job has no result, in one line, with the traceback in `details` if there is one."""

    def __init__(self, message: str, details: str = "") -> None:
        # A file name that is not UTF-8 leaves characters in it that cannot be printed or written.
        super().__init__(message.encode(errors="backslashreplace").decode())
        self.details = details


class Workers(Protocol):
    """Something that carries out jobs."""

    def run(
        self,
        jobs: Sequence[Job],
        run_folder: Path,
        on_progress: Callable[[Job, int], None],
        on_done: Callable[[Job, JobError | None], None],
    ) -> None:
        """Give each job its folder in the run, or pass on its error. Ctrl-C stops them all."""
