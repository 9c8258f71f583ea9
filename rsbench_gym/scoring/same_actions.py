"""Whether two policies, or two states of one, take the same actions."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..envs.episode_batch import Episodes
from .attached import AttachedPolicy
from .evaluation import evaluate
from .independence import ROUNDING, TRUSTED
from .runner import PolicyRunner
from .wrappers.randomness import generator_like, globals_kept, is_generator, seed_globals
from .wrappers.snapshot import Snapshot

CHECKED_EPISODES = 8


def act_alike(original: AttachedPolicy, rebuilt: AttachedPolicy) -> bool:
    """Compare their weights on some episodes, or on two steps if nothing has a memory."""
    task = original.task
    is_plain = not original.layers and not hasattr(rebuilt.policy, "predict")
    episodes, rewards = Episodes(task, CHECKED_EPISODES), None
    episodes.restart(np.random.default_rng(0))
    info = episodes.calendar()
    with PolicyRunner(original, 0) as first, PolicyRunner(rebuilt, 0) as second:
        for _ in range(min(2, task.scenario.horizon) if is_plain else task.scenario.horizon):
            weights, again = (act(episodes.observe(), rewards, info) for act in (first, second))
            if _differ(weights, again):
                return False
            rewards, _, info = episodes.step(weights)
    return True


class LearningWatch:
    """Make one before a policy is backtested, to ask afterwards whether it kept what it learnt."""

    def __init__(self, attached: AttachedPolicy) -> None:
        self._attached, self._before = attached, _snapshot(attached.policy)

    def has_learnt(self, env: Any) -> bool:
        """Whether it now holds other weights on a history, given the same random numbers."""
        before = self._before
        if before is None or (after := _snapshot(self._attached.policy)) is None:
            return False
        if after.content == before.content:
            return False
        with globals_kept(), suppress(Exception):  # the user's own code, in a copy
            first = self._weights(before, env)
            is_changed = _differ(first, self._weights(after, env))
            return is_changed and not _differ(first, self._weights(before, env))
        return False

    def _weights(self, policy: Snapshot, env: Any) -> Array:
        seeds = np.random.SeedSequence(0)
        copy = policy.restore(lambda x: generator_like(x, seeds) if is_generator(x) else x)
        seed_globals(0)
        backtest = evaluate(replace(self._attached, policy=copy), env).backtest
        assert backtest is not None
        return backtest.weights


def _snapshot(policy: object) -> Snapshot | None:
    """Return None for a library's policy, which never learns as it acts, or if copying fails."""
    if type(policy).__module__.partition(".")[0] in TRUSTED:
        return None
    try:
        return Snapshot(policy, is_generator, is_thorough=True)
    except Exception:  # the user's own code
        return None


def _differ(first: Array, second: Array) -> bool:
    return first.shape != second.shape or not np.allclose(first, second, ROUNDING, ROUNDING)
