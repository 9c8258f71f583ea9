"""From columns of any frequency to a `History` in which no row knows its future."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import checks
from ...arrays import Array
from ...checks import InputError
from ...history.provenance import BENCHMARK, EQUAL_MIX, market_in_words, provenance_of
from ...history.record import History, OpenHistory, check_size
from ...phrases import counted, listed
from ..fields import is_close
from .benchmark import Benchmark, benchmark_label, describe_benchmark
from .column import Column
from .factors import DERIVED, Factor
from .overlap import Track, overlap
from .periods import DAILY, FREQUENCIES, MONTHLY, QUARTERLY, DateLike, Days, Frequency, parse_day
from .plausibility import check_risk_free, check_traded
from .risk_free import RiskFree, cash_returns, describe_risk_free, in_total
from .schedule import Schedule, make_schedule
from .splits import short_training_notes, split_dates
from .suspects import suspect_notes
from .zones import zone_notes


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The user's choice of periods. `make_history` describes the fields."""

    frequency: str | None = None
    start: DateLike | None = None
    end: DateLike | None = None
    validation_start: DateLike | None = None
    test_start: DateLike | None = None

    def covers(self, days: Days) -> np.ndarray:
        """Return which days lie from `start` to `end`."""
        first = parse_day("start", "0001" if self.start is None else self.start)
        last = parse_day("end", "9999" if self.end is None else self.end, last=True)
        return (first <= days) & (days <= last)


def align(
    name: str,
    assets: Sequence[Column],
    benchmark: Benchmark,
    risk_free: RiskFree,
    factors: Sequence[Factor] | None,
    timing: Timing,
    *,
    is_split: bool = True,
) -> History:
    """Return the history of the periods that all series cover. No `factors` derives some.

    Unless it `is_split`, all its periods are its training split, and however few will do.
    """
    factors = DERIVED if factors is None else factors
    check_size(assets=len(assets), factors=len(factors))
    names = checks.labels("the list of assets", [a.name for a in assets], len(assets), "asset")
    traded = [*assets, *_series(benchmark)]
    check_traded(traded)
    if risk_free is None and len({column.excess for column in traded}) > 1:
        raise InputError("some returns are in excess and some are not: give the risk-free rate")
    if isinstance(risk_free, Column):
        check_risk_free(risk_free)
        risk_free = _sound(risk_free, timing)
    given, traded = traded, [_sound(in_total(column, risk_free), timing) for column in traded]
    factors = [
        replace(factor, columns=tuple(_sound(c, timing) for c in factor.columns))
        for factor in factors
    ]
    frequency = _frequency(timing, [*traded, *_series(risk_free)])
    schedule = make_schedule(traded, traded[: len(assets)], frequency)
    days = schedule.days
    wanted = _wanted_rows(days, timing, traded[0], frequency)

    tracks = [Track(repr(c.name), _returns(c, schedule), [c], 1) for c in traded]
    returns = np.column_stack([track.values for track in tracks[: len(assets)]])
    cash_days = schedule.traded_on(risk_free) if isinstance(risk_free, Column) else days
    cash = cash_returns(risk_free, cash_days, frequency)
    # Cash has no past worth looking at.
    subject = BENCHMARK if benchmark else EQUAL_MIX
    if isinstance(benchmark, Column):
        behind_market = traded[-1:]
    else:
        behind_market = [c for c in traded if c.name in (benchmark or names)]
    in_view = [
        c.returns_to(schedule.seen_on(c), frequency) if schedule.is_late(c) else track.values
        for c, track in zip(traded, tracks, strict=True)
    ]
    market = _market(benchmark, names, [track.values for track in tracks], cash)
    past = (
        _market(benchmark, names, in_view, cash) if benchmark else np.column_stack(in_view).mean(1)
    )
    states = [
        Track(f"the factor {f.name!r}", f.values(schedule, past), f.columns, 0) for f in factors
    ]
    tracks += [Track(f"the risk-free {c.name!r}", cash, [c], 1) for c in _series(risk_free)]
    passed_over = schedule.holidays[timing.covers(schedule.holidays)]
    rows, dropped = overlap([*tracks, *states], schedule, wanted, passed_over)

    dates = days[rows]
    starts = dates[-1] + 1, dates[-1] + 1
    try:
        if is_split:
            starts = split_dates(dates, frequency, timing.validation_start, timing.test_start)
    except InputError as error:
        raise InputError(" ".join([f"{error}." if dropped else str(error), *dropped])) from None
    dt = _years_a_period(dates[dates < starts[0]], frequency)
    columns = [column for track in (*tracks, *states) for column in track.columns]
    observed = [column for factor in factors for column in factor.columns]
    if not all(factor.columns for factor in factors):
        observed += behind_market
    rules = {factor.name: factor.describe(frequency, subject) for factor in factors}
    average = f", on average {cash[rows[1:]].mean() / dt:.2%} a year" * len(_series(risk_free))
    label = benchmark_label(benchmark, names)
    in_full = market_in_words(label, names, describe_risk_free(risk_free))
    readings = {f.name: _reading(f.columns or behind_market, schedule) for f in factors}
    notes = [
        f"{counted(len(rows) - 1, frequency.noun)} of returns, {round(1 / dt)} to a year, from "
        f"{dates[1]} to {dates[-1]}.",
        f"Assets: {listed(names)}.",
        f"Benchmark: {describe_benchmark(benchmark, names)}.",
        f"Risk-free rate: {describe_risk_free(risk_free)}{average}.",
        f"Factors: {', '.join(rules.values()) or 'none'}.",
        *dict.fromkeys(note for column in columns for note in column.notes),
        *dropped,
        *schedule.account_for(rows),
        *_carry_notes(columns, schedule, rows),
        *short_training_notes(int((dates[1:] < starts[0]).sum()), frequency) * is_split,
        *_lag_notes(factors),
        *zone_notes(assets, observed, _series(benchmark)),
        *suspect_notes([*traded, *observed, *(c for c in given if c.excess)], dates[0], dates[-1]),
    ]
    return (History if is_split else OpenHistory)(
        name=name,
        dates=dates,
        asset_returns=_on_rows(returns, rows),
        benchmark_returns=_on_rows(market, rows),
        risk_free_returns=_on_rows(cash, rows),
        factors=np.reshape([state.values[rows] for state in states], (len(states), len(rows))).T,
        dt=dt,
        validation_start=starts[0],
        test_start=starts[1],
        asset_names=names,
        factor_names=tuple(factor.name for factor in factors),
        notes=tuple(notes),
        benchmark=label,
        provenance=provenance_of(rules, in_full, readings, _flags(assets, factors, risk_free)),
    )


def _series(given: Benchmark | RiskFree) -> list[Column]:
    return [given] if isinstance(given, Column) else []


def _sound(column: Column, timing: Timing) -> Column:
    """Refuse a price or a return that leaves nothing, or drop it if it is not wanted anyway."""
    bad = column.values <= {"price": 0, "return": -1}.get(column.kind, -np.inf)
    if not bad.any():
        return column
    inside = bad & timing.covers(column.dates)
    if inside.any() or bad.all():
        place = inside.argmax()
        rule = {
            "price": "a price must be above 0. If these are returns, set the units",
            "return": "a return must be above -1. If these are percentages, set the units",
        }[column.kind]
        raise InputError(
            f"{column.name!r} is {column.values[place]:.10g} on {column.dates[place]}, but {rule}; "
            f"otherwise correct it, or set start or end to one side of it"
        )
    return column.where(~bad)


def _frequency(timing: Timing, columns: Sequence[Column]) -> Frequency:
    if timing.frequency is not None:
        return FREQUENCIES[checks.word("frequency", timing.frequency, FREQUENCIES)]
    return min(QUARTERLY, max(column.frequency for column in columns if column.kind != "rate"))


def _wanted_rows(days: Days, timing: Timing, example: Column, frequency: Frequency) -> range:
    """Return the rows from `start` to `end`, and the one before, which gives the first factors."""
    inside = 1 + np.flatnonzero(timing.covers(days[1:]))
    if not inside.size:
        bounded = timing.start is not None or timing.end is not None
        raise InputError(
            f"there is no whole {frequency.noun} to use: {example.name!r} runs from "
            f"{example.dates[0]} to {example.dates[-1]}. "
            + ("Move start or end" if bounded else "Use more history")
        )
    return range(inside[0] - 1, inside[-1] + 1)


def _returns(column: Column, schedule: Schedule) -> Array:
    """Return a held series' returns, with NaN for a period at whose end it had stopped."""
    at_closes, at_ends = (
        column.returns_to(days, schedule.frequency)
        for days in (schedule.traded_on(column), schedule.days)
    )
    return np.where(np.isnan(at_ends), np.nan, at_closes)


def _market(benchmark: Benchmark, names: Sequence[str], traded: list[Array], cash: Array) -> Array:
    """Return a benchmark's returns. A mix's are known as soon as those of what it holds are."""
    if isinstance(benchmark, Column):
        return traded[-1]
    returns, weights = np.column_stack(traded), np.array([benchmark.get(n, 0.0) for n in names])
    held, rest = weights != 0, round(1 - weights.sum(), 12)
    return np.asarray((returns[:, held] * weights[held]).sum(axis=1) + (rest * cash if rest else 0))


def _years_a_period(training: Days, frequency: Frequency) -> float:
    """Return dt. Days count 252 to a year, unless the training split is far from that."""
    per_year = frequency.per_year
    if frequency == DAILY and len(training) > 1:
        seen = 365.25 * (len(training) - 1) / (training[-1] - training[0]).astype(int)
        per_year = per_year if abs(seen / per_year - 1) < 0.05 else round(seen)
    return 1 / per_year


def _on_rows(returns: Array, rows: range) -> Array:
    """Return the returns of some rows, with 0 for the first, which is never traded."""
    kept = returns[rows]
    kept[0] = 0.0
    return kept


def _reading(columns: Sequence[Column], schedule: Schedule) -> str:
    """Return what a factor's rule leaves unsaid of how its columns were read, in words."""
    words = set()
    for column in columns:
        reading = column.reading
        words |= {f"with {key} {reading[key]}" for key in ("dated", "cash") if key in reading}
        if not is_close(reading.get("price_column", "close")):
            words.add(f"from {reading['price_column'].lower()!r}")
        if column.kind == "level" and "units" in reading:
            words.add("divided by 100")
        if schedule.is_late(column):
            words.add("of the day before")
    return ", ".join(sorted(words))


def _flags(
    assets: Sequence[Column], factors: Sequence[Factor], risk_free: RiskFree
) -> dict[str, str]:
    """Return the settings by which files would be read as these assets and factors were."""
    flags = {"risk_free": str(risk_free)} if isinstance(risk_free, float) else {}
    for prefix, columns in {"": assets, "factor_": [c for f in factors for c in f.columns]}.items():
        for key in ("table", "price_column", "dated"):
            if len(values := {c.reading.get(key, "") for c in columns}) == 1 and all(values):
                flags[prefix + key] = values.pop()
    return flags


def _carry_notes(columns: Sequence[Column], schedule: Schedule, rows: range) -> list[str]:
    overdue = np.array([column.overdue_on(schedule.seen_on(column)[rows]) for column in columns])
    carried = schedule.days[rows][overdue.any(axis=0)]
    if not carried.size:
        return []
    names = [column.name for column, late in zip(columns, overdue, strict=True) if late.any()]
    return [
        f"On {counted(len(carried), 'date')}, from {carried[0]} on, the last earlier value stands "
        f"in for a missing value of {listed(names)}."
    ]


def _lag_notes(factors: Sequence[Factor]) -> list[str]:
    """Point out the slow figures that are taken as known at once, as few of those are."""
    columns = [c for factor in factors for c in factor.columns if c.kind == "level"]
    prompt = [c.name for c in columns if c.frequency >= MONTHLY and not c.lag]
    if not prompt:
        return []
    return [
        f"No publication lag is applied to {listed(prompt)}: set one for any figure that "
        f"comes out after its period has ended."
    ]
