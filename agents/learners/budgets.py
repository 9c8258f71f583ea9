"""The budgets of steps that a built-in learner can work with."""

from collections.abc import Mapping
from typing import Any

from rsbench_gym import Scenario
from rsbench_gym.for_agents.learning import most_periods

from .settings import MAX_COUNT, OFF

# The episodes of the smallest first round, with those that are only watched for their scales.
FIRST_EPISODES = {"plug-in": 1, "a2c": 4, "kelly-npg": 16, "actor-critic": 16, "npg": 24}


def first_round_episodes(learner: str, settings: Mapping[str, Any], *, is_finite: bool) -> int:
    """Return the fewest episodes that a learner plays before it has a policy.

    A task `is_finite` if it has one history to learn from.
    """
    from_paths = settings.get("learns_from") == "paths" and not is_finite
    if learner in ("ppo", "recurrent-ppo"):
        return 2 if from_paths else 4 * int(settings["minibatches"])
    if learner in ("sac", "td3"):
        return 6 if from_paths else 4
    is_plug_in = learner in ("plug-in", "plug-in-mpc")
    if is_finite and (learner == "pathwise" or (is_plug_in and settings["sizing"] != OFF)):
        return 0  # it only reads the history
    return FIRST_EPISODES.get(learner, 1)


def step_range(
    learner: str, settings: Mapping[str, Any], scenario: Scenario, is_finite: bool
) -> tuple[int, int]:
    """Return those episodes' steps, and the largest budget: `pathwise` keeps all in memory."""
    first = first_round_episodes(learner, settings, is_finite=is_finite) * scenario.horizon
    if learner != "pathwise" or is_finite:
        return first, MAX_COUNT
    return first, most_periods(scenario)
