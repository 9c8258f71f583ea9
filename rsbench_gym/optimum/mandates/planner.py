"""The policies `myopic` and `mpc`: plan some steps on expected returns, and make one trade."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...accounting.frictions import Frictions
from ...accounting.risk import RiskModel, factors_by_state, models_by_state, state_of
from ...arrays import Array, with_constant
from ...policy import checked_parts, steps_of
from .mandate import Mandate
from .plans import PlanProblem, Plans

LOOKAHEAD, MAX_LOOKAHEAD = 6, 1000
# A plan is done once its copies agree to this share of wealth, which is checked every few rounds.
TOLERANCE, ROUNDS = 1e-5, 10
# Plans are made for so many weights at a time.
BATCH_WEIGHTS = 300_000


@dataclass(frozen=True)
class Stage:
    """How the plans that are not yet done go on, and for how many checks."""

    firmness: float
    checks: int
    leaps: bool = False
    dtype: type[np.floating] = np.float64


# Most are done in the first. The others have met rounding, or a tight limit that needs firm pulls.
# A leap can overshoot a curved limit again and again, so the last stages do without.
STAGES = (
    Stage(1, 8, leaps=True, dtype=np.float32),
    *(Stage(4, 12, leaps=True), Stage(1, 10, leaps=True), Stage(16, 30, leaps=True)),
    *(Stage(64, 30), Stage(4, 60), Stage(256, 50), Stage(16, 200)),
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Planner:
    """Maximises Σ (a + AX + θΣΞ)'h dt - (1 + θ) h'Vh dt/2 less costs, within the limits.

    The sum is over the steps of its forecasts, or those that are left. The weights do not drift,
    and V and ΣΞ stay as they are now. With one step this is `myopic`. Raises `InputError` if no
    weights meet the limits.

    Attributes
    ----------
    forecasts
        For each of the S states of `risk`, or else for one, the rules on (X, 1) of the expected
        returns in each of the next L steps. Shape (S, L, m, n + 1).
    risk
        What gives V and ΣΞ.
    traded_risk
        The environment's model of risk, by which the limits and the price impact are measured.
    frictions
        With positions in place of the assets' names.
    """

    forecasts: Array
    risk: RiskModel
    traded_risk: RiskModel
    frictions: Frictions
    risk_sensitivity: float
    dt: float
    horizon: int
    max_weight: float
    mandate: Mandate = field(init=False)

    def __post_init__(self) -> None:
        mandate = Mandate.of(self.frictions, self.dt, self.max_weight, self.traded_risk)
        checks.store(self, mandate=mandate)

    def __call__(self, observations: ArrayLike) -> Array:
        states, lookahead, m, width = self.forecasts.shape
        has_holdings, n = self.frictions.has_costs, width - 1
        seen = checked_parts(observations, n, m * has_holdings)
        steps = steps_of(np.ravel(seen.time_left), self.horizon)
        factors = seen.factors.reshape(len(steps), n)
        held = seen.holdings[..., :m].reshape(-1, m) if has_holdings else np.zeros((len(steps), m))
        # Where trading is free, no step bears on another.
        lengths = np.minimum(lookahead if has_holdings else 1, self.horizon - steps)
        kinds = lengths * states + state_of(factors_by_state(self.risk), factors)
        weights = np.empty_like(held)
        for kind in np.unique(kinds):
            length, state = divmod(int(kind), states)
            rows = np.flatnonzero(kinds == kind)
            parts = min(len(rows), 1 + len(rows) * length * m // BATCH_WEIGHTS)
            for part in np.array_split(rows, parts):
                weights[part] = self._planned(length, state, factors[part], held[part])
        allowed = self.mandate.limits.project(weights, factors, held)
        return np.reshape(allowed, (*seen.time_left.shape, m))

    def __repr__(self) -> str:
        return f"<Planner: lookahead {self.forecasts.shape[1]}, {self.frictions}>"

    def problem(self, length: int, state: int, stage: Stage) -> PlanProblem:
        """Return that of a plan of so many steps, in one of the market's states."""
        traded_state = state if self.traded_risk.states else 0
        return PlanProblem(
            self.mandate,
            (1 + self.risk_sensitivity) * self.dt * models_by_state(self.risk)[state].covariance,
            models_by_state(self.traded_risk)[traded_state].covariance,
            length,
            state=traded_state,
            firmness=stage.firmness,
            dtype=stage.dtype,
        )

    def _planned(self, length: int, state: int, factors: Array, held: Array) -> Array:
        model, mandate = models_by_state(self.risk)[state], self.mandate
        tracking = self.risk_sensitivity * self.dt * model.covariance @ model.tracker
        gains = self.forecasts[state, :length] @ with_constant(factors).T + tracking[:, None]
        offsets, caps = np.zeros(gains.shape), np.full((length, len(held)), mandate.limits.turnover)
        offsets[0], caps[0] = held.T, mandate.turnover_from(held, factors)
        plans = Plans(_problem(self, length, state, STAGES[0]), held.T, caps)
        rows, weights = np.arange(len(held)), held.copy()
        for stage in STAGES:
            plans.change_pulls(_problem(self, length, state, stage))
            given = [each[..., rows].astype(stage.dtype, order="C") for each in (gains, offsets)]
            for _ in range(stage.checks):
                for _ in range(ROUNDS - 1):
                    plans.improve(*given)
                (plans.leap if stage.leaps else plans.improve)(*given)
                weights[rows] = plans.first_weights(held[rows].T).T
                sizes = 1 + np.abs(plans.weights).max(axis=(0, 1))
                goes_on = stage.firmness * plans.errors > TOLERANCE * sizes
                if not goes_on.any():
                    return weights
                plans.keep(goes_on)
                rows, *given = (each.compress(goes_on, axis=-1) for each in (rows, *given))
        return weights


def forecasts_of(drift: Array, transition: Array, steps: int) -> Array:
    """Return a `Planner`'s, if a step's expected returns are drift z, and z' is transition z."""
    return np.array([[drift @ np.linalg.matrix_power(transition, k) for k in range(steps)]])


_problem = lru_cache(64)(Planner.problem)
