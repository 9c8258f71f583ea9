"""PettingZoo's interface to one play of the game."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Space

from .. import checks
from ..arrays import Observations
from ..checks import InputError
from ..markets.scenario_file import ScenarioLike, load_scenario
from .actions import by_name
from .game import Game

try:
    from pettingzoo import ParallelEnv  # type: ignore[import-untyped]
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "ParallelGame needs PettingZoo: install rsbench-gym with the extra 'game', or use Game"
    ) from error

Infos = dict[str, dict[str, Any]]


class ParallelGame(ParallelEnv[str, Observations, Any]):  # type: ignore[misc]
    """One play of `Game` as a PettingZoo `ParallelEnv`, for multi-agent libraries.

    The agents are "investor" and "nature". Nature's reward is the investor's cost, and the
    investor's is its negative. It needs PettingZoo, from the extra `game`.

    Parameters
    ----------
    scenario : str, path or Scenario
        As for `load_scenario`. By default "predictable".

    Examples
    --------
    >>> import rsbench_gym
    >>> env = rsbench_gym.ParallelGame("merton")
    >>> observations, infos = env.reset(seed=0)
    >>> nature = {"noise_shift": [0.0, 0.0], "exploration_shift": [0.0]}
    >>> _, rewards, *_ = env.step({"investor": [1.0], "nature": nature})
    >>> {agent: round(reward, 4) for agent, reward in rewards.items()}
    {'investor': 0.005, 'nature': -0.005}
    """

    metadata = {"name": "rsbench_game_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(self, scenario: ScenarioLike = "predictable") -> None:
        scenario = load_scenario(scenario)
        self._game = game = Game(scenario)
        self._asset_names = scenario.market.asset_names
        self.possible_agents = ["investor", "nature"]
        self.agents: list[str] = []
        self.observation_spaces = dict.fromkeys(self.possible_agents, game.observation_space)
        self.action_spaces = {"investor": game.investor_space, "nature": game.nature_space}

    def observation_space(self, agent: str) -> Space[Any]:
        """Return the space of what an agent sees, which is the same for both.

        Parameters
        ----------
        agent : str
            "investor" or "nature".

        Returns
        -------
        gymnasium.spaces.Box
            Of shape (n + 2,), for n factors: see `Game.reset`.
        """
        return self.observation_spaces[checks.choice("agent", agent, self.possible_agents)]

    def action_space(self, agent: str) -> Space[Any]:
        """Return the space of an agent's moves.

        Parameters
        ----------
        agent : str
            "investor" or "nature".

        Returns
        -------
        gymnasium.Space
            For the investor a `Box` of weights. For Nature a `Dict` of two unbounded boxes,
            "noise_shift" and "exploration_shift".
        """
        return self.action_spaces[checks.choice("agent", agent, self.possible_agents)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observations], Infos]:
        """Start the play.

        Parameters
        ----------
        seed : int
            Fixes the noise. By default the random stream goes on from where it is.
        options : dict
            Ignored. PettingZoo's interface has it.

        Returns
        -------
        observations, infos : dict
            By agent: the same observation of shape (n + 2,) for both, and an empty dict.
        """
        self.agents = list(self.possible_agents)
        [observation] = self._game.reset(seed=seed)
        return {a: observation.copy() for a in self.agents}, {a: {} for a in self.agents}

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Observations], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play both agents' moves, and move the market on by one step.

        Parameters
        ----------
        actions : dict
            Under "investor" the weights, shape (m,). Under "nature" a dict of "noise_shift" (d,)
            and "exploration_shift" (m,). `Game.step` gives their units.

        Returns
        -------
        observations, rewards, terminations, truncations, infos : dict
            By agent. Both terminate at the horizon, and neither is ever truncated.

        Raises
        ------
        InputError
            If a key is missing or unknown, or a move has the wrong shape or is not finite.
        gymnasium.error.ResetNeeded
            Before the first `reset`, and after the last step.
        """
        if not self.agents:
            raise ResetNeeded("the game has ended or not begun: call reset() before step()")
        _require_keys("actions", actions, self.agents)
        nature = actions["nature"]
        _require_keys("Nature's action", nature, ["noise_shift", "exploration_shift"])
        weights = by_name(actions["investor"], self._asset_names)
        step = self._game.step([weights], [nature["noise_shift"]], [nature["exploration_shift"]])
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
