"""Recipes: TOML that says which columns of which files make a history. It is only ever data."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ... import checks, files
from ...checks import InputError, inside
from ...history.record import History, check_size
from ..alignment.assembly import Timing, align
from ..alignment.benchmark import Benchmark, choose_benchmark
from ..alignment.column import Column
from ..alignment.factors import TRAILING, TRANSFORMS, Factor
from ..alignment.frame_columns import GROWTH_UNITS, RISK_FREE_UNITS, UNITS
from ..alignment.risk_free import RiskFree, constant_rate
from ..yahoo import checked_tickers
from .section import Section, table
from .source import READER_OPTIONS, Source

FORMAT = 1
_TIMING = [field.name for field in dataclasses.fields(Timing)]
_KEYS = ["format", *_TIMING, "sources", "assets", "benchmark", "risk_free", "factors"]
_SOURCE_KEYS = ["file", "tickers", "start", "end", "dated", *READER_OPTIONS]


class Download(NamedTuple):
    """What `fetch_prices` needs to make the file of a source that names tickers."""

    tickers: list[str]
    path: Path
    start: Any
    end: Any


class Recipe:
    """A recipe's content, whose paths are relative to `folder`."""

    def __init__(self, content: Mapping[str, Any], folder: Path) -> None:
        files.check_format({key.lower(): value for key, value in content.items()}, FORMAT)
        self._content = Section(dict(content), _KEYS).content
        for key in ("sources", "benchmark"):
            if key not in self._content:
                raise InputError(f"missing key {key!r}: a recipe needs sources and a benchmark")
        self._sources: dict[str, Source] = {}
        self.downloads: list[Download] = []
        for name, entry in table("sources", self._content["sources"]).items():
            with inside(f"source {name!r}"):
                self._sources[name] = self._declare(Section(entry, _SOURCE_KEYS), folder)

    def history(self, name: str) -> History:
        """Read the files and align them. Nothing is downloaded."""
        for download in self.downloads:
            if not download.path.exists():
                raise InputError(
                    f"{download.path} has not been downloaded yet: run rsbench fetch --dataset "
                    f"with this recipe"
                )
            saved = Source(download.path).names("price")
            if missing := [ticker for ticker in download.tickers if ticker not in saved]:
                raise InputError(
                    f"{download.path} lacks {checks.quoted(missing)}: delete it and fetch it again"
                )
        assets, benchmark = self._assets_and_benchmark()
        with inside("risk_free"):
            risk_free = self._risk_free(self._content.get("risk_free"))
        timing = Timing(**{key: self._content.get(key) for key in _TIMING})
        return align(name, assets, benchmark, risk_free, self._factors(), timing)

    def _declare(self, section: Section, folder: Path) -> Source:
        content, file = section.content, section.text("file")
        if file is None:
            raise InputError("missing key 'file': the file to read, or to keep the tickers in")
        if "\0" in file:
            raise InputError(f"file must be a path, got {file!r}")
        if "tickers" in content:
            tickers = checked_tickers(content["tickers"])
            span = content.get("start"), content.get("end")
            self.downloads.append(Download(tickers, folder / file, *span))
        elif "start" in content or "end" in content:
            raise InputError("start and end are for tickers here: move them to the recipe's top")
        options = {key: content[key] for key in READER_OPTIONS if key in content}
        return Source(folder / file, options, section.text("dated"))

    def _source(self, name: str | None) -> Source:
        if name is None and len(self._sources) == 1:
            return next(iter(self._sources.values()))
        if name is None:
            raise InputError(f"missing key 'source': choose from {checks.quoted(self._sources)}")
        return self._sources[checks.choice("source", name, self._sources)]

    def _assets_and_benchmark(self) -> tuple[list[Column], Benchmark]:
        entries, benchmark = self._content.get("assets", {}), self._content["benchmark"]
        assets: list[Column] = []
        named: list[str] = []
        unlisted: list[Column] = []  # the benchmark, if it is beside the assets but not among them
        with inside("assets"):
            for entry in entries if entries and isinstance(entries, list) else [entries]:
                section = Section(entry, ["source", "columns", "units", "excess"])
                source, names = self._source(section.text("source")), section.texts("columns")
                units = section.choice("units", GROWTH_UNITS, "price")
                read = partial(source.columns, units=units, excess=section.flag("excess"))
                assets += read(names or self._tickers_of(source))
                named += names or []
                if names and isinstance(benchmark, str) and benchmark in source.names(units, names):
                    unlisted += read([benchmark])
        if isinstance(benchmark, dict):
            with inside("benchmark"):
                if "weights" not in map(str.lower, benchmark):
                    section = Section(benchmark, ["source", "column", "units", "excess"])
                    units = section.choice("units", GROWTH_UNITS, "price")
                    return assets, self._column(section, units)
                benchmark = table("weights", Section(benchmark, ["weights"]).content["weights"])
        if unlisted and benchmark not in [asset.name for asset in assets]:
            return assets, unlisted[0]
        return choose_benchmark(assets, benchmark, keep=named)

    def _tickers_of(self, source: Source) -> list[str] | None:
        return next((each.tickers for each in self.downloads if each.path == source.path), None)

    def _column(self, section: Section, units: str) -> Column:
        source, name = self._source(section.text("source")), section.text("column")
        return source.column(name, units, option="column", excess=section.flag("excess"))

    def _risk_free(self, entry: object) -> RiskFree:
        if not isinstance(entry, dict):
            return None if entry is None else constant_rate("the rate", entry)
        section = Section(entry, ["source", "column", "units"])
        return self._column(section, section.choice("units", RISK_FREE_UNITS))

    def _factors(self) -> list[Factor] | None:
        if "factors" not in self._content:
            return None
        entries, factors = table("factors", self._content["factors"]), []
        check_size(factors=len(entries))
        keys = ["source", "column", "columns", "units", "transform", "window", "lag"]
        for name, entry in entries.items():
            with inside(f"factor {name!r}"):
                factors.append(self._factor(name, Section(entry, keys)))
        return factors

    def _factor(self, name: str, section: Section) -> Factor:
        words = section.texts("transform") or ["level"]
        transforms = tuple(checks.word("transform", each, TRANSFORMS) for each in words)
        names = [*(section.texts("column") or []), *(section.texts("columns") or [])]
        if transforms[0] in TRAILING:
            units = section.choice("units", GROWTH_UNITS, "price")
        else:
            units, names = section.choice("units", UNITS, "level"), names or [name]
        if not names and section.content.keys() & {"source", "units", "lag"}:
            raise InputError("missing key 'column': source, units and lag are those of a column")
        columns = []
        sources, lags = (_one_each(section, key, names) for key in ("source", "lag"))
        for column_name, source, lag in zip(names, sources, lags, strict=True):
            (column,) = self._source(source).columns([column_name], units, traded=False)
            if transforms[0] not in TRAILING:
                column = dataclasses.replace(column, kind="level")
            columns.append(column if lag is None else column.lagged(lag))
        return Factor(name, tuple(columns), transforms, section.content.get("window"))


def _one_each(section: Section, key: str, names: Sequence[str]) -> Sequence[str | None]:
    """Return a key's value for each column, given one for all or one for each."""
    values: Sequence[str | None] = section.texts(key) or [None]
    if len(values) not in (1, len(names)):
        raise InputError(f"{key} must be one value, or one for each of {checks.quoted(names)}")
    return list(values) * len(names) if len(values) == 1 else values
