"""`weights`: what a trained policy would hold in the period after some data ends."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rsbench_gym import Frictions, History, InputError, Scenario, checks, load_history
from rsbench_gym.arrays import Array
from rsbench_gym.for_agents.learning import Parts
from rsbench_gym.for_agents.scoring import (
    Origin,
    PolicyRunner,
    attach,
    origin_of,
    own_history,
    places_of,
)
from rsbench_gym.for_agents.tasks import (
    JOINT,
    MAX_WEIGHT,
    ON_RISK,
    HistoryLike,
    PortfolioEnv,
    Replay,
    Task,
    any_on,
    in_order,
    without,
)
from rsbench_gym.importing.price_files import PriceFiles
from rsbench_gym.phrases import listed
from rsbench_gym.scoring.display import Grid, Tabular, as_printed, figure

from ..policies import storage
from ..policies.sized import SizedPolicy
from .execution import errors_in_keywords
from .run import as_path

if TYPE_CHECKING:
    import pandas as pd

# Holdings whose sizes add up to more than this many times wealth must be amounts or percentages.
MAX_HELD = 50.0
# What is left of a cap on turnover that selling the assets unknown to a policy has used up.
LEAST_TURNOVER = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class Allocation(Tabular):
    """What `weights` returns. Print it for a table.

    Attributes
    ----------
    date : numpy.datetime64
        The last day of the data that the weights rest on. They are for the period that follows it.
    weights : pandas.Series
        Shares of wealth, by asset name. The rest of wealth is in cash.
    trades : pandas.Series or None
        The weights less the holdings, if those were given: what to buy, or if negative to sell.
    notes : tuple of str
        Sentences on the data that was used, and on the policy.

    Examples
    --------
    >>> import rsbench_agents
    >>> run = rsbench_agents.train([], dataset="us-industries", progress=False)
    >>> found = rsbench_agents.weights(run.folder / "us-industries" / "equal-weight" / "seed-0")
    >>> str(found.date), round(float(found.weights["Utils"]), 4), round(found.cash, 4)
    ('2017-03-31', 0.0833, 0.0)
    """

    date: np.datetime64
    weights: "pd.Series[float]"
    trades: "pd.Series[float] | None" = None
    notes: tuple[str, ...] = field(default=(), repr=False)

    @property
    def cash(self) -> float:
        """The share of wealth that is in no asset. Below 0 it is borrowed."""
        return 1 - float(self.weights.sum()) + 0.0

    _repr_pretty_ = as_printed

    def _grid(self) -> Grid:
        columns = {"weight": [*self.weights, self.cash]}
        if self.trades is not None:
            trades = np.append(self.trades, -self.trades.sum())
            columns |= {"held": list(columns["weight"] - trades), "trade": list(trades)}
        rows = [
            [name, *(figure(value, 4) for value in values)]
            for name, *values in zip(
                [*self.weights.index, "(cash)"], *columns.values(), strict=True
            )
        ]
        dated = f"Shares of wealth for the period after {self.date}, from the data up to that day."
        return Grid(["asset", *columns], rows, [dated, *self.notes])


def weights(
    policy: Any,
    *,
    dataset: HistoryLike | None = None,
    holdings: "Mapping[str, float] | pd.Series[float] | None" = None,
    frictions: Frictions | Mapping[str, Any] | None = None,
    initial_weights: Any = None,
    **price_files: Any,
) -> Allocation:
    """Return what a trained policy would hold in the period after the data ends.

    Columns are matched by name, the factors get the policy's own scaling, and the limits that it
    was trained under apply. It acts as at the start of an episode. One with a memory is first shown
    the last half episode. It warns if the factors were made otherwise than those it learnt from.

    Parameters
    ----------
    policy : str, path or policy
        A run's `<task>/<agent>/seed-<n>` folder, or what `load` or `Run.policy` returned.
    dataset : str, path or History
        The data, as for `load_history`. With neither this nor `prices`, the history of the policy's
        own run.
    holdings : dict or pandas.Series
        What is held now, in shares of wealth by asset name. An asset that is left out has 0. With
        it the result has the trades, and a policy that was trained with costs allows for them. A
        cap on turnover is measured from them. By default the initial weights of its training.
    frictions : Frictions, or a dict of its fields
        A mandate to obey in place of the policy's own. Figures by position follow the data's order.
        Risk is estimated on the training split of the policy's history, or else of the data.
    initial_weights : array of shape (m,), or a mapping or Series by name
        `holdings`, as `train` and the environments take them. Give only one of the two.
    **price_files
        The data from your own files: `prices`, and the other keywords of `train` for them. The
        benchmark, the assets, the frequency, the factors' lags and the rest of what made the
        factors are by default the policy's. The files need reach back only as far as the factors
        do: a year, for those that are derived from prices.

    Returns
    -------
    Allocation

    Raises
    ------
    InputError
        If the data lacks one of the policy's assets or factors, or the policy does not know them.

    Examples
    --------
    >>> import numpy as np, pandas as pd, rsbench_agents
    >>> steps = np.random.default_rng(0).normal(0.005, 0.04, (240, 3))
    >>> months = pd.date_range("2000-01-31", periods=240, freq="ME", name="Date")
    >>> pd.DataFrame(np.exp(steps.cumsum(0)), months, ["AAA", "BBB", "INDEX"]).to_csv("funds.csv")
    >>> run = rsbench_agents.train(
    ...     "plug-in", prices="funds.csv", benchmark="INDEX", seeds=1, progress=False
    ... )
    >>> found = rsbench_agents.weights(run.policy(), prices="funds.csv", holdings={"AAA": 0.5})
    >>> str(found.date), list(found.trades.index)
    ('2019-12-31', ['AAA', 'BBB'])
    >>> slow = rsbench_agents.weights(
    ...     run.policy(), holdings={"AAA": 2.0}, frictions={"max_turnover": 0.1}
    ... )
    >>> round(float(slow.trades.abs().sum()), 6)
    0.1
    """
    import pandas as pd  # slow to import

    PriceFiles.require_known(weights, price_files)
    with errors_in_keywords():
        if isinstance(policy, str | os.PathLike):
            policy = storage.load(as_path("policy", policy))
        if (origin := origin_of(policy)) is None:
            raise InputError(
                "this policy does not know its assets and factors: give the folder of one that a "
                "run has stored. One from an earlier release must still be inside its run folder"
            )
        data = _data(policy, origin, dataset, PriceFiles.from_keywords(price_files))
        if holdings is None:
            held = _first_holdings(origin, data, initial_weights)
        elif initial_weights is None:
            held = _held(holdings, data.asset_names)
        else:
            raise InputError("give only one of --holdings and --initial-weights")
        given = None if frictions is None else checks.record("friction", frictions, Frictions)
        chosen = _next_weights(policy, origin, data, held, given)
    notes = [*data.notes, *filter(None, [getattr(policy, "reason", None)])]
    is_told = holdings is not None or initial_weights is not None
    if not is_told and (origin.frictions.has_costs or (given and given.has_costs)):
        start = "the initial weights of its training" if held.any() else "cash"
        notes.append(f"No holdings were given, so it trades as if from {start}.")
    series = pd.Series(chosen, pd.Index(data.asset_names, name="asset"), name="weight")
    return Allocation(
        date=data.dates[-1],
        weights=series,
        trades=(series - held).rename("trade") if is_told else None,
        notes=tuple(notes),
    )


def _data(policy: Any, origin: Origin, dataset: HistoryLike | None, files: PriceFiles) -> History:
    if dataset is not None and files.prices:
        raise InputError("give only one of --dataset and --prices")
    if files.prices:
        files = replace(files.with_defaults_of(origin), assets=files.assets or origin.asset_names)
    # A policy from a synthetic market has no scaling of its own, and needs a training split's.
    found = files.history(is_split=origin.factor_means is None) or dataset or own_history(policy)
    if found is None:
        raise InputError("the policy's run has no history here: give --prices or --dataset")
    return load_history(found)


def _held(holdings: Any, names: tuple[str, ...]) -> Array:
    if not hasattr(holdings, "items"):
        raise InputError(f"--holdings must be shares of wealth by asset name, got {holdings!r:.80}")
    held = dict.fromkeys(names, 0.0)
    for name, share in holdings.items():
        if str(name) not in held:
            raise InputError(f"--holdings has {name!r}, which is not among {listed(names, 30)}")
        held[str(name)] += checks.number(f"the holding of {name!r}", share)
    if (total := sum(map(abs, held.values()))) > MAX_HELD:
        raise InputError(
            f"--holdings add up to {total:,.6g} times wealth: give shares of it, as 0.25 for 25%"
        )
    return np.array([*held.values()])


def _first_holdings(origin: Origin, data: History, given: Any) -> Array:
    """Return the initial weights that are given or else the policy's, in the data's order."""
    held = np.zeros(len(data.asset_names))
    if given is not None:
        first = _task(origin, data, Frictions()).with_scenario(initial_weights=given)
        return held if first.scenario.initial_weights is None else first.scenario.initial_weights
    if origin.initial_weights is not None:
        held[_places(origin, data)] = origin.initial_weights
    return held


def _asked(policy: Any, origin: Origin, data: History, held: Array, bound: float) -> Array:
    """Return the policy's action after the data's last day, in the data's order."""
    # Any cost puts the holdings in the observation, as in its training. Nothing is traded here.
    task = _task(origin, data, Frictions(transaction_cost=0.001 * origin.frictions.has_costs))
    attached = attach(policy, PortfolioEnv(task.with_scenario(max_weight=bound), None))
    last = len(data.dates) - 1
    first = max(0, last - origin.horizon // 2) if attached.may_remember else last
    with PolicyRunner(attached, 0) as runner:
        for step, factors in enumerate(data.scaled_factors[first:, None]):
            seen = Parts(factors, (origin.horizon - step) / origin.horizon, 0.0, held)
            chosen = runner(task.layout.rows(seen), None, {})
    return np.asarray(chosen[0])


def _next_weights(
    policy: Any, origin: Origin, data: History, held: Array, given: Frictions | None
) -> Array:
    """Return the action within the limits that are given, or else within the policy's own."""
    frictions = origin.frictions if given is None else given
    bound = MAX_WEIGHT if any_on(frictions, JOINT) else origin.max_weight
    chosen = _asked(policy, origin, data, held, bound)
    if given is None:  # its limits are on its own assets, in its own order, and it holds no others
        places, frictions = _places(origin, data), in_order(frictions, origin.asset_names)
        if frictions.max_turnover is not None:
            left = frictions.max_turnover - np.abs(np.delete(held, places)).sum()
            frictions = replace(frictions, max_turnover=max(left, LEAST_TURNOVER))
        elif isinstance(policy, SizedPolicy):  # which has met the limits on risk itself
            frictions = without(frictions, ON_RISK)
    else:
        places = [*range(len(chosen))]
    past = _of_assets(data, [data.asset_names[place] for place in places])
    if any_on(frictions, ON_RISK) and origin.first_date is not None:
        past = _training_history(policy, past, frictions, is_needed=given is None)
    task = _task(origin, past, replace(frictions, price_impact=0.0))
    chosen[places] = task.allowed(chosen[None, places], past.scaled_factors[-1:], held[places])[0]
    return chosen


def _training_history(
    policy: Any, data: History, frictions: Frictions, *, is_needed: bool
) -> History:
    """Return the history whose training split gave the policy's model of risk, or else the data."""
    own = own_history(policy)
    if own is not None and set(data.asset_names) <= set(own.asset_names):
        return _of_assets(own, data.asset_names)
    if not is_needed:
        return data
    if own is None:
        limit = next(name for name in ON_RISK if getattr(frictions, name))
        raise InputError(
            f"the policy was trained under {limit}, whose model of risk is in its run folder: put "
            f"it back there"
        )
    return own  # the data's assets are taken for its own, in their order


def _task(origin: Origin, data: History, frictions: Frictions) -> Task:
    """Return the task of trading all of some data on a policy's terms."""
    scenario = Scenario(
        market=Replay(data, "validation", rows=range(1, len(data.dates))),
        risk_sensitivity=0.0,
        horizon=origin.horizon,
        max_weight=origin.max_weight,
    )
    return Task(scenario, frictions=frictions)


def _places(origin: Origin, data: History) -> list[int]:
    """Return where each of a policy's assets is among the data's."""
    is_real = origin.factor_means is not None
    with warnings.catch_warnings(action="ignore"):  # attaching it warns of the same
        return places_of("asset", origin.asset_names, data.asset_names, is_real)


def _of_assets(data: History, assets: Sequence[str]) -> History:
    returns = data.asset_returns[:, [*map(data.asset_names.index, assets)]]
    return replace(data, asset_returns=returns, asset_names=tuple(assets))
