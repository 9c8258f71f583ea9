"""PPO on recorded paths, each played several times with fresh noise."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3 import PPO

from rsbench_gym.for_agents.learning import JOINT, any_on

from ...sb3.network import WhitenedState, policy_kwargs
from ..assignment import Assignment
from ..recorded import Units
from ..rollout import episodes_per_round
from .base import ModelLearner, as_vec_env
from .paired_buffer import PairedBuffer
from .replayed_env import ReplayedEnvs

# The published network is the mean of those from this share of the budget on.
AVERAGE_FROM = 0.4
# A learner's noise on any one weight stays under this share of the bound.
MOST_NOISE = 0.3
# With more assets than this, there is less evidence on each, and the actor slows down.
FEW_ASSETS = 3


class PathPPO(ModelLearner):
    """A round records new paths, plays each with several draws of noise, and makes one update.

    `model` acts in `Units`, where all directions learn at one rate. The policy is a second model on
    the environment's own spaces, which holds the mean of its later networks.
    """

    model: PPO

    def __init__(self, assignment: Assignment, half_lives: Sequence[int] = ()) -> None:
        self._assignment, self._settings = assignment, (settings := assignment.settings)
        self._episodes = episodes_per_round(assignment, 1, "replay_round")
        record = assignment.record_paths(self._episodes, assignment.seed)  # only for its scales
        theta = assignment.risk_sensitivity
        self._units = units = Units.of(record, half_lives, theta)
        frictions, m = record.frictions, len(units.start)
        has_mandate = any_on(frictions, JOINT)
        trace = settings["mandate_trace" if has_mandate else "cost_trace"]
        copies = copies_of(assignment, m)
        self._envs = ReplayedEnvs(record, copies, (units.of_weights, units.start))
        layers = settings["replay_layers"]
        arguments = policy_kwargs(len(units.mean), layers) | {
            "features_extractor_class": WhitenedState
        }
        common: dict[str, Any] = {
            "policy_kwargs": arguments,
            "seed": assignment.seed,
            "device": "cpu",
        }
        self._published = PPO(
            "MlpPolicy", as_vec_env(assignment.make_envs(1, "log"), half_lives), **common
        )
        size = self._envs.num_envs * assignment.horizon
        self.model = PPO(
            "MlpPolicy",
            as_vec_env(self._envs, half_lives),
            n_steps=assignment.horizon,
            batch_size=size,  # the buffer cuts it up
            n_epochs=settings["epochs"],
            gamma=1.0,
            clip_range=settings["clip_range"],
            # A trade's cost also falls on later steps, and pairing makes those cheap to include.
            gae_lambda=trace if frictions.has_costs else 0.0,
            rollout_buffer_class=PairedBuffer,
            rollout_buffer_kwargs={
                "risk_sensitivity": theta,
                "reward_scale": theta + 1,
                "copies": copies,
                "periods": settings["replay_batch"],
                # Between tight limits, the critic's errors would outweigh what holdings are worth.
                "heeds_holdings": not has_mandate,
            },
            **common,
        )
        spread = settings["friction_spread" if frictions else "replay_spread"]
        most = MOST_NOISE * record.max_weight / np.linalg.norm(units.of_weights, axis=0).max()
        self.model.policy.log_std.requires_grad_(False).fill_(math.log(min(spread, most)))
        self._rate = settings["replay_rate"] / max(1, m / FEW_ASSETS)
        state = cast(WhitenedState, self.model.policy.features_extractor)
        state.whiten(
            units.mean, units.whitening, np.linalg.pinv(units.of_weights).astype(float), units.start
        )
        self._mean = torch.optim.swa_utils.AveragedModel(self.model.policy)
        self._quiet()

    @property
    def policy(self) -> PPO:
        network, units = self._published.policy, torch.tensor(self._units.of_weights).float()
        network.load_state_dict(self._mean.module.state_dict())
        weight, bias = (each.data for each in network.action_net.parameters())
        weight.copy_(units.T @ weight)
        bias.copy_(torch.tensor(self._units.start) + bias @ units)
        return self._published

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        self._envs.load(self._assignment.record_paths(self._episodes, seed))
        figures = super().learn_round(seed, progress)
        if progress < AVERAGE_FROM:
            self._mean.n_averaged.zero_()
        self._mean.update_parameters(self.model.policy)
        return figures

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        policy = self.model.policy
        return {"policy": policy, "optimizer": policy.optimizer, "mean": self._mean}


def copies_of(assignment: Assignment, assets: int) -> int:
    """Return how often to play each path. Each copy tries one more direction of the weights."""
    wanted = assignment.settings["replayed_steps"] * max(1, assets / 4) ** 0.5 / assignment.steps
    return int(np.clip(round(wanted), 2, 2 * assets + 2))
