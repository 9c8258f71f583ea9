"""One process at a time in a run's folder."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from rsbench_gym import InputError

LOCK_FILE = ".lock"
# On a disk that has no locks, this file is there for as long as the run is going.
RUNNING_FILE = ".running"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out. Where the disk has locks, the system drops a killed process's."""
    is_soft = not _has_locks(folder)
    lock = SoftFileLock(folder / RUNNING_FILE) if is_soft else FileLock(folder / LOCK_FILE)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"the run in {folder} is still going in another process: wait for it, or stop it"
            + (f". If it was killed, delete {folder / RUNNING_FILE}" if is_soft else "")
        ) from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Some mounts of Lustre, NFS and FUSE have none."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
