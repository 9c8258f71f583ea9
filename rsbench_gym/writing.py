"""Files that are written whole or not at all, and never over another."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .checks import InputError


def check_free(path: Path) -> None:
    """Refuse, before any long work, a path that `new_file` would refuse."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists: choose another name or delete it")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(f"cannot write {path}: choose a folder that exists and can be written to")


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """Create a file, and remove it again if the block fails."""
    check_free(path)
    try:
        file = path.open("xb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
    except BaseException:
        path.unlink()
        raise
