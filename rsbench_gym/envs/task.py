"""From an environment's keywords to the checked task that it runs."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..arrays import Array
from ..checks import InputError, UnknownKeywordError
from ..history.datasets import HistoryLike, load_history
from ..history.replay import replayed_scenario
from ..markets.active_risk import RiskLimit
from ..markets.exploration import EXPLORATIONS
from ..markets.frictions import NO_FRICTIONS, Frictions
from ..markets.registry import optimum_of
from ..markets.scenario import MANDATE, Scenario, check_impact, risk_limit
from ..markets.scenario_file import ScenarioLike, load_scenario
from .rewards import REWARDS


class Options(TypedDict, total=False):
    """The keywords that all environments take. Left out, each is the scenario's or dataset's."""

    risk_sensitivity: float | None
    horizon: int | None
    exploration_cov: ArrayLike | None
    max_weight: float | None
    exploration: str
    reward: str
    transaction_cost: float
    long_only: bool
    max_leverage: float | None
    price_impact: float
    max_active_risk: float | None
    rewind: bool
    numeric_info: bool


@dataclass(frozen=True, eq=False)
class Task:
    """A scenario, simulated or replayed, and how an environment explores, rewards and trades.

    `frictions` are those that are traded. Any of the scenario's own that differs from them is
    turned off in it, so that its optimum is still a bound on what a policy can reach.
    """

    scenario: Scenario
    exploration: str = "sampled"
    reward: str = "utility"
    frictions: Frictions = NO_FRICTIONS
    rewind: bool = False
    numeric_info: bool = False

    def __post_init__(self) -> None:
        checks.choice("exploration", self.exploration, EXPLORATIONS)
        checks.choice("reward", self.reward, REWARDS)
        for name in ("rewind", "numeric_info"):
            checks.boolean(name, getattr(self, name))
        checks.store(self, scenario=traded_with(self.scenario, self.frictions))
        self.risk_limit  # noqa: B018 - refuses limits that no weights meet
        if self.exploration == "averaged" and not self.scenario.market.has_covariance:
            raise InputError(
                "exploration 'averaged' needs the model's covariance, so it is for synthetic "
                "markets only: use 'sampled'"
            )

    @cached_property
    def risk_limit(self) -> RiskLimit | None:
        """What enforces all the limits, if `max_active_risk` is among them."""
        return risk_limit(self.frictions, self.scenario.observed)

    def allowed(self, weights: Array, factors: Array) -> Array:
        """Return a batch of weights within the limits, given what the market shows."""
        if (limit := self.risk_limit) is None:
            return self.frictions.project(weights)
        return limit.project(weights, limit.states_of(factors))

    @property
    def has_added_frictions(self) -> bool:
        """Whether some friction is traded that the scenario's optimum does not allow for."""
        return self.frictions != self.scenario.frictions

    def with_scenario(self, **changes: Any) -> "Task":
        """Return the task with these fields of its scenario replaced."""
        return replace(self, scenario=replace(self.scenario, **changes))

    def shown(self, dates: NDArray[np.datetime64]) -> NDArray[Any]:
        """Return dates as `info` has them: with `numeric_info`, in days since 1970-01-01."""
        return dates.astype(np.int64) if self.numeric_info else dates


def traded_with(scenario: Scenario, frictions: Frictions) -> Scenario:
    """Return the scenario with only those of its own frictions that are among these."""
    check_impact(frictions, scenario.market)
    own = scenario.frictions._shared_with(frictions)
    return scenario if own == scenario.frictions else replace(scenario, frictions=own)


def synthetic_task(scenario: ScenarioLike, options: Options) -> Task:
    """Return the task of `RSBench/Synthetic-v0`."""
    mandate, limits, rules = _divide(options, ["scenario"])
    scenario = replace(load_scenario(scenario), **mandate)
    task = Task(scenario, frictions=replace(scenario.frictions, **limits), **rules)
    if scenario.noise.is_on:
        optimum_of(task.scenario)  # refuses a Ψ past its bound
    return task


def historical_task(dataset: HistoryLike, split: str, options: Options) -> Task:
    """Return the task of `RSBench/Historical-v0`."""
    mandate, limits, rules = _divide(options, ["dataset", "split"])
    scenario = replayed_scenario(load_history(dataset), split, **mandate)
    return Task(scenario, frictions=Frictions(**limits), **rules)


def _divide(options: Options, own: list[str]) -> tuple[dict[str, Any], ...]:
    """Separate the overrides of the mandate and of the frictions from the task's other fields."""
    known = [*own, *Options.__annotations__, "render_mode"]
    for key in options:
        if key not in known:
            raise UnknownKeywordError.of("the environment", key, known)
    rules: dict[str, Any] = dict(options)
    mandate = {key: rules.pop(key) for key in MANDATE if key in rules}
    limits = {each.name: rules.pop(each.name) for each in fields(Frictions) if each.name in rules}
    return {key: value for key, value in mandate.items() if value is not None}, limits, rules
