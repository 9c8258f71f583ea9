"""From an environment's keywords to the checked task that it runs."""

from dataclasses import dataclass, fields, replace
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from ..history.datasets import HistoryLike, load_history
from ..history.replay import Replay, default_horizon
from ..markets.exploration import EXPLORATIONS, Exploration
from ..markets.scenario import Scenario
from ..markets.scenario_file import ScenarioLike, load_scenario
from ..optimum.solution import solve
from .frictions import NO_FRICTIONS, Frictions
from .rewards import REWARDS


class Options(TypedDict, total=False):
    """The keywords that all environments take. None keeps the scenario's or dataset's value."""

    risk_sensitivity: float | None
    horizon: int | None
    exploration_cov: ArrayLike | None
    max_weight: float | None
    exploration: str
    reward: str
    transaction_cost: float
    long_only: bool
    max_leverage: float | None


@dataclass(frozen=True, eq=False)
class Task:
    """A problem, and how an environment explores, rewards and trades in it."""

    problem: Scenario | Replay
    exploration: str = "sampled"
    reward: str = "utility"
    frictions: Frictions = NO_FRICTIONS

    def __post_init__(self) -> None:
        checks.choice("exploration", self.exploration, EXPLORATIONS)
        checks.choice("reward", self.reward, REWARDS)
        if self.exploration == "averaged" and isinstance(self.problem, Replay):
            raise InputError(
                "exploration 'averaged' needs the model's covariance, so it is for synthetic "
                "markets only: use 'sampled'"
            )

    @property
    def width(self) -> int:
        """How many numbers describe one step of one episode: assets, factors and noises."""
        noises = self.problem.market.num_noises if isinstance(self.problem, Scenario) else 0
        return sum(map(len, self.names)) + noises

    @property
    def names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of the assets and of the factors."""
        problem = self.problem
        source = problem.market if isinstance(problem, Scenario) else problem.history
        return source.asset_names, source.factor_names


def synthetic_task(scenario: ScenarioLike, options: Options) -> Task:
    """Return the task of `RSBench/Synthetic-v0`."""
    mandate, rules = _divide(options, ["scenario"])
    scenario = replace(load_scenario(scenario), **mandate)
    if Exploration(scenario).is_on:
        solve(scenario)  # refuses a Ψ past its bound
    return Task(scenario, **rules)


def historical_task(dataset: HistoryLike, split: str, options: Options) -> Task:
    """Return the task of `RSBench/Historical-v0`."""
    mandate, rules = _divide(options, ["dataset", "split"])
    history = load_history(dataset)
    mandate.setdefault("horizon", default_horizon(history))
    return Task(Replay(history=history, split=split, **mandate), **rules)


def _divide(options: Options, own: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Separate the overrides of the mandate from the other fields of the task."""
    for key in options:
        checks.choice("keyword", key, [*own, *Options.__annotations__, "render_mode"])
    mandate: dict[str, Any] = dict(options)
    rules = {key: mandate.pop(key) for key in options if key in ("exploration", "reward")}
    limits = [field.name for field in fields(Frictions) if field.name in mandate]
    rules["frictions"] = Frictions(**{key: mandate.pop(key) for key in limits})
    return {key: value for key, value in mandate.items() if value is not None}, rules
