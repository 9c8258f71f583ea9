"""Policy folders: `policy.json` describes the policy, and one more file holds its numbers."""

import json
import os
import platform
import zipfile
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsbench_gym import AffinePolicy, InputError, checks, files
from rsbench_gym.arrays import Array

FORMAT = 1
MANIFEST_FILE = "policy.json"
AFFINE_FILE = "affine.npz"
MODEL_FILE = "model.zip"
DIVERGED_KIND = "diverged"
OWN_KIND = "own"
KINDS = ("affine", "sb3-actor-critic", "sb3-sac", "sb3-td3")
LIBRARIES = ("rsbench-gym", "gymnasium", "numpy", "scipy", "pandas", "stable-baselines3", "torch")

CallablePolicy = Callable[[ArrayLike], Array]


def load(folder: str | os.PathLike[str]) -> CallablePolicy:
    """Return the policy in a run's `<task>/<agent>/seed-<n>` folder.

    It maps one observation, or a batch, to weights in the environment's own units.
    """
    path, manifest = Path(folder), read_manifest(folder)
    try:
        if manifest["kind"] == DIVERGED_KIND:
            raise InputError(f"its training diverged at step {manifest['steps']:,}")
        if manifest["kind"] == OWN_KIND:
            raise InputError(
                "a run stores only the score of your own algorithm's policy, unless that is an "
                "AffinePolicy: have the algorithm save it in assignment.folder"
            )
        kind = checks.choice("kind", manifest["kind"], KINDS)
        if kind == "affine":
            with (path / AFFINE_FILE).open("rb") as file, np.load(file) as arrays:
                return AffinePolicy(loadings=arrays["loadings"], intercepts=arrays["intercepts"])
        from ..sb3.network import load_network  # loads torch

        return load_network(path / MODEL_FILE, kind, **manifest["network"])
    except KeyError as error:
        raise InputError(f"cannot load the policy in {path}: {error} is missing") from error
    except (
        OSError,
        EOFError,
        ValueError,
        TypeError,
        RuntimeError,
        UnpicklingError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"cannot load the policy in {path}: {error}") from error


def read_manifest(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the content of a policy folder's `policy.json`."""
    try:
        manifest = json.loads(Path(folder, MANIFEST_FILE).read_bytes())
        if not isinstance(manifest, dict):
            raise InputError("it must hold one JSON object")
        files.check_format(manifest, FORMAT)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"there is no {MANIFEST_FILE} in {folder}: give a policy's folder, such as "
            f"<run>/predictable/ppo/seed-0"
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {Path(folder, MANIFEST_FILE)}: {error}") from None
    return manifest


def save_affine(policy: AffinePolicy, folder: Path) -> dict[str, Any]:
    """Write an affine policy's file, and return what `load` must know to read it."""
    np.savez(folder / AFFINE_FILE, loadings=policy.loadings, intercepts=policy.intercepts)
    return {"kind": "affine"}


def write_manifest(path: Path, format_number: int, content: Mapping[str, Any]) -> None:
    """Create a JSON file with a format number and the library versions. It must not exist."""
    versions = {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
    with path.open("x", encoding="utf-8") as file:
        json.dump({"format": format_number, **content, "versions": versions}, file, indent=2)
        file.write("\n")
