"""Any agent's training, with a learning curve, checkpoints and a final score."""

import itertools
import math
import shutil
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rsbench_gym import InputError
from rsbench_gym.for_agents.scoring import Diagnosis, Trading
from rsbench_gym.phrases import listed

from ..learners.assignment import Assignment, Learner
from ..learners.divergence import is_divergence
from ..policies import storage
from .agent_calls import BudgetSpent, Stopped, policies_of, watching
from .curves import CURVE_SPACING, Scorer, latest_figures, validation_value
from .folders import checkpoints_of, copy_readable, new_folder
from .jobs import Job, describe, stored_result, worst_score
from .kept_policy import KeptPolicy
from .logs import Log, open_log
from .results import CURVE_FILE, SIGHTS, CurvePoint, Result, read_curve, write_curve
from .scores import write_diagnosis, write_score, write_trading
from .step_counter import StepCounter
from .tasks import FinalScore

STATE_FILE = "state.npz"
AGENT_FILES = "files"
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

    That is the final policy or, on a history or a sample, the best on validation. `go_on` is told
    the steps so far. If it answers no, there is no result, only a checkpoint of any rounds.
    """
    folder = job.folder(run_folder)
    with tempfile.TemporaryDirectory() as temporary, job.task.on_own_bound():
        training = _Training(job, folder, Path(temporary), go_on)
        try:
            with open_log(job, run_folder, training.position.steps) as log:
                score = training.run(log)
        except Stopped:
            return None
        except Exception as error:
            if not is_divergence(error):
                raise
            score = None
        training.finish(score)
    shutil.rmtree(checkpoints_of(folder), ignore_errors=True)
    return stored_result(job.task, folder)


class _Training:
    def __init__(
        self, job: Job, folder: Path, temporary: Path, go_on: Callable[[int], bool]
    ) -> None:
        self._job, self._folder, self._go_on = job, folder, go_on
        self._clock = time.process_time()
        self._files, self._marker = temporary / AGENT_FILES, temporary / "outside"
        self._data = data = job.task.learnt_from(job.random_seed)
        self._scorer = Scorer(data)
        self._kept = KeptPolicy(job.task, self._scorer, temporary / "kept")
        self._counter = StepCounter(
            data, job.random_seed, on_model=job.pretrain > 0, before_step=self._before_step
        )
        self._is_in_rounds = self._is_worth_storing = False
        self._notes, self._sources = list[str](), dict[str, str]()
        self._diagnosis: Diagnosis | None = None
        self._trading: Trading | None = None
        self._files.mkdir()
        self.position, self._curve = _Position(), list[CurvePoint]()
        self._last = max(checkpoints_of(folder).glob("round-*"), default=None)
        if self._last is not None and not _is_whole(self._last):
            shutil.rmtree(checkpoints_of(folder))
            self._last = None
            self._notes.append("its checkpoint was damaged, so it began again")
        if self._last is not None:
            self._take_up(self._last)

    def run(self, log: Log) -> FinalScore:
        """Follow the agent to its end. Only then does a policy see what it is tested on."""
        job, self._log = self._job, log
        with watching(self._marker):
            function, self._sources = job.agent.function(), job.agent.digests()
            with closing(policies_of(function, self._assignment())) as policies:
                for self._policy, is_final in policies:
                    self._consider(is_final)
        if (score := self._kept.score()) is None:
            self._notes.append(
                "its best policy on validation could not be copied, so its final one was scored"
            )
            self._keep(trains_on=False)
            score = self._kept.score()
        assert score is not None
        if not self._data.keeps_best:  # more accurate than a point of the curve
            self._extend_curve([CurvePoint.of(self._counter.steps, "", score.score)])
            if not job.in_suite:  # whose hundreds of trainings it would slow
                self._diagnosis = self._kept.diagnosis()
        if not job.in_suite and job.task.frictions:
            self._trading = self._kept.trading()
        return score

    def finish(self, score: FinalScore | None) -> None:
        """Write the job's folder: with the kept policy, or with none if there is no score."""
        with new_folder(self._folder) as scratch:
            if score is None:
                self.position.selected_step = 0
                self.position.stored = {"kind": storage.DIVERGED_KIND}
            else:
                self._kept.write_to(scratch)
            self._write_records(scratch, {})
            write_score(scratch, score or FinalScore(worst_score(self._job.task)))
            if self._diagnosis is not None:
                write_diagnosis(scratch, self._diagnosis)
            write_trading(scratch, self._trading)

    def _assignment(self) -> Assignment:
        assignment: Assignment = self._counter.assignment(
            steps=self._job.steps,
            seed=self._job.random_seed,
            folder=self._files,
            settings=self._job.agent.settings,
            in_rounds=lambda make_learner: self._in_rounds(make_learner, assignment),
        )
        return assignment

    def _before_step(self, count: int) -> None:
        if self._is_in_rounds:  # which attend to all this between them
            return
        if self._counter.steps + count > self._job.steps:
            raise BudgetSpent
        if not self._go_on(self._counter.steps):
            raise Stopped
        self._end_pretraining_if_due()

    def _in_rounds(
        self, make_learner: Callable[[Assignment], Learner], assignment: Assignment
    ) -> Iterator[Any]:
        job, counter, position = self._job, self._counter, self.position
        self._is_in_rounds = True
        learner = make_learner(assignment)
        if self._last is not None:
            counter.steps = position.steps
            counter.on_model = counter.steps < job.pretrain * job.steps
            _restore(learner, self._last)
        while True:
            seed = np.random.SeedSequence([job.random_seed, position.rounds]).generate_state(1)[0]
            slots = counter.slots
            with np.errstate(over="raise", invalid="raise"):
                figures = learner.learn_round(int(seed), min(counter.steps / job.steps, 1.0))
                policy = learner.policy
            position.rounds += 1
            is_last = self._is_last_round(counter.slots - slots)
            self._log(counter.steps, figures or {})
            self._end_pretraining_if_due()
            self._is_in_rounds = not is_last
            yield policy
            if is_last:
                return
            self._between_rounds(learner)

    def _is_last_round(self, size: int) -> bool:
        job, steps = self._job, self._counter.steps
        if size == 0:
            raise InputError("a round took no step in the environments of its assignment")
        if job.in_suite and steps > job.steps:
            raise InputError(f"it needs {steps:,} steps here, more than the budget: raise --steps")
        return steps + (size if job.in_suite else 1) > job.steps

    def _between_rounds(self, learner: Learner) -> None:
        is_stopping = not self._go_on(self._counter.steps)
        is_late = time.process_time() - self._clock > CHECKPOINT_SECONDS
        if self._is_worth_storing or is_stopping or is_late:
            self._store_checkpoint(learner)
        if is_stopping:
            raise Stopped

    def _end_pretraining_if_due(self) -> None:
        counter, position = self._counter, self.position
        if counter.on_model and counter.steps >= self._job.pretrain * self._job.steps:
            # Overfitting to history can be quick, so the scores come close together again.
            counter.on_model, position.phase_start, position.due = False, counter.steps, 0

    def _consider(self, is_final: bool) -> None:
        """Score the latest policy if that is due, and keep it if it is the one to hand in."""
        job, position, steps = self._job, self.position, self._counter.used
        self._is_worth_storing = False
        if is_final and not self._data.keeps_best:
            self._keep(trains_on=False)
        elif is_final or steps >= position.due:
            since = steps - position.phase_start
            position.due = max(1.0, position.phase_start + CURVE_SPACING * since)
            self._extend_curve(points := self._scorer.points(self._policy, steps))
            value = validation_value(points)
            is_best = value > (-math.inf if position.best is None else position.best)
            # The final policy is often the last one again, and then needs no copy.
            if is_best or (is_final and value == position.best and steps == position.selected_step):
                position.best = value
                self._keep(trains_on=not is_final)
            self._is_worth_storing = is_best or not job.in_suite

    def _keep(self, *, trains_on: bool) -> None:
        self._kept.keep(self._scorer.attach(self._policy), trains_on=trains_on)
        self.position.selected_step, self.position.stored = self._counter.used, self._kept.stored

    def _extend_curve(self, points: list[CurvePoint]) -> None:
        self._curve = [point for point in self._curve if point.steps < points[0].steps] + points
        self._log(points[0].steps, latest_figures(points))

    def _store_checkpoint(self, learner: Learner) -> None:
        """Replace the last one, unless it would lose the policy that validation has chosen."""
        if not self._data.keeps_best:
            self._keep(trains_on=False)
        elif not self._kept.is_in_files:
            self._clock_in()
            return
        checkpoint = checkpoints_of(self._folder) / f"round-{self.position.rounds:012d}"
        with new_folder(checkpoint) as scratch:
            self._kept.write_to(scratch)
            np.savez(scratch / STATE_FILE, allow_pickle=False, **learner.state())
            self._clock_in()
            self._write_records(scratch, {"position": asdict(self.position)})
        previous, self._last = self._last, checkpoint
        if previous is not None:
            shutil.rmtree(previous)

    def _take_up(self, checkpoint: Path) -> None:
        manifest = storage.read_manifest(checkpoint)
        self.position = _Position(**manifest["position"])
        self._curve = read_curve(checkpoint / CURVE_FILE, manifest)
        self._kept.take_from(checkpoint, self.position.stored)
        self._scorer.learns_while_scored = manifest.get("learns_while_scored", False)
        if manifest.get("outside_assignment"):
            self._marker.touch()
        copy_readable(checkpoint / AGENT_FILES, self._files)

    def _clock_in(self) -> None:
        position, now = self.position, time.process_time()
        position.seconds, self._clock = position.seconds + now - self._clock, now
        position.steps = self._counter.used

    def _sees(self) -> str:
        counter = self._counter
        used = True, self._job.agent.reads_returns, counter.has_recorded, counter.has_played_game
        return [*itertools.compress(SIGHTS, used)][-1]

    def _write_records(self, folder: Path, more: Mapping[str, Any]) -> None:
        job, position, notes = self._job, self.position, [*self._notes]
        self._clock_in()
        if self._counter.has_played_game and not job.agent.plays_game:
            notes.append("it played the game, whose costs have no noise of returns in them")
        if job.pretrain and not self._counter.steps:
            notes.append("it only reads its history, so it did no pretraining")
        if job.agent.settings.get("learns_from") == "rewards" and not job.task.is_finite:
            notes.append("its settings made it learn from rewards alone, not from recorded paths")
        lost = copy_readable(self._files, folder / AGENT_FILES) if self._files.exists() else []
        if lost:
            names = listed([str(path.relative_to(self._files)) for path in lost])
            notes.append(f"of the files in its folder, {names} could not be read and kept")
        details = {
            "settings": job.agent.record,
            "sources": self._sources,
            "origin": self._data.origin.content,
            "pretrain": job.pretrain if self._counter.steps else 0.0,
            "steps": position.steps,
            "selected_step": position.selected_step,
            "curve_points": len(self._curve),
            "seconds": round(position.seconds, 1),
            "outside_assignment": self._marker.exists(),
            "learns_while_scored": self._scorer.learns_while_scored,
            "sees": self._sees(),
            "notes": notes,
        }
        describe(folder, job.task, job.agent.name, job.seed, details | position.stored | {**more})
        write_curve(folder / CURVE_FILE, self._curve)


def _restore(learner: Learner, checkpoint: Path) -> None:
    try:
        with (checkpoint / STATE_FILE).open("rb") as file, np.load(file) as state:
            learner.restore(state)
    except (KeyError, *storage.UNREADABLE) as error:
        raise InputError(
            f"cannot go on from {checkpoint} ({storage.fault_of(error)}): delete that folder to "
            f"begin this training again"
        ) from error


def _is_whole(checkpoint: Path) -> bool:
    """Whether all of its files can be read to their ends."""
    try:
        manifest = storage.read_manifest(checkpoint)
        read_curve(checkpoint / CURVE_FILE, manifest)
        for name in (STATE_FILE, *storage.files_of(manifest["position"]["stored"])):
            with zipfile.ZipFile(checkpoint / name) as archive:
                if archive.testzip() is not None:
                    return False
    except (InputError, KeyError, *storage.UNREADABLE):
        return False
    return True
