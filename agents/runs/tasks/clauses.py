"""The terms of trading, in words."""

import math
from collections.abc import Mapping
from typing import Any

from rsbench_gym import Frictions, Scenario
from rsbench_gym.for_agents.tasks import figures_of, in_order
from rsbench_gym.phrases import counted

# More groups than this are only counted.
MOST_GROUPS = 6


def clauses_of(frictions: Frictions, scenario: Scenario) -> list[str]:
    """Return a phrase for each friction that is on, and for a start other than cash."""
    frictions = in_order(frictions, scenario.market.asset_names)
    leverage, risk = frictions.max_leverage or 0, frictions.max_active_risk or 0
    error, turnover = frictions.max_tracking_error or 0, frictions.max_turnover or 0
    cost, fee, first = frictions.transaction_cost, frictions.short_fee, scenario.initial_weights
    invested = 0 if first is None else round(first.sum(), 3)
    clauses = [
        (f"trading costs of {_figures(cost, 1e4, ' bp')}", cost),
        (f"price impact of {frictions.price_impact:g}", frictions.price_impact),
        (f"a fee on short positions of {_figures(fee, 1e4, ' bp a year')}", fee),
        ("long only", frictions.long_only),
        ("fully invested", frictions.fully_invested),
        _bound("at least", frictions.lower_bounds),
        _bound("at most", frictions.upper_bounds),
        *((phrase, True) for phrase in _groups(frictions.groups or {})),
        (f"leverage at most {leverage:g}", leverage),
        (f"active risk at most {100 * risk:g}%", risk),
        (f"tracking error at most {100 * error:g}%", error),
        (f"turnover at most {100 * turnover:g}% a step", turnover),
        (f"starting from given weights ({100 * invested:g}% invested)", first is not None),
    ]
    return [phrase for phrase, is_on in clauses if is_on]


def _figures(by_asset: Any, scale: float, unit: str) -> str:
    """Return the one figure, or the range of the finite ones."""
    figures = [scale * each for each in figures_of(by_asset) if math.isfinite(each)] or [0.0]
    low, high = min(figures), max(figures)
    return f"{low:g}{unit}" if low == high else f"{low:g} to {high:g}{unit} by asset"


def _bound(side: str, bounds: Any) -> tuple[str, int]:
    are_on = [math.isfinite(each) for each in figures_of(bounds)]
    which = "weights" if all(are_on) else counted(sum(are_on), "weight")
    return f"{which} {side} {_figures(bounds, 100, '%')}", sum(are_on)


def _groups(groups: Mapping[str, Any]) -> list[str]:
    if len(groups) > MOST_GROUPS:
        return [f"limits on {len(groups)} groups"]
    phrases = []
    for name, group in groups.items():
        sides = {"min": "at least", "max": "at most"}
        ends = [f"{side} {100 * group[end]:g}%" for end, side in sides.items() if end in group]
        phrases.append(f"the group {name} {' and '.join(ends)}")
    return phrases
