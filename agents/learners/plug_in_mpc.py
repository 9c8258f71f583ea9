"""Estimate the model as `plug-in` does, and then trade as `mpc` would on that estimate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rsbench_gym import History, InputError
from rsbench_gym.arrays import with_constant
from rsbench_gym.for_agents.learning import (
    ON_RISK,
    Planner,
    forecasts_of,
    planner_for,
    without,
)

from .assignment import Assignment
from .plug_in import PlugIn, regressed, train_as_plug_in


class PlugInMpc(PlugIn):
    """Until its estimate is a valid model, it holds equal weights."""

    solves_frictions = True

    @property
    def policy(self) -> Any:
        assignment = self._assignment
        try:
            scenario = self._scenario(assignment.dt)
        except InputError:
            return self._equal_weights
        lookahead, risk = assignment.settings["lookahead"], scenario.market.risk_model()
        assert risk is not None
        return _within_reach(
            partial(planner_for, scenario, lookahead, traded_risk=risk), assignment
        )


def fit_history(history: History, assignment: Assignment) -> Any:
    """Return the planner of `plug-in`'s regression, and of one for the next period's factors."""
    drift, risk = regressed(history)
    drift[:, -1] += history.dt * risk.covariance @ risk.tracker
    states = with_constant(history.scaled_factors)
    transition = np.linalg.lstsq(states[:-1], states[1:], rcond=1e-8)[0].T.astype(float)
    steps = min(assignment.settings["lookahead"], assignment.horizon)
    plan = partial(
        Planner,
        forecasts=forecasts_of(drift, transition, steps),
        risk=risk,
        traded_risk=risk,
        risk_sensitivity=assignment.risk_sensitivity,
        dt=history.dt,
        horizon=assignment.horizon,
        max_weight=float(assignment.make_env().action_space.high[0]),  # type: ignore[attr-defined]
    )
    return _within_reach(plan, assignment)


def _within_reach(plan: Callable[..., Any], assignment: Assignment) -> Any:
    """A limit on risk that its estimate puts out of reach is left to the environment."""
    try:
        return plan(frictions=assignment.frictions)
    except InputError:
        return plan(frictions=without(assignment.frictions, ON_RISK))


def train(assignment: Assignment) -> Any:
    """Be the agent `plug-in-mpc`."""
    return train_as_plug_in(assignment, PlugInMpc, partial(fit_history, assignment=assignment))
