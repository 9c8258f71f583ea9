"""SAC and TD3 with the entropic backup."""

import math
from typing import Any, TypeVar, cast

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3 import SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.torch_layers import create_mlp

from ...sb3.network import ScaledState
from ...sb3.replay import EntropicReplayBuffer
from ..interface import State
from .base import SB3Learner

Algorithm = TypeVar("Algorithm", SAC, TD3)

FEW_ASSETS = 3


class _OffPolicyLearner(SB3Learner):
    model: SAC | TD3

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        for group in self._buffer.optimizer.param_groups:
            group["lr"] = self._settings["learning_rate"] * (1 - progress)
        return super().learn_round(seed, progress)

    def state(self) -> State:
        return {**super().state(), **self._buffer.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._buffer.restore(state)

    def _entropic(self, algorithm: type[Algorithm], **arguments: Any) -> Algorithm:
        settings, brief = self._settings, self._brief
        round_steps = self._num_envs() * brief.horizon
        model = algorithm(
            gamma=0.0,
            train_freq=brief.horizon,
            gradient_steps=2 * math.ceil(round_steps / settings["steps_per_update"] / 2),
            batch_size=settings["batch_size"],
            buffer_size=max(round_steps, min(settings["buffer_size"], brief.steps)),
            learning_starts=0,
            replay_buffer_class=EntropicReplayBuffer,
            **arguments,
        )
        self._buffer = buffer = cast(EntropicReplayBuffer, model.replay_buffer)
        scaling = ScaledState(cast(Box, model.observation_space), len(self._scales.mean))
        layers = create_mlp(scaling.features_dim, 1, settings["value_layers"], torch.nn.Tanh)
        buffer.value = torch.nn.Sequential(scaling, *layers)
        buffer.optimizer = torch.optim.Adam(buffer.value.parameters())
        buffer.risk_sensitivity = brief.risk_sensitivity
        buffer.reward_scale = settings["reward_scale"]
        _start_at(layers[-1], 0.0)

        # Q sees actions as shares of the bound. Start it with the noise's spread as their unit.
        [q] = cast(list[torch.nn.Sequential], model.critic.q_networks)
        on_actions = q[0].get_parameter("weight").data[:, scaling.features_dim :]
        on_actions.mul_(self._scales.max_weight / self._spread)
        _start_at(q[-1], 0.0)
        model.actor.optimizer.register_step_pre_hook(self._slow_down)
        return model

    def _slow_down(self, optimizer: torch.optim.Optimizer, *_: Any) -> None:
        """An actor as quick as Q would run to wherever Q's errors are most flattering."""
        # With more assets Q has more directions to be wrong in, and less data on each.
        share = self._settings["actor_rate"] / max(1, self._scales.num_assets / FEW_ASSETS) ** 2
        for group in optimizer.param_groups:
            group["lr"] = self.model.lr_schedule(0.0) * share

    @property
    def _squashed_start(self) -> float:
        """The input of the actor's tanh that gives the starting weights."""
        return math.atanh(self._start / self._scales.max_weight)

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        return {
            "policy": self.model.policy,
            "actor_optimizer": self.model.actor.optimizer,
            "critic_optimizer": self.model.critic.optimizer,
            "value": self._buffer.value,
            "value_optimizer": self._buffer.optimizer,
        }


class SACLearner(_OffPolicyLearner):
    """SAC, whose entropy target is that of noise of the chosen spread."""

    kind = "sb3-sac"
    model: SAC

    def _build(self, **arguments: Any) -> SAC:
        spread = self._spread / self._scales.max_weight
        # The temperature at which that spread is best, in a market of uncorrelated assets.
        curvature = (self._brief.risk_sensitivity + 1) * self._scales.volatility**2
        temperature = self._settings["reward_scale"] * curvature * self._spread**2
        model = self._entropic(
            SAC,
            ent_coef=f"auto_{temperature}",
            target_entropy=self._scales.num_assets
            * math.log(spread * math.sqrt(math.tau * math.e)),
            **arguments,
        )
        _start_at(model.actor.mu, self._squashed_start)
        _start_at(cast(torch.nn.Module, model.actor.log_std), math.log(spread))
        return model

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        assert self.model.ent_coef_optimizer is not None
        temperature = torch.nn.Module()
        temperature.register_buffer("log", self.model.log_ent_coef)
        optimizer = self.model.ent_coef_optimizer
        return super()._parts() | {"temperature": temperature, "temperature_optimizer": optimizer}


class TD3Learner(_OffPolicyLearner):
    """TD3, with normal noise of the chosen spread."""

    kind = "sb3-td3"

    def _build(self, **arguments: Any) -> TD3:
        spread = np.full(self._scales.num_assets, self._spread / self._scales.max_weight)
        model = self._entropic(TD3, action_noise=NormalActionNoise(0 * spread, spread), **arguments)
        _start_at(model.actor.mu[-2], self._squashed_start)
        return model


def _start_at(layer: torch.nn.Module, value: float) -> None:
    """Make a linear layer's outputs nearly this constant."""
    layer.get_parameter("weight").data.mul_(0.01)
    layer.get_parameter("bias").data.fill_(value)
