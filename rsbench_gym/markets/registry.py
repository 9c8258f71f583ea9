"""The kinds of market that a scenario can hold. `register_market` adds one."""

from collections.abc import Callable
from typing import NamedTuple

from ..checks import InputError
from .interface import BaseMarket
from .scenario import Scenario
from .solved import Optimum


class Kind(NamedTuple):
    """A dataclass whose fields are the keys under [market] in a scenario file, and its solvers.

    `solve` picks among those. It is None if there are none.
    """

    market: type[BaseMarket]
    solve: Callable[[Scenario], Optimum] | None


KINDS: dict[str, Kind] = {}


def kind_name(market: BaseMarket) -> str:
    """Return the name under which a market's class, or the nearest of its bases, is registered."""
    names = {kind.market: name for name, kind in KINDS.items()}
    for base in type(market).__mro__:
        if base in names:
            return names[base]
    raise InputError(f"{type(market).__name__} is no registered kind of market: it has no solver")


def has_solver(market: BaseMarket) -> bool:
    """Return whether a market is of a registered kind that has a solver."""
    is_registered = any(isinstance(market, kind.market) for kind in KINDS.values())
    return is_registered and KINDS[kind_name(market)].solve is not None


def optimum_of(scenario: Scenario) -> Optimum:
    """Return a scenario's optimum or a bound. Refuse a Ψ past its bound, but solve no grid yet."""
    name = kind_name(scenario.market)
    if (solve := KINDS[name].solve) is None:
        raise InputError(f"the kind of market {name!r} has no solver, so its optimum is not known")
    return solve(scenario)
