"""Finding a user's algorithm from `package.module:factory`."""

import hashlib
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from rsbench_gym import InputError

from .assignment import Assignment

Factory = Callable[[Assignment], Any]


def is_reference(agent: str) -> bool:
    """Return whether an agent on the command line is meant as a user's own."""
    return ":" in agent or "." in agent


def agent_name(reference: str) -> str:
    """Return the name in tables and folders. Windows allows no colon there."""
    return reference.replace(":", ".")


def load_factory(reference: str) -> Factory:
    """Import a user's function, from the installed packages or else the working directory."""
    module, _, name = reference.partition(":")
    if module.endswith(".py") or not all(map(str.isidentifier, [*module.split("."), name])):
        raise InputError(
            f"an agent of your own must read package.module:function, as in my_agent:train for "
            f"the function train in my_agent.py; got {reference!r}"
        )
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        factory = getattr(import_module(module), name, None)
    except (Exception, SystemExit) as error:
        absent = isinstance(error, ModuleNotFoundError) and module.startswith(error.name or "")
        raise InputError(
            f"cannot import {module!r} for the agent {reference}: {type(error).__name__}: {error}"
            + (". Install it, or run this in the folder that holds it" if absent else "")
        ) from error
    if not callable(factory):
        raise InputError(f"the module {module!r} has no function {name!r}")
    return cast(Factory, factory)


def local_sources() -> dict[str, bytes]:
    """Return, by relative path, the source of the modules imported from the working directory."""
    sources = {}
    for name, module in sys.modules.copy().items():
        file = getattr(module, "__dict__", {}).get("__file__")
        if file and not name.startswith("rsbench_"):
            stem = name.replace(".", "/")
            for relative in (f"{stem}.py", f"{stem}/__init__.py"):
                if Path(file) == Path.cwd() / relative:
                    sources[relative] = Path(file).read_bytes()
    return sources


def source_digests() -> dict[str, str]:
    """Return a hash of each of the `local_sources`."""
    return {name: hashlib.sha256(code).hexdigest()[:16] for name, code in local_sources().items()}
