"""Joins a date whose parts, such as the month or the time of day, have a column each."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from .. import words
from ..words import plain
from .grid import Text, matches
from .header import Heading
from .spelling import MONTHS, is_date

_CLOCK_TIME = "[0-2]?[0-9]:[0-5][0-9](?::[0-5][0-9](?:[.][0-9]+)?)?(?: ?[AaPp][Mm])?"
_MONTH_NAME = "(?i:" + "|".join(f"{name[:3]}(?:{name[3:]})?" for name in MONTHS) + ")"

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
        month, quarter = (
            next((h for h in headings if matches(cells(h), pattern).all()), None)
            for pattern in (f"M[01][0-9]|{_MONTH_NAME}", "Q0?[1-4]")
        )
    parts = [part for part in ((month, day) if month else (quarter,)) if part]
    for part in parts:
        text = cells(part)
        if part is quarter:
            text = pc.replace_substring_regex(text, "^[qQ]?0?([0-9])$", r"Q\1")
        dates = pc.binary_join_element_wise(
            dates, pc.utf8_lpad(text, 2, "0"), pa.scalar("-", pa.large_string())
        )
    return dates, [heading for heading in headings if heading not in parts]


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
