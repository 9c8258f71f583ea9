"""Pieces of notes and messages."""

import difflib
import re
import shlex
from collections.abc import Iterable, Sequence
from sys import platform


def listed(names: Iterable[str], most: int = 12) -> str:
    """Return distinct names for a sentence, cut short if they are many."""
    distinct = list(dict.fromkeys(names))
    rest = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(map(shown, distinct[:most])) + rest


def shown(text: str) -> str:
    """Return a user's text as a short quotation without control characters."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def suggestion(name: object, names: Sequence[str]) -> str:
    """Return a question that offers the one name that may have been meant, or nothing."""
    typed, folded = str(name).strip().casefold(), {each.casefold(): each for each in names}
    for near in (
        [each for each in folded if each == typed],
        [each for each in folded if each.startswith(typed)],
        [each for each in folded if typed in each],
        difflib.get_close_matches(typed, folded, n=2, cutoff=0.8),
    ):
        if len(near) == 1:
            return f" (did you mean {folded[near[0]]!r}?)"
    return ""


def for_shell(path: object) -> str:
    """Return a path as one word of a command, for this system's shells."""
    if platform != "win32":
        return shlex.quote(str(path))
    # Both cmd and PowerShell take double quotes, which no path there can hold.
    return str(path) if re.fullmatch(r"[\w.:\\/-]+", str(path)) else f'"{path}"'


def counted(number: float, noun: str) -> str:
    """Return a number and its noun, in the singular or the plural."""
    return f"{number:{',.6g' if isinstance(number, float) else ','}} {noun}" + "s" * (number != 1)
