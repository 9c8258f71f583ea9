"""What one cell says as a date, before the rest of its column settles what that leaves open."""

import datetime
import math
import re
from enum import Enum, auto
from typing import NamedTuple

from .months import is_month

FIRST_YEAR, LAST_YEAR = 1680, 2199


class Form(Enum):
    """The ways to write a date."""

    DAY = auto()  # 2020-01-31, 20200131, 31 Jan 2020
    MONTH = auto()  # 2020-01, 202001, Jan 2020
    QUARTER = auto()  # 2020Q1
    YEAR = auto()  # 2020
    EITHER_ORDER = auto()  # 01/02/2020; `month` is the first number and `day` the second
    NUMBERED = auto()  # 2020.1, 2020:1: a month or a quarter; `day` counts the digits
    FIVE_DIGITS = auto()  # a spreadsheet's day number or yyyyq, held in `day`


class Spelling(NamedTuple):
    """The numbers in a date. A year below 100 was written with two digits."""

    form: Form
    year: int
    month: int = 0  # or the quarter
    day: int = 0
    seconds: float = 0  # past midnight
    offset: float = math.nan  # hours ahead of UTC, if it says
    month_name: str = ""  # its month is 0 until the column has shown the language


# Of a time since 1970 in seconds, or in their thousandths, millionths or billionths: how many of
# its digits are the seconds.
_UNIX_DIGITS = {digits + finer: digits for digits in (9, 10) for finer in (0, 3, 6, 9)}
_TIME = re.compile(
    r"(?:t|,?\s+|(?<=\d{4}):)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])m)?"
    r"\s*([a-z]{1,4})?\s*([-+]\d\d(?::?\d\d)?)?$"
)
_COMPACT_TIME = re.compile(r"((?:19|20)\d{6})[ T]?([0-2]\d)([0-5]\d)([0-5]\d)")
_FILLER = re.compile(
    r"^'|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?<=\d)(?:st|nd|rd|th)\b|[日일]$"
    r"|\b(?:del?\b|d['’])|\s[гр]\.?$"
)


def is_date(text: str) -> bool:
    """Say whether a cell could be a date, be it a bare number such as 2020."""
    return spelling_of(text) is not None


def is_bare_number(text: str) -> bool:
    """Say whether a cell would do as a number, so that it takes more to call it a date."""
    return bool(re.fullmatch(r"\d+([.,]\d+)?", text))


def spelling_of(text: str) -> Spelling | None:
    """Return the numbers in a date, or None if the cell has no date's shape."""
    if not 4 <= len(text) <= 50:
        return None
    if compact := _COMPACT_TIME.fullmatch(text):
        text = "{} {}:{}:{}".format(*compact.groups())
    if is_bare_number(text):
        return _number(text)
    text = _FILLER.sub("", text.casefold()).strip()
    time = _TIME.search(text)
    if time is None:
        return _calendar(text)
    date = _calendar(text[: time.start()])
    hours, minutes, seconds, half, zone, offset = time.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    ahead = 0.0 if zone in ("z", "utc", "gmt") else math.nan
    if offset:
        ahead = int(offset[:3]) + int(offset[0] + (offset[3:].strip(":") or "0")) / 60
    since = 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))
    return date and date._replace(seconds=since, offset=ahead)


def _number(text: str) -> Spelling | None:
    whole, _, fraction = text.replace(",", ".").partition(".")
    year, digits = int(whole[:4]), len(whole)
    if digits == 5:
        seconds = round(float(f"0.{fraction}") * 86400)
        return Spelling(Form.FIVE_DIGITS, 0, day=int(whole), seconds=seconds)
    if fraction.strip("0"):
        if digits == 4 and len(fraction) <= 2 and FIRST_YEAR <= year <= LAST_YEAR:
            return Spelling(Form.NUMBERED, year, int(fraction), len(fraction))
        return None
    if digits in _UNIX_DIGITS:
        seconds = int(whole[: _UNIX_DIGITS[digits]])
        time = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
        return Spelling(Form.DAY, time.year, time.month, time.day, seconds % 86400, 0.0)
    form = {4: Form.YEAR, 6: Form.MONTH, 8: Form.DAY}.get(digits)
    if form is None or not FIRST_YEAR <= year <= LAST_YEAR:
        return None
    return Spelling(form, year, int(whole[4:6] or 0), int(whole[6:] or 0))


def _calendar(text: str) -> Spelling | None:
    if is_bare_number(text):
        return _number(text)
    if not text[:1].isalnum():
        return None
    shape, numbers, word = "", [], ""
    for token in re.findall(r"\d+|[^-–‑\d\s/.,:_'年月년월]+", text):
        if token.isdecimal():
            shape += {1: "n", 2: "N", 4: "Y"}.get(len(token), "?")
            numbers.append(int(token))
        elif token in ("q", "m"):
            shape += token
        elif shape.endswith("B"):  # a name of several words
            word += f" {token}"
        else:
            shape, word = shape + "B", token
            numbers.append(0)
    if re.fullmatch(r"\d{4}:\d\d?|\d{4}[-/]\d", text):
        return Spelling(Form.NUMBERED, numbers[0], numbers[1], 1)
    for pattern, form, order in _SHAPES:
        if pattern.fullmatch(shape) and (not word or is_month(word)):
            if form is Form.EITHER_ORDER and not re.fullmatch(r"\d+([-/. ]) ?\d+\1 ?\d+\.?", text):
                return None
            if form is not Form.DAY and re.fullmatch(r"[\d ]+[.,]?\d*", text) and "," in text:
                return None
            year, month, day = [*(numbers[place] for place in order), 0][:3]
            return Spelling(form, year, month, day, month_name=word)
    return None


# Y is a number of four digits, N of two and n of one; B is a month's name. The last entry says
# where the year, the month and the day stand.
_SHAPES = [
    (re.compile(pattern), form, order)
    for pattern, form, order in [
        ("Y[nNB][nN]", Form.DAY, (0, 1, 2)),
        ("[nN]B[YN]", Form.DAY, (2, 1, 0)),
        ("B[nN][YN]", Form.DAY, (2, 0, 1)),
        ("[nN][nN][YN]", Form.EITHER_ORDER, (2, 0, 1)),
        ("Y[NB]|Ym[nN]", Form.MONTH, (0, 1)),
        ("[nNB]Y|BN", Form.MONTH, (1, 0)),
        ("Yqn|Ynq|Nqn", Form.QUARTER, (0, 1)),
        ("qn[YN]|nq[YN]", Form.QUARTER, (1, 0)),
    ]
]
