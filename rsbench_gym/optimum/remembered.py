"""Solving each problem once in a process, however many times its scenario is rebuilt."""

import dataclasses
from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import TypeVar

import numpy as np

from ..markets.scenario import Scenario

KEPT = 8
Result = TypeVar("Result")


def remembered(solve: Callable[[Scenario], Result]) -> Callable[[Scenario], Result]:
    """Keep the latest results of a solver that minds neither exploration nor the name."""

    @lru_cache(KEPT)
    def by_content(problem: _Problem) -> Result:
        return solve(problem.scenario)

    return wraps(solve)(lambda scenario: by_content(_Problem(_content(scenario), scenario)))


@dataclasses.dataclass(frozen=True)
class _Problem:
    content: Hashable
    scenario: Scenario = dataclasses.field(compare=False)


def _content(value: object) -> Hashable:
    if dataclasses.is_dataclass(value):
        names = [f.name for f in dataclasses.fields(value)]
        return tuple(
            _content(getattr(value, n)) for n in names if n not in ("name", "exploration_cov")
        )
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return tuple(map(_content, value)) if isinstance(value, tuple) else value
