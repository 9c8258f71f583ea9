"""When a learner is scored as it trains, and on what."""

import math
import warnings
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rsbench_gym import AffinePolicy, Score, evaluate
from rsbench_gym.arrays import Array
from rsbench_gym.scoring.attached import AttachedPolicy
from rsbench_gym.scoring.attaching import attach
from rsbench_gym.scoring.independence import ROUNDING, TRUSTED, EpisodeMixingWarning
from rsbench_gym.scoring.wrappers.randomness import (
    generator_like,
    globals_kept,
    is_generator,
    seed_globals,
)
from rsbench_gym.scoring.wrappers.snapshot import Snapshot

from .results import CurvePoint
from .tasks import FinalScore, RunTask

# The policy is scored when the steps have grown by this factor since it last was.
CURVE_SPACING = 1.4


class Scorer:
    """Gives all the scores of one training.

    Attributes
    ----------
    has_taught
        Whether a policy was found to learn while it was scored. The agent may keep what it learnt
        there, so this holds for all its later policies too.
    """

    def __init__(self, task: RunTask) -> None:
        self.has_taught = False
        self._envs, self._episodes = task.curve_envs(), task.curve_episodes

    def attach(self, policy: Any) -> AttachedPolicy:
        """Return a policy with its wrappers as they are now, on a split that it may see."""
        return attach(policy, next(iter(self._envs.values())))

    def score(self, policy: Any, split: str) -> Score:
        """Return a score on the way."""
        with _unwarned():
            return self._flagged(evaluate(policy, self._envs[split], self._episodes))

    def final_score(self, policy: Any, task: RunTask) -> FinalScore:
        """Return the score of the policy that is handed in."""
        with _unwarned():
            final = task.final_score(policy)
        return final._replace(score=self._flagged(final.score))

    def points(self, policy: Any, steps: int) -> list[CurvePoint]:
        """Return a curve's point on a model or, on history, one for training and validation."""
        attached = self.attach(policy)
        validation = self._envs.get("validation")
        before = None if validation is None or self.has_taught else _snapshot(attached)
        # No code of the agent's runs in a closed form, so an overflow there is a divergence.
        checked = "raise" if type(policy) is AffinePolicy else None
        with np.errstate(over=checked, invalid=checked):  # type: ignore[arg-type]
            points = [
                CurvePoint.of(steps, split, self.score(attached, split)) for split in self._envs
            ]
        # Within a backtest a policy may learn from the past, but not keep that for the next one.
        if (
            before is not None
            and (after := _snapshot(attached))
            and after.content != before.content
        ):
            self.has_taught = _trades_otherwise(attached, before, after, validation)
        return points

    def _flagged(self, score: Score) -> Score:
        self.has_taught |= score.learns_while_scored
        return replace(score, learns_while_scored=self.has_taught)


def _unwarned() -> AbstractContextManager[Any]:
    """The run warns once, in the process that started it."""
    return warnings.catch_warnings(action="ignore", category=EpisodeMixingWarning)


def _snapshot(attached: AttachedPolicy) -> Snapshot | None:
    """Return None for a library's policy, which never learns as it acts, or if copying fails."""
    if type(attached.policy).__module__.partition(".")[0] in TRUSTED:
        return None
    try:
        return Snapshot(attached.policy, is_generator, is_thorough=True)
    except Exception:  # the agent's own code
        return None


def _trades_otherwise(
    attached: AttachedPolicy, before: Snapshot, after: Snapshot, env: Any
) -> bool:
    """Whether two states of a policy hold other weights, given the same random numbers."""

    def weights(policy: Snapshot) -> Array:
        seeds = np.random.SeedSequence(0)
        copy = policy.restore(lambda x: generator_like(x, seeds) if is_generator(x) else x)
        seed_globals(0)
        backtest = evaluate(replace(attached, policy=copy), env).backtest
        assert backtest is not None
        return backtest.weights

    def differ(first: Array, second: Array) -> bool:
        return first.shape != second.shape or not np.allclose(first, second, ROUNDING, ROUNDING)

    with globals_kept(), suppress(Exception):  # the agent's own code, in a copy
        first = weights(before)
        return differ(first, weights(after)) and not differ(first, weights(before))
    return False


def latest_figures(points: list[CurvePoint]) -> dict[str, float]:
    """Return one policy's points as figures to log."""
    figures = {}
    for point in points:
        figures[f"{point.split or 'eval'}/certainty_equivalent_bp"] = point.certainty_equivalent_bp
        if point.regret_bp is not None:
            figures["eval/regret_bp"] = point.regret_bp
    return figures


def validation_value(points: list[CurvePoint]) -> float:
    """Return the certainty equivalent on validation, or minus infinity on a model."""
    values = (point.certainty_equivalent_bp for point in points if point.split == "validation")
    return next(values, -math.inf)
