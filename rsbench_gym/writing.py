"""Files that are written whole or not at all."""

import errno
import itertools
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .checks import InputError

# In bytes, where the system does not say.
USUAL_LIMITS = {"PC_NAME_MAX": 255, "PC_PATH_MAX": 32_767}


class FileInUseWarning(UserWarning):
    """A file could not be replaced, so its new content is beside it."""


def check_free(path: Path) -> None:
    """Refuse, before any long work, a path that `new_file` would refuse."""
    check_length(path)
    if os.path.lexists(path):
        raise InputError(f"{path} already exists: choose another name or delete it")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(f"cannot write {path}: choose a folder that exists and can be written to")


def check_length(path: Path) -> None:
    """Refuse a path that its disk could not hold, before any of its folders is made."""
    try:
        whole = os.fsencode(path.absolute())
    except UnicodeError:
        whole = b"\0"
    if b"\0" in whole:
        raise InputError(f"{str(path)!r} has a character that no file's name can: leave it out")
    most = _limit(path, "PC_NAME_MAX")
    for name in path.parts:
        if (size := len(os.fsencode(name))) > most:
            raise InputError(
                f"the name {name[:30]!r}... is too long for a file or a folder: it has {size:,} "
                f"bytes, and the disk allows {most}. Choose a shorter one"
            )
    if len(whole) >= (most := _limit(path, "PC_PATH_MAX")):
        raise InputError(
            f"the path to {path.name} would be too long: it has {len(whole):,} bytes, and the "
            f"system allows {most - 1:,}. Choose a shorter one"
        )


def flush_to_disk(file: BinaryIO) -> None:
    """Have what was written outlast a power cut, on any disk that can be asked to."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise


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
        partial.unlink(missing_ok=True)  # it could be a link to any other file
        with partial.open("xb") as file:
            file.write(text.encode(errors="backslashreplace"))  # as of an undecodable file name
            flush_to_disk(file)
        try:
            partial.replace(path)
        except PermissionError:
            _set_aside(partial, path, spare)
        else:
            with suppress(PermissionError):
                spare.unlink(missing_ok=True)
    finally:
        partial.unlink(missing_ok=True)


def _limit(path: Path, name: str) -> int:
    for folder in path.absolute().parents:
        with suppress(OSError, AttributeError):  # it is not there yet, or this is Windows
            if (limit := os.pathconf(folder, name)) > 0:
                return limit
    return USUAL_LIMITS[name]


def _set_aside(partial: Path, path: Path, spare: Path) -> None:
    try:
        partial.replace(spare)
        outcome = f"so its new content is in {spare.name}"
    except PermissionError:
        outcome = f"and so is {spare.name}: both are out of date"
    message = f"{path} is open in another program, {outcome}. Close it, and resume the run"
    warnings.warn(message, FileInUseWarning, stacklevel=3)
