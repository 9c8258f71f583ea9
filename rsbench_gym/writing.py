"""Files that are written whole or not at all."""

import itertools
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .checks import InputError


class FileInUseWarning(UserWarning):
    """A file could not be replaced, so its new content is beside it."""


def check_free(path: Path) -> None:
    """Refuse, before any long work, a path that `new_file` would refuse."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists: choose another name or delete it")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(f"cannot write {path}: choose a folder that exists and can be written to")


def numbered(stem: str | Path, suffix: str = "") -> Iterator[Path]:
    """Yield a path, and then the same with -2, -3 and so on, for as long as each is taken."""
    yield Path(f"{stem}{suffix}")
    yield from (Path(f"{stem}-{number}{suffix}") for number in itertools.count(2))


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


def replace_text(path: Path, text: str) -> None:
    """Write a file in one step, so that an interruption or a full disk leaves the last one whole.

    Windows will not replace a file that a spreadsheet has open. The text then goes beside it.
    """
    partial, spare = path.with_name(f"{path.name}.partial"), path.with_stem(f"{path.stem}.new")
    try:
        with partial.open("wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        try:
            partial.replace(path)
        except PermissionError:
            _set_aside(partial, path, spare)
        else:
            with suppress(PermissionError):
                spare.unlink(missing_ok=True)
    finally:
        partial.unlink(missing_ok=True)


def _set_aside(partial: Path, path: Path, spare: Path) -> None:
    try:
        partial.replace(spare)
        outcome = f"so its new content is in {spare.name}"
    except PermissionError:
        outcome = f"and so is {spare.name}: both are out of date"
    message = f"{path} is open in another program, {outcome}. Close it, and resume the run"
    warnings.warn(message, FileInUseWarning, stacklevel=3)
