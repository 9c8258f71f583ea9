"""One agent on one task with one seed, and its score once it is stored."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rsbench_gym import Score, evaluate, walk_forward

from ..policies import storage
from ..policies.baselines import baseline
from .folders import publish, scratch_for
from .results import CURVE_FILE, DIVERGED, Result, policy_folder, read_curve
from .scores import SCORE_FILE, read_score, write_score
from .tasks import RunTask


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """A learner's training.

    Attributes
    ----------
    settings
        Those of data/agents, the budget of steps included. A user's own algorithm has only that
        and `factory`.
    pretrain
        On history, the share of the budget spent first on the calibrated model.
    in_suite
        Whether it is one of a benchmark's. It then takes no round that could overshoot the budget,
        has random streams of its own, and stores fewer checkpoints.
    """

    task: RunTask
    agent: str
    seed: int
    settings: dict[str, Any]
    pretrain: float = 0.0
    tensorboard: bool = False
    in_suite: bool = False

    @property
    def steps(self) -> int:
        """The budget."""
        return int(self.settings["steps"])

    @property
    def is_own(self) -> bool:
        """Whether the learner is a user's own algorithm."""
        return "factory" in self.settings

    @property
    def random_seed(self) -> int:
        """The seed that the learner gets.

        In a suite it depends on the task. Tasks that share a market would otherwise share their
        luck too, and an interval over tasks would be too narrow.
        """
        if not self.in_suite:
            return self.seed
        entropy = [zlib.crc32(self.task.name.encode()), self.seed]
        return int(np.random.SeedSequence(entropy).generate_state(1)[0]) >> 1

    @property
    def label(self) -> str:
        """A name for progress bars and messages."""
        return f"{self.agent} on {self.task.name}, seed {self.seed}"

    def folder(self, run_folder: Path) -> Path:
        """Return where the finished policy goes."""
        return policy_folder(run_folder, self.task.name, self.agent, self.seed)


def store_baseline(task: RunTask, name: str, run_folder: Path) -> Path:
    """Return a baseline's folder, writing it if need be. It has no randomness, so only seed 0."""
    folder = policy_folder(run_folder, task.name, name, 0)
    if not folder.exists():
        scratch = scratch_for(folder)
        describe(
            scratch, task, name, 0, storage.save_affine(baseline(name, task.scenario), scratch)
        )
        write_score(scratch, reloaded_score(task, scratch))
        publish(scratch, folder)
    return folder


def describe(folder: Path, task: RunTask, agent: str, seed: int, details: dict[str, Any]) -> None:
    """Write a policy folder's policy.json."""
    content = {"task": task.name, "agent": agent, "seed": seed, **details}
    storage.write_manifest(folder / storage.MANIFEST_FILE, storage.FORMAT, content)


def reloaded_score(task: RunTask, folder: Path) -> Score:
    """Score the policy in a folder as it reloads from there."""
    if storage.read_manifest(folder)["kind"] == storage.DIVERGED_KIND:
        return worst_score(task)
    return evaluate(storage.load(folder), task.scoring_env())


def stored_result(task: RunTask, folder: Path) -> Result:
    """Return the result in a policy folder, scoring the policy only if no score is stored."""
    manifest = storage.read_manifest(folder)
    score = read_score(folder) if (folder / SCORE_FILE).exists() else reloaded_score(task, folder)
    return Result(
        task=task.name,
        agent=manifest["agent"],
        seed=manifest["seed"],
        score=score,
        steps=manifest.get("steps", 0),
        selected_step=manifest.get("selected_step", 0),
        pretrain=manifest.get("pretrain", 0.0),
        curve=tuple(read_curve(folder / CURVE_FILE)) if "steps" in manifest else (),
    )


def joined_result(task: RunTask, pieces: Sequence[Result], run_folder: Path) -> Result:
    """Score the walk forward of one agent and seed, given its result on each fold."""
    assert task.walk is not None
    agent, seed = pieces[0].agent, pieces[0].seed
    if any(piece.diverged for piece in pieces):
        score = worst_score(task)
    else:
        score = walk_forward(
            lambda fold: storage.load(policy_folder(run_folder, fold.name, agent, seed)),
            task.scoring_env(),
            task.walk.periods,
            window=task.walk.window,
        )
    return Result(
        task=task.name,
        agent=agent,
        seed=seed,
        score=score,
        steps=sum(piece.steps for piece in pieces),
        selected_step=sum(piece.selected_step for piece in pieces),
        pretrain=pieces[0].pretrain,
    )


def worst_score(task: RunTask) -> Score:
    """Infinite, not missing, so that a mean or a median over seeds cannot leave it out."""
    synthetic = task.history is None
    return Score(
        certainty_equivalent=-math.inf,
        regret=math.inf if synthetic else None,
        regret_stderr=0.0 if synthetic else None,
        method=DIVERGED,
        years=task.scenario.years,
    )
