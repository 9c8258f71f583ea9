"""Copies of users' objects, with the variables that their functions close over or refer to."""

import csv
import io
import pickle
import random
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Space

from .layers import is_environment, link_name

# Too large to copy or of no use in a copy: Stable-Baselines3's stores of transitions, its logger.
_SHARED_BASES = {"BaseBuffer", "Logger"}
# An array's numbers come as a PickleBuffer, which would otherwise pass for a handle to share.
_PLAIN = (str, int, float, bool, bytes, tuple, list, dict, np.ndarray, pickle.PickleBuffer)
_OUTPUTS = (io.IOBase, type(csv.writer(io.StringIO())))
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Snapshot:
    """An object as it is now. Each `restore` gives a copy, which shares what cannot be copied.

    That is classes, modules, spaces, environments other than wrappers, and handles such as locks.
    What a copy writes to an open file is dropped. Nothing here is ever read from a disk.

    Parameters
    ----------
    is_outside
        Marks further objects to leave out, which `restore` can then replace.
    """

    def __init__(self, subject: object, is_outside: Callable[[object], bool] | None = None) -> None:
        file = io.BytesIO()
        pickler = _Pickler(file, is_outside or (lambda _: False))
        pickler.dump(subject)
        self._content, self._outside = file.getvalue(), pickler.outside
        self._files = {id(each): _Sink() for each in self._outside if isinstance(each, _OUTPUTS)}

    def __len__(self) -> int:
        """Return about how many bytes a copy takes."""
        return len(self._content)

    @property
    def shared(self) -> list[Any]:
        """What all copies have in common with the original."""
        return self._outside

    def restore(self, replace: Callable[[Any], Any] | None = None) -> Any:
        """Return a copy, in which `replace` has been applied to each shared object."""
        shared = [self._files.get(id(each), each) for each in self._outside]
        if replace is not None:
            shared = list(map(replace, shared))
        return _Unpickler(self._content, shared).load()


def is_generator(candidate: object) -> bool:
    """Return whether something is a source of random numbers."""
    return isinstance(candidate, _GENERATORS)


def generator_like(model: Any, seed: np.random.SeedSequence) -> Any:
    """Return a new source of random numbers of the same kind."""
    if isinstance(model, np.random.Generator):
        return np.random.default_rng(seed)
    kind = random.Random if isinstance(model, random.Random) else np.random.RandomState
    return kind(int(seed.generate_state(1)[0]))


class _Sink(io.IOBase):
    def write(self, content: Any) -> int:
        return len(content)

    writerow = writerows = staticmethod(lambda *_: None)

    def close(self) -> None:
        """Stay open, since all copies share it."""


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, shared: list[Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._shared = shared

    def persistent_load(self, index: int) -> Any:
        return self._shared[index]


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, is_outside: Callable[[object], bool]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._is_outside = is_outside
        self.outside: list[Any] = []
        self._places: dict[int, int] = {}

    def persistent_id(self, value: Any) -> int | None:
        if type(value) in _PLAIN:
            return None
        if id(value) not in self._places and (self._is_outside(value) or _is_shared(value)):
            self._places[id(value)] = len(self.outside)
            self.outside.append(value)
        return self._places.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.FunctionType):
            cells = {i: cell.cell_contents for i, cell in _filled_cells(value)}
            state = cells, _globals_used(value), value.__defaults__, value.__kwdefaults__
            return _blank_function, (_Original(value),), state, None, None, _fill_function
        if link_name(value):  # VecNormalize's own way would drop what it wraps
            return _blank, (type(value),), vars(value), None, None, fill
        return NotImplemented


class _Original:
    """Carries a function past the pickler uncopied."""

    def __init__(self, function: types.FunctionType) -> None:
        self.function = function


def fill(blank: object, state: dict[str, Any]) -> None:
    """Give an object these attributes, past any `__setattr__` or `__setstate__`."""
    vars(blank).update(state)


def _blank(kind: type) -> object:
    return object.__new__(kind)


def _is_shared(value: Any) -> bool:
    if isinstance(value, types.FunctionType):
        return not value.__closure__ and _is_installed(value)
    if isinstance(value, type | types.ModuleType | Space | _Original | io.IOBase):
        return not isinstance(value, io.BytesIO | io.StringIO)
    if is_environment(value):
        return link_name(value) is None
    if any(base.__name__ in _SHARED_BASES for base in type(value).__mro__):
        return True
    try:
        value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
    except Exception:
        return True
    return False


def _is_installed(function: types.FunctionType) -> bool:
    """Whether it is a library's, whose globals are no state of the user's."""
    file = function.__globals__.get("__file__") or ""
    package = function.__globals__.get("__name__", "").partition(".")[0]
    return (
        package in sys.stdlib_module_names
        or package in ("rsbench_gym", "rsbench_agents")
        or "site-packages" in file
        or "dist-packages" in file
    ) and package != "__main__"


def _filled_cells(function: types.FunctionType) -> Iterator[tuple[int, types.CellType]]:
    for index, cell in enumerate(function.__closure__ or ()):
        try:
            cell.cell_contents  # noqa: B018
        except ValueError:
            continue
        yield index, cell


def _globals_used(function: types.FunctionType) -> dict[str, Any]:
    def names(code: types.CodeType) -> Iterator[str]:
        yield from code.co_names
        for constant in code.co_consts:
            if isinstance(constant, types.CodeType):
                yield from names(constant)

    scope = {} if _is_installed(function) else function.__globals__
    return {name: scope[name] for name in names(function.__code__) if name in scope}


def _blank_function(original: _Original) -> types.FunctionType:
    function = original.function
    scope = function.__globals__
    if not _is_installed(function):
        scope = {key: scope[key] for key in ("__name__", "__package__", "__file__") if key in scope}
    cells = tuple(types.CellType() for _ in function.__closure__ or ())
    blank = types.FunctionType(function.__code__, scope, function.__name__, None, cells)
    vars(blank).update(vars(function))
    return blank


def _fill_function(blank: types.FunctionType, state: tuple[Any, ...]) -> None:
    cells, used, blank.__defaults__, blank.__kwdefaults__ = state
    blank.__globals__.update(used)
    for index, content in cells.items():
        (blank.__closure__ or ())[index].cell_contents = content
