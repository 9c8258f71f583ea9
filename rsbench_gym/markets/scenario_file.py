"""Scenario files: TOML with the fields of `Scenario` and, under [market], those of its market."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .. import checks, files
from ..checks import InputError
from ..writing import new_file
from .registry import KINDS, kind_name
from .scenario import Scenario

# Format 2 lets [market] name its `kind`. A file is written in the oldest format that can hold it.
FORMAT = 2
DEFAULT_KIND = "linear"

ScenarioLike = Scenario | str | os.PathLike[str]


def load_scenario(source: ScenarioLike) -> Scenario:
    """Return a built-in scenario by name, or read one from a file. A `Scenario` passes through.

    Parameters
    ----------
    source : str, path or Scenario
        "merton", "predictable", "hedging" or "us-industries"; or the path of a TOML file, such as
        `save_scenario` writes. A built-in name wins over a file of that name: write "./merton" for
        the file.

    Returns
    -------
    Scenario
        One from a file is named by the file's stem.

    Raises
    ------
    InputError
        If there is no such name or file, or a key is missing, unknown or has a bad value.

    Examples
    --------
    >>> import rsbench_gym
    >>> scenario = rsbench_gym.load_scenario("predictable")
    >>> scenario.num_assets, scenario.market.num_factors, scenario.horizon
    (3, 2, 60)
    """
    if isinstance(source, Scenario):
        return source
    path = _locate(source)
    try:
        content = files.read_toml(path)
        files.check_format(content, FORMAT)
        del content["format"]
        _check_keys(content, Scenario, "key")
        market = content.pop("market")
        if not isinstance(market, dict):
            raise InputError(f"market must be a table that starts with [market], got {market!r}")
        kind = KINDS[checks.choice("kind of market", market.pop("kind", DEFAULT_KIND), KINDS)]
        _check_keys(market, kind.market, "[market] key")
        return Scenario(name=path.stem, market=kind.market(**market), **content)
    except InputError as error:
        raise InputError(f"scenario file {path}: {error}") from None


def save_scenario(scenario: ScenarioLike, path: str | os.PathLike[str]) -> None:
    """Write a scenario to a TOML file, which `load_scenario` reads back exactly.

    The file can be edited, and its path goes wherever a scenario's name does. Only the name is not
    stored: it becomes the file's stem.

    Parameters
    ----------
    scenario : Scenario, str or path
        Or whatever else `load_scenario` takes.
    path : str or path
        A new file in a folder that exists.

    Raises
    ------
    InputError
        If the file cannot be written, or exists. It is then left alone.

    Examples
    --------
    >>> import dataclasses, rsbench_gym
    >>> scenario = dataclasses.replace(rsbench_gym.load_scenario("merton"), risk_sensitivity=9)
    >>> rsbench_gym.save_scenario(scenario, "cautious.toml")
    >>> again = rsbench_gym.load_scenario("cautious.toml")
    >>> again.name, again.risk_sensitivity
    ('cautious', 9.0)
    """
    scenario = load_scenario(scenario)
    content, kind = {"format": 1, **_table(scenario)}, kind_name(scenario.market)
    if kind != DEFAULT_KIND:
        content |= {"format": FORMAT, "market": {"kind": kind, **content["market"]}}
    with new_file(Path(path)) as file:
        tomli_w.dump(content, file)


def _locate(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"scenario must be a name, a path or a Scenario, got {type(source).__name__}"
        )
    built_in = files.bundled("scenarios")
    if isinstance(source, str) and source in built_in:
        return built_in[source]
    if not os.path.isfile(source):  # noqa: PTH113 - Path.is_file raises on an overlong name
        raise InputError(
            f"unknown scenario {str(source)!r}: it is not a file, and the built-in scenarios are "
            f"{checks.quoted(built_in)}"
        )
    return Path(source)


def _stored_fields(kind: type[Any]) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(kind) if field.name != "name"]


def _check_keys(table: dict[str, Any], kind: type[Any], label: str) -> None:
    fields = _stored_fields(kind)
    for key, value in table.items():
        checks.choice(label, key, [field.name for field in fields])
        if _holds_boolean(value):
            raise InputError(f"{key} cannot hold true or false")
    missing = [f.name for f in fields if f.default is dataclasses.MISSING and f.name not in table]
    if missing:
        raise InputError(f"missing {label} {checks.quoted(missing)}")


def _holds_boolean(value: object) -> bool:
    """NumPy would read a boolean among numbers as 0 or 1."""
    return any(map(_holds_boolean, value)) if isinstance(value, list) else isinstance(value, bool)


def _table(source: object) -> dict[str, Any]:
    values = {field.name: getattr(source, field.name) for field in _stored_fields(type(source))}
    return {
        key: _table(value) if dataclasses.is_dataclass(value) else np.asarray(value).tolist()
        for key, value in values.items()
    }
