"""Folders that appear whole or not at all."""

import os
import shutil
from pathlib import Path


def scratch_for(folder: Path) -> Path:
    """Return an empty folder, beside this one, in which to prepare it."""
    scratch = folder.with_name(f".{folder.name}.writing")
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    return scratch


def checkpoints_of(folder: Path) -> Path:
    """Return where the training for a policy folder keeps its checkpoints."""
    return folder.with_name(f"{folder.name}.partial")


def publish(scratch: Path, folder: Path) -> None:
    """Give a prepared folder its name, once its files are on the disk."""
    for path in filter(Path.is_file, scratch.rglob("*")):
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    scratch.rename(folder)
