"""The two public readers."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from ...checks import InputError, inside
from ..downloads import with_first_line
from .layout import choose_table
from .options import Options
from .prices import price_frame
from .sources import open_sheets, stem
from .table import Table


def read_table(
    path: str | os.PathLike[str],
    *,
    table: str | int | None = None,
    date_column: str | int | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read the dated numbers in a text, Excel or Parquet file, packed or not.

    Use it for factors, returns or rates, in the file as it was downloaded; for prices there is
    `read_prices`. Each keyword settles something that a file may leave open, and is needed only if
    an error or a note names it.

    Parameters
    ----------
    path : str or path
        The file. Its content decides how it is read, not its extension.
    table : str or int
        A sheet, a file in an archive, a stacked table's title or a part that only that title has,
        or a table's position from 1. The first table by default.
    date_column : str or int
        The name of the column of dates, or its position from 1.
    day_first : bool
        Whether 01/02/2024 is the first of February.
    decimal : str
        The decimal mark, "." or ",".
    encoding : str
        The encoding of text that has no byte-order mark, such as "cp1250".

    Returns
    -------
    DataFrame
        Float64 columns with the numbers as written (1.5% is 1.5) and NaN for missing ones, over
        ascending, distinct dates without a time or a zone. A long table is made wide, and of
        several rows a day the last is taken. In `attrs`:

        - `notes`: a list of sentences on what was chosen or left out.
        - `percent_columns`: a list of the columns whose numbers have a % sign.
        - `date_precision`: "day", "month", "quarter" or "year". A date that names only a period,
          such as 192607, is put on the period's last day.
        - `closing_times`, if the file gives times or zones: `make_history` reads it.

    Raises
    ------
    InputError
        If the file is ambiguous, faulty or past a limit.

    Examples
    --------
    >>> import pathlib, rsbench_gym
    >>> _ = pathlib.Path("rates.csv").write_text("month;yield\\n2024-01;4,5%\\n2024-02;4,25%\\n")
    >>> table = rsbench_gym.read_table("rates.csv")
    >>> table["yield"].tolist(), str(table.index[-1].date())
    ([4.5, 4.25], '2024-02-29')
    >>> table.attrs["percent_columns"], table.attrs["date_precision"]
    (['yield'], 'month')
    """
    return _read(path, Options(table, date_column, day_first, decimal, encoding), as_prices=False)


def read_prices(
    path: str | os.PathLike[str],
    *,
    price_column: str | None = None,
    table: str | int | None = None,
    date_column: str | int | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read one closing price for each asset in a file, the adjusted one where there is one.

    Use it to get a downloaded file ready for `make_history`. A close that the file has not adjusted
    for splits and dividends is adjusted here only by a factor beside it, such as CRSP's CFACPR.

    Parameters
    ----------
    path : str or path
        A text, Excel or Parquet file, packed or not.
    price_column : str
        The field to take instead of the close, such as "Open".
    table, date_column, day_first, decimal, encoding
        As for `read_table`. Each is needed only if an error or a note names it.

    Returns
    -------
    DataFrame
        With the form and the `attrs` of `read_table`'s. Columns are named by asset; one that the
        file does not name takes the stem of the file's name.

    Raises
    ------
    InputError
        As for `read_table`; or if no field or several could be the close, or the numbers look like
        returns.

    Examples
    --------
    >>> import pathlib, rsbench_gym
    >>> _ = pathlib.Path("ACME.csv").write_text(
    ...     "Date,Open,Close,Adj Close\\n2024-01-15,99,100,98.5\\n2024-01-16,101,102,100.5\\n"
    ... )
    >>> rsbench_gym.read_prices("ACME.csv")["ACME"].tolist()
    [98.5, 100.5]
    >>> rsbench_gym.read_prices("ACME.csv", price_column="Open")["ACME"].tolist()
    [99.0, 101.0]
    """
    options = Options(table, date_column, day_first, decimal, encoding, price_column)
    return _read(path, options, as_prices=True)


def _read(path: object, options: Options, *, as_prices: bool) -> pd.DataFrame:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, got {type(path).__name__}")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for a name like ~$a.xlsx)
    notes: list[str] = []
    # Numbers near the largest float may overflow where they are only compared.
    with inside(os.fspath(path)), np.errstate(over="ignore", invalid="ignore"):
        options.check()
        block = choose_table(open_sheets(file, options.encoding, notes), options, notes)
        table = Table(block, options, notes)
        if as_prices:
            frame = price_frame(table, options.price_column, stem(block.sheet.member or file.name))
        else:
            frame = table.frame([(series.name, series) for series in table.series])
        return with_first_line(frame, file)
