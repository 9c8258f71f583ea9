"""The kinds of market that a scenario can hold. `rsbench_gym/__init__.py` registers ours."""

from collections.abc import Callable
from typing import NamedTuple

from ..checks import InputError
from .interface import BaseMarket
from .scenario import Scenario
from .solved import Optimum

Solver = Callable[[Scenario], Optimum]


class Kind(NamedTuple):
    """A dataclass whose fields are the keys under [market] in a scenario file, and its solver."""

    market: type[BaseMarket]
    solver: Solver


KINDS: dict[str, Kind] = {}


def register_market(name: str, market: type[BaseMarket], solver: Solver) -> None:
    """Make a kind known to scenario files, `solve`, `evaluate` and runs."""
    KINDS[name] = Kind(market, solver)


def kind_name(market: BaseMarket) -> str:
    """Return the name under which a market's class, or the nearest of its bases, is registered."""
    names = {kind.market: name for name, kind in KINDS.items()}
    for base in type(market).__mro__:
        if base in names:
            return names[base]
    raise InputError(f"{type(market).__name__} is no registered kind of market: it has no solver")


def optimum_of(scenario: Scenario) -> Optimum:
    """Solve a scenario, which refuses a Ψ past its bound."""
    return KINDS[kind_name(scenario.market)].solver(scenario)
