"""`ppo` with a memory: it also sees moving averages of the market's part of its observations."""

from collections.abc import Iterator
from typing import Any

from . import ppo
from .assignment import Assignment


def train(assignment: Assignment) -> Iterator[Any]:
    """Be the agent `recurrent-ppo`."""
    return ppo.train(assignment, assignment.settings["half_lives"])
