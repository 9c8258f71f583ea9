"""`train` and `benchmark`: keywords in, a finished run out."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from rsbench_gym import Frictions, InputError, checks
from rsbench_gym.for_agents.tasks import HistoryLike, ScenarioLike, certifying_bar, only_keywords
from rsbench_gym.importing.price_files import PriceFiles

from ..learners.registry import AgentsLike, choose_agents
from ..learners.settings import as_overrides, split_override
from ..runs.logs import require_tensorboard
from ..runs.request import Request
from ..runs.suite import LATEST, QUICK_STEPS, STANDARD, load_suite
from ..runs.tasks import (
    DEFAULT_DATASET,
    DEFAULT_SCENARIO,
    HistoryTask,
    RunTask,
    SyntheticTask,
    named_task,
)
from .execution import carry_out, errors_in_keywords, resumed, started, workers_of
from .run import Run

DEFAULT_AGENT = "ppo"
DEFAULT_SEEDS = 3

Overrides = Mapping[str, Any] | Sequence[str] | str


def train(
    agent: AgentsLike | None = None,
    *,
    scenario: ScenarioLike | None = None,
    dataset: HistoryLike | None = None,
    sample: int | None = None,
    steps: int | None = None,
    seeds: int | None = None,
    first_seed: int | None = None,
    set: Overrides | None = None,
    risk_sensitivity: float | None = None,
    horizon: int | None = None,
    max_weight: float | None = None,
    frictions: Frictions | Mapping[str, Any] | None = None,
    initial_weights: Any = None,
    transaction_cost: float | None = None,
    long_only: bool | None = None,
    max_leverage: float | None = None,
    max_active_risk: float | None = None,
    price_impact: float | None = None,
    pretrain: float | None = None,
    walk_forward: int | None = None,
    window: int | None = None,
    tensorboard: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **price_files: Any,
) -> Run:
    """Train agents on a market, score them beside the baselines, and write a run folder.

    With no market named, it runs the scenario `predictable` and the dataset `us-industries`. Each
    training has a process of its own, so a function cannot change the caller's variables: it can
    write to `assignment.folder`.

    Parameters
    ----------
    agent : str, function, or a list or dict of them
        A built-in learner's name (by default "ppo"), a function from an `Assignment` to a policy,
        or "module:function". A function goes by its `__name__`, or by its key in a dict.
    scenario : str, path or Scenario
        A synthetic market, on which policies get their exact regret if it has a solver. Also
        "module:name", for a `Scenario` in a module of your own.
    dataset : str, path or History
        A history, on whose test split policies are backtested.
    sample : int
        Give each seed one history of so many periods of the scenario to learn from, and nothing
        else. The policy is still scored by its regret on the scenario itself.
    steps : int
        The periods to play or record, for each agent and seed. A built-in learner rounds it up to
        a whole round. By default the learner's own, and 500,000 for a function.
    seeds : int
        How many times to train each agent, each time with the next seed. By default 3.
    first_seed : int
        By default 0. Tune on other seeds than those you report.
    set : dict or list of str
        Changes to built-in learners' settings, as in `{"ppo.learning_rate": 1e-4}`. A key without a
        learner's name goes to all that have it.
    risk_sensitivity : float
        θ >= 0, in place of the market's. 0 is the Kelly criterion.
    horizon : int
        The steps in an episode, in place of the market's.
    max_weight : float
        The bound on each weight, as a share of wealth, in place of the market's.
    frictions : Frictions, or a dict of its fields
        The mandate: costs and limits, in place of the scenario's own. Like those, they are part of
        the problem, so regret is measured from the optimum under them.
    initial_weights : array of shape (m,), or a mapping or Series by name
        What is held at the start of each episode and of a backtest, in place of the scenario's. By
        default cash.
    transaction_cost : float
        As a share of the amount traded: 0.001 is 10 basis points.
    long_only : bool
        Allow no short positions.
    max_leverage : float
        The most that the sum of absolute weights may be.
    max_active_risk : float
        The most volatility a year that any policy's bet around the tracker may be expected to have:
        0.05 is 5%. It replaces the 5% to which built-in learners hold themselves on a history.
    price_impact : float
        λ as in `Frictions`. Like the four before, it replaces the scenario's own or that in
        `frictions`, and regret is then measured from the optimum without that friction.
    pretrain : float
        On history, the share of the steps, from 0 to 1, to take first on the calibrated model.
    walk_forward : int
        On history, fit everything again after each stretch of this many periods of the test split.
    window : int
        For `walk_forward`, the periods in a rolling training window. By default it expands.
    tensorboard : bool
        Write TensorBoard logs into the run folder.
    workers : int
        How many trainings to run at a time on this machine. By default one for each core.
    scheduler : str
        The address of a Dask scheduler, to train on its workers instead.
    out : str or path
        A new or empty folder. By default a new one under runs/.
    resume : str or path
        The folder of a run that stopped, to finish as it was asked for. A run stores no code, so
        give again any agent that was a function, and a `scenario` whose market is your own code.
    progress : bool
        Whether to show how far the run has got.
    **price_files
        A history from your own files: `prices`, `benchmark` and the other flags that
        `rsbench train --help` lists under "Your own files", with underscores for hyphens.

    Returns
    -------
    Run

    Raises
    ------
    InputError
        For bad input, before anything is written; or if every training fails. If only some do,
        there is a warning, and `Run.failures` lists them.

    Examples
    --------
    >>> import rsbench_agents
    >>> run = rsbench_agents.train(
    ...     "plug-in", scenario="merton", steps=20_000, seeds=1, out="first", progress=False
    ... )
    >>> regrets = run.results.set_index("agent")["regret_bp"]
    >>> bool(regrets["plug-in"] < regrets["tracker"])
    True
    >>> fund = {"fully_invested": True, "lower_bounds": 0, "upper_bounds": {"Utils": 0.05}}
    >>> run = rsbench_agents.train([], dataset="us-industries", frictions=fund, progress=False)
    >>> held = run.score(agent="equal-weight").backtest.weights_frame()
    >>> round(float(held["Utils"].max()), 4)
    0.05
    """
    price_files = only_keywords(price_files, "train()")
    PriceFiles.require_known(train, price_files)
    changes = {
        "risk_sensitivity": risk_sensitivity,
        "horizon": horizon,
        "max_weight": max_weight,
        "frictions": frictions,
        "initial_weights": initial_weights,
        "transaction_cost": transaction_cost,
        "long_only": long_only,
        "max_leverage": max_leverage,
        "max_active_risk": max_active_risk,
        "price_impact": price_impact,
    }
    changes = {key: value for key, value in changes.items() if value is not None}
    with errors_in_keywords(), certifying_bar(is_shown=progress is True):
        pool, progress = workers_of(workers, scheduler), checks.boolean("progress", progress)
        if resume is not None:
            others: dict[str, object] = {"dataset": dataset, "set": set}
            others |= {"steps": steps, "seeds": seeds, "first_seed": first_seed, "sample": sample}
            others |= {"pretrain": pretrain, "walk_forward": walk_forward, "window": window}
            others |= {"tensorboard": tensorboard, "out": out} | changes | price_files
            state = resumed(resume, "train", agent, others, scenario)
        else:
            agents = choose_agents(DEFAULT_AGENT if agent is None else agent, as_overrides(set))
            if checks.boolean("tensorboard", tensorboard):
                require_tensorboard()
            if walk_forward is None and window is not None:
                raise InputError("--window needs --walk-forward too")
            task = named_task(scenario, dataset, PriceFiles.from_keywords(price_files), **changes)
            request = Request(
                tasks=_tasks(task, changes, sample, walk_forward, window),
                agents=agents if steps is None else tuple(a.with_budget(steps) for a in agents),
                seeds=DEFAULT_SEEDS if seeds is None else seeds,
                first_seed=0 if first_seed is None else first_seed,
                pretrain=pretrain or 0.0,
                tensorboard=bool(tensorboard),
            )
            state = started(request, out)
        return carry_out(state, pool, progress)


def benchmark(
    agent: AgentsLike | None = None,
    *,
    suite: str | None = None,
    quick: bool = False,
    tasks: Sequence[str] | str | None = None,
    task: Sequence[str] | str | None = None,
    steps: int | None = None,
    seeds: int | None = None,
    set: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Run:
    """Run agents on a suite of fixed tasks with one budget and several seeds, and rank them.

    Figures can stand beside published ones only with the suite's own tasks, steps and seeds. The
    report says where a run departs from those, and shows the built-in learners' published figures
    beside it.

    Parameters
    ----------
    agent : str, function, or a list or dict of them
        As for `train`. By default the suite's learners.
    suite : str
        "standard-v2", which has the hard markets, or by default "standard-v1".
    quick : bool
        For a rough ranking in a few minutes: four tasks, one seed and 150,000 steps, and by
        default "standard-v2". `tasks`, `seeds` and `steps` still replace those.
    tasks : str or list of str
        Some of the suite's tasks. By default all.
    task : str or list of str
        The same, as the command's flag spells it.
    steps : int
        The budget of steps, played or recorded, for each training. By default the suite's, 500,000.
    seeds : int
        How many times to train each agent on each task. By default the suite's, 5.
    set : dict or list of str
        Changes to built-in learners' settings, as for `train`.
    workers : int
        How many trainings to run at a time on this machine. By default one for each core.
    scheduler : str
        The address of a Dask scheduler, to train on its workers instead.
    out : str or path
        A new or empty folder. By default a new one under runs/.
    resume : str or path
        The folder of a benchmark that stopped, to finish as for `train`.
    progress : bool
        Whether to show how far the run has got.

    Returns
    -------
    Run

    Raises
    ------
    InputError
        As for `train`.

    Examples
    --------
    >>> import numpy as np, rsbench_agents
    >>> def all_in(assignment):
    ...     env = assignment.make_env()
    ...     env.step(env.action_space.sample())  # a real agent would learn here
    ...     return lambda observations: np.ones((len(observations), 1))
    >>> run = rsbench_agents.benchmark(all_in, tasks="merton", seeds=1, progress=False)
    >>> board = run.leaderboard.set_index(["agent", "task"])
    >>> round(float(board.loc[("all_in", "all"), "normalised_regret"]), 3)
    0.0
    """
    if tasks is not None and task is not None:
        raise InputError("tasks and task are one keyword: give only one")
    names = task if tasks is None else tasks
    with errors_in_keywords():
        pool, progress = workers_of(workers, scheduler), checks.boolean("progress", progress)
        if resume is not None:
            others = {"suite": suite, "task": names, "steps": steps, "seeds": seeds, "set": set}
            state = resumed(resume, "benchmark", agent, others | {"out": out, "quick": quick})
        else:
            usual = LATEST if checks.boolean("quick", quick) else STANDARD
            chosen, overrides = load_suite(usual if suite is None else suite), as_overrides(set)
            if quick:
                names, seeds = names or chosen.quick, 1 if seeds is None else seeds
                steps = QUICK_STEPS if steps is None else steps
            if any(split_override(text)[0].rpartition(".")[2] == "steps" for text in overrides):
                raise InputError(
                    "all agents of a benchmark have one budget: use --steps, not --set"
                )
            agents = choose_agents(chosen.agents if agent is None else agent, overrides)
            budget = chosen.steps if steps is None else steps
            request = Request(
                tasks=chosen.select([names] if isinstance(names, str) else list(names or ())),
                agents=tuple(each.with_budget(budget) for each in agents),
                seeds=chosen.seeds if seeds is None else seeds,
                baselines=chosen.baselines,
                suite=chosen.name,
                overrides=overrides,
            )
            state = started(request, out)
        return carry_out(state, pool, progress)


def _tasks(
    named: RunTask | None,
    changes: Mapping[str, Any],
    sample: int | None,
    periods: int | None,
    window: int | None,
) -> tuple[RunTask, ...]:
    if sample is not None:
        named = (named or SyntheticTask.of(DEFAULT_SCENARIO, **changes)).sampled(sample)
    if periods is not None:
        task = named or HistoryTask.of(DEFAULT_DATASET, **changes)
        return (task.walked_forward(periods, window),)
    if named is not None:
        return (named,)
    return (
        SyntheticTask.of(DEFAULT_SCENARIO, **changes),
        HistoryTask.of(DEFAULT_DATASET, **changes),
    )
