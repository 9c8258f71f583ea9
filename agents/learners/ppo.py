"""Stable-Baselines3's PPO with the entropic backup."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from stable_baselines3 import PPO

from .assignment import Assignment
from .deep.on_policy import OnPolicyLearner
from .deep.path_ppo import PathPPO
from .recorded import replays_paths
from .rollout import episodes_per_round


class PPOLearner(OnPolicyLearner):
    """One rollout and one update a round."""

    def _num_envs(self) -> int:
        return episodes_per_round(self._assignment, 2 * self._settings["minibatches"])

    def _build(self, **arguments: Any) -> PPO:
        horizon = self._assignment.horizon
        return self._entropic(
            PPO,
            n_steps=horizon,
            batch_size=self._num_envs() * horizon // self._settings["minibatches"],
            n_epochs=self._settings["epochs"],
            **arguments,
        )


def train(assignment: Assignment, half_lives: Sequence[int] = ()) -> Iterator[PPO]:
    """Be the agent `ppo`, or with moving averages `recurrent-ppo`."""
    learner = PathPPO if replays_paths(assignment) else PPOLearner
    return assignment.in_rounds(partial(learner, half_lives=half_lives))
