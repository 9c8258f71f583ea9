"""The short way from files of prices to a history: the flags of a command, or its keywords."""

import dataclasses
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from inspect import signature
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import checks
from ..checks import InputError
from ..history.record import History
from ..phrases import listed, suggestion

# Most of these load pandas, so each is imported where it is used: `rsbench --help` stays quick.
if TYPE_CHECKING:
    from ..scoring.origin import Origin
    from .alignment.benchmark import Benchmark
    from .alignment.column import Column
    from .alignment.factors import Factor
    from .alignment.risk_free import RiskFree
    from .recipes.source import Source

_FRAMES = "make_history turns DataFrames into a History, which is given as the dataset"
_TIMING = ("frequency", "start", "end", "validation_start", "test_start")
_READING = ("price_column", "table", "date_column", "day_first", "decimal", "encoding", "dated")


@dataclass(frozen=True, kw_only=True)
class PriceFiles:
    """The short way to a history.

    Parameters
    ----------
    prices
        A file of the assets' prices, or several. The first names the task.
    benchmark
        A column; cash; mix, for equal weights; or weights such as SPY=0.6,TLT=0.4.
    assets
        The columns to trade. By default all but the benchmark.
    units
        What --prices holds: price (the default), return or percent.
    excess
        Those returns are already less the risk-free return.
    factors
        A file of factors. By default the benchmark's past return and volatility.
    factor_columns
        The columns of --factors to use. By default all, or the close in a file of price bars.
    factor_lag
        How late the factors are published, such as "1 month", or "cpi=1 month,gdp=45 days".
    factor_options
        How to read --factors, as in table=Monthly day_first=true dated=end.
    risk_free
        A rate a year such as 0.02, or a file. By default cash earns 0.
    risk_free_column
        The column of that file, if it has several.
    risk_free_units
        What that column holds: annual-percent, annual-rate, percent, return or price.
    risk_free_options
        How to read that file, as for --factor-options.
    frequency
        daily, weekly, monthly or quarterly. By default that of the prices.
    start
        Use no return before this date.
    end
        Use no return after this date.
    validation_start
        The first day of the validation split. By default the periods divide 60:20:20.
    test_start
        The first day of the test split.
    price_column
        The field of --prices to take, if not the adjusted close.
    table
        The sheet or table of --prices, by title or by position from 1.
    date_column
        Its column of dates, by name or by position from 1.
    day_first
        Whether 01/02/2024 in it is the first of February.
    decimal
        Its decimal mark.
    encoding
        Its text encoding, such as cp1250.
    dated
        Whether its dates are the start or the end of their weeks, months or quarters.
    """

    prices: tuple[Path, ...] = ()
    benchmark: str | None = None
    assets: tuple[str, ...] = ()
    units: str | None = None
    excess: bool = False
    factors: Path | None = None
    factor_columns: tuple[str, ...] = ()
    factor_lag: str | None = None
    factor_options: tuple[str, ...] = ()
    risk_free: str | None = None
    risk_free_column: str | None = None
    risk_free_units: str | None = None
    risk_free_options: tuple[str, ...] = ()
    frequency: str | None = None
    start: str | None = None
    end: str | None = None
    validation_start: str | None = None
    test_start: str | None = None
    price_column: str | None = None
    table: str | None = None
    date_column: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    dated: str | None = None

    @classmethod
    def require_known(cls, function: Callable[..., Any], keywords: Iterable[str]) -> None:
        """Refuse what a function's `**price_files` has caught that is none of these fields."""
        known = [field.name for field in dataclasses.fields(cls)]
        own = [name for name in signature(function).parameters if name != "price_files"]
        for key in set(keywords) - set(known):
            raise checks.UnknownKeywordError.of(f"{function.__name__}()", key, [*own, *known])

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Take values as Python programs give them: one for several, a number, a dictionary."""
        values = {key: value for key, value in keywords.items() if value is not None}
        for key, value in values.items():
            if key == "prices":
                values[key] = tuple(_path(key, each) for each in _several(value))
            elif key == "factors":
                values[key] = _path(key, value)
            elif key in ("excess", "day_first"):
                checks.boolean(key, value)
            elif key in ("benchmark", "factor_lag") and isinstance(value, Mapping):
                values[key] = ",".join(_several(value))
            elif getattr(cls, key) == ():
                values[key] = tuple(map(str, _several(value)))
            elif isinstance(value, str | os.PathLike | Real | date | np.datetime64):
                values[key] = value if key in _TIMING else str(value)
            else:
                raise InputError(f"{key} cannot be a {type(value).__name__}: {_FRAMES}")
        return cls(**values)

    def with_defaults_of(self, origin: "Origin | None") -> Self:
        """Return the flags with those that made a policy's history, where they name none.

        A table, a field or columns that these files lack are not asked of them.
        """
        if origin is None or origin.first_date is None or not self.prices:
            return self
        from .alignment.periods import FREQUENCIES

        step = min(FREQUENCIES.values(), key=lambda each: abs(math.log(each.per_year * origin.dt)))
        own = origin.provenance.flags if origin.provenance else {}
        defaults: dict[str, Any] = {
            "benchmark": self.from_keywords({"benchmark": origin.benchmark}).benchmark,
            "frequency": step.name,
            "risk_free": own.get("risk_free"),
        }
        defaults |= _fitting(own, "", self.prices, self._reading, self.units or "price")
        files = self
        if self.factors is not None:
            options = _options(self.factor_options)
            added = _fitting(own, "factor_", [self.factors], options, "level")
            pairs = [f"{key}={value}" for key, value in added.items()]
            files = replace(self, factor_options=(*self.factor_options, *pairs))
            if _can_read(self.factors, options | added, "level", origin.factor_names):
                defaults["factor_columns"] = origin.factor_names
            defaults["factor_lag"] = own.get("factor_lag")
        return replace(files, **{k: getattr(self, k) or value for k, value in defaults.items()})

    def history(self, *, is_split: bool = True) -> History | None:
        """Return the history that the flags describe, or None if none of them is given."""
        if not self.prices:
            self._refuse("", "--prices FILE")
            return None
        if self.benchmark is None:
            raise InputError("--prices needs --benchmark: a column's name, cash or mix")
        from .alignment.assembly import Timing, align

        assets, benchmark = self._traded(self.benchmark)
        timing = Timing(**{key: getattr(self, key) for key in _TIMING})
        name = self.prices[0].name.removesuffix(".gz")
        cash, factors = self._cash(), self._factors()
        try:
            return align(
                Path(name).stem, assets, benchmark, cash, factors, timing, is_split=is_split
            )
        except InputError as error:
            names = [repr(factor.name) for factor in factors or ()]
            if len(names) > 1 and not self.factor_columns and any(n in str(error) for n in names):
                raise InputError(f"{error} (--factor-columns chooses the factors)") from None
            raise

    @property
    def _reading(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _READING if getattr(self, key) is not None}

    def _traded(self, benchmark: str) -> "tuple[list[Column], Benchmark]":
        from .alignment.benchmark import choose_benchmark
        from .alignment.frame_columns import GROWTH_UNITS

        units = checks.word("--units", self.units or "price", GROWTH_UNITS)
        sources = [_source(path, self._reading) for path in self.prices]
        beside = self.assets if len(sources) == 1 else ()
        homes: dict[str, Source] = {}
        for source in sources:
            for name in source.names(units, beside):
                if homes.setdefault(name, source) is not source:
                    raise InputError(
                        f"both {homes[name].path} and {source.path} have a column {name!r}: leave "
                        f"one out, or rename it"
                    )
        columns = []
        if self.assets:
            for name in self.assets:
                if name not in homes:
                    raise InputError(
                        f"there is no column {name!r}{suggestion(name, [*homes])}: choose from "
                        f"{listed([*homes])}"
                    )
                columns += homes[name].columns([name], units, excess=self.excess)
            if benchmark in homes and benchmark not in self.assets:
                return columns, homes[benchmark].columns([benchmark], units, excess=self.excess)[0]
        else:
            for source in sources:
                columns += source.columns(None, units, excess=self.excess)
        target = benchmark if benchmark in homes or "=" not in benchmark else _weights(benchmark)
        return choose_benchmark(columns, target, keep=self.assets)

    def _cash(self) -> "RiskFree":
        from .alignment.frame_columns import RISK_FREE_UNITS
        from .alignment.risk_free import constant_rate

        rate = None if self.risk_free is None else _number(self.risk_free)
        if self.risk_free is None or rate is not None:
            self._refuse("risk_free_", "--risk-free FILE")
            return None if rate is None else constant_rate("--risk-free", rate)
        if not Path(self.risk_free).exists():
            raise InputError(
                f"--risk-free must be a rate a year such as 0.02, or a file, got {self.risk_free!r}"
            )
        if self.risk_free_units is None:
            raise InputError(
                f"--risk-free FILE needs --risk-free-units: {checks.quoted(RISK_FREE_UNITS)}"
            )
        units = checks.word("--risk-free-units", self.risk_free_units, RISK_FREE_UNITS)
        source = _source(Path(self.risk_free), _options(self.risk_free_options))
        return source.column(self.risk_free_column, units, option="--risk-free-column")

    def _factors(self) -> "list[Factor] | None":
        from .alignment.factors import plain_factors

        if self.factors is None:
            self._refuse("factor_", "--factors FILE")
            return None
        source = _source(self.factors, _options(self.factor_options))
        columns = source.columns(self.factor_columns or None, "level", traded=False)
        lag = self.factor_lag or None
        by_name = re.findall(r"(.+?) ?= ?([^=,]*)(?:, ?|$)", lag or "")
        return plain_factors(columns, dict(by_name) or lag)

    def _refuse(self, prefix: str, needed: str) -> None:
        for field in dataclasses.fields(self):
            if field.name.startswith(prefix) and getattr(self, field.name) != field.default:
                raise InputError(f"--{field.name.replace('_', '-')} needs {needed} too")


def _several(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    return list(value) if isinstance(value, list | tuple) else [value]


def _path(key: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{key} must be a file's path, got {type(value).__name__}: {_FRAMES}")
    return Path(value)


def _source(path: Path, options: Mapping[str, Any]) -> "Source":
    from .recipes.source import Source

    typed = dict(options)
    for key in ("table", "date_column"):  # a short number is a position, and a year is a title
        if re.fullmatch(r"[0-9]{1,3}", typed.get(key, "")):
            typed[key] = int(typed[key])
    dated = typed.pop("dated", None)
    return Source(path, typed, dated)


def _fitting(
    flags: Mapping[str, str],
    prefix: str,
    paths: Sequence[Path],
    given: Mapping[str, Any],
    units: str,
) -> dict[str, str]:
    """Return the options among some flags that are not `given`, and that the files can take."""
    return {
        key: value
        for key in _READING
        if key not in given
        and (value := flags.get(prefix + key))
        and all(_can_read(path, {**given, key: value}, units) for path in paths)
    }


def _can_read(
    path: Path, options: Mapping[str, Any], units: str, names: Sequence[str] = ()
) -> bool:
    try:
        return bool(_source(path, options).names(units, names))
    except InputError:
        return False


def _options(pairs: Sequence[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"an option must be written KEY=VALUE, got {pair!r}")
        key = checks.word("option", key.replace("-", "_"), _READING)
        options[key] = value
        if key == "day_first":
            options[key] = checks.word(key, value, ("true", "false")) == "true"
    return options


def _weights(text: str) -> dict[str, float]:
    weights: dict[str, float] = {}
    for part in text.split(","):
        name, _, figure = part.rpartition("=")
        weight = _number(figure)
        if weight is None or name.strip() in weights:
            raise InputError(
                f"--benchmark {text!r} is neither a column nor weights such as SPY=0.6,TLT=0.4"
            )
        weights[name.strip()] = weight
    return weights


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
