"""Scenario files: TOML with the fields of `Scenario` and, under [market], those of its market."""

import dataclasses
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .. import checks, files
from ..accounting.frictions import KEYWORDS, Frictions, switched_on
from ..checks import InputError
from ..writing import new_file
from .observation import Observation
from .regimes import Regime
from .registry import KINDS, kind_name, kind_named
from .scenario import Scenario

# Format 2 adds [frictions], [observation] and the `kind` of [market]. Format 3 adds
# `initial_weights`, the frictions that are not `KEYWORDS`, and costs by asset or beside impact. A
# file is written in the oldest format that can hold it. What 3 adds is also read under 2.
FORMAT = 3
DEFAULT_KIND = "linear"
_TABLES = ("market", "frictions", "observation")
_REGIMES = "[market.regimes]"

ScenarioLike = Scenario | str | os.PathLike[str]


def load_scenario(source: ScenarioLike) -> Scenario:
    """Return a built-in scenario by name, or read one from a file. A `Scenario` passes through.

    Parameters
    ----------
    source : str, path or Scenario
        A built-in name, such as "merton", "predictable" or "crashes"; or the path of a TOML file,
        such as `save_scenario` writes; or the name of a suite's market, such as "large". They are
        tried in that order: write "./merton" for a file of that name.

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
    with checks.inside(f"scenario file {path}"), _refusing_overflow():
        content = files.read_toml(path)
        files.check_format(content, FORMAT)
        is_first_format = content.pop("format") == 1
        if isinstance(table := content.get("market"), dict):
            kind_named(table.get("kind", DEFAULT_KIND))  # whose keys are then known
        _check_places(content)
        checks.keys("key", content, Scenario, ignored=["name"])
        for name in _TABLES:
            if not isinstance(table := content.get(name, {}), dict):
                raise InputError(f"{name} must be a table that starts with [{name}], got {table!r}")
        market = content.pop("market")
        newer = [name for name in (*_TABLES, "initial_weights") if name in content]
        newer += ["kind"] * ("kind" in market)
        if is_first_format and newer:
            raise InputError(f"{newer[0]!r} is not in format 1: write format = 2")
        _refuse_booleans(content | market | {"frictions": None})
        kind = kind_named(market.pop("kind", DEFAULT_KIND))
        checks.keys("[market] key", market, kind.market)
        return Scenario(name=path.stem, market=kind.market(**market), **content)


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
    kind, content = kind_name(scenario.market), _table(scenario)
    del content["name"]
    if scenario.initial_weights is None:
        del content["initial_weights"]
    if scenario.market.start is not None:
        del content["initial_factors"]
    if kind != DEFAULT_KIND:
        content["market"] = {"kind": kind, **content["market"]}
    defaults = {each.name: each.default for each in dataclasses.fields(Observation)}
    content["observation"] = {k: v for k, v in content["observation"].items() if v != defaults[k]}
    content = {key: value for key, value in content.items() if value != {}}
    is_second = kind != DEFAULT_KIND or content.keys() & {"frictions", "observation"}
    content = {"format": 3 if _needs_third_format(scenario) else 2 if is_second else 1, **content}
    with new_file(Path(path)) as file:
        tomli_w.dump(content, file)


def load_frictions(path: str | os.PathLike[str]) -> Frictions:
    """Read a TOML file that has the keys of a scenario file's [frictions], with or without it."""
    with checks.inside(f"frictions file {path}"):
        content = files.read_toml(Path(path))
        table = content["frictions"] if content.keys() == {"frictions"} else content
        return checks.record("key", table, Frictions)


def _needs_third_format(scenario: Scenario) -> bool:
    frictions = scenario.frictions
    return bool(
        scenario.initial_weights is not None
        or switched_on(frictions).keys() - set(KEYWORDS)
        or not isinstance(frictions.transaction_cost, float)
        or (frictions.transaction_cost and frictions.price_impact)
    )


def _locate(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"scenario must be a name, a path or a Scenario, got {type(source).__name__}"
        )
    built_in = files.bundled("scenarios")
    if isinstance(source, str) and source in built_in:
        return built_in[source]
    if os.path.isfile(source):  # noqa: PTH113 - Path.is_file raises on an overlong name
        return Path(source)
    suites = files.bundled("suites")
    for suite in suites:
        built_in = files.bundled(f"suites/{suite}") | built_in
    if isinstance(source, str) and source in built_in:
        return built_in[source]
    for suite, path in suites.items():
        if task := files.read_toml(path)["tasks"].get(source):
            raise InputError(_not_a_scenario(str(source), suite, task))
    raise InputError(
        f"unknown scenario {str(source)!r}: it is not a file, and the built-in scenarios are "
        f"{checks.quoted(sorted(built_in))}"
    )


def _not_a_scenario(name: str, suite: str, task: dict[str, Any]) -> str:
    """Say how to train on a task that limits the data, which its market alone would not do."""
    if "dataset" in task:
        keywords = f"dataset={task['dataset']!r}"
    else:
        keywords = f"scenario={Path(task['scenario']).name!r}, sample={task['sample']}"
    return (
        f"{name!r} is a task of the suite {suite}, not a scenario: train with {keywords}, or run "
        f"rsbench benchmark --suite {suite} --task {name}"
    )


@contextmanager
def _refusing_overflow() -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError):
        raise InputError(
            "some number is too large or too small to compute with: rates and volatilities are "
            "decimals a year, such as 0.2, and dt is in years"
        ) from None


def _check_places(content: dict[str, Any]) -> None:
    """Say where a key belongs, if it stands under another heading."""
    homes: dict[str, list[Any]]
    homes = {"": [Scenario], "market": [kind.market for kind in KINDS.values()]}
    homes |= {"frictions": [Frictions], "observation": [Observation]}
    known = {
        place: {field.name for kind in kinds for field in dataclasses.fields(kind)}
        for place, kinds in homes.items()
    }
    known["market"].add("kind")
    market = content.get("market")
    tables = [(place, content.get(place) if place else content) for place in known]
    if isinstance(market, dict) and isinstance(market.get("regimes"), list):
        if "kind" not in market:
            raise InputError('[market] has regimes, so it needs kind = "regimes"')
        known[_REGIMES] = {field.name for field in dataclasses.fields(Regime)}
        tables += [(_REGIMES, table) for table in market["regimes"]]
    for place, table in tables:
        for key in table if isinstance(table, dict) else ():
            if key not in known[place] and (others := [p for p in known if key in known[p]]):
                here, there = (f"under [{p}]" if p else "at the top" for p in (place, others[0]))
                raise InputError(f"unknown key {key!r} {here}: it belongs {there}")


def _refuse_booleans(value: object, key: str = "") -> None:
    """NumPy would read a boolean among numbers as 0 or 1."""
    if isinstance(value, bool):
        raise InputError(f"{key} cannot hold true or false")
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else ((key, x) for x in value):
            _refuse_booleans(item, name)


def _table(source: Any) -> Any:
    if isinstance(source, Frictions):
        return switched_on(source)
    if dataclasses.is_dataclass(source):
        return {
            each.name: _table(getattr(source, each.name)) for each in dataclasses.fields(source)
        }
    return list(map(_table, source)) if isinstance(source, tuple) else np.asarray(source).tolist()
