"""The kinds of market that a scenario can hold. `register_market` adds one."""

from collections.abc import Callable
from typing import NamedTuple

from .. import checks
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
BUILT_IN = ("linear", "regimes")
ENTRY_POINTS = "rsbench_gym.markets"


def kind_named(name: object) -> Kind:
    """Return a kind that is registered, or that an installed package offers by an entry point."""
    if not (isinstance(name, str) and name in KINDS):
        from importlib.metadata import entry_points  # slow to import

        offered = {each.name: each for each in entry_points(group=ENTRY_POINTS)}
        known = checks.choice("kind of market", name, [*(KINDS | offered)])
        source = f"the entry point {known} = {offered[known].value}"
        try:
            offered[known].load()
        except (ImportError, AttributeError) as error:
            raise InputError(f"cannot load {source}: {error}") from error
        if known not in KINDS:
            raise InputError(f"{source} must call register_market({known!r}, ...) on import")
    return KINDS[str(name)]


def kind_name(market: BaseMarket) -> str:
    """Return the name under which a market's class, or the nearest of its bases, is registered."""
    names = {kind.market: name for name, kind in KINDS.items()}
    for base in type(market).__mro__:
        if base in names:
            return names[base]
    raise InputError(
        f"a {type(market).__name__} is no registered kind of market, so no file can hold it: keep "
        f"the code that makes it, or see register_market"
    )


def has_solver(market: BaseMarket) -> bool:
    """Return whether a market is of a registered kind that has a solver."""
    is_registered = any(isinstance(market, kind.market) for kind in KINDS.values())
    return is_registered and KINDS[kind_name(market)].solve is not None


def optimum_of(scenario: Scenario) -> Optimum:
    """Return a scenario's optimum or a bound. Refuse a Ψ past its bound, but solve no grid yet."""
    market = scenario.market
    if not has_solver(market) or (solve := KINDS[kind_name(market)].solve) is None:
        raise InputError(
            f"a {type(market).__name__} has no solver, so its optimum is not known: evaluate and "
            f"compare need none"
        )
    return solve(scenario)
