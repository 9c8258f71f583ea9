"""Stable-Baselines3's A2C with the entropic backup."""

import math
from collections.abc import Iterator
from typing import Any

from stable_baselines3 import A2C

from .assignment import Assignment
from .deep.on_policy import OnPolicyLearner


class A2CLearner(OnPolicyLearner):
    """One gradient step for each of several stretches of a round's episodes."""

    def _build(self, **arguments: Any) -> A2C:
        return self._entropic(
            A2C,
            n_steps=math.ceil(self._assignment.horizon / self._settings["updates"]),
            use_rms_prop=False,
            normalize_advantage=True,
            **arguments,
        )


def train(assignment: Assignment) -> Iterator[A2C]:
    """Be the agent `a2c`."""
    return assignment.in_rounds(A2CLearner)
