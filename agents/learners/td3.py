"""Stable-Baselines3's TD3 with the entropic backup."""

from collections.abc import Iterator
from typing import Any

from stable_baselines3 import TD3

from ..sb3.replay import BatchedNoise
from .assignment import Assignment
from .deep.off_policy import OffPolicyLearner, start_at


class TD3Learner(OffPolicyLearner):
    """TD3, with normal noise of the chosen spread."""

    def _build(self, **arguments: Any) -> TD3:
        scales = self._scales
        spread = self._spread / scales.max_weight
        noise = BatchedNoise(spread, arguments["env"].num_envs, scales.num_assets)
        model = self._entropic(TD3, action_noise=noise, **arguments)
        start_at(model.actor.mu[-2], self._squashed_start)
        return model


def train(assignment: Assignment) -> Iterator[TD3]:
    """Be the agent `td3`."""
    return assignment.in_rounds(TD3Learner)
