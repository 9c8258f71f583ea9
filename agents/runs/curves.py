"""When a learner is scored as it trains, and on what."""

import math
import warnings
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from rsbench_gym import AffinePolicy, Score, evaluate
from rsbench_gym.for_agents.scoring import (
    AttachedPolicy,
    EpisodeMixingWarning,
    LearningWatch,
    attach,
)

from .results import CurvePoint
from .tasks import FinalScore, RunTask

# The policy is scored when the steps have grown by this factor since it last was.
CURVE_SPACING = 1.4


class Scorer:
    """Gives all the scores of one training.

    Attributes
    ----------
    learns_while_scored
        Whether a policy was found to learn while it was scored. The agent may keep what it learnt
        there, so this holds for all its later policies too.
    """

    def __init__(self, task: RunTask) -> None:
        self.learns_while_scored = False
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
        watch = None if validation is None or self.learns_while_scored else LearningWatch(attached)
        # No code of the agent's runs in a closed form, so an overflow there is a divergence.
        checked = "raise" if type(policy) is AffinePolicy else None
        with np.errstate(over=checked, invalid=checked):  # type: ignore[arg-type]
            points = [
                CurvePoint.of(steps, split, self.score(attached, split)) for split in self._envs
            ]
        # Within a backtest a policy may learn from the past, but not keep that for the next one.
        if watch is not None and watch.has_learnt(validation):
            self.learns_while_scored = True
        return points

    def _flagged(self, score: Score) -> Score:
        self.learns_while_scored |= score.learns_while_scored
        return replace(score, learns_while_scored=self.learns_while_scored)


def _unwarned() -> AbstractContextManager[Any]:
    """The run warns once, in the process that started it."""
    return warnings.catch_warnings(action="ignore", category=EpisodeMixingWarning)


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
