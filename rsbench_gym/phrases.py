"""Pieces of notes and messages."""

from collections.abc import Sequence

from . import checks


def listed(names: Sequence[str], most: int = 12) -> str:
    """Return names for a sentence, cut short if they are many."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return checks.quoted(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Return a whole number and its noun."""
    return f"{number:,} {noun}" + "s" * (number != 1)
