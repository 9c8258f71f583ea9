"""What a run may ask of a task, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium.vector import AutoresetMode

from rsbench_gym import (
    Frictions,
    History,
    InputError,
    Scenario,
    Score,
    checks,
    evaluate,
    load_scenario,
    save_scenario,
)
from rsbench_gym.arrays import Array, Observations
from rsbench_gym.for_agents.scoring import (
    Backtest,
    Interval,
    Origin,
    Trading,
    attach,
    backtest_trading,
    simulated_trading,
)
from rsbench_gym.for_agents.tasks import (
    KEYWORDS,
    MANDATE,
    Optimum,
    PortfolioEnv,
    PortfolioVectorEnv,
    Task,
    certifying,
    content_of,
    has_solver,
    optimum_of,
    risk_of,
    traded_with,
)
from rsbench_gym.phrases import counted

from ...policies.baselines import BASELINES, PLANNERS, baseline, baselines_of, planner
from ...policies.storage import SCENARIO_FILE
from .clauses import clauses_of
from .own_market import packed_with_kind

# Far fewer than for the final score, or scoring would take longer than training.
CURVE_EPISODES = 512
# The states in which baselines are tried against the limits, and the least move that counts.
PERIODS_TRIED, LEAST_MOVE = 500, 1e-4


class FinalScore(NamedTuple):
    """The score that a run keeps.

    Attributes
    ----------
    over_tracker_bp
        On a market without a solver, the lead over the tracker on the same paths.
    has_solver_error
        False for a score of the releases that did not measure it.
    """

    score: Score
    over_tracker_bp: Interval | None = None
    has_solver_error: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class RunTask(ABC):
    """A market to play, and a model of it. The defaults are for one whose paths never run out.

    Attributes
    ----------
    model
        The mandate, and the model that the baselines know: the true one, or the calibrated one.
    frictions
        Those that are traded.
    has_true_model
        Whether policies are scored on the model, so that it can have frictions of its own.
    is_finite
        Whether each training has one history to learn from, real or sampled.
    keeps_best
        Whether the policy that did best on validation is handed in, and not the final one.
    """

    model: Scenario
    frictions: Frictions

    has_true_model: ClassVar[bool] = False
    is_finite: ClassVar[bool] = False
    keeps_best: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """The scenario's or the dataset's name."""
        return self.model.name

    @property
    def mandate(self) -> dict[str, Any]:
        """The investor's side of the model."""
        return {key: getattr(self.model, key) for key in MANDATE}

    @property
    def scenario(self) -> Scenario:
        """What agents train on."""
        return self.model

    @property
    def has_market(self) -> bool:
        """Whether it can be played. A run that is read back may lack the code for that."""
        return True

    @property
    def has_optimum(self) -> bool:
        """Whether scores have a regret."""
        return False

    @property
    def origin(self) -> Origin:
        """What a policy that is made for this task must remember of it."""
        return Origin.of(self._played)

    def changed(self, frictions: Any = None, **keywords: Any) -> Self:
        """Return the task with other frictions or fields of the scenario, if it can be run.

        `frictions` replace the task's. Those that are given by keyword are added to them.
        """
        added = {key: keywords.pop(key) for key in KEYWORDS if key in keywords}
        if frictions is None:
            frictions = self.frictions
        else:
            frictions = checks.record("friction", frictions, Frictions)
            keywords |= {"frictions": frictions} if self.has_true_model else {}
        traded = replace(frictions, **added)
        model = traded_with(replace(self.model, **keywords), traded)
        return replace(self, model=model, frictions=traded).checked()

    def checked(self) -> Self:
        """Return the task, unless its Ψ is past its bound or its frictions cannot be traded."""
        if has_solver(self.model.market):
            optimum_of(self.model)
        self._played.terms  # noqa: B018
        return self

    def sampled(self, periods: int) -> "RunTask":
        """Return the task in which each seed has one history of the model to learn from."""
        raise InputError("--sample draws from a scenario: a dataset is one sample already")

    def walked_forward(self, periods: int, window: int | None) -> "RunTask":
        """Return the task as a walk forward, with the model calibrated anew on each fold."""
        raise InputError("--walk-forward is for a history: give --dataset or --prices")

    # What regret is measured from

    def certified(self) -> Self:
        """Return the task with a certificate, if its optimum takes one. Nothing else makes any."""
        return self

    @property
    def certified_value(self) -> float | None:
        """The high end of that certificate's range, if it has one."""
        return None

    def on_own_bound(self) -> AbstractContextManager[None]:
        """Return a context in which optima rest on that certificate, or else on the quick bound."""
        return certifying(False)

    def optimum(self) -> Optimum | None:
        """Return the model's, if it has a solver."""
        with self.on_own_bound():
            return optimum_of(self.model) if has_solver(self.model.market) else None

    # Training

    @property
    def parts(self) -> tuple["RunTask", ...]:
        """The tasks that agents train on."""
        return (self,)

    def learnt_from(self, seed: int) -> "RunTask":
        """Return the task whose environments an agent with this seed is given."""
        return self

    @property
    def past(self) -> History | None:
        """The history that an agent may read, without its test split."""
        return None

    def sized(self, policy: Any, **keywords: Any) -> Any:
        """Return a policy with its bet sized on that history, or as it is."""
        return policy

    def on_model(self) -> "RunTask":
        """Return the task in which the model is played."""
        return self

    @property
    def game_model(self) -> Scenario:
        """What the game is played on. It has no frictions."""
        return replace(self.on_model().model, frictions=Frictions())

    def training_env(
        self, reward: str = "utility", split: str = "train", **options: Any
    ) -> PortfolioEnv:
        """Return one environment to learn in."""
        return PortfolioEnv(self._env_task(self._trained_on(split), reward=reward, **options), None)

    def training_envs(
        self,
        num_envs: int,
        reward: str,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        split: str = "train",
        **options: Any,
    ) -> PortfolioVectorEnv:
        """Return a batch of those."""
        task = self._env_task(self._trained_on(split), reward=reward, **options)
        return PortfolioVectorEnv(task, num_envs, None, autoreset_mode)

    # Scoring

    def scoring_env(self, split: str | None = None) -> PortfolioEnv:
        """Return the environment to pass to `evaluate`: on a history, by default the test split."""
        return PortfolioEnv(self._env_task(self._scored_on(split)), None)

    def curve_envs(self) -> dict[str, PortfolioEnv]:
        """Return where a policy is scored as it trains, by the name of the split."""
        return {"": self.scoring_env()}

    @property
    def curve_episodes(self) -> int:
        """How many are simulated for that."""
        return CURVE_EPISODES

    def final_score(self, policy: Any) -> FinalScore:
        """Return the score of a policy that is handed in."""
        with self.on_own_bound():
            return FinalScore(evaluate(policy, self.scoring_env()))

    def trading_of(self, policy: Any) -> Trading | None:
        """Return the record to keep of a policy under frictions. A backtest is its own."""
        if not (self.frictions and self.has_true_model):
            return None
        return simulated_trading(attach(policy, self.scoring_env()))

    def trading_in(self, backtest: Backtest) -> Trading:
        """Return that of a backtest of the test split."""
        return backtest_trading(backtest, [part._tested for part in self.parts])  # noqa: SLF001

    def baselines(self) -> dict[str, Any]:
        """Return the reference policies but for the planners, by name."""
        with self.on_own_bound():
            return baselines_of(self.model)

    def baseline(self, name: str) -> Any:
        """Return one of them, as `rsbench_agents.baseline` does."""
        with self.on_own_bound():
            return baseline(name, self.model)

    def planner(self, name: str, lookahead: int | None = None) -> Any:
        """Return `mpc` or `myopic`, on the model and under the frictions that are traded."""
        return planner(name, self.model, self.frictions, risk_of(self.scenario), lookahead)

    def scored_baselines(self, names: Collection[str] = BASELINES) -> dict[str, Any]:
        """Return those of these that the task has. With frictions it has the planners too."""
        planners = [name for name in PLANNERS if name in names and self.frictions]
        found = self.baselines() | {name: self.planner(name) for name in planners}
        return {name: found[name] for name in BASELINES if name in names and name in found}

    def allowed(self, weights: Array, factors: Array, holdings: Array | None = None) -> Array:
        """Return a batch of weights as they would be traded, given what the market shows.

        By default they are held already, so that a cap on turnover does not move them.
        """
        weights = weights.clip(-self._played.action_bound, self._played.action_bound)
        return self._played.allowed(weights, factors, weights if holdings is None else holdings)

    def moved_baselines(self) -> Sequence[str]:
        """Return those that a limit moves, in a sample of the states."""
        env = self.scoring_env()
        observations, starts = [env.reset(seed=0)[0]], [True]
        while len(observations) < PERIODS_TRIED:
            observation, _, ended, *_ = env.step(np.zeros(self.model.num_assets))
            observations.append(env.reset()[0] if ended else observation)
            starts.append(ended)
        seen = np.array(observations)
        factors = self._played.layout.split(seen).factors.astype(float)
        asked = {name: _asked(policy, seen, starts) for name, policy in self._movable().items()}
        return [
            name
            for name, weights in asked.items()
            if np.abs(self.allowed(weights, factors) - weights).max() > LEAST_MOVE
        ]

    # Words

    def describe(self, split: str | None = None) -> str:
        """Return its kind, sizes and terms of trading in one line."""
        return ", ".join([self._summary(split), *clauses_of(self.frictions, self.model)])

    def data_notes(self) -> list[str]:
        """Return what its data was made from."""
        return []

    def baseline_notes(self) -> list[str]:
        """Return what a reader must know of the baselines that bet."""
        return []

    # Storing and sending

    def save(self, run_folder: Path) -> dict[str, Any]:
        """Write the task's files, and return the entry that `load` needs."""
        path = run_folder / self.name / SCENARIO_FILE
        path.parent.mkdir()
        entry: dict[str, Any] = {"name": self.name, "kind": "scenario", "shrinkage": None}
        entry |= {"frictions": content_of(self.frictions), "walk": None, "sample": None}
        entry |= self._saved(path.parent)
        return entry | {"scenario_lines": _lines(path)}

    @classmethod
    def load(cls, run_folder: Path, entry: Mapping[str, Any]) -> Self:
        """Return a task that `save` wrote."""
        path = run_folder / entry["name"] / SCENARIO_FILE
        # What is left of a file that was cut short can be another scenario, without its frictions.
        if path.exists() and _lines(path) < entry.get("scenario_lines", 0):
            raise InputError(f"{path} has lost its end: put back a copy")
        return cls(frictions=Frictions(**entry["frictions"]), **cls._loaded(path.parent, entry))

    def resumed(self, scenario: Scenario | None) -> Self:
        """Return a stored task ready to go on, with the market that the run could not store."""
        if scenario is not None:
            raise InputError(
                "--resume takes no other flag but --workers or --scheduler, and got --scenario: "
                "the run keeps its own settings"
            )
        return self

    @cached_property
    def packed(self) -> bytes:
        """The task for another process, with any code of the user's that its market is."""
        return packed_with_kind(self, self.model.market)

    # What the kinds fill in

    @abstractmethod
    def _summary(self, split: str | None) -> str:
        """Return the description but for the frictions."""

    def _movable(self) -> dict[str, Any]:
        """Return the baselines that may ask for more than the limits allow."""
        return self.baselines()

    def _saved(self, folder: Path) -> dict[str, Any]:
        save_scenario(self.model, folder / SCENARIO_FILE)
        return {}

    @classmethod
    def _loaded(cls, folder: Path, entry: Mapping[str, Any]) -> dict[str, Any]:
        return {"model": replace(load_scenario(folder / SCENARIO_FILE), name=entry["name"])}

    def _trained_on(self, split: str) -> Scenario:
        checks.choice("split to train on", split, ("train", "all"))
        return self.scenario

    def _scored_on(self, split: str | None) -> Scenario:
        if split is not None:
            raise InputError("--split is for a history: give --dataset too, or leave it out")
        return self.scenario

    @property
    def _sizes(self) -> str:
        market = self.model.market
        return (
            f"{counted(market.num_assets, 'asset')}, {counted(market.num_factors, 'factor')}, "
            f"risk sensitivity {self.model.risk_sensitivity:g}"
        )

    @cached_property
    def _played(self) -> Task:
        return self._env_task(self.scenario)

    @cached_property
    def _tested(self) -> Task:
        return self._env_task(self._scored_on(None))

    def _env_task(self, scenario: Scenario, **options: Any) -> Task:
        return Task(scenario, frictions=self.frictions, **options)


def _lines(path: Path) -> int:
    return path.read_bytes().count(b"\n") if path.exists() else 0


def _asked(policy: Any, seen: Observations, starts: Sequence[bool]) -> Array:
    if not hasattr(policy, "predict"):
        return np.asarray(policy(seen))
    rows, state = [], None
    for observation, start in zip(seen, starts, strict=True):
        weights, state = policy.predict(observation[None], state, np.array([start]), True)
        rows.append(weights)
    return np.vstack(rows)
