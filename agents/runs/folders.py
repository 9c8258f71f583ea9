"""Folders that appear whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rsbench_gym import InputError
from rsbench_gym.writing import flush_to_disk


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which takes this name once its files are on the disk."""
    scratch = folder.with_name(f".{folder.name}.writing")
    shutil.rmtree(scratch, ignore_errors=True)  # a killed run's
    try:
        scratch.mkdir(parents=True)
        yield scratch
        for path in filter(Path.is_file, scratch.rglob("*")):
            with path.open("r+b") as file:
                flush_to_disk(file)
        scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def checkpoints_of(folder: Path) -> Path:
    """Return where the training for a policy folder keeps its checkpoints."""
    return folder.with_name(f"{folder.name}.partial")


def copy_readable(source: Path, target: Path, above: tuple[Path, ...] = ()) -> list[Path]:
    """Copy a file or a folder, through its links, and return what had to be left out.

    That is a broken link, a link that leads in a circle, a pipe, and all that cannot be read.
    """
    try:
        if source.is_file():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
            return []
        inside, paths = (*above, source.resolve()), sorted(source.iterdir())
        if any(each.is_relative_to(inside[-1]) for each in (*above, target.resolve())):
            return [source]
        if above:
            target.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError) as error:  # older Pythons raise the second for a loop of links
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise
        return [source]
    return [lost for path in paths for lost in copy_readable(path, target / path.name, inside)]


def refuse_broken_link(folder: Path, way_out: str) -> None:
    """Refuse a folder that lies behind a link to nothing, as to a disk that is not mounted."""
    for place in (folder, *folder.parents):
        if os.path.islink(place) and not os.path.exists(place):  # noqa: PTH110, PTH114 - never raise
            raise InputError(
                f"{place} is a link to {place.readlink()}, which is not there: put that back, or "
                f"{way_out}"
            )


def clear(folder: Path) -> None:
    """Remove all that is in a folder."""
    for path in folder.iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
