"""Which solver takes a scenario, and the bound that stands in where none handles all of it."""

from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from functools import partial

from .. import checks
from ..checks import InputError
from ..markets.interface import BaseMarket
from ..markets.observation import PLAIN
from ..markets.registry import BUILT_IN, KINDS, Kind
from ..markets.scenario import Scenario
from ..markets.solved import Optimum
from ..markets.solver import Solver
from .bound import bound_of
from .checked import Checked
from .easier import FRICTIONS, keeping_only, omissions
from .outside import as_optimum
from .unscrambled import Unscrambled

Solvers = Sequence[type[Solver]]


def register_market(name: str, market: type[BaseMarket], *solvers: type[Solver]) -> None:
    """Make a kind of market known to scenario files, `solve`, `evaluate` and runs.

    An installed package can have its kind found without an import, by an entry point in the group
    `rsbench_gym.markets`: the kind's name, and the module that calls this.

    Parameters
    ----------
    name : str
        The `kind` under [market] in a scenario file.
    market : subclass of BaseMarket
        A dataclass, whose fields are the other keys there.
    *solvers : subclasses of Solver
        Any number, with the preferred ones first. Each says what it handles.

    Raises
    ------
    InputError
        If the name is a built-in kind's, a class is not what it must be, or a solver names a
        friction that does not exist.

    Examples
    --------
    >>> import dataclasses, rsbench_gym
    >>> @dataclasses.dataclass(frozen=True)
    ... class Calm(rsbench_gym.BaseMarket):
    ...     dt: float
    ...     def paths(self, start, horizon, size): ...
    >>> rsbench_gym.register_market("calm", Calm)
    """
    if not isinstance(name, str) or (name in BUILT_IN and name in KINDS):
        raise InputError(f"a kind needs a name other than {checks.quoted(BUILT_IN)}, got {name!r}")
    if not (isinstance(market, type) and issubclass(market, BaseMarket) and is_dataclass(market)):
        raise InputError(f"a market must be a dataclass that subclasses BaseMarket, got {market!r}")
    for solver in solvers:
        if not (isinstance(solver, type) and issubclass(solver, Solver)):
            raise InputError(f"a solver must be a subclass of Solver, got {solver!r}")
        for friction in solver.handles_frictions:
            checks.choice(f"friction in {solver.__name__}.handles_frictions", friction, FRICTIONS)
    KINDS[name] = Kind(market, partial(best_known, solvers=solvers) if solvers else None)


def best_known(scenario: Scenario, solvers: Solvers) -> Optimum:
    """Return the scenario's optimum, or else the bound from the nearest problem that is solved.

    That is the problem of the first solver on which no other improves, by leaving out only a part
    of what it does.
    """
    if scenario.observation.kind == "scrambled":  # which can be undone
        return Unscrambled(scenario, best_known(replace(scenario, observation=PLAIN), solvers))
    if not (offers := _offers(scenario, solvers)):
        raise InputError(
            f"no solver of {type(scenario.market).__name__} fits {scenario.name!r}, even without "
            f"its frictions and with its factors in view"
        )
    left_out = {solver: omissions(scenario, problem) for solver, problem in offers.items()}
    solver = next(s for s in offers if not any(each < left_out[s] for each in left_out.values()))
    problem, free = offers[solver], keeping_only(scenario, (), ())
    has_easier = bool(omissions(problem, free) and _offers(free, solvers))
    solve_free = partial(best_known, solvers=solvers) if has_easier else None
    found = Checked(as_optimum(solver(problem), problem), solve_free)
    return bound_of(scenario, found) if left_out[solver] else found


def _offers(scenario: Scenario, solvers: Solvers) -> dict[type[Solver], Scenario]:
    """Return as much of the scenario as each solver can take, if that is any."""
    offers = {}
    for solver in solvers:
        problem = keeping_only(scenario, solver.handles_frictions, solver.handles_observations)
        if problem.observation.kind in solver.handles_observations and solver.fits(problem):
            offers[solver] = problem
    return offers
