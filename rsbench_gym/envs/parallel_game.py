"""PettingZoo's interface to one play of the game."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Space

from .. import checks
from ..arrays import Observations
from ..checks import InputError
from ..markets.scenario_file import ScenarioLike
from .game import Game

try:
    from pettingzoo import ParallelEnv  # type: ignore[import-untyped]
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "ParallelGame needs PettingZoo: install rsbench-gym with the extra 'game', or use Game"
    ) from error

Infos = dict[str, dict[str, Any]]


class ParallelGame(ParallelEnv[str, Observations, Any]):  # type: ignore[misc]
    """`Game` for the agents "investor" and "nature". Nature's reward is the investor's cost."""

    metadata = {"name": "rsbench_game_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(self, scenario: ScenarioLike = "predictable") -> None:
        self._game = game = Game(scenario)
        self.possible_agents = ["investor", "nature"]
        self.agents: list[str] = []
        self.observation_spaces = dict.fromkeys(self.possible_agents, game.observation_space)
        self.action_spaces = {"investor": game.investor_space, "nature": game.nature_space}

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[checks.choice("agent", agent, self.possible_agents)]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[checks.choice("agent", agent, self.possible_agents)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observations], Infos]:
        self.agents = list(self.possible_agents)
        [observation] = self._game.reset(seed=seed)
        return {a: observation.copy() for a in self.agents}, {a: {} for a in self.agents}

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Observations], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise ResetNeeded("the game has ended or not begun: call reset() before step()")
        _require_keys("actions", actions, self.agents)
        nature = actions["nature"]
        _require_keys("Nature's action", nature, ["noise_shift", "exploration_shift"])
        step = self._game.step(
            [actions["investor"]], [nature["noise_shift"]], [nature["exploration_shift"]]
        )
        players, cost = self.agents, float(step.costs[0])
        if step.terminated:
            self.agents = []
        return (
            {agent: step.observations[0].copy() for agent in players},
            {"investor": -cost, "nature": cost},
            dict.fromkeys(players, step.terminated),
            dict.fromkeys(players, False),
            {a: {key: np.copy(value)[0] for key, value in step.info.items()} for a in players},
        )


def _require_keys(name: str, value: object, keys: list[str]) -> None:
    if not isinstance(value, Mapping) or set(value) != set(keys):
        raise InputError(f"{name} must be a dict with the keys {checks.quoted(keys)}")
