"""Easier forms of a scenario: with frictions turned off, or with the factors in view."""

from collections.abc import Collection
from dataclasses import fields, replace

import numpy as np

from ..accounting.frictions import NO_FRICTIONS, Frictions
from ..markets.observation import PLAIN
from ..markets.scenario import Scenario

FRICTIONS = tuple(each.name for each in fields(Frictions))


def frictions_on(frictions: Frictions) -> set[str]:
    """Return the names of the fields that are not at their defaults."""
    return {
        name
        for name in FRICTIONS
        if not np.array_equal(getattr(frictions, name), getattr(NO_FRICTIONS, name))
    }


def keeping_only(
    scenario: Scenario, frictions: Collection[str], observations: Collection[str]
) -> Scenario:
    """Return the scenario with no other frictions, and plain unless it has such an observation."""
    off = frictions_on(scenario.frictions) - set(frictions)
    shown = scenario.observation if scenario.observation.kind in observations else PLAIN
    if not off and shown == scenario.observation:
        return scenario
    fewer = replace(scenario.frictions, **{name: getattr(NO_FRICTIONS, name) for name in off})
    return replace(scenario, frictions=fewer, observation=shown)


def omissions(scenario: Scenario, easier: Scenario) -> set[str]:
    """Return the names of the frictions that the easier one lacks, and "observation" if that."""
    missing = frictions_on(scenario.frictions) - frictions_on(easier.frictions)
    return missing if easier.observation == scenario.observation else missing | {"observation"}
