"""Prices and returns that are possible, but more often a fault. They are kept, with a note.

Each series is looked at in its own periods, since a longer one would hide what happened in it.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, Integers, Mask
from ...phrases import counted, listed
from .column import Column
from .periods import DAILY, WEEKLY, Days, spacings, weekdays

# A jump is a log return above this, as at a 3-for-2 split, and this many times the usual size.
JUMP, JUMP_RATIO = 0.35, 10
# So many equal steps in a row were filled in. Months and longer need three.
STILL = {DAILY: 10, WEEKLY: 4}
# Values further apart than this many days have more than a week's holiday between them.
PAUSE = 10
MOST_NAMED = 5
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")
_REMEDY = "take each asset's returns from its own prices, before joining them, or give the prices"


def suspect_notes(
    columns: Sequence[Column], first: np.datetime64, last: np.datetime64
) -> list[str]:
    """Return notes on the returns after one day and up to another."""
    jumps, stills, pauses, returns = [], [], [], {}
    for column in {c.name: c for c in columns if c.kind in ("price", "return")}.values():
        values, dates = column.values, column.edges[1:]
        steps = np.diff(values) if column.kind == "price" else values
        values = steps / values[:-1] if column.kind == "price" else values
        inside = (first < dates) & (dates <= last)
        if column.frequency <= WEEKLY:
            paused = np.flatnonzero(inside & (spacings(column.edges) > PAUSE))
            pauses += [(column.edges[i], dates[i], column.name) for i in paused]
        values, steps, dates = values[inside], steps[inside], dates[inside]
        jumps += _jumps(column.name, values, dates)
        starts, lengths = _runs(np.isclose(steps[1:], steps[:-1], rtol=1e-9, atol=0))
        if lengths.max(initial=0) + 1 >= STILL.get(column.frequency, 3):
            start, length = starts[lengths.argmax()], lengths.max()
            stills.append(f"{column.name!r} from {dates[start]} to {dates[start + length]}")
        if column.kind == "return" and column.frequency == DAILY and len(dates):
            returns[column.name] = dates, dates[values != 0]
    notes = _lost_returns(returns) + _long_holidays(pauses)
    if jumps:
        largest = dict.fromkeys(text for _, _, text in sorted(jumps, reverse=True))
        notes.append(
            f"Kept {counted(sum(count for _, count, _ in jumps), 'jump')} that may be an "
            f"unadjusted split, a change of units or a wrong value; the largest is "
            f"{first_few(list(largest))}."
        )
    if stills:
        notes.append(
            f"The price stands still, or moves in equal steps, for {first_few(stills)}. If it "
            f"was filled in while the asset was not listed or not traded, it looks free of risk: "
            f"mark it as missing."
        )
    return notes


def _jumps(name: str, returns: Array, dates: Days) -> list[tuple[float, int, str]]:
    """Return the size of a series' largest jump, how many it has, and that one in words."""
    sizes = np.abs(np.log1p(np.maximum(returns, -1 + 1e-12)))
    if sizes.max(initial=0) <= JUMP:
        return []
    count = int((sizes > max(JUMP, JUMP_RATIO * np.median(sizes))).sum())
    row = sizes.argmax()
    return [(sizes[row], count, f"{returns[row]:+.0%} for {name!r} on {dates[row]}")] * (count > 0)


def _long_holidays(pauses: list[tuple[np.datetime64, np.datetime64, str]]) -> list[str]:
    """Point out the longer stretches without a value, given the dates around each and its name."""
    if not pauses:
        return []
    opens, closes, _ = max(pauses, key=lambda pause: pause[1] - pause[0])
    return [
        f"Over a week without a value is taken as a holiday for "
        f"{listed(name for *_, name in pauses)}, at its longest from {opens} "
        f"to {closes}. If a return is missing there, its move is lost."
    ]


def _lost_returns(returns: dict[str, tuple[Days, Days]]) -> list[str]:
    """Point out the daily returns that `pct_change` loses after each row without a price.

    Each series comes with its dates, and those of its returns that are not 0.
    """
    if not returns:
        return []
    calendar = np.unique(np.concatenate([dates for dates, _ in returns.values()]))
    lacking: dict[str, list[str]] = {}
    for name, (dates, moved) in returns.items():
        counts = np.bincount(weekdays(moved), minlength=7)
        is_usual = counts > counts.max() / 4
        if counts.max() >= 8 and is_usual.sum() < 5:
            day = WEEKDAYS[int(is_usual[:5].argmin())]
            lacking.setdefault(f"on most {day}s", []).append(name)
            continue
        span = calendar[(dates[0] <= calendar) & (calendar <= dates[-1]) & np.is_busday(calendar)]
        _, lengths = _runs(~np.isin(span, dates))
        if len(lengths) >= 3 and lengths.min() > 1:
            lacking.setdefault("on the day after each holiday", []).append(name)
    return [
        f"There is no return for {listed(names)} {when}, so those moves are lost: {_REMEDY}."
        for when, names in lacking.items()
    ]


def _runs(holds: Mask) -> tuple[Integers, Integers]:
    """Return where each stretch of true values starts, and its length."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def first_few(parts: list[str]) -> str:
    """Return some clauses as one, cut short if they are many."""
    more = len(parts) - MOST_NAMED
    return ", and ".join(parts[:MOST_NAMED]) + (f", and {more:,} more" if more > 0 else "")
