"""PPO and A2C with the entropic backup."""

import math
from typing import Any, TypeVar

import torch
from stable_baselines3 import A2C, PPO

from ...sb3.buffer import EntropicRolloutBuffer
from .base import SB3Learner

Algorithm = TypeVar("Algorithm", PPO, A2C)


class _OnPolicyLearner(SB3Learner):
    kind = "sb3-actor-critic"
    model: PPO | A2C

    def _entropic(self, algorithm: type[Algorithm], **arguments: Any) -> Algorithm:
        model = algorithm(
            gamma=1.0,
            gae_lambda=0.0,
            rollout_buffer_class=EntropicRolloutBuffer,
            rollout_buffer_kwargs={
                "risk_sensitivity": self._brief.risk_sensitivity,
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


class PPOLearner(_OnPolicyLearner):
    """One rollout and one update a round."""

    def _num_envs(self) -> int:
        return self._brief.episodes_per_round(
            self._settings["round_steps"], 2 * self._settings["minibatches"]
        )

    def _build(self, **arguments: Any) -> PPO:
        horizon = self._brief.horizon
        return self._entropic(
            PPO,
            n_steps=horizon,
            batch_size=self._num_envs() * horizon // self._settings["minibatches"],
            n_epochs=self._settings["epochs"],
            **arguments,
        )


class A2CLearner(_OnPolicyLearner):
    """One gradient step for each of several stretches of a round's episodes."""

    def _build(self, **arguments: Any) -> A2C:
        return self._entropic(
            A2C,
            n_steps=math.ceil(self._brief.horizon / self._settings["updates"]),
            use_rms_prop=False,
            normalize_advantage=True,
            **arguments,
        )
