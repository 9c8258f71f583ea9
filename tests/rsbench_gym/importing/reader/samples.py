"""One small table, and ways to look at what the reader makes of a file."""

import pytest

from rsbench_gym import InputError
from rsbench_gym.importing.reader import read_table

PLAIN = "Date,SPY,TLT\n2024-01-02,470.5,98.25\n2024-01-03,468.75,98.5\n2024-01-16,1467.0,97.0\n"
DAYS = ["2024-01-02", "2024-01-03", "2024-01-16"]
VALUES = {"SPY": [470.5, 468.75, 1467.0], "TLT": [98.25, 98.5, 97.0]}


def days(frame):
    return list(frame.index.strftime("%Y-%m-%d"))


def values(frame):
    """The columns as lists, with None for a missing value."""
    return {name: [None if x != x else x for x in frame[name]] for name in frame}


def notes(frame):
    return " ".join(frame.attrs["notes"])


def assert_plain(frame):
    assert (days(frame), list(values(frame).items())) == (DAYS, list(VALUES.items()))


def refusal(path, read=read_table, **options):
    """The message of the error that reading a file raises, after the file's name."""
    with pytest.raises(InputError) as caught:
        read(path, **options)
    name, _, message = str(caught.value).partition(": ")
    assert name == str(path)
    return message
