"""Where the splits begin when the user does not say."""

import numpy as np

from ...checks import InputError
from ...history.replay import HORIZON
from ...phrases import counted
from .periods import DateLike, Days, Frequency, parse_day

# The fewest periods that default splits get: training, and each of the other two.
LEAST_TRAINING, LEAST_HELD_OUT = 18, 6


def split_dates(
    dates: Days, frequency: Frequency, validation: DateLike | None, test: DateLike | None
) -> tuple[np.datetime64, np.datetime64]:
    """Return the first days of the validation and the test split.

    By default the periods divide 60:20:20, but training gets a whole episode if there is room.
    """
    traded = dates[1:]
    test_start = None if test is None else parse_day("test_start", test)
    if validation is not None:
        validation_start = parse_day("validation_start", validation)
    else:
        room = len(traded) if test_start is None else int(np.searchsorted(traded, test_start))
        share, held_out = (0.6, 2) if test_start is None else (0.75, 1)
        needed = LEAST_TRAINING + held_out * LEAST_HELD_OUT
        if room < needed:
            before = "" if test_start is None else f" before test_start ({test_start})"
            raise InputError(
                f"too little history: the data from {dates[0]} to {dates[-1]} have "
                f"{counted(room, frequency.noun)}{before}, but the splits need {needed}. Use more "
                f"history or a shorter frequency"
            )
        episode_fits = room >= HORIZON + held_out * LEAST_HELD_OUT
        validation_start = traded[max(HORIZON if episode_fits else 0, round(share * room))]
    if test_start is None:
        middle = (int(np.searchsorted(traded, validation_start)) + len(traded)) // 2
        test_start = traded[min(middle, len(traded) - 1)]
    for name, day in {"validation_start": validation_start, "test_start": test_start}.items():
        if not traded[0] < day <= traded[-1]:
            raise InputError(
                f"{name} is {day}, but the returns run from {traded[0]} to {traded[-1]}: choose a "
                f"date between those"
            )
    return validation_start, test_start


def short_training_notes(periods: int, frequency: Frequency) -> list[str]:
    """Return a note if a training split of so many periods cannot hold a default episode."""
    if periods >= HORIZON:
        return []
    return [
        f"The training split has only {counted(periods, frequency.noun)}: estimates are rough, and "
        f"training needs a horizon no longer than that."
    ]
