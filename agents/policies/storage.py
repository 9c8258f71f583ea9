"""Policy folders: `policy.json` describes the policy, and one more file holds its numbers."""

import json
import os
import platform
import sys
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from rsbench_gym import (
    AffinePolicy,
    Frictions,
    InputError,
    checks,
    files,
    load_history,
    load_scenario,
)
from rsbench_gym.arrays import Array
from rsbench_gym.checks import NotFiniteError
from rsbench_gym.for_agents.scoring import AttachedPolicy, Origin
from rsbench_gym.for_agents.tasks import Replay, Task, certifying

from .baselines import BASELINES, PLANNERS, baseline
from .certificates import CERTIFICATE_FILE, StoredCertificate
from .sized import Bet, sized_policy
from .stored_planner import is_storable_planner, load_planner, save_planner

FORMAT = 1
MANIFEST_FILE = "policy.json"
AFFINE_FILE = "affine.npz"
MODEL_FILE = "model.zip"
RISK_FILE = "risk.npz"
NETWORK_FILE = "network.npz"
PLANNER_FILE = "planner.npz"
POLICY_FILES = (AFFINE_FILE, MODEL_FILE, RISK_FILE, NETWORK_FILE, PLANNER_FILE)
# In a task's folder. A baseline that has no file of its own is solved again from it.
SCENARIO_FILE = "scenario.toml"
HISTORY_FILE = "history.npz"
RUN_FILE = "run.json"
DIVERGED_KIND = "diverged"
NOT_STORED_KIND = "own"
KINDS = ("affine", "sb3", "sb3-actor-critic", "sb3-sac", "sb3-td3", "sized", "pathwise", "planner")
LIBRARIES = ("rsbench-gym", "gymnasium", "numpy", "scipy", "pandas", "stable-baselines3", "torch")
# What NumPy, torch and zipfile raise for a damaged file, or for one that holds a pickle.
UNREADABLE = (
    *(OSError, EOFError, ValueError, TypeError, AttributeError, RuntimeError),
    *(UnpicklingError, zipfile.BadZipFile, zlib.error),
)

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
        it. One with a memory also has Stable-Baselines3's `predict`. One that was trained on a
        history takes that history's scaled observations. Its `origin` has the names, the scaling
        and the dates of what it learnt from, by which `evaluate` and `weights` fit it to other
        data.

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
    path, manifest = Path(folder), read_manifest(folder)
    policy = rebuild(path, manifest)
    try:
        origin = Origin.stored(manifest["origin"]) if "origin" in manifest else None
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot read the origin in {path / MANIFEST_FILE}: {error}") from None
    run = run_folder_of(path)
    if origin is None and run is not None:
        origin = _origin_in_run(run, manifest)
    history = run and run / str(manifest.get("task")) / HISTORY_FILE
    checks.store(policy, origin=origin, _history_file=history)
    return policy


def run_folder_of(folder: Path) -> Path | None:
    """Return the run that a policy's folder is inside, if it still is."""
    return next((each for each in folder.resolve().parents if (each / RUN_FILE).is_file()), None)


def _origin_in_run(run: Path, manifest: Mapping[str, Any]) -> Origin | None:
    """Return that of a policy that 4093f63 stored, which only its run has."""
    try:
        tasks = json.loads((run / RUN_FILE).read_bytes())["tasks"]
        tasks += [fold for task in tasks if task["walk"] for fold in task["walk"]["folds"]]
        [entry] = (task for task in tasks if task["name"] == manifest["task"])
        scenario = load_scenario(run / entry["name"] / SCENARIO_FILE)
        if entry["kind"] == "dataset":
            history = load_history(run / entry["name"] / HISTORY_FILE)
            scenario = replace(scenario, market=Replay(history, "train"))
        return Origin.of(Task(scenario, frictions=Frictions(**entry["frictions"])))
    except (OSError, KeyError, TypeError, ValueError):  # the policy itself is still whole
        return None


def rebuild(path: Path, manifest: Mapping[str, Any]) -> CallablePolicy:
    """Return the policy in a folder, given what `save` said of it."""
    try:
        if manifest["kind"] == DIVERGED_KIND:
            raise InputError(f"its training diverged at step {manifest['steps']:,}")
        if manifest["kind"] == NOT_STORED_KIND and is_baseline(manifest):
            return _solved_again(manifest, path.resolve().parents[1])
        if manifest["kind"] == NOT_STORED_KIND:
            reason = manifest.get("reason", "it is not an AffinePolicy")
            raise InputError(
                f"the run has only its score, because {reason}. A run stores affine policies and "
                f"Stable-Baselines3's own networks, which load without running anyone's code: have "
                f"the agent save any other in assignment.folder"
            )
        kind = checks.choice("kind", manifest["kind"], KINDS)
        if kind == "sized":
            bet = Bet.load(path / RISK_FILE, manifest["sizing"])
            return sized_policy(rebuild(path, manifest["policy"]), bet)
        if kind == "affine":
            with (path / AFFINE_FILE).open("rb") as file, np.load(file) as arrays:
                return AffinePolicy(loadings=arrays["loadings"], intercepts=arrays["intercepts"])
        if kind == "planner":
            return load_planner(path / PLANNER_FILE, manifest["planner"])
        if kind == "pathwise":
            from .trading_network import load_pathwise  # loads torch

            return load_pathwise(path / NETWORK_FILE, manifest["network"])
        from . import networks

        description = manifest["network"]
        if kind in networks.FIXED_KINDS:
            description = networks.fixed_description(kind, **description)
        return networks.load_network(path / MODEL_FILE, description)
    except KeyError as error:
        raise InputError(f"cannot load the policy in {path}: {error} is missing") from error
    except UNREADABLE as error:
        raise InputError(f"cannot load the policy in {path}: {fault_of(error)}") from error


def is_baseline(manifest: Mapping[str, Any]) -> bool:
    """Return whether a folder is a baseline's. A user's trained agent may have a planner's name."""
    return manifest.get("agent") in BASELINES and "steps" not in manifest


def _solved_again(manifest: Mapping[str, Any], task_folder: Path) -> CallablePolicy:
    """Return a baseline as its run had it: from the run's certificate, or else from none."""
    scenario, value = load_scenario(task_folder / SCENARIO_FILE), manifest.get("certified_value")
    stored = None if value is None else StoredCertificate(task_folder / CERTIFICATE_FILE, value)
    traded = manifest["origin"]["frictions"] if manifest["agent"] in PLANNERS else None
    with certifying(False if stored is None else stored.read(scenario)):
        return cast(CallablePolicy, baseline(manifest["agent"], scenario, frictions=traded))


def fault_of(error: Exception) -> str:
    """Return what is wrong with a file. Torch's own message advises to load it unsafely."""
    return "it holds more than tensors" if isinstance(error, UnpicklingError) else str(error)


def files_of(stored: Mapping[str, Any]) -> list[str]:
    """Return the names of a policy's files, given what `save` said of it."""
    if (kind := stored.get("kind")) == "sized":
        return [RISK_FILE, *files_of(stored["policy"])]
    own = {"affine": AFFINE_FILE, "pathwise": NETWORK_FILE, "planner": PLANNER_FILE}
    return [own.get(kind, MODEL_FILE)] if kind in KINDS else []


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


def save(attached: AttachedPolicy, folder: Path) -> dict[str, Any]:
    """Write a policy's file if it can have one, and return what policy.json must say of it."""
    if attached.adjustments:
        return _save_sized(attached, folder)
    policy, sb3 = attached.policy, sys.modules.get("stable_baselines3.common.base_class")
    if type(policy) is AffinePolicy and not attached.layers:  # a subclass may hold more
        np.savez(folder / AFFINE_FILE, loadings=policy.loadings, intercepts=policy.intercepts)
        return {"kind": "affine"}
    if is_storable_planner(policy) and not attached.layers:
        return {"kind": "planner", "planner": save_planner(policy, folder / PLANNER_FILE)}
    ours = sys.modules.get(f"{__package__}.trading_network")
    if ours and isinstance(policy, ours.PathwisePolicy) and not attached.layers:
        return {"kind": "pathwise", "network": policy.save(folder / NETWORK_FILE)}
    if sb3 is None or not isinstance(policy, sb3.BaseAlgorithm):
        return {"kind": NOT_STORED_KIND, "reason": f"it is {_kind_of(attached)}"}
    from . import networks

    try:
        return {"kind": "sb3", "network": networks.save_network(attached, folder / MODEL_FILE)}
    except NotFiniteError:
        raise
    except InputError as error:
        (folder / MODEL_FILE).unlink(missing_ok=True)
        return {"kind": NOT_STORED_KIND, "reason": str(error)}


def _save_sized(attached: AttachedPolicy, folder: Path) -> dict[str, Any]:
    *others, bet = attached.adjustments
    assert isinstance(bet, Bet)
    inner = {"kind": NOT_STORED_KIND, "reason": "it was sized twice"}
    inner = inner if others else save(replace(attached, adjustments=()), folder)
    if inner["kind"] == NOT_STORED_KIND:
        return inner | {"sizing": bet.sizing.content}
    return {"kind": "sized", "sizing": bet.save(folder / RISK_FILE), "policy": inner}


def _kind_of(attached: AttachedPolicy) -> str:
    wrapped = " in wrappers" if attached.layers else ""
    return f"code of your own (a {type(attached.policy).__name__}{wrapped})"


def write_manifest(path: Path, format_number: int, content: Mapping[str, Any]) -> None:
    """Create a JSON file with a format number and the library versions. It must not exist."""
    with path.open("x", encoding="utf-8") as file:
        json.dump({"format": format_number, **content, "versions": _versions()}, file, indent=2)
        file.write("\n")


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
