"""What a trained policy must remember of the data that it learnt from."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

from .. import checks
from ..accounting.frictions import Frictions, content_of
from ..checks import InputError
from ..envs.task import Task
from ..history.datasets import load_history
from ..history.provenance import Provenance
from ..history.record import History, checked_benchmark, factor_scaling, is_simulated


@dataclass(frozen=True, kw_only=True)
class Origin:
    """The meaning of a stored policy's inputs and outputs. It is that policy's `origin`.

    Attributes
    ----------
    asset_names, factor_names
        In the order of its weights, and of its observations.
    factor_means, factor_scales
        It observes (factor - mean)/scale. None if it takes what a synthetic market shows.
    first_date, last_date
        Of the returns that it was fitted, chosen or sized on, if those were real.
    dt, horizon
        The years in a period, and the periods in an episode.
    max_weight, frictions
        Those that it was trained under. If trading had a cost, it observes its holdings.
    initial_weights
        What its episodes began with. None for cash.
    benchmark
        Of a history from files or frames: a column's name, "cash", "mix" or weights by asset.
    provenance
        How that history's factors were made. None on a model, and if it was not recorded.
    """

    asset_names: tuple[str, ...]
    factor_names: tuple[str, ...]
    factor_means: tuple[float, ...] | None = None
    factor_scales: tuple[float, ...] | None = None
    first_date: str | None = None
    last_date: str | None = None
    dt: float
    horizon: int
    max_weight: float
    frictions: Frictions
    initial_weights: tuple[float, ...] | None = None
    benchmark: str | dict[str, float] | None = None
    provenance: Provenance | None = None

    def __post_init__(self) -> None:
        for key in ("asset_names", "factor_names"):
            names = getattr(self, key)
            checks.store(self, **{key: checks.labels(key, names, len(names), "")})
        for key in ("factor_means", "factor_scales") if self.factor_means is not None else ():
            figures = checks.array(key, getattr(self, key), factors=len(self.factor_names))
            checks.store(self, **{key: tuple(figures.tolist())})
        if self.initial_weights is not None:
            held = checks.array(
                "initial_weights", self.initial_weights, assets=len(self.asset_names)
            )
            checks.store(self, initial_weights=tuple(held.tolist()))
        checks.store(
            self,
            frictions=checks.record("friction", self.frictions, Frictions),
            benchmark=checked_benchmark(self.benchmark),
        )
        if self.provenance is not None:
            provenance = checks.record("key of provenance", self.provenance, Provenance)
            checks.store(self, provenance=provenance)
        checks.positive("dt", self.dt)
        checks.positive("max_weight", self.max_weight)
        checks.integer("horizon", self.horizon, at_least=1)

    @classmethod
    def of(cls, task: Task) -> Self:
        """Return that of a policy that is made for a task, from all but any test split."""
        scenario, learnt = task.scenario, dict[str, Any]()
        market, history = scenario.observed, task.history
        if history is not None:
            means, scales = factor_scaling(history)
            learnt = {
                "factor_means": means,
                "factor_scales": scales,
                "benchmark": history.benchmark,
                "provenance": history.provenance,
            }
            if not is_simulated(history):
                first, last = history.dates[[1, history.rows("validation").stop - 1]]
                learnt |= {"first_date": str(first), "last_date": str(last)}
        if scenario.initial_weights is not None:
            learnt["initial_weights"] = scenario.initial_weights
        return cls(
            asset_names=market.asset_names,
            factor_names=market.factor_names,
            dt=market.dt,
            horizon=scenario.horizon,
            max_weight=scenario.max_weight,
            frictions=task.frictions,
            **learnt,
        )

    @classmethod
    def stored(cls, content: Mapping[str, Any]) -> Self:
        """Return the origin whose `content` this is."""
        return checks.record("key of origin", content, cls)

    @property
    def content(self) -> dict[str, Any]:
        """For JSON."""
        content = asdict(self) | {"frictions": content_of(self.frictions)}
        if self.initial_weights is None:  # older releases do not know it
            del content["initial_weights"]
        return content


def origin_of(policy: object) -> Origin | None:
    """Return a policy's origin, if it has one. What 22eca79 left out comes from its run folder."""
    origin = getattr(policy, "origin", None)
    if not isinstance(origin, Origin):
        return None
    if origin.provenance is None and (history := own_history(policy)):
        return replace(origin, provenance=history.provenance)
    return origin


def own_history(policy: object) -> History | None:
    """Return the history that a stored policy learnt from, if it is still in its run folder."""
    path: Path | None = getattr(policy, "_history_file", None)
    try:
        return None if path is None else load_history(path)
    except InputError:  # the policy itself is still whole
        return None
