"""The values that a user's agent is made with, in a form that JSON holds and a person can read.

They are its partial's arguments, its defaults, the variables that it closes over or names, and the
attributes of its object. Equal agents get equal forms in any process, so nothing here uses an
object's address, or the `repr` of a class that is not Python's own.
"""

import copyreg
import datetime
import decimal
import dis
import inspect
import itertools
import json
import math
import os
import random
import re
import sys
import types
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import PurePath
from typing import Any

import numpy as np

from .code_reading import notes_in, part_read
from .user_code import code_digest, codes_in, digest, home_of, is_users

# A value with a longer JSON text than this is recorded by its start and a hash.
MAX_CHARACTERS = 2000
# A run is made to be shared, so a text under such a name is recorded by its hash alone.
_SECRET = re.compile(r"key|token|secret|passw|credential|auth", re.IGNORECASE)
_AS_TEXT = (PurePath, complex, range, decimal.Decimal, datetime.date, np.datetime64, np.dtype)
# What these hold changes from one moment to the next, and is no choice of the user's.
_RESTLESS = (itertools.count, random.Random, np.random.RandomState, type(os.environ))


def arguments_of(agent: Any, *, is_sent: bool) -> dict[str, Any]:
    """Return them by name.

    If the agent `is_sent` to its process, and not imported there, its module's variables go with
    it and count too, as does the code of any function among them.
    """
    home = getattr(home_of(agent), "__name__", "__main__")
    sent = {*filter(is_users, [home, "__main__"])} if is_sent else set()
    survey = _Describer(sent, set(), set())
    survey.arguments(agent)
    variables, attributes = notes_in(survey.codes)
    describer = _Describer(sent, variables, attributes if survey.has_all_code else set())
    own = describer.arguments(agent)
    shared = {f"global {key}" if key in own else key: x for key, x in describer.shared.items()}
    return {name: _shortened(value) for name, value in (own | shared).items()}


def first_difference(before: Any, now: Any, unchecked: Collection[str], name: str = "") -> str:
    """Return a clause on the first argument that differs and is checked, or nothing."""
    if before == now or name in unchecked:
        return ""
    if not isinstance(before, dict) or not isinstance(now, dict):
        return f"{name} was {json.dumps(before)[:200]} and is now {json.dumps(now)[:200]}"
    for key in before | now:
        inner = f"{name}.{key}" if name else key
        if change := first_difference(
            before.get(key, "absent"), now.get(key, "absent"), unchecked, inner
        ):
            return change
    return ""


class _Describer:
    """Turns values into JSON's types, leaving out the variables and attributes that are notes.

    Attributes
    ----------
    codes
        Of the user's functions that it has met.
    has_all_code
        False once it has met a module of the user's, whose code might read any attribute.
    shared
        The module's variables and the user's classes that it has met, each described once.
    """

    def __init__(self, sent: set[str], variables: set[str], attributes: set[str]) -> None:
        self._sent, self._noted_variables, self._noted_attributes = sent, variables, attributes
        self._seen: dict[int, tuple[Any, Any]] = {}  # with the object, so that its id stays taken
        self.codes: list[types.CodeType] = []
        self.has_all_code = True
        self.shared: dict[str, Any] = {}

    def arguments(self, agent: Any) -> dict[str, Any]:
        if isinstance(agent, partial):
            names: Iterable[str] = map(str, itertools.count())
            with suppress(TypeError, ValueError):  # it has no signature
                parameters = inspect.signature(agent.func).parameters
                names = itertools.chain(parameters, names)
            given = dict(zip(names, agent.args, strict=False)) | agent.keywords
            inner = self.arguments(agent.func)
            return inner | self._by_name(given)
        if isinstance(agent, types.MethodType):
            return self.arguments(agent.__func__) | {"self": self._value(agent.__self__)}
        if not isinstance(agent, types.FunctionType):
            return {"self": self._value(agent)}
        self._seen.setdefault(id(agent), (agent, _name_of(agent)))
        codes = list(codes_in(agent.__code__))
        self.codes += codes if is_users(agent.__globals__.get("__name__")) else []
        steps = [step for code in codes for step in dis.get_instructions(code)]
        if agent.__globals__.get("__name__") in self._sent:
            named = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
            found = {key: agent.__globals__[key] for key in named if key in agent.__globals__}
            self.shared.update(self._variables(found, steps))
        positional = agent.__code__.co_varnames[: agent.__code__.co_argcount]
        defaults = dict(zip(positional[::-1], (agent.__defaults__ or ())[::-1], strict=False))
        found = self._variables(dict(_closed_over(agent)), steps)
        found |= self._by_name(defaults | (agent.__kwdefaults__ or {}))
        return self._attributes(vars(agent), agent) | found

    def _variables(self, values: dict[str, Any], steps: list[dis.Instruction]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in values.items():
            self.has_all_code &= not (
                isinstance(value, types.ModuleType) and is_users(value.__name__)
            )
            is_import = _is_tool(value) and _name_of(value).rpartition(".")[2] == name
            is_plain = name.isidentifier() and not name.startswith("__")
            if is_plain and not is_import and name not in self._noted_variables:
                found |= self._by_name(part_read(name, value, steps))
        return found

    def _by_name(self, values: Mapping[Any, Any]) -> dict[str, Any]:
        found = {}
        for key, value in values.items():
            name = key if isinstance(key, str) else json.dumps(self._value(key), sort_keys=True)
            is_secret = isinstance(value, str) and _SECRET.search(name)
            found[name] = f"hash {_hash(value)}" if is_secret else self._value(value)
        return found

    def _attributes(self, values: Mapping[str, Any], kind: Any) -> dict[str, Any]:
        # What a class is given, or what a library's object holds, may be read out of our sight.
        given = getattr(getattr(kind.__init__, "__code__", None), "co_varnames", ())
        notes = self._noted_attributes - {*given} if is_users(kind.__module__) else ()
        return self._by_name(
            {
                key: value
                for key, value in values.items()
                if key not in notes
                and (key in ("__init__", "__call__", "__post_init__") or not key.startswith("__"))
                and (value is getattr(kind, key, None) or not _is_cached(kind, key))
            }
        )

    def _value(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if isinstance(value, _AS_TEXT) or (type(value) is float and not math.isfinite(value)):
            return str(value)
        if value is None or type(value) in (bool, int, float, str):
            return value
        if id(value) not in self._seen:
            self._seen[id(value)] = value, _name_of(value)  # for a value that holds itself
            with suppress(Exception):  # the user's own code. What cannot be read has only its name
                self._seen[id(value)] = value, _shortened(self._compound(value))
        return self._seen[id(value)][1]

    def _compound(self, value: Any) -> Any:
        if isinstance(value, _RESTLESS) or _is_tool(value):
            return _name_of(value)
        if isinstance(value, np.random.Generator):
            seed = value.bit_generator.seed_seq.entropy  # type: ignore[attr-defined]
            return f"a generator{f' with seed {seed}' if np.max(seed) < 2**64 else ''}"
        if isinstance(value, bytes | bytearray):
            return f"{len(value)} bytes, hash {digest(bytes(value))}"
        if (torch := sys.modules.get("torch")) and torch.is_tensor(value):
            value = value.detach().cpu().double().numpy()
        if isinstance(value, np.ndarray):
            if value.size < MAX_CHARACTERS or value.dtype.hasobject:
                return self._value(value.tolist())
            return f"an array of shape {value.shape}, hash {digest(value.tobytes())}"
        if (pd := sys.modules.get("pandas")) and isinstance(value, pd.Series | pd.DataFrame):
            labels = [[str(label) for label in axis] for axis in value.axes]
            return self._by_name({"labels": labels, "values": value.to_numpy()})
        if isinstance(value, Mapping):
            return self._by_name(value)
        if isinstance(value, set | frozenset):
            return sorted(map(self._value, value), key=_hash)
        if type(value) in (list, tuple):
            return [self._value(item) for item in value]
        return self._code(value) or self._object(value)

    def _code(self, value: Any) -> Any:
        """Describe a function or a class, and nothing else."""
        if isinstance(value, type):
            name = f"class {value.__name__}"
            while name in self.shared:
                name += "'"
            self.shared[name] = members = {}
            members["bases"] = [self._value(base) for base in value.__bases__]
            members |= self._attributes(vars(value), value)
            return name
        if isinstance(value, partial | types.MethodType):
            inner = value.func if isinstance(value, partial) else value.__func__
            return {"of": self._value(inner)} | self.arguments(value)
        if isinstance(value, types.FunctionType):
            code = {"code": code_digest(codes_in(value.__code__))} if self._sent else {}
            return {"function": value.__name__} | code | self.arguments(value)
        wrapped = (getattr(value, key, None) for key in ("__wrapped__", "fget", "func"))
        is_wrapper = type(value).__module__ in ("builtins", "functools")  # such as a property
        return self._value(next(filter(None, wrapped), None)) if is_wrapper else None

    def _object(self, value: Any) -> Any:
        """Describe what pickle would send of it."""
        kind = type(value)
        reduce = copyreg.dispatch_table.get(kind)
        recipe: Any = value.__reduce_ex__(4) if reduce is None else reduce(value)
        if isinstance(recipe, str):  # it goes by its name, as NumPy's functions do
            return recipe
        _, arguments, state, items, entries = [*recipe, None, None, None][:5]
        parts = {
            "made from": [each for each in arguments or () if each is not kind],
            "items": list(items or ()),
            "entries": dict(entries or ()),
        }
        if type(state) is tuple and len(state) == 2 and isinstance(state[1], dict):  # has slots
            state = {**(state[0] or {}), **state[1]}
        if not isinstance(state, dict):
            state = {} if state is None else {"state": state}
        found = self._by_name({key: part for key, part in parts.items() if part})
        return found | self._attributes(state, kind) | {"type": self._value(kind)}


def _is_cached(kind: Any, name: str) -> bool:
    return isinstance(getattr(kind, name, None), cached_property)


def _closed_over(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            yield name, cell.cell_contents


def _is_tool(value: Any) -> bool:
    """Whether it is a module, or a library's class or function, which its name says all about."""
    if isinstance(value, types.FunctionType):
        return not is_users(value.__globals__.get("__name__")) and not value.__closure__
    if isinstance(value, type):
        return not is_users(value.__module__)
    return isinstance(value, types.ModuleType)


def _name_of(value: Any) -> str:
    if isinstance(value, type | types.FunctionType):
        is_own = is_users(value.__module__)  # whose module may be __main__ only some of the time
        return value.__name__ if is_own else f"{value.__module__}.{value.__qualname__}"
    return value.__name__ if isinstance(value, types.ModuleType) else f"a {type(value).__name__}"


def _shortened(value: Any) -> Any:
    if len(text := json.dumps(value, sort_keys=True)) <= MAX_CHARACTERS:
        return value
    if isinstance(value, dict) and len(value) <= 100:  # its short entries stay readable
        most = max(100, MAX_CHARACTERS // len(value))
        return {k: v if len(json.dumps(v)) < most else f"hash {_hash(v)}" for k, v in value.items()}
    return f"{text[:60]}... hash {_hash(value)}"


def _hash(value: Any) -> str:
    return digest(json.dumps(value, sort_keys=True).encode())
