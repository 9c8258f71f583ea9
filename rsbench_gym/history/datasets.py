"""Finds a history by name or by path."""

import os
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from .. import checks, files
from ..checks import InputError, inside
from .archive import read_archive
from .record import History

if TYPE_CHECKING:
    from ..importing.recipes.recipe import Recipe

FORMAT = 1
MAX_RECIPE_BYTES = 2**20

HistoryLike = History | str | os.PathLike[str]


def load_history(source: HistoryLike) -> History:
    """Return a bundled history, a recipe's, or a saved one. A `History` passes through.

    A recipe is a TOML file that says how to make a history from files of prices and factors. Its
    history is named by the file's stem, and its paths are relative to the file. Those of a bundled
    recipe are relative to the current folder. Nothing is downloaded.

    Parameters
    ----------
    source : str, path or History
        "us-industries", "us-size-value" or "us-size-momentum", which are bundled with their data; a
        bundled recipe, "french-industries", "french-goyal-welch" or "sector-etfs", whose files you
        supply; or the path of a recipe or of a file from `save_history`. A bundled name wins over a
        file of that name.

    Returns
    -------
    History

    Raises
    ------
    InputError
        If there is no such name or file, or it cannot be used. A file of prices goes through
        `read_prices` and `make_history` instead.

    Examples
    --------
    >>> import rsbench_gym
    >>> history = rsbench_gym.load_history("us-industries")
    >>> len(history.asset_names), history.factor_names
    (12, ('bill_rate', 'credit_spread', 'term_spread', 'past_return'))
    >>> str(history.test_start), str(history.dates[-1])
    ('2000-01-01', '2017-03-31')
    """
    if isinstance(source, History):
        return source
    built_in = files.bundled("histories")
    if isinstance(source, str) and source in built_in:
        return _bundled(built_in[source])
    path, _ = _locate(source)
    if zipfile.is_zipfile(path) or path.suffix == ".npz":
        with inside(f"history file {path}"):
            return read_archive(path)
    recipe = load_recipe(source)
    with inside(f"recipe {source}"):
        return recipe.history(path.stem)


def load_recipe(source: str | os.PathLike[str]) -> "Recipe":
    """Return a bundled recipe by name, or read one from a file."""
    from ..importing.recipes.recipe import Recipe  # loads pandas

    path, folder = _locate(source)
    with inside(f"recipe {source}"):
        try:
            if path.stat().st_size > MAX_RECIPE_BYTES:
                raise InputError(f"it is larger than the limit of {MAX_RECIPE_BYTES:,} bytes")
            content = files.read_toml(path)
        except InputError as error:
            if path.suffix == ".toml":
                raise
            raise InputError(f"{error}. A file of prices goes to --prices or read_prices") from None
        return Recipe(content, folder)


def _locate(source: object) -> tuple[Path, Path]:
    """Return a file, and the folder that the paths in it start from."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"dataset must be a name, a path or a History, got {type(source).__name__}: "
            f"make_history turns DataFrames into a History"
        )
    recipes = files.bundled("recipes")
    if isinstance(source, str) and source in recipes:
        return recipes[source], Path()
    if not os.path.isfile(source):  # noqa: PTH113 - Path.is_file raises on an overlong name
        names = checks.quoted([*files.bundled("histories"), *recipes])
        raise InputError(
            f"unknown dataset {str(source)!r}: choose from {names}, or give the path of a recipe "
            f"or a saved history"
        )
    return Path(source), Path(source).parent


def _bundled(path: Path) -> History:
    import pandas as pd  # slow to import, and synthetic markets do without it

    layout = files.read_toml(path)
    files.check_format(layout, FORMAT)
    table = pd.read_csv(path.with_name(layout["table"]))
    return History(
        name=path.stem,
        dates=table["date"].to_numpy(dtype="datetime64[D]"),
        asset_returns=table[layout["assets"]].to_numpy(),
        benchmark_returns=table[layout["benchmark"]].to_numpy(),
        risk_free_returns=table[layout["risk_free"]].to_numpy(),
        factors=table[layout["factors"]].to_numpy(),
        dt=1 / layout["periods_per_year"],
        validation_start=layout["validation_start"],
        test_start=layout["test_start"],
        asset_names=layout["assets"],
        factor_names=layout["factors"],
        benchmark=layout["benchmark"],
    )
