"""`rsbench fetch`."""

from datetime import date
from pathlib import Path

import tomli_w
from rich.console import Console

import rsbench_gym
from rsbench_gym import InputError, files
from rsbench_gym.for_agents.tasks import load_recipe
from rsbench_gym.phrases import for_shell
from rsbench_gym.writing import check_free, new_file

from ..report.terminal import make_console, print_grid, print_lines
from ..runs.tasks.historical import history_notes

RECIPE_FORMAT = 1  # that of the keys which are written here


def fetch(
    *tickers: str,
    benchmark: str | None = None,
    start: str | None = None,
    end: str | None = None,
    out: Path | None = None,
    dataset: str | None = None,
) -> None:
    """Download daily adjusted prices from Yahoo Finance, and write a recipe that reads them.

    Later commands read only the saved file. Yahoo's data is for personal use.

    Parameters
    ----------
    tickers
        The assets, as Yahoo spells them.
    benchmark
        A ticker; cash; or mix, for equal weights.
    start
        The first day. By default the earliest there is.
    end
        The last day, inclusive. By default the last that has ended.
    out
        The new file of prices, by default prices.csv. The recipe goes beside it, as .toml.
    dataset
        Instead of all the above: a recipe, such as sector-etfs, whose tickers to download.
    """
    console = make_console()
    if dataset is None:
        if not tickers or benchmark is None:
            raise InputError("give tickers and a benchmark, as in: fetch XLE XLK --benchmark SPY")
        dataset = str(_fetch_tickers(console, tickers, benchmark, start, end, out))
    elif tickers or any(flag is not None for flag in (benchmark, start, end, out)):
        raise InputError("--dataset takes its tickers and dates from the recipe: give it alone")
    else:
        _fetch_recipe(console, dataset)
    try:
        history = rsbench_gym.load_history(dataset)
    except InputError as error:
        raise InputError(f"the prices are saved, but do not make a history yet: {error}") from None
    print_lines(console, history_notes(history))
    console.print(f"\nNext: rsbench train --dataset {for_shell(dataset)}", soft_wrap=True)


def _fetch_tickers(
    console: Console,
    tickers: tuple[str, ...],
    benchmark: str,
    start: str | None,
    end: str | None,
    out: Path | None,
) -> Path:
    from rsbench_gym.importing.yahoo import checked_tickers  # loads pandas

    out = out or Path("prices.csv")
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out must be a file whose name ends in .csv, got {str(out)!r}")
    recipe, assets = out.with_suffix(".toml"), checked_tickers(tickers)
    symbols = assets
    if benchmark not in ("cash", "mix"):  # CASH and MIX are tickers
        (benchmark,) = checked_tickers([benchmark])
        symbols = list(dict.fromkeys([*assets, benchmark]))
    check_free(recipe)
    first, last = _download(console, symbols, out, start, end)
    source = {"file": out.name, "tickers": symbols, "start": first, "end": last}
    content: dict[str, object] = {"format": RECIPE_FORMAT, "frequency": "daily"}
    content |= {"benchmark": benchmark}
    content |= {"sources": {"yahoo": source}, "assets": {"columns": assets}}
    with new_file(recipe) as file:
        tomli_w.dump(content, file)
    console.print(f"Recipe: {recipe}", soft_wrap=True)
    return recipe


def _fetch_recipe(console: Console, dataset: str) -> None:
    downloads = [] if dataset in files.bundled("histories") else load_recipe(dataset).downloads
    if not downloads:
        raise InputError(f"{dataset} names no tickers, so there is nothing to fetch")
    for download in downloads:
        if download.path.exists():
            console.print(f"Kept {download.path}: delete it to download again.", soft_wrap=True)
        else:
            _download(console, *download)


def _download(
    console: Console, tickers: list[str], path: Path, start: str | None, end: str | None
) -> tuple[date, date]:
    """Save and list the prices, and return their first and last date."""
    prices = rsbench_gym.fetch_prices(tickers, path, start=start, end=end)
    spans = {ticker: prices[ticker].dropna().index for ticker in tickers}
    rows = [
        [ticker, f"{days[0]:%Y-%m-%d}", f"{days[-1]:%Y-%m-%d}", f"{len(days):,}"]
        for ticker, days in spans.items()
    ]
    print_grid(console, ["ticker", "first", "last", "days"], rows)
    console.print(f"\nPrices: {path}", soft_wrap=True)
    return prices.index[0].date(), prices.index[-1].date()
