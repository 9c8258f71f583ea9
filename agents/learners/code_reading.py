"""Which variables and attributes a user's code reads, as its bytecode shows.

Where that is not plain, as under a Python with other instructions, a value counts as read.
"""

import dis
import re
import types
from collections.abc import Iterable
from typing import Any

# Code that names one of these may read any attribute.
_REFLECTION = {"vars", "getattr", "asdict", "astuple", "__dict__", "attrgetter"}
# What follows the name in `name.append(...)`, `name += 1` and `name[key] += 1`.
_TALLY = re.compile(
    r"LOAD_(METHOD|ATTR):append |(LOAD_\S+ COPY:\S* COPY:\S* BINARY_\S+ )?LOAD_\S+ BINARY_OP:\+= "
)


def notes_in(codes: Iterable[types.CodeType]) -> tuple[set[str], set[str]]:
    """Return the variables and the attributes that code only writes or adds to, such as counters.

    They cannot change what it does.
    """
    written, read, is_reflective = set[tuple[bool, str]](), set[tuple[bool, str]](), False
    for code in codes:
        steps = list(dis.get_instructions(code))
        words = [f"{each.opname}:{each.argrepr.replace(' ', '')} " for each in steps]
        is_reflective |= not _REFLECTION.isdisjoint(code.co_names)
        for index, step in enumerate(steps):
            action, _, place = step.opname.partition("_")
            if place in ("ATTR", "METHOD", "DEREF", "GLOBAL", "NAME"):
                is_note = action != "LOAD" or _TALLY.match("".join(words[index + 1 : index + 7]))
                (written if is_note else read).add((place in ("ATTR", "METHOD"), step.argval))
    notes = written - read
    attributes = {name for is_attribute, name in notes if is_attribute and not is_reflective}
    return {name for is_attribute, name in notes if not is_attribute}, attributes


def part_read(name: str, value: Any, steps: list[dis.Instruction]) -> dict[str, Any]:
    """Return a variable by name, or its entries if code reads only `name.x` or `name["x"]`.

    A script's `args` also has flags that differ when it resumes.
    """
    is_dict = type(value) is dict
    is_code = callable(value) or isinstance(value, types.ModuleType)
    entries = value if is_dict else {} if is_code else getattr(value, "__dict__", {})
    read = []
    for step, first, second in zip(steps, steps[1:], [*steps[2:], steps[-1]], strict=False):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF") and step.argval == name:
            is_item = second.opname == "BINARY_SUBSCR" or second.argrepr == "[]"
            is_entry = (
                first.opname == "LOAD_CONST" and is_item if is_dict else first.opname == "LOAD_ATTR"
            )
            if not is_entry or first.argval not in entries:
                return {name: value}
            read.append(first.argval)
    return {f"{name}.{key}": entries[key] for key in read} or {name: value}
