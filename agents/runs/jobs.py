"""One agent on one task with one seed, and its score once it is stored."""

import math
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rsbench_gym import History, InputError, Score, walk_forward
from rsbench_gym.for_agents.scoring import attach

from ..learners.registry import Agent
from ..policies import storage
from ..policies.sized import Sizing
from .folders import new_folder
from .results import CURVE_FILE, DIVERGED, CurvePoint, Result, policy_folder, read_curve
from .scores import SCORE_FILE, read_diagnosis, read_score, read_trading, write_score, write_trading
from .tasks import FinalScore, RunTask, WalkForwardTask


class DamagedFileWarning(UserWarning):
    """A file of a run cannot be read, and the run does without it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """An agent's training.

    Attributes
    ----------
    pretrain
        On history, the share of the budget spent first on the calibrated model.
    in_suite
        Whether it is one of a benchmark's. It then takes no round that could overshoot the budget,
        has random streams of its own, and stores fewer checkpoints.
    """

    task: RunTask
    agent: Agent
    seed: int
    pretrain: float = 0.0
    tensorboard: bool = False
    in_suite: bool = False

    @property
    def steps(self) -> int:
        """The budget."""
        return self.agent.steps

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
        return f"{self.agent.name} on {self.task.name}, seed {self.seed}"

    def folder(self, run_folder: Path) -> Path:
        """Return where the finished policy goes."""
        return policy_folder(run_folder, self.task.name, self.agent.name, self.seed)


def store_baselines(
    task: RunTask, names: Sequence[str], run_folder: Path, *, in_suite: bool = False
) -> None:
    """Write the folders that the task's baselines lack. They have no randomness, so only seed 0."""
    for name, policy in task.scored_baselines(names).items():
        if not (folder := policy_folder(run_folder, task.name, name, 0)).exists():
            attached = attach(policy, task.scoring_env())
            with new_folder(folder) as scratch:
                details = storage.save(attached, scratch)
                if name == "optimal" and task.certified_value is not None:
                    details["certified_value"] = task.certified_value
                describe(scratch, task, name, 0, details)
                write_score(scratch, task.final_score(policy))
                write_trading(scratch, None if in_suite else task.trading_of(policy))


def describe(folder: Path, task: RunTask, agent: str, seed: int, details: dict[str, Any]) -> None:
    """Write a policy folder's policy.json."""
    content = {
        "task": task.name,
        "agent": agent,
        "seed": seed,
        "origin": task.origin.content,
        **details,
    }
    storage.write_manifest(folder / storage.MANIFEST_FILE, storage.FORMAT, content)


def stored_result(task: RunTask, folder: Path) -> Result:
    """Return the result in a policy folder, scoring the policy only if no whole score is stored."""
    try:
        return _stored_result(task, folder)
    except (InputError, KeyError) as error:
        problem = f"{storage.MANIFEST_FILE} lacks {error}" if type(error) is KeyError else error
        raise InputError(
            f"{problem}. Put back a copy, or delete {folder} and resume the run to make it again"
        ) from None


def _stored_result(task: RunTask, folder: Path) -> Result:
    manifest = storage.read_manifest(folder)
    score, over_tracker_bp, has_solver_error = _score_in(task, folder, manifest)
    curve: list[CurvePoint] = []
    if "steps" in manifest:
        with _doing_without("the training has its score, but no curve"):
            curve = read_curve(folder / CURVE_FILE, manifest)
    diagnosis = trading = None
    with _doing_without("the training has its score, but no diagnosis"):
        diagnosis = read_diagnosis(folder, task.model.market.asset_names)
    with _doing_without("the policy has its score, but no record of its trades"):
        trading = read_trading(folder)
    if manifest.get("learns_while_scored"):  # which a stored policy no longer shows
        score = replace(score, learns_while_scored=True)
    notes = manifest.get("notes", [])
    if "reason" in manifest and not storage.is_baseline(manifest):
        notes.append(f"the run keeps its score but not the policy, because {manifest['reason']}")
    return Result(
        task=task.name,
        agent=manifest["agent"],
        seed=manifest["seed"],
        score=score,
        over_tracker_bp=over_tracker_bp,
        steps=manifest.get("steps", 0),
        selected_step=manifest.get("selected_step", 0),
        pretrain=manifest.get("pretrain", 0.0),
        curve=tuple(curve),
        is_trained="steps" in manifest,
        is_stored=manifest["kind"] in storage.KINDS,
        outside_assignment=manifest.get("outside_assignment", False) or manifest.get("steps") == 0,
        has_solver_error=has_solver_error,
        sees=manifest.get("sees", ""),
        notes=tuple(notes),
        sizings=(Sizing.stored(manifest["sizing"]),) if "sizing" in manifest else (),
        diagnosis=diagnosis,
        trading=trading,
    )


def _score_in(task: RunTask, folder: Path, manifest: dict[str, Any]) -> FinalScore:
    """Return what `read_score` does, from the policy itself if need be."""
    if manifest["kind"] == storage.NOT_STORED_KIND and not storage.is_baseline(manifest):
        return read_score(folder, task)
    if (folder / SCORE_FILE).exists():
        with _doing_without("the policy is scored again"):
            return read_score(folder, task)
    if manifest["kind"] == storage.DIVERGED_KIND:
        return FinalScore(worst_score(task))
    return task.final_score(storage.load(folder))


@contextmanager
def _doing_without(outcome: str) -> Iterator[None]:
    """Turn the error of a file that a result can do without into a warning."""
    try:
        yield
    except InputError as error:
        warnings.warn(f"{error}: {outcome}", DamagedFileWarning, stacklevel=3)


def joined_result(task: WalkForwardTask, pieces: Sequence[Result], run_folder: Path) -> Result:
    """Score the walk forward of one agent and seed, given its result on each fold."""
    agent, seed = pieces[0].agent, pieces[0].seed
    by_fold = {piece.task: piece for piece in pieces}
    notes = [note for piece in pieces for note in piece.notes]

    def policy_on(fold: History) -> Any:
        if (piece := by_fold[fold.name]).is_stored:
            return storage.load(policy_folder(run_folder, fold.name, agent, seed))
        if task.frictions.has_costs:
            notes.append(
                "it is not stored, so it began each piece as it would the first, and then paid for "
                "its true trades"
            )
        assert piece.score.backtest is not None
        weights = iter(piece.score.backtest.weights)  # all that is left of the policy
        return lambda observations: next(weights)[None]

    if any(piece.diverged for piece in pieces):
        score = worst_score(task)
    else:
        score = walk_forward(policy_on, task.scoring_env(), task.periods, window=task.window)
    score = replace(score, learns_while_scored=any(p.score.learns_while_scored for p in pieces))
    return Result(
        task=task.name,
        agent=agent,
        seed=seed,
        score=score,
        steps=sum(piece.steps for piece in pieces),
        selected_step=sum(piece.selected_step for piece in pieces),
        pretrain=pieces[0].pretrain,
        is_trained=pieces[0].is_trained,
        outside_assignment=any(piece.outside_assignment for piece in pieces),
        notes=tuple(dict.fromkeys(notes)),
        sizings=tuple(sizing for piece in pieces for sizing in piece.sizings),
    )


def worst_score(task: RunTask) -> Score:
    """Infinite, not missing, so that a mean or a median over seeds cannot leave it out."""
    return Score(
        certainty_equivalent=-math.inf,
        regret=math.inf if task.has_optimum else None,
        regret_stderr=0.0 if task.has_optimum else None,
        method=DIVERGED,
        years=task.scenario.years,
    )
