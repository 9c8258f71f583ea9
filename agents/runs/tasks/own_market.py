"""A market that is the user's code: on its way to a worker, and in a folder that holds no code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from rsbench_gym import (
    BaseMarket,
    CustomMarket,
    Frictions,
    InputError,
    Market,
    RegimeMarket,
    Scenario,
    checks,
)
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.tasks import KINDS, certifying, has_solver, kind_name, optimum_of

from ...learners import user_code

# A fingerprint rests on about so many periods, and may move by this share from machine to machine.
PERIODS, TOLERANCE = 50_000, 1e-5


@dataclass(frozen=True, eq=False, kw_only=True)
class MarketOutline(BaseMarket):
    """What run.json keeps of such a market. It stands in for it, but can draw no paths.

    Attributes
    ----------
    label, summary
        Its name in messages, and its description in reports.
    frictions
        The scenario's own.
    moved
        The baselines that the task's limits move.
    """

    label: str
    summary: str
    dt: float
    asset_names: tuple[str, ...]
    factor_names: tuple[str, ...]
    has_optimum: bool
    frictions: Frictions
    moved: Sequence[str]
    fingerprint: Sequence[float]

    def __post_init__(self) -> None:
        checks.store(self, asset_names=(*self.asset_names,), factor_names=(*self.factor_names,))
        checks.store(self, frictions=checks.record("friction", self.frictions, Frictions))

    @property
    def start(self) -> Array:
        return np.zeros(self.num_factors)

    def paths(self, start: Array, horizon: int, size: int) -> NoReturn:
        raise InputError(
            f"the run's market ({self.label}) is code of your own, which a run does not store: "
            f"give --scenario again, as the run was given it"
        )

    def require_names(self, market: BaseMarket) -> None:
        """Refuse a market with other assets or factors, or another length of a step."""
        for key in ("asset_names", "factor_names", "dt"):
            if not np.array_equal(then := getattr(self, key), now := getattr(market, key)):
                self._refuse(f"its {key} was {then} and is now {now}")

    def require_paths(self, scenario: Scenario) -> None:
        """Refuse a scenario whose paths or optimum are not those that the run began with."""
        if not _are_close(_fingerprint(scenario), self.fingerprint):
            self._refuse("a seed gives other paths, or the solver another value")

    def _refuse(self, change: str) -> NoReturn:
        raise InputError(
            f"the market ({self.label}) has changed since the run began: {change}. Put it back, or "
            f"start a new run"
        )


def is_own(market: BaseMarket) -> bool:
    """Return whether a market is the user's code."""
    return type(market) not in (Market, RegimeMarket)


def label_of(market: BaseMarket) -> str:
    """Return the name of its function, or its kind, or else its class."""
    if isinstance(market, CustomMarket):
        return f"the function {market.label}"
    try:
        return kind_name(market)
    except InputError:
        return type(market).__name__


def fingerprint_of(scenario: Scenario) -> list[float]:
    """Return a few numbers that change if its paths do, whatever code or data those come from."""
    if not _are_close(found := _fingerprint(scenario), _fingerprint(scenario)):
        raise InputError(
            f"the market ({label_of(scenario.market)}) gave other paths from the same seed, so "
            f"policies could not be compared on it: take all its randomness from `rng`"
        )
    return found


def packed_with_kind(cargo: object, market: BaseMarket) -> bytes:
    """Pickle something that holds a market, for `unpacked` in a process that does not know it."""
    known = KINDS.items() if is_own(market) else ()
    kinds = {k: v for k, v in known if isinstance(market, v.market)}
    function = market.draw if isinstance(market, CustomMarket) else None
    return user_code.pickled((cargo, kinds), function, f"the market ({label_of(market)})")


def unpacked(content: bytes) -> Any:
    """Return what was packed, with its market's kind registered."""
    cargo, kinds = user_code.unpickled(content)
    KINDS.update(kinds)
    return cargo


def files_of(market: BaseMarket) -> dict[str, bytes]:
    """Return by relative path the user's files that a machine without them would need."""
    if not is_own(market):
        return {}
    imports = user_code.imports_of(market.draw if isinstance(market, CustomMarket) else market)
    return user_code.with_packages(user_code.local_sources(imports))


def _fingerprint(scenario: Scenario) -> list[float]:
    """Return sums with fixed random weights, of the factors and the returns, and any optimum."""
    size, rng, sums = max(1, PERIODS // scenario.horizon), np.random.default_rng(0), np.zeros(3)
    paths = scenario.observed.paths(scenario.initial_factors, scenario.horizon, min(size, 4096))
    paths.seed(np.random.default_rng(1))
    paths.restart(np.ones(len(paths.factors), dtype=bool))
    for _ in range(min(scenario.horizon, PERIODS)):
        factors, period = paths.factors.copy(), paths.advance()
        arrays = factors, period.asset_log_returns, period.benchmark_log_return
        sums += [np.sum(each * rng.standard_normal(np.shape(each))) for each in arrays]
    with certifying(False):
        best = [float(optimum_of(scenario).value())] if has_solver(scenario.market) else []
    return [*sums.tolist(), *best]


def _are_close(first: Sequence[float], second: Sequence[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, TOLERANCE, 1e-12)
