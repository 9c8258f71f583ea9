"""Calling an agent: its policies one by one, and a watch on what else it plays."""

import os
import random
import sys
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rsbench_gym import InputError
from rsbench_gym.for_agents.tasks import MARKER_VARIABLE

from ..learners.assignment import AgentFunction, Assignment


# Neither is an Exception, so that an agent's own `except Exception` cannot swallow them.
class BudgetSpent(BaseException):
    """The next step would pass the budget."""


class Stopped(BaseException):
    """The run was interrupted."""


def policies_of(function: AgentFunction, assignment: Assignment) -> Generator[tuple[Any, bool]]:
    """Yield each policy with whether it is the final one. That comes last, even as a repeat."""
    _seed_global_generators(assignment.seed)
    policy = None
    try:
        outcome = function(assignment)
        if isinstance(outcome, Iterator):
            while True:
                try:
                    policy = next(outcome)
                except StopIteration as end:
                    outcome = policy if end.value is None else end.value
                    break
                yield policy, False
        policy = outcome
    except BudgetSpent:
        if policy is None:
            raise InputError(
                f"it went past its budget of {assignment.steps:,} steps before it gave a policy: "
                f"stop earlier, or yield it first, as in `yield model` before `model.learn(...)`"
            ) from None
    if policy is None:
        raise InputError("it ended without a policy: return one, or yield it")
    yield policy, True


@contextmanager
def watching(marker: Path) -> Iterator[None]:
    """Have any environment from `gym.make` create this file if it is stepped or scored in."""
    os.environ[MARKER_VARIABLE] = str(marker)
    try:
        yield
    finally:
        os.environ.pop(MARKER_VARIABLE, None)


def _seed_global_generators(seed: int) -> None:
    """Make an agent repeatable even if it ignores the seed that it is given."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
