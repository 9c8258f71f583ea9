"""Easier forms of a scenario: with frictions turned off, or with the factors in view."""

from collections.abc import Collection
from dataclasses import replace

from ..accounting.frictions import NAMES, ON_TRADES, relaxed, switched_on
from ..markets.observation import PLAIN
from ..markets.scenario import Scenario

# What a solver can say that it handles.
FRICTIONS = (*NAMES, "initial_weights")


def keeping_only(
    scenario: Scenario, frictions: Collection[str], observations: Collection[str]
) -> Scenario:
    """Return the scenario with no other frictions, and plain unless it has such an observation."""
    if scenario.initial_weights is not None and "initial_weights" not in frictions:
        frictions = set(frictions) - set(ON_TRADES)  # without which they do not matter
    fewer = relaxed(scenario.frictions, frictions)
    shown = scenario.observation if scenario.observation.kind in observations else PLAIN
    if fewer == scenario.frictions and shown == scenario.observation:
        return scenario
    return replace(scenario, frictions=fewer, observation=shown)


def omissions(scenario: Scenario, easier: Scenario) -> set[str]:
    """Return the names of the frictions that the easier one lacks, and "observation" if that."""
    missing = switched_on(scenario.frictions).keys() - switched_on(easier.frictions).keys()
    return missing if easier.observation == scenario.observation else missing | {"observation"}
