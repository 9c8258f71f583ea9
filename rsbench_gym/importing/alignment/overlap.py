"""The stretch of rows on which every series is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...checks import InputError
from ...phrases import counted, listed
from .column import Column, Gap
from .periods import DAILY, Days
from .schedule import Schedule
from .suspects import first_few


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
    tracks: Sequence[Track], schedule: Schedule, wanted: range, passed_over: Days
) -> tuple[range, list[str]]:
    """Return the wanted rows from the latest start to the earliest end, and notes on the rest.

    The wanted days that were `passed_over` have no row, but may be among those that are lost.
    """
    days, frequency = schedule.days, schedule.frequency
    spans = [(track, _span(track, wanted)) for track in tracks]
    traded = [(track, span) for track, span in spans if track.head_start]
    dates = np.union1d(days[wanted], passed_over) if frequency == DAILY else days[wanted]
    begins = ends = ""
    for group in (traded, spans):  # in turn, or a factor would get the blame for what it is made of
        if empty := [track for track, span in group if not span]:
            raise _without_values(empty[0], tracks, days[wanted], begins)
        rows = range(max(span.start for _, span in group), min(span.stop for _, span in group))
        first, last = days[rows.start], days[rows.stop - 1]
        late = [(track, span.start) for track, span in group if span.start > wanted.start]
        early = [(track, span.stop - 1) for track, span in group if span.stop < wanted.stop]
        columns = [column for track, _ in (*traded, *late, *early) for column in track.columns]
        gaps = dict.fromkeys(gap for column in columns for gap in column.gaps)
        before = [gap for gap in gaps if gap.opens < first and dates[0] < gap.closes]
        after = [gap for gap in gaps if gap.opens < dates[-1] and last < gap.closes]
        begins = _causes("starts", late, before, days, schedule.closes[wanted.start])
        ends = _causes("ends", early, after, days, dates[-1])
        if len(rows) < 2:
            causes = " and ".join(filter(None, (begins, ends)))
            raise InputError(f"the series share no period: {causes}. Leave one out")
    for track in tracks:
        _refuse_holes(track, days, rows[track.head_start :])
    losses = [("first", dates < first, begins), ("last", dates > last, ends)]
    return rows, [
        f"Dropped the {side} {counted(int(lost.sum()), frequency.noun)}: {causes}."
        for side, lost, causes in losses
        if causes
    ]


def _span(track: Track, wanted: range) -> range:
    """Return the wanted rows from a track's first value to its last."""
    first = wanted.start + track.head_start
    known = first + np.flatnonzero(~np.isnan(track.values[first : wanted.stop]))
    return range(known[0] - track.head_start, known[-1] + 1) if known.size else range(0)


def _causes(
    verb: str, short: list[tuple[Track, int]], gaps: list[Gap], days: Days, edge: np.datetime64
) -> str:
    """Say why rows are lost at one `edge`, given the tracks that fall short, and their rows there.

    One series' gap takes rows from all the others. So a series is named by its own dates, and a
    factor by its row only if no gap is beside that.
    """
    inward, outermost = (1, 0) if verb == "starts" else (-1, -1)
    short = sorted(short, key=lambda pair: -inward * pair[1])
    causes = [
        f"{track.label if track.head_start else repr(c.name)} {verb} on {c.dates[outermost]}"
        for track, _ in short
        for c in track.columns
        if (track.head_start or gaps) and inward * (c.edges[outermost] - edge).astype(int) > 0
    ]
    clauses = [first_few(_gaps_in_words(gaps)), first_few([*dict.fromkeys(causes)])]
    for track, row in short[:1]:
        low, high = sorted(days[[row, row - inward]])
        is_at_a_gap = any(gap.opens < high and low < gap.closes for gap in gaps)
        if not (is_at_a_gap or (track.head_start and causes)):
            clauses.append(f"{track.label} {verb} on {days[row]}")
    return ", and ".join(filter(None, clauses))


def _gaps_in_words(gaps: list[Gap]) -> list[str]:
    """Return a clause for each gap, with all the series that share it."""
    shared: dict[str, list[str]] = {}
    for gap in gaps:
        shared.setdefault(f"{gap.opens} and {gap.closes}", []).append(gap.name)
    return [
        f"{listed(names)} {'have' if names[1:] else 'has'} a gap, with no value between {dates}"
        for dates, names in shared.items()
    ]


def _without_values(
    track: Track, others: Sequence[Track], days: Days, late_starts: str
) -> InputError:
    problem = f"{track.label} has no value from {days[0]} to {days[-1]}"
    if not track.columns:
        cause = f". {late_starts}: leave out what starts late" if late_starts else ""
        return InputError(f"too little history: {problem}, as it needs a longer past{cause}")
    spans = [f"{c.name!r} runs from {c.dates[0]} to {c.dates[-1]}" for c in track.columns]
    first, last = track.columns[0].dates[[0, -1]]
    gaps = [gap for other in others if other.head_start for c in other.columns for gap in c.gaps]
    spans += _gaps_in_words([gap for gap in gaps if gap.opens < first and last < gap.closes])[:1]
    return InputError(f"{problem} ({' and '.join(spans)}): use more history, or leave it out")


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
    if gaps := [gap for column in track.columns for gap in column.gaps if gap.opens < days[row]]:
        raise InputError(f"{_gaps_in_words([max(gaps)])[0]}: supply the missing values, {way_out}")
    raise InputError(
        f"{track.label} has no value on or just before {days[row]}: supply one, {way_out}"
    )
