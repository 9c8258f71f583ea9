"""The one protocol of agents, built in or not: a function from an `Assignment` to a policy."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, Protocol

import gymnasium as gym
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from rsbench_gym import Frictions, History, InputError, PathRecord

from .training_envs import TrainingGame

Settings = Mapping[str, Any]
State = Mapping[str, NDArray[Any]]


class Learner(Protocol):
    """An algorithm for `Assignment.in_rounds`, which is built from the assignment.

    Write a class with these members to have a stopped training go on from a checkpoint. It need not
    inherit from this one.

    A round draws all its randomness from its own seed and starts new episodes. A learner that is
    built again and given its `state` therefore goes on exactly as the first would have.

    Examples
    --------
    >>> import numpy as np, rsbench_agents, rsbench_gym
    >>> class Creeping:
    ...     def __init__(self, assignment):
    ...         self.env, self.weights = assignment.make_env(), np.zeros(1)
    ...     @property
    ...     def policy(self):
    ...         return rsbench_gym.AffinePolicy(loadings=[[0.0]], intercepts=self.weights)
    ...     def learn_round(self, seed, progress):
    ...         self.env.reset(seed=seed)
    ...         self.env.step(self.weights)
    ...         self.weights = self.weights + 0.25  # a real learner would use the reward
    ...     def state(self):
    ...         return {"weights": self.weights}
    ...     def restore(self, state):
    ...         self.weights = state["weights"]
    >>> def creeping(assignment):
    ...     return assignment.in_rounds(Creeping)
    >>> run = rsbench_agents.train(creeping, scenario="merton", steps=4, seeds=1, progress=False)
    >>> run.policy()([0.0, 1.0, 0.0]).tolist()
    [1.0]
    """

    @property
    def policy(self) -> Any:
        """The policy as it is now."""

    def learn_round(self, seed: int, progress: float) -> Mapping[str, float] | None:
        """Play and learn for one round, which must take at least one step.

        Parameters
        ----------
        seed : int
            For all of the round's randomness, its environments' included.
        progress : float
            The share of the budget that is spent, from 0 to 1.

        Returns
        -------
        dict or None
            Figures to log, by name.
        """

    def state(self) -> State:
        """Return all that the rounds so far have changed.

        Returns
        -------
        dict
            Arrays of numbers, by name.
        """

    def restore(self, state: State) -> None:
        """Take up where an earlier learner stopped.

        Parameters
        ----------
        state : mapping
            The arrays that its `state` returned, by name.
        """


def _only_in_a_run(*_: object) -> NoReturn:
    raise InputError("only an assignment from train or benchmark has rounds, records and a game")


def _as_it_is(policy: Any, **_: object) -> Any:
    return policy


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """The one argument of an agent: environments to train in, a budget of steps, and a seed.

    To run your own algorithm, write a function of one of these and give it to `train` or
    `benchmark`, which make the assignment. Nothing in it leads to the model or the solution.

    The agent returns a policy that `evaluate` accepts or, to get a learning curve, yields one
    from time to time. A step that would pass the budget ends it with an exception, and the policy
    that it last yielded stands.

    Attributes
    ----------
    make_env : function
        `make_env(reward="utility")` returns one training environment, already seeded. The reward
        may also be "quadratic" or "log". It also takes `numeric_info`. On a history it plays the
        training split or, with `split="all"`, the validation split too.
    make_envs : function
        `make_envs(num_envs, reward="utility")` returns a native batch of them. It also takes
        `numeric_info`, `split` and `autoreset_mode`.
    steps : int
        The budget of periods, played in any of those environments or recorded. Resets are free.
    seed : int
        For the algorithm's own randomness.
    risk_sensitivity : float
        θ >= 0: the aim is the highest -ln E[exp(-θR)]/θ, where R is an episode's log return over
        the benchmark. At 0 that is E[R].
    horizon : int
        The number of steps in an episode.
    frictions : Frictions
        The costs and limits of trading, with positions in place of the assets' names.
    initial_weights : array of shape (m,), or None
        What is held at the start of an episode. None for cash.
    dt : float
        A step's length in years.
    folder : Path
        An empty folder. What is written there is kept with the result.
    settings : dict
        Those of the agent's file in data/agents, less `steps`. Empty if it has no file.
    make_game : function
        `make_game(num_envs)` returns a `TrainingGame`: plays of the game against Nature, with
        `reset(seed)` and the `step` of `Game`. They count towards the budget.
    in_rounds : function
        `return assignment.in_rounds(MyLearner)` trains a `Learner` round by round, with
        checkpoints from which a stopped run goes on. In `train` the last round may pass the
        budget; in a benchmark none is begun that could.
    read_history : function
        `read_history()` returns the `History` that the agent may learn from: the training and
        validation splits, and an empty test split. It takes no steps from the budget. On a market
        whose paths never run out it returns None.
    size_bet : function
        `size_bet(policy)` is `rsbench_agents.size_bet` on that history, and takes its keywords. On
        a market whose paths never run out it returns the policy as it is.
    record_paths : function
        `record_paths(episodes)` returns a `PathRecord` of new paths. Each period counts as a step,
        and trading on it again is free. It also takes a `seed`. On a history it returns the one
        path of the training split or, with `split="all"`, of both, and takes no steps.

    Examples
    --------
    Watch the market while holding cash, and size a position by what was seen:

    >>> import numpy as np, rsbench_agents, rsbench_gym
    >>> def watcher(assignment):
    ...     envs = assignment.make_envs(assignment.steps)
    ...     envs.reset()
    ...     *_, info = envs.step(np.zeros(envs.action_space.shape))
    ...     returns = np.expm1(info["asset_log_returns"])
    ...     weight = returns.mean() / returns.var() / (assignment.risk_sensitivity + 1)
    ...     return rsbench_gym.AffinePolicy(loadings=[[0.0]], intercepts=[weight])
    >>> run = rsbench_agents.train(watcher, scenario="merton", steps=9000, seeds=1, progress=False)
    >>> run.score().regret_bp < run.score(agent="cash").regret_bp / 10
    True
    """

    make_env: Callable[..., gym.Env[Any, Any]]
    make_envs: Callable[..., VectorEnv[Any, Any, Any]]
    steps: int
    seed: int
    risk_sensitivity: float
    horizon: int
    folder: Path
    frictions: Frictions = field(default_factory=Frictions)
    initial_weights: NDArray[Any] | None = None
    dt: float = 1.0
    settings: Settings = field(default_factory=dict)
    make_game: Callable[[int], TrainingGame] = _only_in_a_run
    in_rounds: Callable[[Callable[["Assignment"], Learner]], Iterator[Any]] = _only_in_a_run
    read_history: Callable[[], History | None] = lambda: None
    size_bet: Callable[..., Any] = _as_it_is
    record_paths: Callable[..., PathRecord] = _only_in_a_run


AgentFunction = Callable[[Assignment], Any]
