"""Joins a date whose parts, such as the month or the time of day, have a column each."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from .. import words
from ..words import plain
from .grid import Text, matches
from .header import Heading
from .months import is_english_month, is_month, readings
from .spelling import is_date

_CLOCK_TIME = "[0-2]?[0-9]:[0-5][0-9](?::[0-5][0-9](?:[.][0-9]+)?)?(?: ?[AaPp][Mm])?"

Cells = Callable[[Heading], Text]


def with_months_and_days(
    dates: Text, name: str, headings: list[Heading], cells: Cells
) -> tuple[Text, list[Heading]]:
    """Return the dates, joined if the year, month and day have a column each, and the rest."""
    if plain(name) not in words.YEAR:
        return dates, headings
    month, day, quarter = (
        next((heading for heading in headings if plain(heading.name) in names), None)
        for names in (words.MONTH, words.DAY, words.QUARTER)
    )
    if not (month or quarter):
        # A column of any name may hold M01, Q1 or Jan.
        month = next((h for h in headings if _are_months(cells(h))), None)
        quarter = next((h for h in headings if matches(cells(h), "Q0?[1-4]").all()), None)
    parts = [part for part in ((month, day) if month else (quarter,)) if part]
    for part in parts:
        text = cells(part)
        if part is quarter:
            text = pc.replace_substring_regex(text, "^[qQ]?0?([0-9])$", r"Q\1")
        dates = pc.binary_join_element_wise(
            dates, pc.utf8_lpad(text, 2, "0"), pa.scalar("-", pa.large_string())
        )
    return dates, [heading for heading in headings if heading not in parts]


def _are_months(cells: Text) -> bool:
    """Say whether a column names months. A foreign name or two may well be tickers."""
    if not is_month(cells[0].as_py()):
        return bool(matches(cells, "M[01][0-9]").all())
    names = cells.unique().to_pylist()
    return bool(readings(names)) and (len(names) > 2 or all(map(is_english_month, names)))


def with_times(dates: Text, headings: list[Heading], cells: Cells) -> tuple[Text, list[Heading]]:
    """Return the dates with the time of day, if that has a column of its own, and the rest."""
    for heading in headings[:3]:
        times = cells(heading)
        if times[0].as_py().isdecimal() and plain(heading.name) == "time":
            times = pc.utf8_lpad(times, 4 if matches(times, ".{1,4}").all() else 6, "0")
            times = pc.replace_substring_regex(times, r"^(\d\d)(\d\d)\B", r"\1:\2:")
            times = pc.replace_substring_regex(times, r"^(\d\d)(\d\d)$", r"\1:\2")
        elif ":" not in times[0].as_py():
            continue
        joined = pc.binary_join_element_wise(dates, times, pa.scalar(" ", pa.large_string()))
        if matches(times, _CLOCK_TIME).all() and is_date(joined[0].as_py()):
            return joined, [other for other in headings if other is not heading]
    return dates, headings
