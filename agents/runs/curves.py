"""When a learner is scored as it trains, and on what."""

import math
from typing import Any

from rsbench_gym import evaluate

from .results import CurvePoint
from .tasks import RunTask

# The policy is scored when the steps have grown by this factor since it last was.
CURVE_SPACING = 1.4
# Far fewer than for the final score, or scoring would take longer than training.
CURVE_EPISODES = 512


class CurveScorer:
    """Scores a policy on a model or, on history, on the training and validation splits."""

    def __init__(self, task: RunTask) -> None:
        splits = [""] if task.history is None else ["train", "validation"]
        self._envs = {split: task.scoring_env(split) for split in splits}

    def __call__(self, policy: Any, steps: int) -> list[CurvePoint]:
        """Return a point for each split."""
        return [
            CurvePoint.of(steps, split, evaluate(policy, env, CURVE_EPISODES))
            for split, env in self._envs.items()
        ]


def validation_value(points: list[CurvePoint]) -> float:
    """Return the certainty equivalent on validation, or minus infinity on a model."""
    values = (point.certainty_equivalent_bp for point in points if point.split == "validation")
    return next(values, -math.inf)
