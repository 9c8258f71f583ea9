"""What PPO and A2C share."""

import math
from typing import Any, TypeVar

import torch
from stable_baselines3 import A2C, PPO

from ...sb3.buffer import EntropicRolloutBuffer
from .base import SB3Learner

Algorithm = TypeVar("Algorithm", PPO, A2C)


class OnPolicyLearner(SB3Learner):
    """Builds its algorithm on `EntropicRolloutBuffer`, with action noise of a fixed size."""

    model: PPO | A2C

    def _entropic(self, algorithm: type[Algorithm], **arguments: Any) -> Algorithm:
        model = algorithm(
            gamma=1.0,
            gae_lambda=0.0,
            rollout_buffer_class=EntropicRolloutBuffer,
            rollout_buffer_kwargs={
                "risk_sensitivity": self._assignment.risk_sensitivity,
                "reward_scale": self._settings["reward_scale"],
            },
            **arguments,
        )
        # A learned spread would shrink, and the signal of the gradient with it.
        model.policy.log_std.requires_grad_(False).fill_(math.log(self._spread))
        model.policy.action_net.get_parameter("bias").data.fill_(self._start)
        return model

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        return {"policy": self.model.policy, "optimizer": self.model.policy.optimizer}
