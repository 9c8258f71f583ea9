"""The error that bad input raises, and the checks that raise it."""

import dataclasses
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any, TypeGuard, TypeVar

import numpy as np

from .arrays import Array, symmetric

Record = TypeVar("Record")


class InputError(ValueError):
    """Something the caller supplied cannot be used. The message names it and the way out.

    Catch it to tell bad input from a fault in the code. It is a `ValueError`.

    Examples
    --------
    >>> import rsbench_gym
    >>> try:
    ...     rsbench_gym.random_scenario(0, 2, seed=0)
    ... except rsbench_gym.InputError as error:
    ...     print(error)
    num_assets must be at least 1, got 0
    """


class NotFiniteError(InputError):
    """An array holds NaN or an infinity."""


class UnknownKeywordError(InputError, TypeError):
    """Also Python's usual error for this, in its usual words, which some libraries look for."""

    @classmethod
    def of(cls, receiver: str, keyword: str, valid: Iterable[str]) -> "UnknownKeywordError":
        """Return the error of a keyword that something does not take."""
        return cls(
            f"unknown keyword {keyword!r}: choose from {quoted(valid)} ({receiver} got an "
            f"unexpected keyword argument {keyword!r})"
        )


@contextmanager
def inside(place: str) -> Iterator[None]:
    """Put a place before the message of any `InputError` in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def boolean(name: str, value: object) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def number(
    name: str, value: object, *, at_least: float = -math.inf, at_most: float = math.inf
) -> float:
    """Return a finite number within closed bounds."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not _is_number(value):
        raise InputError(f"{name} must be a number, got {value!r}")
    try:
        result = float(value)
    except OverflowError:
        raise InputError(f"{name} must be finite, got a number of over 300 digits") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, got {_spell(result)}")
    if result < at_least:
        raise InputError(f"{name} must be at least {at_least:,.12g}, got {value}")
    if result > at_most:
        raise InputError(f"{name} must be at most {at_most:,.12g}, got {value}")
    return result


def positive(name: str, value: object, *, at_most: float = math.inf) -> float:
    """Return a finite number above zero."""
    result = number(name, value, at_most=at_most)
    if result <= 0:
        raise InputError(f"{name} must be above 0, got {value}")
    return result


def integer(name: str, value: object, *, at_least: int, at_most: float = math.inf) -> int:
    """Return a whole number within closed bounds."""
    result = number(name, value, at_least=at_least, at_most=at_most)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, got {value}")
    return value if isinstance(value, int) else int(result)


def finite_array(name: str, value: object) -> Array:
    """Return a float64 copy of an array of finite numbers, of any shape."""
    try:
        raw = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if raw.dtype == object and all(map(_is_number, raw.flat)):  # from pandas' nullable types
        with suppress(OverflowError):
            raw = raw.astype(np.float64)
    if raw.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold only numbers, got {value!r:.80}")
    result = raw.astype(np.float64, order="C")  # another layout would round sums differently
    if not np.isfinite(result).all():
        index = np.argwhere(~np.isfinite(result))[0].tolist()
        place = f" at index {index}" if index else ""
        raise NotFiniteError(f"{name} must be finite, got {_spell(result[tuple(index)])}{place}")
    return result


def array(name: str, value: object, **axes: int | None) -> Array:
    """Return a read-only finite array with the named axes; a length of None is free."""
    result = finite_array(name, value)
    lengths = [length for length in axes.values() if length is not None]
    if result.size == 0 and 0 in lengths:  # `[]` stands for any array without entries
        result = result.reshape([length or 0 for length in axes.values()])
    if result.ndim != len(axes) or any(
        length not in (None, actual)
        for length, actual in zip(axes.values(), result.shape, strict=True)
    ):
        wanted = ", ".join(axis if n is None else f"{axis}={n}" for axis, n in axes.items())
        raise InputError(f"{name} must have shape ({wanted}), got {result.shape}")
    result.setflags(write=False)
    return result


def semidefinite(name: str, matrix: Array) -> Array:
    """Return a symmetric positive semidefinite matrix, or a stack of them."""
    tolerance = 1e-10 * np.abs(matrix).max()
    if np.abs(matrix - matrix.mT).max() > tolerance:
        raise InputError(f"{name} must be symmetric")
    smallest = np.linalg.eigvalsh(matrix).min()
    if smallest < -tolerance:
        raise InputError(
            f"{name} must be positive semidefinite, but has the eigenvalue {smallest:.3g}"
        )
    return symmetric(matrix)


def labels(name: str, value: object, count: int, stem: str) -> tuple[str, ...]:
    """Return `count` distinct names, numbered from `stem` if none are given."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of names, got {value!r}")
    names = tuple(value) or tuple(f"{stem} {i + 1}" for i in range(count))
    if len(names) != count or not all(isinstance(item, str) for item in names):
        raise InputError(f"{name} must list {count} names as text, got {list(names)}")
    repeated = [item for item, times in Counter(names).items() if times > 1]
    if repeated:
        raise InputError(f"{name} repeats {quoted(repeated)}: give each its own name")
    return tuple(str(item) for item in names)


def choice(kind: str, value: object, valid: Collection[str]) -> str:
    """Return one of the valid names."""
    if not isinstance(value, str) or value not in valid:
        raise InputError(f"unknown {kind} {value!r}: choose from {quoted(valid)}")
    return value


def word(kind: str, value: object, valid: Collection[str]) -> str:
    """Return one of the valid words, which are in lower case, however a user has typed it."""
    folded = value.strip().lower() if isinstance(value, str) else None
    return choice(kind, folded if folded in valid else value, valid)


def keys(
    label: str, table: Mapping[str, Any], kind: type[Any], ignored: Collection[str] = ()
) -> None:
    """Refuse a table whose keys are not the fields of a dataclass."""
    fields = [field for field in dataclasses.fields(kind) if field.name not in ignored]
    for key in table:
        choice(label, key, [field.name for field in fields])
    missing = [f.name for f in fields if f.default is dataclasses.MISSING and f.name not in table]
    if missing:
        raise InputError(f"missing {label} {quoted(missing)}")


def record(label: str, value: object, kind: type[Record]) -> Record:
    """Return a dataclass, given one or a table of its fields."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"expected {kind.__name__} or a table of its {label}s, got {value!r:.80}")
    keys(label, value, kind)
    return kind(**value)


def quoted(names: Iterable[str]) -> str:
    """Return names as a comma-separated list for a message."""
    return ", ".join(repr(name) for name in names)


def store(instance: object, **fields: object) -> None:
    """Put checked values into a frozen dataclass from its `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def _is_number(value: object) -> TypeGuard[Real]:
    return isinstance(value, Real) and not isinstance(value, bool)


def _spell(value: float) -> str:
    return "NaN" if math.isnan(value) else str(value)
