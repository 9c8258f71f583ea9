"""What SAC and TD3 share."""

import math
from typing import Any, ClassVar, TypeVar, cast

import torch
from gymnasium.spaces import Box
from stable_baselines3 import SAC, TD3
from stable_baselines3.common.torch_layers import create_mlp

from ...sb3.network import ScaledState
from ...sb3.replay import EntropicReplayBuffer
from ..assignment import State
from ..recorded import replays_paths
from .base import SB3Learner
from .replayed_env import ReplayedEnvs

Algorithm = TypeVar("Algorithm", SAC, TD3)

FEW_ASSETS = 3


class OffPolicyLearner(SB3Learner):
    """Builds its algorithm on `EntropicReplayBuffer`."""

    model: SAC | TD3
    _replayed: ReplayedEnvs | None = None
    # A smooth Q has a smooth gradient to follow. With nothing bootstrapped, one is enough.
    architecture: ClassVar = {"activation_fn": torch.nn.SiLU, "n_critics": 1}

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        if self._replayed is not None:
            self._replayed.load(self._assignment.record_paths(self._num_envs(), seed))
        for group in self._buffer.optimizer.param_groups:
            group["lr"] = self._settings["learning_rate"] * (1 - progress)
        return super().learn_round(seed, progress)

    def state(self) -> State:
        return {**super().state(), **self._buffer.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._buffer.restore(state)

    def _played(self, envs: Any) -> tuple[Any, float]:
        assignment, settings = self._assignment, self._settings
        if not replays_paths(assignment):
            return super()._played(envs)
        record = assignment.record_paths(self._num_envs(), assignment.seed)
        self._replayed = ReplayedEnvs(record, settings["copies"])
        return self._replayed, settings["friction_spread" if record.frictions else "replay_spread"]

    def _entropic(self, algorithm: type[Algorithm], **arguments: Any) -> Algorithm:
        settings, assignment = self._settings, self._assignment
        round_steps = self._num_envs() * assignment.horizon
        copies = 1 if self._replayed is None else settings["copies"]
        per_update = settings["steps_per_update" if copies == 1 else "replay_per_update"]
        model = algorithm(
            gamma=0.0,
            train_freq=assignment.horizon,
            gradient_steps=2 * math.ceil(round_steps / per_update / 2),
            batch_size=settings["batch_size"],
            buffer_size=copies * max(round_steps, min(settings["buffer_size"], assignment.steps)),
            learning_starts=0,
            replay_buffer_class=EntropicReplayBuffer,
            **arguments,
        )
        self._buffer = buffer = cast(EntropicReplayBuffer, model.replay_buffer)
        scaling = ScaledState(cast(Box, model.observation_space), len(self._scales.mean))
        layers = create_mlp(scaling.features_dim, 1, settings["value_layers"], torch.nn.Tanh)
        buffer.value = torch.nn.Sequential(scaling, *layers)
        buffer.optimizer = torch.optim.Adam(buffer.value.parameters())
        buffer.copies = copies
        buffer.risk_sensitivity = assignment.risk_sensitivity
        buffer.reward_scale = settings["reward_scale"]
        start_at(layers[-1], 0.0)

        # Q sees actions as shares of the bound. Start it with the noise's spread as their unit.
        [q] = cast(list[torch.nn.Sequential], model.critic.q_networks)
        on_actions = q[0].get_parameter("weight").data[:, scaling.features_dim :]
        on_actions.mul_(self._scales.max_weight / self._spread)
        start_at(q[-1], 0.0)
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


def start_at(layer: torch.nn.Module, value: float) -> None:
    """Make a linear layer's outputs nearly this constant."""
    layer.get_parameter("weight").data.mul_(0.01)
    layer.get_parameter("bias").data.fill_(value)
