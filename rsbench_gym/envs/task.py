"""From an environment's keywords to the checked task that it runs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..accounting.frictions import (
    KEYWORDS,
    NO_FRICTIONS,
    Frictions,
    only_keywords,
    refuse_percentages,
    shared,
)
from ..accounting.layout import Layout
from ..accounting.limits import within
from ..accounting.risk import RiskModel
from ..accounting.step import REWARDS
from ..accounting.terms import Terms, layout_of
from ..arrays import Array
from ..checks import InputError, UnknownKeywordError
from ..history.datasets import HistoryLike, load_history
from ..history.record import History
from ..history.replay import Replay, replayed_scenario
from ..markets.exploration import EXPLORATIONS
from ..markets.registry import has_solver, optimum_of
from ..markets.scenario import MANDATE, MAX_WEIGHT, Scenario, risk_for, terms_for
from ..markets.scenario_file import ScenarioLike, load_scenario
from ..markets.solved import Optimum
from ..optimum.mandates.optimum import certifying
from .rewinding import Rewinder


class Options(TypedDict, total=False):
    """The keywords that all environments take. Left out, each is the scenario's or dataset's."""

    risk_sensitivity: float | None
    horizon: int | None
    exploration_cov: ArrayLike | None
    max_weight: float | None
    initial_weights: Any
    frictions: Frictions | Mapping[str, Any] | None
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
        if self.exploration == "averaged" and not self.scenario.market.has_covariance:
            raise InputError(
                "exploration 'averaged' needs the model's covariance, so it is for synthetic "
                "markets only, and no CustomMarket: use 'sampled'"
            )

    @property
    def replay(self) -> Replay | None:
        """The periods of a history that are played, or None if paths never run out."""
        market = self.scenario.market
        return market if isinstance(market, Replay) else None

    @property
    def history(self) -> History | None:
        """The whole of that history."""
        return self.replay.history if self.replay else None

    def rewinder(self) -> Rewinder | None:
        """Return what follows an environment's restarts, if each episode goes on from the last."""
        return Rewinder(self.rewind) if self.replay and self.replay.is_ordered else None

    def in_order(self) -> "Task":
        """Return the task of a history, with its periods played once through."""
        replay = self.replay
        assert replay is not None
        ordered = Replay(replay.history, replay.split, in_order=True, rows=replay.rows)
        return self.with_scenario(market=ordered)

    @cached_property
    def risk(self) -> RiskModel | None:
        """The market's model of risk, if a friction needs it."""
        return risk_for(self.scenario, self.frictions)

    @property
    def layout(self) -> Layout:
        """Of the observations."""
        market = self.scenario.observed
        return layout_of(self.frictions, market.num_factors, market.num_assets)

    @cached_property
    def terms(self) -> Terms:
        """What the accounting is told. Refuses limits that no weights meet."""
        refuse_percentages(self.frictions, self.scenario.max_weight)
        terms = terms_for(self.scenario, self.frictions, self.risk)
        return replace(terms, risk_sensitivity=self.scenario.risk_sensitivity, reward=self.reward)

    @cached_property
    def action_bound(self) -> float:
        """At which actions are clipped. Joint limits meet `max_weight` along with the others."""
        return MAX_WEIGHT if self.terms.joint_limits else self.scenario.max_weight

    def allowed(self, weights: Array, factors: Array, holdings: Array | None = None) -> Array:
        """Return a batch of weights within the limits. By default the holdings are the first."""
        held = self.terms.first_holdings if holdings is None else holdings
        return np.asarray(within(self.terms.limits, weights, factors, held))

    @property
    def has_added_frictions(self) -> bool:
        """Whether some friction is traded that the scenario's optimum does not allow for."""
        return self.frictions != self.scenario.frictions

    def optimum(self) -> Optimum:
        """Return what regret is measured from. With added frictions that is a quick bound."""
        with certifying(not self.has_added_frictions):
            return optimum_of(self.scenario)

    def with_scenario(self, **changes: Any) -> "Task":
        """Return the task with these fields of its scenario replaced."""
        return replace(self, scenario=replace(self.scenario, **changes))

    def shown(self, dates: NDArray[np.datetime64]) -> NDArray[Any]:
        """Return dates as `info` has them: with `numeric_info`, in days since 1970-01-01."""
        return dates.astype(np.int64) if self.numeric_info else dates


def traded_with(scenario: Scenario, frictions: Frictions) -> Scenario:
    """Return the scenario with only those of its own frictions that are among these."""
    own = shared(scenario.frictions, frictions)
    return scenario if own == scenario.frictions else replace(scenario, frictions=own)


def synthetic_task(scenario: ScenarioLike, options: Options) -> Task:
    """Return the task of `RSBench/Synthetic-v0`."""
    mandate, limits, rules = _divide(options, ["scenario"])
    scenario = replace(load_scenario(scenario), **mandate)
    task = Task(scenario, frictions=replace(scenario.frictions, **limits), **rules)
    if scenario.noise.is_on and has_solver(scenario.market):
        optimum_of(task.scenario)  # refuses a Ψ past its bound
    return task


def historical_task(dataset: HistoryLike, split: str, options: Options) -> Task:
    """Return the task of `RSBench/Historical-v0`."""
    mandate, limits, rules = _divide(options, ["dataset", "split"])
    scenario = replayed_scenario(load_history(dataset), split, **mandate)
    return Task(scenario, frictions=replace(scenario.frictions, **limits), **rules)


def _divide(options: Options, own: list[str]) -> tuple[dict[str, Any], ...]:
    """Separate the scenario's fields and the added frictions from the task's other fields."""
    known = [*own, *Options.__annotations__, "render_mode"]
    rules = only_keywords(options, "the environment")
    for key in rules:
        if key not in known:
            raise UnknownKeywordError.of("the environment", key, known)
    mandate = {key: rules.pop(key) for key in (*MANDATE, "frictions") if key in rules}
    limits = {key: rules.pop(key) for key in KEYWORDS if key in rules}
    return {key: value for key, value in mandate.items() if value is not None}, limits, rules
