"""A planner as arrays and a few figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from rsbench_gym import Frictions, checks
from rsbench_gym.for_agents.learning import MAX_LOOKAHEAD, Planner, RiskModel, content_of, in_order

RISKS = ("risk", "traded_risk")
FIGURES = ("risk_sensitivity", "dt", "horizon", "max_weight")


def is_storable_planner(policy: object) -> TypeGuard[Planner]:
    """Return whether it is a planner whose risk does not change with the market's state."""
    return type(policy) is Planner and not policy.risk.states


def save_planner(planner: Planner, path: Path) -> dict[str, Any]:
    """Write its arrays, and return the rest of what `load_planner` needs."""
    arrays: dict[str, Any] = {
        f"{risk}_{part}": getattr(getattr(planner, risk), part)
        for risk in RISKS
        for part in ("tracker", "covariance", "untracked")
    }
    np.savez(path, forecasts=planner.forecasts[0], **arrays)
    figures = {name: getattr(planner, name) for name in FIGURES}
    return figures | {"frictions": content_of(planner.frictions)}


def load_planner(path: Path, content: Mapping[str, Any]) -> Planner:
    """Return the planner that `save_planner` wrote."""
    with path.open("rb") as file, np.load(file) as arrays:
        sizes = {"steps": None, "assets": None, "factors": None}
        forecasts = checks.array("forecasts", arrays["forecasts"], **sizes)
        steps, m, _ = forecasts.shape
        risk, traded_risk = (_risk_in(arrays, name, m) for name in RISKS)
    checks.integer("lookahead", steps, at_least=1, at_most=MAX_LOOKAHEAD)
    return Planner(
        forecasts=forecasts[None],
        risk=risk,
        traded_risk=traded_risk,
        frictions=in_order(Frictions(**content["frictions"]), [f"asset {i}" for i in range(m)]),
        risk_sensitivity=checks.number("risk_sensitivity", content["risk_sensitivity"], at_least=0),
        dt=checks.positive("dt", content["dt"]),
        horizon=checks.integer("horizon", content["horizon"], at_least=1),
        max_weight=checks.positive("max_weight", content["max_weight"]),
    )


def _risk_in(arrays: Mapping[str, Any], name: str, assets: int) -> RiskModel:
    return RiskModel(
        checks.array("tracker", arrays[f"{name}_tracker"], assets=assets),
        checks.array("covariance", arrays[f"{name}_covariance"], rows=assets, assets=assets),
        untracked=checks.number("untracked", float(arrays[f"{name}_untracked"]), at_least=0),
    )
