"""A learner's rounds, with a learning curve and checkpoints from which they can go on."""

import math
import shutil
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rsbench_gym import InputError

from ..learners.divergence import DivergedError
from ..learners.registry import make_learner
from ..policies import storage
from .curves import CURVE_SPACING, CurveScorer, validation_value
from .folders import publish, scratch_for
from .jobs import Job, describe, reloaded_score, stored_result, worst_score
from .logs import open_log
from .results import CURVE_FILE, CurvePoint, Result, read_curve, write_curve
from .scores import write_score
from .step_counter import Arena

STATE_FILE = "state.npz"
# A checkpoint is stored on Ctrl-C, after this much processor time, and with each score. In a suite,
# whose trainings are short, a score gets one only if validation keeps that policy.
CHECKPOINT_SECONDS = 30.0


@dataclass
class _Position:
    """Where the training stands. `best` is the kept policy's score on validation."""

    rounds: int = 0
    steps: int = 0
    seconds: float = 0.0
    phase_start: int = 0
    due: float = 0.0
    selected_step: int = 0
    best: float | None = None
    stored: dict[str, Any] = field(default_factory=dict)


def train(job: Job, run_folder: Path, go_on: Callable[[int], bool]) -> Result | None:
    """Train from the job's last checkpoint, if it has one, and score the policy that is kept.

    That is the final policy or, on history, the best on the validation split. `go_on` is told the
    steps after each round. If it answers no, a checkpoint is stored and there is no result.
    """
    folder = job.folder(run_folder)
    training = _Training(job, folder)
    with open_log(job, run_folder, training.position.steps) as log:
        try:
            with np.errstate(over="raise", invalid="raise"):
                if not training.run(go_on, log):
                    return None
        except (DivergedError, FloatingPointError):
            training.record_divergence()
    shutil.rmtree(training.checkpoints, ignore_errors=True)
    return stored_result(job.task, folder)


def checkpoints_of(folder: Path) -> Path:
    """Return where the training for a policy folder keeps its checkpoints."""
    return folder.with_name(f"{folder.name}.partial")


class _Training:
    def __init__(self, job: Job, folder: Path) -> None:
        self._job, self._folder = job, folder
        self._clock = time.process_time()
        self._arena = Arena(job.task, on_model=job.pretrain > 0)
        brief = self._arena.brief(job.steps, job.random_seed)
        self._learner = make_learner(job.agent, brief, job.settings)
        self._scorer = CurveScorer(job.task)
        self.checkpoints = checkpoints_of(folder)
        self.position, self._curve = _Position(), list[CurvePoint]()
        self._last = max(self.checkpoints.glob("round-*"), default=None)
        if self._last is not None:
            self.position = _Position(**storage.read_manifest(self._last)["position"])
            self._curve = read_curve(self._last / CURVE_FILE)
            self._arena.steps = self.position.steps
            self._arena.on_model = self._is_pretraining()
            with np.load(self._last / STATE_FILE) as state:
                self._learner.restore(state)

    def run(
        self, go_on: Callable[[int], bool], log: Callable[[int, dict[str, float]], None]
    ) -> bool:
        """Return whether the budget was spent, rather than the training stopped."""
        job, arena, position = self._job, self._arena, self.position
        while True:
            seed = np.random.SeedSequence([job.random_seed, position.rounds]).generate_state(1)[0]
            slots = arena.slots
            figures = self._learner.learn_round(int(seed), min(arena.steps / job.steps, 1.0))
            position.rounds, position.steps = position.rounds + 1, arena.steps
            if job.in_suite and position.steps > job.steps:
                raise InputError(
                    f"it needs {position.steps:,} steps here, more than the budget: raise --steps"
                )
            room_needed = arena.slots - slots if job.in_suite else 1
            finished = position.steps + room_needed > job.steps
            if arena.on_model and not self._is_pretraining():
                # Overfitting to history can be quick, so the scores come close together again.
                arena.on_model, position.phase_start, position.due = False, position.steps, 0
            scored = finished or position.steps >= position.due
            is_best = scored and self._score()
            worth_storing = finished or is_best or (scored and not job.in_suite)
            stopping = not finished and not go_on(position.steps)
            if worth_storing or stopping or time.process_time() - self._clock > CHECKPOINT_SECONDS:
                self._store(keep_policy=is_best or job.task.history is None, finished=finished)
            log(position.steps, figures | self._latest_figures())
            if finished or stopping:
                return finished

    def record_divergence(self) -> None:
        """Store the curve so far, and no policy."""
        scratch = scratch_for(self._folder)
        self.position.steps, self.position.selected_step = self._arena.steps, 0
        self._write_records(scratch, {"kind": storage.DIVERGED_KIND})
        write_score(scratch, worst_score(self._job.task))
        publish(scratch, self._folder)

    def _is_pretraining(self) -> bool:
        return self._arena.steps < self._job.pretrain * self._job.steps

    def _score(self) -> bool:
        """Extend the curve, which the learner never sees. Return whether validation improved."""
        position, policy = self.position, self._learner.policy
        position.due = position.phase_start + CURVE_SPACING * (
            position.steps - position.phase_start
        )
        points = self._scorer(policy, position.steps)
        self._curve += points
        value = validation_value(points)
        if value <= (-math.inf if position.best is None else position.best):
            return False
        position.best = value
        return True

    def _latest_figures(self) -> dict[str, float]:
        figures = {}
        for point in self._curve:
            if point.steps == self.position.steps:
                prefix = point.split or "eval"
                figures[f"{prefix}/certainty_equivalent_bp"] = point.certainty_equivalent_bp
                if point.regret_bp is not None:
                    figures["eval/regret_bp"] = point.regret_bp
        return figures

    def _store(self, *, keep_policy: bool, finished: bool) -> None:
        """Write a policy folder: the job's own, or a checkpoint that replaces the last."""
        position, previous = self.position, self._last
        target = self._folder if finished else self.checkpoints / f"round-{position.rounds:012d}"
        scratch = scratch_for(self.checkpoints / "next")
        if keep_policy or previous is None:
            position.selected_step, position.stored = position.steps, self._learner.save(scratch)
        else:
            for name in (storage.AFFINE_FILE, storage.MODEL_FILE):
                if (previous / name).exists():
                    shutil.copy(previous / name, scratch)
        if not finished:
            np.savez(scratch / STATE_FILE, allow_pickle=False, **self._learner.state())
        self._write_records(scratch, position.stored, with_position=not finished)
        if finished:
            self._record_score(scratch)
        publish(scratch, target)
        self._last = target
        if previous is not None:
            shutil.rmtree(previous)

    def _record_score(self, folder: Path) -> None:
        """Store the final score, which on a model also replaces the curve's rougher last point."""
        score = reloaded_score(self._job.task, folder)
        write_score(folder, score)
        if self._job.task.history is None:
            self._curve[-1] = CurvePoint.of(self.position.steps, "", score)
            write_curve(folder / CURVE_FILE, self._curve)

    def _write_records(
        self, folder: Path, stored: dict[str, Any], *, with_position: bool = False
    ) -> None:
        job, position, now = self._job, self.position, time.process_time()
        position.seconds, self._clock = position.seconds + now - self._clock, now
        details = {
            "settings": job.settings,
            "pretrain": job.pretrain,
            "steps": position.steps,
            "selected_step": position.selected_step,
            "seconds": round(position.seconds, 1),
            **stored,
        }
        if with_position:
            details["position"] = asdict(position)
        describe(folder, job.task, job.agent, job.seed, details)
        write_curve(folder / CURVE_FILE, self._curve)
