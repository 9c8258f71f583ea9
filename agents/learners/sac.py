"""Stable-Baselines3's SAC with the entropic backup."""

import math
from collections.abc import Iterator
from typing import Any, cast

import torch
from stable_baselines3 import SAC

from .assignment import Assignment
from .deep.off_policy import OffPolicyLearner, start_at


class SACLearner(OffPolicyLearner):
    """SAC, whose entropy target is that of noise of the chosen spread."""

    model: SAC

    def _build(self, **arguments: Any) -> SAC:
        spread = self._spread / self._scales.max_weight
        # The temperature at which that spread is best, in a market of uncorrelated assets.
        curvature = (self._assignment.risk_sensitivity + 1) * self._scales.volatility**2
        temperature = self._settings["reward_scale"] * curvature * self._spread**2
        model = self._entropic(
            SAC,
            ent_coef=f"auto_{temperature}",
            target_entropy=self._scales.num_assets
            * math.log(spread * math.sqrt(math.tau * math.e)),
            **arguments,
        )
        start_at(model.actor.mu, self._squashed_start)
        start_at(cast(torch.nn.Module, model.actor.log_std), math.log(spread))
        return model

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        assert self.model.ent_coef_optimizer is not None
        temperature = torch.nn.Module()
        temperature.register_buffer("log", self.model.log_ent_coef)
        optimizer = self.model.ent_coef_optimizer
        return super()._parts() | {"temperature": temperature, "temperature_optimizer": optimizer}


def train(assignment: Assignment) -> Iterator[SAC]:
    """Be the agent `sac`."""
    return assignment.in_rounds(SACLearner)
