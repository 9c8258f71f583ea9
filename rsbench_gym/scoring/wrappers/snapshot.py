"""Copies of users' objects, with the variables that their functions close over or refer to."""

import csv
import io
import pickle
import sys
import types
from abc import ABCMeta
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from ...envs.task import Task
from .layers import is_environment, link_name

# Too large to copy or of no use in a copy: Stable-Baselines3's stores of transitions, its logger.
_SHARED_BASES = {"BaseBuffer", "Logger"}
# An object of these is tied to a thread, a process or a file, which a copy could wait for or close.
_LIVE_PACKAGES = {
    *("threading", "queue", "_queue", "concurrent", "asyncio"),
    *("multiprocessing", "subprocess", "socket", "sqlite3", "tempfile"),
}
_OUTPUTS = (io.IOBase, type(csv.writer(io.StringIO())))
_METHODS = (types.FunctionType, classmethod, staticmethod, property)


class Snapshot:
    """An object as it is now. Each `restore` gives a copy, which shares what cannot be copied.

    That is classes, modules, spaces, environments other than wrappers, and handles such as locks.
    What a copy writes to an open file is dropped. Nothing here is ever read from a disk.

    Parameters
    ----------
    is_outside
        Marks further objects to leave out, which `restore` can then replace.
    is_thorough
        Whether to copy the user's own classes, spaces and single environments too, so that what a
        copy does to those leaves the original alone. Whatever `is_live` is then left in `shared`.

    Attributes
    ----------
    content
        The bytes of a copy.
    shared
        What all copies have in common with the original.
    """

    def __init__(
        self,
        subject: object,
        is_outside: Callable[[Any], bool] = lambda _: False,
        *,
        is_thorough: bool = False,
    ) -> None:
        file = io.BytesIO()
        pickler = _Pickler(file, is_outside, is_thorough)
        pickler.dump(subject)
        self.content = file.getvalue()
        self.shared = [_Sink() if isinstance(x, _OUTPUTS) else x for x in pickler.shared]

    def restore(self, replace: Callable[[Any], Any] = lambda shared: shared) -> Any:
        """Return a copy, in which `replace` has been applied to each shared object."""
        return _Unpickler(self.content, list(map(replace, self.shared))).load()


def is_live(value: object) -> bool:
    """Return whether using something reaches beyond any copy, as a queue or a generator does."""
    packages = {str(base.__module__).partition(".")[0] for base in type(value).__mro__}
    return isinstance(value, types.GeneratorType) or not packages.isdisjoint(_LIVE_PACKAGES)


def fill(blank: object, state: dict[str, Any]) -> None:
    """Give an object these attributes, past any `__setattr__` or `__setstate__`."""
    vars(blank).update(state)


class _Sink(io.IOBase):
    def write(self, content: Any) -> int:
        return len(content)

    writerow = writerows = staticmethod(lambda *_: None)

    def close(self) -> None:
        """Stay open, since all copies share it."""


class _Shared:
    """In a snapshot's bytes, a call of this stands for the shared object at some place."""


@dataclass
class _Uncopied:
    """Carries a dictionary past the pickler."""

    content: dict[str, Any]


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, shared: list[Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        return self._shared.__getitem__ if name == "_Shared" else super().find_class(module, name)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(
        self, file: io.BytesIO, is_outside: Callable[[Any], bool], is_thorough: bool
    ) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._is_outside, self._is_thorough = is_outside, is_thorough
        self.shared: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if value is _Shared:
            return NotImplemented
        if self._is_outside(value) or (recipe := self._recipe(value)) is None:
            self.shared.append(value.content if isinstance(value, _Uncopied) else value)
            return _Shared, (len(self.shared) - 1,)
        return recipe

    def _recipe(self, value: Any) -> Any:
        """Return how to make a copy, in pickle's terms, or None if the value is to be shared."""
        if isinstance(value, types.FunctionType):
            is_fixed = not value.__closure__ and _is_installed(value.__globals__)
            return None if is_fixed else super().reducer_override(_unimportable(value))
        if isinstance(value, type):
            return _class_recipe(value) if self._is_thorough and _is_users(value) else None
        if isinstance(value, types.CellType | classmethod | staticmethod | property):
            return NotImplemented  # cloudpickle has these
        if link_name(value):  # VecNormalize's own way would drop what it wraps
            return _attributes_recipe(value)
        if self._is_shared(value):
            return None
        try:
            recipe = value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        except Exception:
            is_plain = _is_users(type(value)) or hasattr(type(value), "named_modules")  # torch's
            return _attributes_recipe(value) if self._is_thorough and is_plain else None
        return None if isinstance(recipe, str) else recipe

    def _is_shared(self, value: object) -> bool:
        if isinstance(value, gym.Space | gym.Env):
            return not self._is_thorough
        return (
            isinstance(value, types.ModuleType | np.dtype | Task | _Uncopied)
            or is_environment(value)
            or (self._is_thorough and is_live(value))
            or any(base.__name__ in _SHARED_BASES for base in type(value).__mro__)
        )


def _unimportable(function: types.FunctionType) -> types.FunctionType:
    """Return a twin that no module holds, which cloudpickle must copy with its variables."""
    twin = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__dict__, twin.__kwdefaults__ = function.__dict__, function.__kwdefaults__
    return twin


def _attributes_recipe(value: object) -> Any:
    return _blank, (type(value),), vars(value), None, None, fill


def _class_recipe(kind: type) -> Any:
    """Leave out `__del__`, by which a copy could close what it shares with the original."""
    left_out = ("__dict__", "__weakref__", "__del__", "_abc_impl")
    attributes = {name: value for name, value in vars(kind).items() if name not in left_out}
    fixed = {k: v for k, v in attributes.items() if k[:2] == "__" and not isinstance(v, _METHODS)}
    state = {name: value for name, value in attributes.items() if name not in fixed}
    arguments = kind.__name__, kind.__bases__, _Uncopied(fixed)
    return type(kind), arguments, state, None, None, _fill_class


def _blank(kind: type) -> object:
    return object.__new__(kind)


def _fill_class(blank: type, state: dict[str, Any]) -> None:
    for name, value in state.items():
        setattr(blank, name, value)


def _is_users(kind: type) -> bool:
    """Whether a class is the user's own, and plain enough to be made again."""
    module = sys.modules.get(kind.__module__)
    is_plain = type(kind) in (type, ABCMeta) and "__slots__" not in vars(kind)
    return is_plain and module is not None and not _is_installed(vars(module))


def _is_installed(scope: dict[str, Any]) -> bool:
    """Whether these globals are a library's, and so no state of the user's."""
    file = scope.get("__file__") or ""
    package = (scope.get("__name__") or "").partition(".")[0]
    return (
        package in sys.stdlib_module_names
        or package in ("rsbench_gym", "rsbench_agents")
        or "site-packages" in file
        or "dist-packages" in file
    ) and package != "__main__"
