"""One file that a recipe reads, and the columns that it offers."""

import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ...checks import InputError
from ...phrases import listed, suggestion
from ..alignment.column import Column
from ..alignment.frame_columns import closes_of, columns_of
from ..downloads import is_download, read_download
from ..reader import read_prices, read_table

READER_OPTIONS = tuple(inspect.signature(read_prices).parameters)[1:]


@dataclass(frozen=True, eq=False)
class Source:
    """A file, the reader's options for it, and how it is `dated`. It is read once."""

    path: Path
    options: Mapping[str, Any] = field(default_factory=dict)
    dated: str | None = None

    def columns(
        self, names: Sequence[str] | None, units: str, *, excess: bool = False, traded: bool = True
    ) -> list[Column]:
        """Return the named columns, or all that there are in these units."""
        as_prices = units == "price" or (units == "level" and not names and self._holds_bars())
        frame = self._frame(names or (), prices_first=as_prices)
        if names is None and traded and not as_prices:
            frame = closes_of(frame, self.path.name)
        if names is not None:
            frame = frame[list(names)]
        elif empty := list(frame.columns[frame.isna().all()]):
            frame = frame.drop(columns=empty)
            note = f"Left out {listed(empty)}, with no values."
            frame.attrs = {**frame.attrs, "notes": [*frame.attrs["notes"], note]}
        return columns_of(
            frame,
            self.path.name,
            units,
            excess=excess,
            dated=self.dated,
            traded=traded,
            percentages=frame.attrs.get("percent_columns", ()),
            reading={k: str(v) for k, v in self.options.items() if k in ("table", "price_column")},
        )

    def column(self, name: str | None, units: str, *, option: str, excess: bool = False) -> Column:
        """Return the column that `option` names, or else the only one."""
        if name is None:
            name, *others = names = self.names(units)
            if others:
                raise InputError(
                    f"{self.path.name} has several columns: set {option} to one of "
                    f"{listed(names, 30)}"
                )
        return self.columns([name], units, excess=excess)[0]

    def names(self, units: str, beside: Sequence[str] = ()) -> list[str]:
        """Return the names of all the columns in these units, or of all `beside` some."""
        return list(self._frame(beside, prices_first=units == "price").columns)

    def _holds_bars(self) -> bool:
        """Return whether the file has opens, highs and lows beside the closes that are wanted."""
        if "price_column" in self.options or is_download(self.path):
            return False
        words = {word for name in self._table for word in re.findall("[a-z]+", str(name).lower())}
        return {"open", "high", "low"} <= words and bool({"close", "last", "price"} & words)

    def _frame(self, names: Sequence[str], *, prices_first: bool) -> pd.DataFrame:
        """Return the file as prices or as a table, whichever has the names."""
        views = ["_prices", "_table"]
        if not prices_first and "price_column" not in self.options:
            views.reverse()
        found: list[pd.DataFrame] = []
        failure = None
        for view in views if names else views[:1]:
            try:
                found.append(getattr(self, view))
            except InputError as error:
                failure = failure or error
            else:
                if set(names) <= set(found[-1].columns):
                    return found[-1]
        if failure is not None and not found:
            raise failure
        offered = list(found[0].columns)
        missing = next(name for name in names if name not in offered)
        raise InputError(
            f"{self.path.name} has no column {missing!r}{suggestion(missing, offered)}: choose "
            f"from {listed(offered, 30)}"
            + (f". As prices it cannot be read: {failure}" if failure and prices_first else "")
        )

    @cached_property
    def _prices(self) -> pd.DataFrame:
        if is_download(self.path):
            return self._table
        try:
            return read_prices(self.path, **self.options)
        except InputError as error:
            # The reader sends a file of returns to read_table. Here the units do that.
            advice = "set units to 'percent' or 'return', name the columns"
            raise InputError(str(error).replace("read it with read_table", advice)) from None

    @cached_property
    def _table(self) -> pd.DataFrame:
        if is_download(self.path):
            return read_download(self.path)
        options = {key: value for key, value in self.options.items() if key != "price_column"}
        return read_table(self.path, **options)
