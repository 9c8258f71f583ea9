"""Parts of a history that end earlier: the folds of a walk forward, and what a learner may see."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from .. import checks
from .record import ARRAYS, History, OpenHistory, is_simulated

MASKED = (
    "The test split is masked, as it is about to be traded: its returns are 0, and its factors "
    "stand still."
)


def folds(history: History, periods: int, window: int | None = None) -> Iterator[History]:
    """Return one history for each stretch of `periods` of the test split, ending with it.

    In each, that stretch is the test split. Validation is as long as in the whole history and comes
    just before it. Training takes all that is earlier, or only its last `window` periods. A single
    period left over at the end of longer stretches joins the last.
    """
    periods = checks.integer("the periods between refits", periods, at_least=1)
    test, validation = history.rows("test"), len(history.rows("validation"))
    if window is not None:
        window = checks.integer("window", window, at_least=2, at_most=len(history.rows("train")))
    starts = test if periods == 1 else test[:-1:periods]
    return (
        _part(
            OpenHistory if periods == 1 else type(history),
            history,
            (0 if window is None else start - validation - window - 1, start - validation),
            (start, stop),
            name=f"{history.name}@{history.dates[start]}",
        )
        for start, stop in zip(starts, [*starts[1:], test.stop], strict=True)
    )


def masked(fold: History) -> History:
    """Return a fold with its dates and splits, and nothing that became known in its test split.

    The numbers there stay finite, so that it is still a history to anything that takes one. Its
    notes are left out, since they tell of jumps and averages.
    """
    first, arrays = fold.rows("test").start, dict[str, Any]()
    for name in ARRAYS[1:]:
        arrays[name] = values = getattr(fold, name).copy()
        values[first:] = values[first - 1] if name == "factors" else 0.0
    return replace(fold, **arrays, notes=(MASKED,))


def past_of(history: History, validation: range | None = None) -> History:
    """Return a history that ends with its validation split, or with these rows as that."""
    rows = history.rows("validation") if validation is None else validation
    keywords = {"notes": (), "is_simulated": is_simulated(history)}
    return _part(OpenHistory, history, (0, rows.start), (rows.stop, rows.stop), **keywords)


def _part(
    kind: type[History],
    history: History,
    train: tuple[int, int],
    test: tuple[int, int],
    **changes: Any,
) -> History:
    """Cut a history, given the rows at which its training and test splits start and stop."""
    content = {each.name: getattr(history, each.name) for each in fields(History)}
    content |= {name: content[name][train[0] : test[1]] for name in ARRAYS}
    for name, row in {"validation_start": train[1], "test_start": test[0]}.items():
        content[name] = history.dates[row] if row < test[1] else history.dates[row - 1] + 1
    return kind(**content | changes)
