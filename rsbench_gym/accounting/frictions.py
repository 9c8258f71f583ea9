"""Trading costs, and limits on what may be held."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..checks import InputError, UnknownKeywordError
from .joint_limits import JointLimits
from .limits import (
    Bounds,
    Convex,
    Limit,
    LongOnly,
    MaxLeverage,
    MaxTurnover,
    MaxWeight,
    Total,
    within,
)
from .per_asset import (
    PerAsset,
    bound,
    by_position,
    checked_groups,
    figures_of,
    groups_by_position,
    per_asset,
)
from .risk import MaxRisk, RiskModel

MAX_ACTIVE_RISK = 1.0
# A share of wealth beyond both this and `max_weight` is taken for a percentage.
LARGEST_SHARE = 5.0
# Those that environments and commands also take as keywords of their own.
KEYWORDS = ("transaction_cost", "long_only", "max_leverage", "price_impact", "max_active_risk")
# With any of these on, all limits are met together, by the nearest allowed weights.
JOINT = (
    *("lower_bounds", "upper_bounds", "groups", "fully_invested"),
    *("max_tracking_error", "max_turnover"),
)
LIMITS = ("long_only", "max_leverage", "max_active_risk", *JOINT)
# Those that depend on the trade, and so on the holdings.
ON_TRADES = ("transaction_cost", "price_impact", "max_turnover")
ON_RISK = ("max_active_risk", "max_tracking_error")
# The fields that are given by asset, and the figure of an asset that a mapping leaves out.
LEFT_OUT = {
    "transaction_cost": 0.0,
    "short_fee": 0.0,
    "lower_bounds": -math.inf,
    "upper_bounds": math.inf,
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Frictions:
    """A mandate: what trading costs, and which weights h are allowed. All is off by default.

    As a `Scenario`'s own, they are part of the problem that `solve` solves. The allowed weights
    that are nearest to an action are traded. g is the holdings: what the last weights drifted to.

    What is *by asset* takes one number for all, a sequence, or a mapping or Series by name. An
    asset that a mapping leaves out has no such cost or bound. All figures are decimals.

    Parameters
    ----------
    transaction_cost : float, by asset
        The log return lost for each unit of |h - g|. 0.001 is 10 basis points.
    long_only : bool
        Whether weights must be at least 0.
    max_leverage : float
        The most that Σ|h| may be.
    price_impact : float
        λ, in years: a step loses λ (h - g)'V(h - g)/2 of log return, where V is the assets'
        covariance a year. Without a `transaction_cost` or `max_turnover`, g is the last weights.
    max_active_risk : float
        The most that √((h - t)'V(h - t)) may be, where t is the tracker: the volatility a year that
        the bet around it is expected to have. If none of the limits below is on, a larger bet is
        scaled down. On a history, t and V are estimated on the training split.
    short_fee : float, by asset
        The log return lost a year for each unit of a short position.
    lower_bounds, upper_bounds : float, by asset
        On each weight.
    groups : dict
        By its name, a dict of a group's "assets" and a "min", a "max" or both for the sum of their
        weights. Groups may overlap.
    fully_invested : bool
        Whether Σh must be 1.
    max_tracking_error : float
        The most volatility a year that the return over the benchmark may be expected to have. On a
        history it is estimated on the training split.
    max_turnover : float
        The most that Σ|h - g| may be in a step. If no allowed weights are that near, the other
        limits win, with the least trade that meets them.

    Examples
    --------
    >>> import dataclasses, rsbench_gym
    >>> merton = rsbench_gym.load_scenario("merton")
    >>> capped = dataclasses.replace(merton, frictions=rsbench_gym.Frictions(max_leverage=0.5))
    >>> [round(rsbench_gym.solve(each).value(), 4) for each in (merton, capped)]
    [0.04, 0.03]
    >>> fund = rsbench_gym.Frictions(
    ...     fully_invested=True, groups={"energy": {"assets": ["XOM", "CVX"], "max": 0.2}}
    ... )
    >>> fund.project([0.4, 0.3, 0.3], ["XOM", "CVX", "KO"]).round(2).tolist()
    [0.15, 0.05, 0.8]
    """

    transaction_cost: PerAsset = 0.0
    long_only: bool = False
    max_leverage: float | None = None
    price_impact: float = 0.0
    max_active_risk: float | None = None
    short_fee: PerAsset = 0.0
    lower_bounds: PerAsset = None
    upper_bounds: PerAsset = None
    groups: Any = None
    fully_invested: bool = False
    max_tracking_error: float | None = None
    max_turnover: float | None = None

    def __post_init__(self) -> None:
        optional = {
            "max_leverage": checks.positive,
            "max_active_risk": yearly_risk,
            "lower_bounds": _bounds,
            "upper_bounds": _bounds,
            "max_tracking_error": _tracking_error,
            "max_turnover": checks.positive,
        }
        given = {name: value for name in optional if (value := getattr(self, name)) is not None}
        checks.store(
            self,
            transaction_cost=_rates("transaction_cost", self.transaction_cost),
            short_fee=_rates("short_fee", self.short_fee),
            long_only=checks.boolean("long_only", self.long_only),
            fully_invested=checks.boolean("fully_invested", self.fully_invested),
            price_impact=checks.number("price_impact", self.price_impact, at_least=0),
            groups=checked_groups(self.groups),
            **{name: optional[name](name, value) for name, value in given.items()},
        )

    def __bool__(self) -> bool:
        return bool(switched_on(self))

    def __repr__(self) -> str:
        return f"Frictions({', '.join(f'{k}={v!r}' for k, v in switched_on(self).items())})"

    @property
    def has_limits(self) -> bool:
        """Whether some weights are not allowed."""
        return any_on(self, LIMITS)

    @property
    def has_costs(self) -> bool:
        """Whether trading has a cost or a cap, so that the observation ends with the holdings."""
        return any_on(self, ON_TRADES)

    def project(self, weights: Array, asset_names: Sequence[str] = ()) -> Array:
        """Return the allowed weights that are nearest to these, in Euclidean distance.

        That leaves out the limits on risk and turnover, which depend on the market and the
        holdings.

        Parameters
        ----------
        weights : array of shape (m,) or (batch, m)
            Shares of wealth.
        asset_names : list of str
            Needed if a limit names an asset, unless the weights are a Series or a DataFrame.

        Returns
        -------
        array of the same shape
        """
        given: Any = weights
        labels = [str(label) for label in given.keys()] if hasattr(given, "iloc") else []  # noqa: SIM118
        if any_on(self, JOINT):
            rows = np.atleast_1d(checks.finite_array("weights", weights))
            names = checks.labels("asset_names", [*asset_names] or labels, rows.shape[-1], "asset")
            alone = in_order(without(self, ["short_fee", *ON_TRADES, *ON_RISK]), names)
            found = joint_limits(alone, len(names), math.inf, None).project(rows)
        else:
            found = within(released_limits(self), np.asarray(weights))
        return 0 * given + found if labels else np.asarray(found)


NAMES = tuple(each.name for each in fields(Frictions))
DEFAULTS: dict[str, Any] = {each.name: each.default for each in fields(Frictions)}


def switched_on(frictions: Frictions) -> dict[str, Any]:
    """Return the fields that are not at their defaults."""
    return {name: value for name in NAMES if (value := getattr(frictions, name)) != DEFAULTS[name]}


def content_of(frictions: Frictions) -> dict[str, Any]:
    """Return the fields for JSON. Those that older releases do not know are left out if off."""
    return {name: getattr(frictions, name) for name in KEYWORDS} | switched_on(frictions)


def only_keywords(keywords: Mapping[str, Any], taker: str) -> dict[str, Any]:
    """Return keywords without the frictions that are no `KEYWORDS`, and refuse any that is on.

    One that is off passes, because programs hand over all the fields of a `Frictions`.
    """
    others = {key: value for key, value in keywords.items() if key in {*NAMES} - {*KEYWORDS}}
    for key in switched_on(Frictions(**others)):
        raise UnknownKeywordError(
            f"{taker} got an unexpected keyword argument {key!r}: give it as "
            f"frictions=rsbench_gym.Frictions({key}=...)"
        )
    return {key: value for key, value in keywords.items() if key not in others}


def any_on(frictions: Frictions, names: Collection[str]) -> bool:
    """Return whether any of these fields is not at its default."""
    return any(getattr(frictions, name) != DEFAULTS[name] for name in names)


def without(frictions: Frictions, names: Collection[str]) -> Frictions:
    """Return the frictions with these turned off."""
    return replace(frictions, **{name: DEFAULTS[name] for name in names})


def relaxed(frictions: Frictions, kept: Collection[str]) -> Frictions:
    """Return frictions that can only make a policy worth more, with no others on than these.

    A cap on turnover gives way to the other limits, so it goes if one of them does. And impact goes
    if it would be measured from other holdings.
    """
    off = {name for name in switched_on(frictions) if name not in kept}
    if off & set(LIMITS):
        off.add("max_turnover")
    if has_drift(frictions) != has_drift(without(frictions, off)):
        off.add("price_impact")
    return without(frictions, off)


def shared(own: Frictions, traded: Frictions) -> Frictions:
    """Return as much of a scenario's own frictions as still bounds what the traded ones allow."""
    common = relaxed(traded, [name for name in NAMES if vars(own)[name] == vars(traded)[name]])
    return own if common == own else common


def has_drift(frictions: Frictions) -> bool:
    """Return whether the holdings are what the last weights drifted to, and not those weights."""
    return any_on(frictions, ["transaction_cost", "max_turnover"])


def in_order(frictions: Frictions, assets: Sequence[str]) -> Frictions:
    """Return the same frictions with positions for names. Refuses an asset that is not there."""
    placed = {
        name: by_position(name, getattr(frictions, name), assets, left_out)
        for name, left_out in LEFT_OUT.items()
    }
    return replace(frictions, groups=groups_by_position(frictions.groups, assets), **placed)


def released_limits(frictions: Frictions) -> tuple[Limit, ...]:
    """Return `long_only` and `max_leverage`, which in this order give the nearest weights."""
    limits: list[Limit] = [LongOnly()] if frictions.long_only else []
    if frictions.max_leverage is not None:
        limits.append(MaxLeverage(frictions.max_leverage))
    return tuple(limits)


def each_limit(
    frictions: Frictions, assets: int, max_weight: float, risk: RiskModel | None
) -> list[Convex]:
    """Return the limits of frictions that are `in_order`. Those on risk need its model."""
    limits: list[Any] = [MaxWeight(max_weight), *released_limits(frictions)]
    if frictions.lower_bounds is not None:
        limits.append(Bounds("lower_bounds", lower=np.array(frictions.lower_bounds)))
    if frictions.upper_bounds is not None:
        limits.append(Bounds("upper_bounds", upper=np.array(frictions.upper_bounds)))
    if frictions.fully_invested:
        limits.append(Total("fully_invested", tuple(range(assets)), 1.0, 1.0))
    for name, group in (frictions.groups or {}).items():
        ends = group.get("min", -math.inf), group.get("max", math.inf)
        limits.append(Total(f"group {name!r}", group["assets"], *ends))
    for name in ON_RISK:
        if (most := getattr(frictions, name)) is not None:
            if risk is None:
                raise InputError(f"{name} needs a model of risk: set it on the environment")
            limits.append(MaxRisk(name, risk, most, from_benchmark=name == "max_tracking_error"))
    if frictions.max_turnover is not None:
        limits.append(MaxTurnover(frictions.max_turnover))
    return limits


def joint_limits(
    frictions: Frictions, assets: int, max_weight: float, risk: RiskModel | None
) -> JointLimits:
    """Return `each_limit` as one, unless they clash."""
    return JointLimits(each_limit(frictions, assets, max_weight, risk), assets)


def refuse_percentages(frictions: Frictions, max_weight: float) -> None:
    """Refuse shares of wealth that could only be meant as percentages."""
    names = "lower_bounds", "upper_bounds", "max_turnover"
    shares = {name: figures_of(getattr(frictions, name)) for name in names}
    for name, group in (frictions.groups or {}).items():
        shares[f"group {name!r}"] = [group.get("min", 0.0), group.get("max", 0.0)]
    # Where the gross exposure is capped, a limit of twice that could never bind.
    has_no_shorts = frictions.long_only or min(shares["lower_bounds"], default=-1.0) >= 0
    gross = 1.0 if frictions.fully_invested and has_no_shorts else frictions.max_leverage
    for name, figures in shares.items():
        refuse_percentage(name, figures, max_weight)
        least = min((abs(each) for each in figures if 0 < abs(each) < math.inf), default=0.0)
        if gross and least > 2 * max(gross, 1.0):
            raise InputError(_as_decimal(name, least))


def refuse_percentage(name: str, shares: Sequence[float], max_weight: float) -> None:
    """Refuse shares of wealth of which one is far too large."""
    for share in shares:
        if max(LARGEST_SHARE, max_weight) < abs(share) < math.inf:
            raise InputError(f"{_as_decimal(name, share)}. If it is meant, raise max_weight")


def yearly_risk(name: str, value: object) -> float:
    """Return a bound on active risk, unless it looks like a percentage."""
    if (risk := checks.positive(name, value)) > MAX_ACTIVE_RISK:
        raise InputError(
            f"{name} must be at most {MAX_ACTIVE_RISK:g}, got {risk:g}: it is a decimal, so 5% a "
            f"year is 0.05"
        )
    return risk


def _as_decimal(name: str, value: float) -> str:
    return (
        f"{name} has {value:g}, which looks like a percentage: it is a decimal, so {value:g}% is "
        f"{value / 100:g}"
    )


def _tracking_error(name: str, value: object) -> float:
    if (risk := checks.positive(name, value)) >= 1:
        raise InputError(_as_decimal(name, risk))
    return risk


def _bounds(name: str, value: object) -> PerAsset:
    return per_asset(name, value, bound)


def _rates(name: str, value: object) -> PerAsset:
    rates = per_asset(name, value, _rate)
    return rates if any(figures_of(rates)) else 0.0


def _rate(name: str, value: object) -> float:
    if (rate := checks.number(name, value, at_least=0)) >= 1:
        raise InputError(
            f"{name} must be below 1, got {rate:g}: it is a decimal, so 10 basis points is 0.001"
        )
    return rate


NO_FRICTIONS = Frictions()
