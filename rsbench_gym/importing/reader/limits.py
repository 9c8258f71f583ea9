"""How much the reader accepts. Each limit is checked before the work that it guards."""

from ...checks import InputError

LIMITS = {
    "bytes": 1_000_000_000,
    "unpacked bytes": 1_000_000_000,
    "rows": 10_000_000,
    "columns": 20_000,
    "cells": 100_000_000,
    "distinct dates": 2_000_000,
}


def check(unit: str, count: int) -> None:
    """Refuse a count past its limit."""
    if count > LIMITS[unit]:
        raise InputError(
            f"more than the limit of {LIMITS[unit]:,} {unit}: keep only the dates and columns "
            "that you need"
        )
