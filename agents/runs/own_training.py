"""The training of a user's own algorithm: its steps are counted, and its policies scored."""

import math
import random
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rsbench_gym import AffinePolicy, InputError, Score, evaluate

from ..learners.assignment import Assignment
from ..learners.divergence import DivergedError, detecting_divergence
from ..learners.user_code import Factory, load_factory, source_digests
from ..policies import storage
from .curves import CURVE_SPACING, CurveScorer, validation_value
from .folders import publish, scratch_for
from .jobs import Job, describe, stored_result, worst_score
from .results import CURVE_FILE, CurvePoint, Result, write_curve
from .scores import write_score
from .step_counter import Arena

OWN_FILES = "files"


# Neither is an Exception, so that an algorithm's own `except Exception` cannot swallow them.
class BudgetSpent(BaseException):
    """The next step would pass the budget."""


class _Stopped(BaseException):
    """The run was interrupted."""


class _Kept(NamedTuple):
    """Any policy but an affine one may change as it trains on, so only its score can be kept."""

    steps: int
    score: Score
    affine: AffinePolicy | None


def train_own(job: Job, run_folder: Path, go_on: Callable[[int], bool]) -> Result | None:
    """Like `train`, but with no checkpoints: a training that is stopped starts again."""
    clock, factory = time.process_time(), load_factory(job.settings["factory"])
    sources = source_digests()

    def before_step(steps: int, count: int) -> None:
        if steps + count > job.steps:
            raise BudgetSpent
        if not go_on(steps):
            raise _Stopped

    arena, curve = Arena(job.task, before_step=before_step), list[CurvePoint]()
    with tempfile.TemporaryDirectory() as own_files:
        assignment = arena.assignment(job.steps, job.random_seed, Path(own_files))
        _seed_global_generators(job.random_seed)
        try:
            with detecting_divergence(), closing(_policies(factory, assignment)) as policies:
                kept = _follow(policies, job, arena, curve)
        except DivergedError:
            kept = None
        except _Stopped:
            return None
        folder = job.folder(run_folder)
        scratch = scratch_for(folder)
        if any(assignment.folder.iterdir()):
            shutil.copytree(own_files, scratch / OWN_FILES, copy_function=shutil.copyfile)
    stored = {"kind": storage.DIVERGED_KIND if kept is None else storage.OWN_KIND}
    if kept is not None and kept.affine is not None:
        stored = storage.save_affine(kept.affine, scratch)
    details = {
        "settings": job.settings,
        "sources": sources,
        "steps": arena.steps,
        "selected_step": 0 if kept is None else kept.steps,
        "seconds": round(time.process_time() - clock, 1),
    }
    describe(scratch, job.task, job.agent, job.seed, details | stored)
    write_curve(scratch / CURVE_FILE, curve)
    write_score(scratch, worst_score(job.task) if kept is None else kept.score)
    publish(scratch, folder)
    return stored_result(job.task, folder)


def _seed_global_generators(seed: int) -> None:
    """Make an algorithm repeatable even if it ignores the seed that it is given."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _policies(factory: Factory, assignment: Assignment) -> Generator[tuple[Any, bool]]:
    """Yield each policy with whether it is the final one. That comes last, even as a repeat."""
    policy = None
    try:
        outcome = factory(assignment)
        if isinstance(outcome, Iterator):
            while True:
                try:
                    policy = next(outcome)
                except StopIteration as end:
                    outcome = policy if end.value is None else end.value
                    break
                yield policy, False
        policy = outcome
    except BudgetSpent:
        if policy is None:
            raise InputError(
                f"it went past its budget of {assignment.steps:,} steps before it gave a policy: "
                f"stop earlier, or yield it first, as in `yield model` before `model.learn(...)`"
            ) from None
    if policy is None:
        raise InputError("it ended without a policy: return one, or yield it")
    yield policy, True


def _follow(
    policies: Iterator[tuple[Any, bool]], job: Job, arena: Arena, curve: list[CurvePoint]
) -> _Kept:
    """Extend the curve. Keep the final policy or, on history, the best on validation."""
    task, scorer, due, best, kept = job.task, CurveScorer(job.task), 0.0, -math.inf, None
    for policy, is_final in policies:
        steps = arena.steps
        if steps < due and not is_final:
            continue
        due, points = max(1.0, CURVE_SPACING * steps), scorer(policy, steps)
        is_kept = is_final if task.history is None else validation_value(points) > best
        if is_kept:
            best, score = validation_value(points), evaluate(policy, task.scoring_env())
            kept = _Kept(steps, score, policy if type(policy) is AffinePolicy else None)
            if task.history is None:
                points = [CurvePoint.of(steps, "", score)]
        curve[:] = [point for point in curve if point.steps < steps] + points
    assert kept is not None
    return kept
