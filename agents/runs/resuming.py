"""What must hold before a stopped run goes on, so that it pools only trainings that are alike."""

import itertools
import os
import sys
import warnings
from contextlib import suppress
from dataclasses import replace
from importlib.machinery import all_suffixes
from pathlib import Path
from typing import Any

from rsbench_gym import InputError, Scenario

from ..learners.registry import UNCHECKED, Agent
from ..policies.storage import RUN_FILE, read_manifest
from .folders import checkpoints_of, refuse_broken_link
from .jobs import Job
from .request import Request
from .source import source_digest


class OtherSourceWarning(UserWarning):
    """A run goes on under another source of this project than the one that began it."""


def ready_to_resume(request: Request, folder: Path, scenario: Scenario | None = None) -> Request:
    """Return the request with the user's code as it is now, unless it cannot go on."""
    request = replace(request, tasks=tuple(task.resumed(scenario) for task in request.tasks))
    jobs = request.jobs()
    for job in jobs:  # or it would be trained, and then could not be stored
        for place in (job.folder(folder), checkpoints_of(job.folder(folder))):
            refuse_broken_link(place, "delete the link to train again")
    agents = {agent: agent for agent in request.agents}
    waiting = dict.fromkeys(job.agent for job in jobs if not job.folder(folder).exists())
    for agent in waiting:
        _refuse_code_inside(agent, folder)
        agents[agent] = agent.with_arguments()
        _require_unchanged(agents[agent], [job for job in jobs if job.agent is agent], folder)
    if waiting and request.source != source_digest():
        warnings.warn(
            f"the run in {folder} was begun by another version or source of rsbench-gym, which may "
            f"train or score differently. What has finished stays as it is: for figures to "
            f"publish, start a new run",
            OtherSourceWarning,
            stacklevel=4,
        )
    return replace(request, agents=tuple(agents.values()))


def _refuse_code_inside(agent: Agent, run_folder: Path) -> None:
    """A run stores no code, so a module that run.json names inside it was put there."""
    inside = run_folder.resolve()
    parts = [part for part in agent.module.split(".") if part.isidentifier()]
    for root, depth in itertools.product([*sys.path, ""], range(len(parts))):
        stem = Path(root, *parts[: depth + 1])
        for place in (stem, *(stem.with_name(stem.name + end) for end in all_suffixes())):
            if os.path.exists(place) and place.resolve().is_relative_to(inside):  # noqa: PTH110
                raise InputError(
                    f"the agent {agent.name} would be imported from {place}, inside the run, and "
                    f"a run's own files are never run. If you trust it, move it out"
                )


def _require_unchanged(agent: Agent, jobs: list[Job], run_folder: Path) -> None:
    digests = agent.digests()
    way_out = (
        f"put it back, start a new run, or delete {run_folder}/*/{agent.name} to train them all "
        f"again"
    )
    for job in jobs:
        for manifest in _manifests(job.folder(run_folder)):
            for name, digest in manifest.get("sources", {}).items():
                if digests.get(name, digest) != digest:
                    raise InputError(f"{name} has changed since {job.label} was trained: {way_out}")
            if change := agent.changed_argument(manifest.get("settings", {})):
                raise InputError(
                    f"the arguments of {agent.name} have changed since {job.label} was trained "
                    f"({change}): {way_out}. If that one has no bearing on training, list its name "
                    f'under "{UNCHECKED}" in {run_folder / RUN_FILE}'
                )


def _manifests(folder: Path) -> list[dict[str, Any]]:
    """Return those of a finished training, or of its checkpoints. A damaged one is not taken up."""
    found = [read_manifest(folder)] if folder.exists() else []
    for checkpoint in checkpoints_of(folder).glob("round-*"):
        with suppress(InputError):
            found.append(read_manifest(checkpoint))
    return found
