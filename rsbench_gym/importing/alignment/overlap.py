"""The stretch of rows on which every series is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...checks import InputError
from ...phrases import counted
from .column import Column
from .periods import Days, Frequency


class Track(NamedTuple):
    """A series on a history's dates, NaN where it is not known, and the columns behind it.

    The first row's returns are never traded, so a track of returns has a `head_start` of 1.
    """

    label: str
    values: Array
    columns: Sequence[Column]
    head_start: int


def overlap(
    tracks: Sequence[Track], days: Days, wanted: range, frequency: Frequency
) -> tuple[range, list[str]]:
    """Return the wanted rows from the latest start to the earliest end, and notes on the rest."""
    spans = [_span(track, days, wanted) for track in tracks]
    late = max(range(len(tracks)), key=lambda index: spans[index].start)
    early = min(range(len(tracks)), key=lambda index: spans[index].stop)
    rows = range(spans[late].start, spans[early].stop)
    begins = f"{tracks[late].label} starts on {days[rows.start]}"
    ends = f"{tracks[early].label} ends on {days[rows.stop - 1]}"
    if len(rows) < 2:
        raise InputError(f"the series share no period: {begins} and {ends}. Leave one out")
    for track in tracks:
        _refuse_holes(track, days, rows[track.head_start :])
    notes = []
    if lost := rows.start - wanted.start:
        notes.append(f"Dropped the first {counted(lost, frequency.noun)}: {begins}.")
    if lost := wanted.stop - rows.stop:
        notes.append(f"Dropped the last {counted(lost, frequency.noun)}: {ends}.")
    return rows, notes


def _span(track: Track, days: Days, wanted: range) -> range:
    first = wanted.start + track.head_start
    known = first + np.flatnonzero(~np.isnan(track.values[first : wanted.stop]))
    if known.size:
        return range(known[0] - track.head_start, known[-1] + 1)
    problem = f"{track.label} has no value from {days[wanted[0]]} to {days[wanted[-1]]}"
    if not track.columns:
        raise InputError(f"too little history: {problem}, as it needs a longer past")
    spans = [f"{c.name!r} runs from {c.dates[0]} to {c.dates[-1]}" for c in track.columns]
    raise InputError(f"{problem} ({' and '.join(spans)}): use more history, or leave it out")


def _refuse_holes(track: Track, days: Days, rows: range) -> None:
    holes = np.flatnonzero(~np.isfinite(track.values[rows.start : rows.stop]))
    if not holes.size:
        return
    row = rows[holes[0]]
    way_out = "leave it out, or set start or end to one side of it"
    if np.isinf(track.values[row]):
        raise InputError(
            f"{track.label} is undefined on {days[row]}, as a division by 0 or the log of a number "
            f"that is not positive: change its transform, {way_out}"
        )
    gaps = [(gap, c) for c in track.columns if (gap := c.gap_before(days[row])) is not None]
    if gaps:
        gap, column = max(gaps, key=lambda found: found[0][1])
        raise InputError(
            f"{column.name!r} has a gap, with no value between {gap[0]} and {gap[1]}: supply the "
            f"missing values, {way_out}"
        )
    raise InputError(
        f"{track.label} has no value on or just before {days[row]}: supply one, {way_out}"
    )
