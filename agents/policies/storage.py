"""Policy folders: `policy.json` describes the policy, and one more file holds its numbers."""

import json
import os
import platform
import sys
import zipfile
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from rsbench_gym import AffinePolicy, InputError, checks, files
from rsbench_gym.arrays import Array
from rsbench_gym.checks import NotFiniteError
from rsbench_gym.scoring.player import Player

from .baselines import BASELINES, baseline

FORMAT = 1
MANIFEST_FILE = "policy.json"
AFFINE_FILE = "affine.npz"
MODEL_FILE = "model.zip"
# In a task's folder. A baseline that has no file of its own is solved again from it.
SCENARIO_FILE = "scenario.toml"
DIVERGED_KIND = "diverged"
NOT_STORED_KIND = "own"
KINDS = ("affine", "sb3", "sb3-actor-critic", "sb3-sac", "sb3-td3")
LIBRARIES = ("rsbench-gym", "gymnasium", "numpy", "scipy", "pandas", "stable-baselines3", "torch")

CallablePolicy = Callable[[ArrayLike], Array]


def load(folder: str | os.PathLike[str]) -> CallablePolicy:
    """Return the policy in a run's `<task>/<agent>/seed-<n>` folder.

    No code in the folder is run, so a stranger's is safe to open.

    Parameters
    ----------
    folder : str or path
        From any release.

    Returns
    -------
    callable
        From one observation, or a batch, to weights as shares of wealth, with any scaling inside
        it. One with a memory also has Stable-Baselines3's `predict`.

    Raises
    ------
    InputError
        If the training diverged, or its policy was code that a run does not store.

    Examples
    --------
    >>> import rsbench_agents
    >>> run = rsbench_agents.train([], scenario="merton", progress=False)
    >>> policy = rsbench_agents.load(run.folder / "merton" / "optimal" / "seed-0")
    >>> policy([0.0, 1.0, 0.0]).round(3).tolist()  # the factor, the time left, the return so far
    [1.0]
    """
    return rebuild(Path(folder), read_manifest(folder))


def rebuild(path: Path, manifest: Mapping[str, Any]) -> CallablePolicy:
    """Return the policy in a folder, given what `save` said of it."""
    try:
        if manifest["kind"] == DIVERGED_KIND:
            raise InputError(f"its training diverged at step {manifest['steps']:,}")
        if manifest["kind"] == NOT_STORED_KIND and manifest.get("agent") in BASELINES:
            return cast(
                CallablePolicy,
                baseline(manifest["agent"], path.resolve().parents[1] / SCENARIO_FILE),
            )
        if manifest["kind"] == NOT_STORED_KIND:
            reason = manifest.get("reason", "it is not an AffinePolicy")
            raise InputError(
                f"the run has only its score, because {reason}. A run stores affine policies and "
                f"Stable-Baselines3's own networks, which load without running anyone's code: have "
                f"the agent save any other in assignment.folder"
            )
        kind = checks.choice("kind", manifest["kind"], KINDS)
        if kind == "affine":
            with (path / AFFINE_FILE).open("rb") as file, np.load(file) as arrays:
                return AffinePolicy(loadings=arrays["loadings"], intercepts=arrays["intercepts"])
        from . import networks  # loads torch

        description = manifest["network"]
        if kind in networks.FIXED_KINDS:
            description = networks.fixed_description(kind, **description)
        return networks.load_network(path / MODEL_FILE, description)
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


def save(player: Player, folder: Path) -> dict[str, Any]:
    """Write a policy's file if it can have one, and return what policy.json must say of it."""
    policy, sb3 = player.policy, sys.modules.get("stable_baselines3.common.base_class")
    if type(policy) is AffinePolicy and not player.layers:  # a subclass may hold more
        np.savez(folder / AFFINE_FILE, loadings=policy.loadings, intercepts=policy.intercepts)
        return {"kind": "affine"}
    if sb3 is None or not isinstance(policy, sb3.BaseAlgorithm):
        return {"kind": NOT_STORED_KIND, "reason": f"it is {_kind_of(player)}"}
    from . import networks

    try:
        return {"kind": "sb3", "network": networks.save_network(player, folder / MODEL_FILE)}
    except NotFiniteError:
        raise
    except InputError as error:
        (folder / MODEL_FILE).unlink(missing_ok=True)
        return {"kind": NOT_STORED_KIND, "reason": str(error)}


def _kind_of(player: Player) -> str:
    wrapped = " in wrappers" if player.layers else ""
    return f"code of your own (a {type(player.policy).__name__}{wrapped})"


def write_manifest(path: Path, format_number: int, content: Mapping[str, Any]) -> None:
    """Create a JSON file with a format number and the library versions. It must not exist."""
    versions = {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
    with path.open("x", encoding="utf-8") as file:
        json.dump({"format": format_number, **content, "versions": versions}, file, indent=2)
        file.write("\n")
