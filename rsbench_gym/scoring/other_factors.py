"""Factors that have the names of those that a policy learnt from, but may mean something else."""

from textwrap import shorten

import numpy as np

from ..history.provenance import differences
from ..history.record import History
from ..phrases import listed
from .origin import Origin

# Two series that differ by less than these shares of their spread are equal, or nearly so.
ROUNDING, REVISION = 1e-6, 0.05
LEAST_SHARED_DATES = 3


def doubt_of_factors(origin: Origin, learnt_from: History | None, data: History) -> str | None:
    """Return why some data's factors may not be a policy's, by their rules or by their numbers."""
    names = [name for name in origin.factor_names if name in data.factor_names]
    distances = learnt_from and _distances(learnt_from, data)
    if not names or (distances and max(distances.values()) < ROUNDING):
        return None
    own, theirs = origin.provenance, data.provenance
    if own and (pairs := differences(own, theirs)):
        then, now = (shorten(words, 300) for words in pairs[0])
        return (
            f"the policy was trained on the factor {then}, but this data has {now}"
            f"{f' ({len(pairs)} factors differ)' * (len(pairs) > 1)}: its weights mean little "
            f"unless the factors are made as they were"
        )
    if changed := [name for name, distance in (distances or {}).items() if distance > REVISION]:
        return (
            f"the policy learnt from other values of {listed(changed)} than this data has on the "
            f"same dates: unless they were revised, they have another lag, unit or source"
        )
    if distances or (own and own.rules and theirs.rules):
        return None
    if origin.benchmark and data.benchmark and origin.benchmark != data.benchmark:
        return (
            f"the policy was trained against {origin.benchmark!r:.100}, and this data's benchmark "
            f"is {data.benchmark!r:.100}: a factor that is derived from it means something else"
        )
    if own is None:
        return (
            f"the policy does not remember how it had {listed(names)} made, so it cannot tell "
            f"whether this data has the same lags and rules: put it back in its run folder"
        )
    return None


def _distances(own: History, data: History) -> dict[str, float]:
    """Return how far apart each factor is on the dates learnt from, if the assets agree there."""
    learnt = own.dates[1 : own.rows("validation").stop]
    days = np.intersect1d(learnt, data.dates[1:])
    if len(days) < LEAST_SHARED_DATES:
        return {}

    def by_name(values: str, names: str) -> dict[str, float]:
        then, now = (
            dict(zip(getattr(h, names), getattr(h, values)[np.isin(h.dates, days)].T, strict=True))
            for h in (own, data)
        )
        spreads = dict(zip(then, getattr(own, values).std(axis=0), strict=True))
        return {n: np.abs(then[n] - now[n]).mean() / (spreads[n] or 1) for n in then if n in now}

    assets = by_name("asset_returns", "asset_names")
    is_same_past = max(assets.values(), default=np.inf) <= REVISION
    return by_name("factors", "factor_names") if is_same_past else {}
