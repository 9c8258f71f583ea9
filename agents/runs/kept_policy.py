"""The policy that a training would hand in now, safe from whatever the agent does next."""

import shutil
from pathlib import Path
from typing import Any

from rsbench_gym import InputError, diagnose
from rsbench_gym.for_agents.scoring import AttachedPolicy, Diagnosis, FrozenPolicy, Trading

from ..policies import storage
from .curves import Scorer
from .tasks import FinalScore, RunTask


class KeptPolicy:
    """In files if it can be stored, and otherwise as a copy in memory.

    Attributes
    ----------
    stored
        What policy.json must say of it.
    """

    def __init__(self, task: RunTask, scorer: Scorer, folder: Path) -> None:
        self._task, self._scorer, self._folder = task, scorer, folder
        self.stored: dict[str, Any] = {}
        self._live: AttachedPolicy | None = None
        self._copy: tuple[FrozenPolicy, float] | None = None

    @property
    def is_in_files(self) -> bool:
        """Whether a checkpoint can hold it."""
        return self.stored.get("kind") != storage.NOT_STORED_KIND

    def keep(self, attached: AttachedPolicy, *, trains_on: bool) -> None:
        """Replace it. Only if training goes on does one that cannot be stored need a copy."""
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir()
        self.stored = storage.save(attached, self._folder)
        self._live, self._copy = None if trains_on else attached, None
        if trains_on and not self.is_in_files:
            try:
                frozen = attached.frozen()
                self._copy = frozen, self._on_validation(frozen)
            except Exception:  # the agent's own code, in a copy: `score` gives None
                self._copy = None

    def take_from(self, checkpoint: Path, stored: dict[str, Any]) -> None:
        """Take up a checkpoint's."""
        self._folder.mkdir()
        self.stored = stored
        _copy_files(checkpoint, self._folder)

    def write_to(self, folder: Path) -> None:
        """Put its files in a policy folder."""
        _copy_files(self._folder, folder)

    def score(self) -> FinalScore | None:
        """Return the final score, or None if the copy cannot be trusted to be that policy."""
        if (policy := self._policy()) is not None:
            return self._scorer.final_score(policy, self._task)
        if self._copy is None:
            return None
        # A copy that shares something with the live policy has changed with it. One that draws
        # random numbers never scores the same twice, so nothing can be said against it.
        frozen, then = self._copy
        now = self._on_validation(frozen)
        if now != then and now == self._on_validation(frozen):
            return None
        return self._scorer.final_score(frozen.thawed(), self._task)

    def diagnosis(self) -> Diagnosis | None:
        """Return where the final policy's regret comes from, if its market can say."""
        try:
            return diagnose(self._policy(), self._task.scoring_env(), self._task.curve_episodes)
        except InputError:
            return None

    def trading(self) -> Trading | None:
        """Return the record of its trades, if its task keeps one."""
        policy = self._policy()
        if policy is None and self._copy is not None:
            policy = self._copy[0].thawed()
        try:
            return self._task.trading_of(policy)
        except InputError:  # it has its score, even if it fails on a batch of another size
            return None

    def _policy(self) -> Any:
        return storage.rebuild(self._folder, self.stored) if self.is_in_files else self._live

    def _on_validation(self, frozen: FrozenPolicy) -> float:
        return self._scorer.score(frozen.thawed(), "validation").certainty_equivalent


def _copy_files(source: Path, target: Path) -> None:
    for name in storage.POLICY_FILES:
        if (source / name).exists():
            shutil.copy(source / name, target)
