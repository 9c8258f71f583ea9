"""Solving each problem once in a process, however many times its scenario is rebuilt."""

import dataclasses
import hashlib
from collections.abc import Callable, Hashable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..markets.scenario import Scenario

# The oldest results are dropped to stay within both, before another problem is solved.
KEPT_RESULTS, KEPT_BYTES = 64, 400_000_000
IGNORED_FIELDS = ("name", "exploration_cov")
Result = TypeVar("Result")

_kept: dict[Hashable, tuple[Any, int]] = {}  # each result and its bytes, the latest used last


def remembered(solve: Callable[[Scenario], Result]) -> Callable[[Scenario], Result]:
    """Keep the latest results of a solver that minds neither exploration nor the name."""

    @wraps(solve)
    def recall(scenario: Scenario) -> Result:
        key = solve, _content(scenario)
        if (entry := _kept.pop(key, None)) is None:
            _make_room()
            result = solve(scenario)
            entry = result, _array_bytes(result, set())
        _kept[key] = entry
        return cast(Result, entry[0])

    return recall


def _make_room() -> None:
    total = 0
    for count, (key, size) in enumerate([(key, _kept[key][1]) for key in reversed(_kept)], 1):
        total += size
        if count >= KEPT_RESULTS or total > KEPT_BYTES:
            _kept.pop(key, None)


def _content(value: object) -> Hashable:
    if dataclasses.is_dataclass(value):
        names = [f.name for f in dataclasses.fields(value) if f.name not in IGNORED_FIELDS]
        return _content([type(value).__qualname__, *(getattr(value, name) for name in names)])
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, Mapping):
        value = list(value.items())
    return tuple(map(_content, value)) if isinstance(value, tuple | list) else value


def _array_bytes(value: object, seen: set[int]) -> int:
    """Return the size of all the arrays in a result, through its sequences and attributes."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    parts = value if isinstance(value, tuple | list) else getattr(value, "__dict__", {}).values()
    return sum(_array_bytes(part, seen) for part in parts)
