"""A user's function and the modules that it needs, on their way to another process or machine."""

import ast
import dis
import hashlib
import importlib.util
import pickle
import site
import sys
import types
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, cast

import cloudpickle

from rsbench_gym import InputError

from .assignment import AgentFunction

# A package travels with its other files too, such as settings, if they are no larger than this.
MAX_DATA_BYTES = 2**20


class PackedFunction(NamedTuple):
    """A function as it was in memory, with what it may import, its code's hash and its values."""

    content: bytes
    imports: tuple[str, ...]
    digest: str
    arguments: dict[str, Any]

    def unpack(self) -> AgentFunction:
        """Return the function."""
        return cast(AgentFunction, unpickled(self.content))


def import_object(reference: str, role: str) -> Any:
    """Import `module:name`, from the installed packages or else the working directory.

    Return None if the module has no such name. The `role` is for messages.
    """
    module, _, name = reference.partition(":")
    if module.endswith(".py") or not all(map(str.isidentifier, [*module.split("."), name])):
        form = "function, as in my_agent:train for the function train in my_agent.py"
        if role != "agent":
            form = f"name, as in mine:{role} for the variable {role} in mine.py"
        raise InputError(f"your own {role} must read package.module:{form}; got {reference!r}")
    _add_working_directory()
    try:
        return getattr(import_module(module), name, None)
    except (Exception, SystemExit) as error:
        absent = isinstance(error, ModuleNotFoundError) and module.startswith(error.name or "")
        raise InputError(
            f"cannot import {module!r} for the {role} {reference}: {type(error).__name__}: {error}"
            + (". Install it, or run this in the folder that holds it" if absent else "")
        ) from error


def import_function(reference: str) -> AgentFunction:
    """Import an agent."""
    if not callable(function := import_object(reference, "agent")):
        module, _, name = reference.partition(":")
        raise InputError(f"the module {module!r} has no function {name!r}")
    return cast(AgentFunction, function)


def pack(function: AgentFunction, name: str, arguments: dict[str, Any]) -> PackedFunction:
    """Return an agent as it is now."""
    content, codes = pickled(function, function, f"the agent {name}"), _codes_of(function)
    return PackedFunction(content, imports_of(function), code_digest(codes), arguments)


def pickled(cargo: object, function: object, label: str) -> bytes:
    """Pickle something with what a function in it uses of its module, which may be a notebook."""
    home = home_of(function)
    file = getattr(home, "__file__", None)
    by_value = home is not None and not (file and _is_installed(Path(file)))
    is_new = by_value and home and home.__name__ not in cloudpickle.list_registry_pickle_by_value()
    if is_new:
        cloudpickle.register_pickle_by_value(home)
    try:
        return bytes(cloudpickle.dumps(cargo))
    except Exception as error:
        raise InputError(
            f"{label} runs in a process of its own, but refers to something that cannot be sent "
            f"there ({error}): create that inside the function"
        ) from error
    finally:
        if is_new:
            cloudpickle.unregister_pickle_by_value(home)


def unpickled(content: bytes) -> Any:
    """Return what `pickled` was given."""
    _add_working_directory()
    return pickle.loads(content)


def imports_of(function: object) -> tuple[str, ...]:
    """Return the modules that a function or an object imports only when it runs."""
    steps = (step for code in _codes_of(function) for step in dis.get_instructions(code))
    return tuple(step.argval for step in steps if step.opname == "IMPORT_NAME")


def home_of(function: Any) -> types.ModuleType | None:
    """Return the module that an agent was written in."""
    return sys.modules.get(getattr(_unwrapped(function), "__module__", None) or "")


def is_users(module: str | None) -> bool:
    """Return whether a module is neither Python's, nor a library's, nor this project's."""
    package = (module or "").partition(".")[0]
    if package in sys.stdlib_module_names or package.startswith("rsbench_"):
        return False
    file = getattr(sys.modules.get(package), "__file__", None)
    return package == "__main__" or not (file and _is_installed(Path(file)))


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield a function's code, and that of all that is defined inside it."""
    yield code
    for constant in reversed(code.co_consts):
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)


def code_digest(codes: Iterable[types.CodeType]) -> str:
    """Return a hash of what they do, which comments and line numbers leave as it is."""
    plain = [(c.co_code, c.co_names, [*filter(_is_literal, c.co_consts)]) for c in codes]
    return digest(repr(plain).encode())


def local_sources(modules: Iterable[str]) -> dict[str, Path]:
    """Return by relative path the user's files among these modules and all that are loaded.

    What those import is included, even if they do so only inside a function.
    """
    roots = [Path(entry).absolute() for entry in [*sys.path, ""]]
    roots = [root for root in dict.fromkeys(roots) if not _is_installed(root)]
    loaded = [
        name
        for name, module in sys.modules.copy().items()
        if (file := getattr(module, "__dict__", {}).get("__file__"))
        and not _is_installed(Path(file))
    ]
    waiting, seen, found = [*modules, *loaded], {"__main__", ""}, {}
    while waiting:
        name = waiting.pop()
        if name in seen or name.startswith("rsbench_"):
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        stem = name.replace(".", "/")
        places = [(root, end) for root in roots for end in (f"{stem}/__init__.py", f"{stem}.py")]
        place = next(((root, end) for root, end in places if (root / end).is_file()), None)
        if place and not _is_shadowed(name):
            found[place[1]] = path = place[0] / place[1]
            waiting += _imports_in(
                path, name if path.stem == "__init__" else name.rpartition(".")[0]
            )
    return found


def with_packages(sources: dict[str, Path]) -> dict[str, bytes]:
    """Return the content of these files, and of the small ones beside a package's `__init__.py`."""
    paths = dict(sources)
    for name, path in sources.items():
        if path.name == "__init__.py":
            for other in path.parent.rglob("*"):
                relative = other.relative_to(path.parent)
                is_hidden = any(part.startswith((".", "__pycache__")) for part in relative.parts)
                if other.is_file() and not is_hidden and other.stat().st_size <= MAX_DATA_BYTES:
                    paths[(Path(name).parent / relative).as_posix()] = other
    return {name: path.read_bytes() for name, path in paths.items()}


def digest(content: bytes) -> str:
    """Return a short hash."""
    return hashlib.sha256(content).hexdigest()[:16]


def _unwrapped(function: Any) -> Any:
    return getattr(function, "func", function)  # of a functools.partial


def _add_working_directory() -> None:
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def _is_installed(path: Path) -> bool:
    """Whether it is part of Python or of a library."""
    homes = [Path(ast.__file__).parent, *site.getsitepackages(), site.getusersitepackages()]
    return str(path).startswith(tuple(map(str, homes))) or "site-packages" in path.parts


def _is_shadowed(name: str) -> bool:
    """Whether importing it gives an installed module, and not the user's file of that name."""
    try:
        spec = importlib.util.find_spec(name.partition(".")[0])
    except (ImportError, ValueError):
        return False
    if spec is None or spec.origin is None:
        return False
    return not spec.has_location or _is_installed(Path(spec.origin))


def _imports_in(path: Path, package: str) -> list[str]:
    names = []
    with suppress(SyntaxError, ValueError, ImportError):  # the job will say what is wrong
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{base}.{alias.name}" for alias in node.names]
    return names


def _codes_of(function: object) -> list[types.CodeType]:
    return list(_codes(_unwrapped(function), set()))


def _codes(subject: Any, seen: set[int]) -> Iterator[types.CodeType]:
    """Yield a function's code, and that of its module's functions and classes that it names."""
    if id(subject) in seen:
        return
    seen.add(id(subject))
    if not isinstance(subject, types.FunctionType):
        kind = subject if isinstance(subject, type) else type(subject)
        for member in [getattr(subject, "__func__", None), *vars(kind).values()]:
            if isinstance(member, types.FunctionType):
                yield from _codes(member, seen)
        return
    for code in codes_in(subject.__code__):
        yield code
        for named in map(subject.__globals__.get, code.co_names):
            if callable(named) and getattr(named, "__module__", None) == subject.__module__:
                yield from _codes(named, seen)


def _is_literal(constant: object) -> bool:
    """Whether its `repr` is the same in every process."""
    return not isinstance(constant, types.CodeType | frozenset)
