"""The stretch of rows on which every series is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...checks import InputError
from ...phrases import counted
from .column import Column
from .periods import Days, Frequency

MOST_NAMED = 5


class Track(NamedTuple):
    """A series on a history's dates, NaN where it is not known, and the columns behind it.

    The first row's returns are never traded, so a track of returns has a `head_start` of 1. A
    factor that is made from the traded series has no columns.
    """

    label: str
    values: Array
    columns: Sequence[Column]
    head_start: int


def overlap(
    tracks: Sequence[Track], days: Days, wanted: range, frequency: Frequency
) -> tuple[range, list[str]]:
    """Return the wanted rows from the latest start to the earliest end, and notes on the rest."""
    traded = [track for track in tracks if track.head_start]
    _shared(traded, days, wanted)  # first, or a factor that is made from them would get the blame
    latecomers = _latecomers(traded, days, wanted)
    rows, late, early = _shared(tracks, days, wanted, latecomers)
    begins = f"{late.label} starts on {days[rows.start]}"
    ends = f"{early.label} ends on {days[rows.stop - 1]}"
    if latecomers and (not late.columns or late.head_start):
        begins = latecomers if late.columns else f"{latecomers}, and {begins}"
    for track in tracks:
        _refuse_holes(track, days, rows[track.head_start :])
    notes = []
    if lost := rows.start - wanted.start:
        notes.append(f"Dropped the first {counted(lost, frequency.noun)}: {begins}.")
    if lost := wanted.stop - rows.stop:
        notes.append(f"Dropped the last {counted(lost, frequency.noun)}: {ends}.")
    return rows, notes


def _shared(
    tracks: Sequence[Track], days: Days, wanted: range, latecomers: str = ""
) -> tuple[range, Track, Track]:
    """Return the rows that all tracks cover, the last track to start and the first to end."""
    spans = [_span(track, days, wanted, latecomers) for track in tracks]
    late = max(range(len(tracks)), key=lambda index: spans[index].start)
    early = min(range(len(tracks)), key=lambda index: spans[index].stop)
    rows = range(spans[late].start, spans[early].stop)
    if len(rows) < 2:
        raise InputError(
            f"the series share no period: {tracks[late].label} starts on {days[rows.start]} and "
            f"{tracks[early].label} ends on {days[rows.stop - 1]}. Leave one out"
        )
    return rows, tracks[late], tracks[early]


def _latecomers(traded: Sequence[Track], days: Days, wanted: range) -> str:
    """Return which of the traded series start after others, the last one first, or nothing."""
    starts = {track.label: _span(track, days, wanted).start for track in traded}
    late = sorted((k for k in starts if starts[k] > wanted.start), key=lambda k: -starts[k])
    parts = [f"{label} starts on {days[starts[label]]}" for label in late[:MOST_NAMED]]
    more = f" and {len(late) - MOST_NAMED:,} more start late" if len(late) > MOST_NAMED else ""
    return ", ".join(parts) + more


def _span(track: Track, days: Days, wanted: range, latecomers: str = "") -> range:
    first = wanted.start + track.head_start
    known = first + np.flatnonzero(~np.isnan(track.values[first : wanted.stop]))
    if known.size:
        return range(known[0] - track.head_start, known[-1] + 1)
    problem = f"{track.label} has no value from {days[wanted[0]]} to {days[wanted[-1]]}"
    if not track.columns:
        cause = f". {latecomers}: leave out what starts late" if latecomers else ""
        raise InputError(f"too little history: {problem}, as it needs a longer past{cause}")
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
