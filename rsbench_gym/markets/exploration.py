"""The investor's side of the problem, which is the same on a model and on history."""

import math
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Array, Integers, covariance_root
from ..checks import InputError
from ..limits import MAX_HORIZON

EXPLORATIONS = ("sampled", "averaged")
MAX_WEIGHT = 1e6


@dataclass(frozen=True, eq=False, kw_only=True)
class Mandate:
    """What the investor optimises and may do.

    Parameters
    ----------
    risk_sensitivity
        θ >= 0: relative risk aversion minus 1.
    horizon
        K, the number of steps in an episode.
    exploration_cov
        Ψ, the covariance of the noise on the weights: a variance, a diagonal (m,), a matrix
        (m, m) or one matrix a step (K, m, m). 0 turns exploration off.
    max_weight
        The bound on the size of each weight that an agent may ask for.
    """

    risk_sensitivity: float
    horizon: int
    exploration_cov: Array | float = 0.0
    max_weight: float = 5.0

    def __post_init__(self) -> None:
        horizon = checks.integer("horizon", self.horizon, at_least=1, at_most=MAX_HORIZON)
        checks.store(
            self,
            risk_sensitivity=checks.number("risk_sensitivity", self.risk_sensitivity, at_least=0),
            horizon=horizon,
            exploration_cov=_checked_covariance(self.exploration_cov, self.num_assets, horizon),
            max_weight=checks.positive("max_weight", self.max_weight, at_most=MAX_WEIGHT),
        )

    @property
    def num_assets(self) -> int:
        """m."""
        raise NotImplementedError


class Exploration:
    """A mandate's Ψ_k, step by step, held as roots C_k with C_k C_k' = Ψ_k."""

    def __init__(self, mandate: Mandate) -> None:
        given, m = np.asarray(mandate.exploration_cov), mandate.num_assets
        self.is_on = bool(given.any())
        self.varies = given.ndim == 3
        self._roots = covariance_root(given if given.ndim >= 2 else given * np.eye(m))

    def root(self, step: int) -> Array:
        """Return C_k, shape (m, m)."""
        return np.asarray(self._roots[step]) if self.varies else self._roots

    def draw(self, rng: np.random.Generator, rows: int, steps: Integers | int | None) -> Array:
        """Draw v ~ N(0, Ψ_k) for a batch of portfolios. Their steps matter only if Ψ varies."""
        normal = rng.standard_normal((rows, self._roots.shape[-1]))
        if self.varies:  # step by step: a root for each row would take rows × m × m numbers
            each = np.broadcast_to(np.asarray(steps), rows)
            for step in np.unique(each):
                normal[each == step] @= self._roots[step].T
            return normal
        return (self._roots @ normal.T).T

    def averaged_costs(self, step_covariance: Array, horizon: int) -> Array:
        """Return tr(Ψ_k V) dt / 2 for each step, given V dt. Shape (K,)."""
        traces = (step_covariance @ self._roots * self._roots).sum(axis=(-2, -1))
        return np.broadcast_to(traces / 2, horizon)

    def limit(self, step: int, curvature: Array) -> float:
        """Return the supremum of the s for which (s Ψ_k)⁻¹ > curvature."""
        root = self.root(step)
        largest = float(np.linalg.eigvalsh(root.T @ curvature @ root)[-1])
        return 1 / largest if largest > 0 else math.inf


def enforce_exploration_limit(mandate: Mandate, limit: float) -> None:
    """Refuse a Ψ that would have to shrink by the factor `limit` to meet its bound."""
    if limit > 1:
        return
    given = np.asarray(mandate.exploration_cov)
    variance = f", a variance below {limit * float(given):.6g}" if given.ndim == 0 else ""
    raise InputError(
        f"exploration_cov is past its bound at risk_sensitivity {mandate.risk_sensitivity:g}, "
        f"where the value of exploring is minus infinity: the largest allowed scale is "
        f"{limit:.6g} times the present one{variance}"
    )


def _checked_covariance(value: object, assets: int, horizon: int) -> Array | float:
    given = checks.finite_array("exploration_cov", value)
    if given.shape not in [(), (assets,), (assets, assets), (horizon, assets, assets)]:
        raise InputError(
            f"exploration_cov must be a variance, a diagonal of shape ({assets},), a matrix "
            f"({assets}, {assets}) or one matrix a step ({horizon}, {assets}, {assets}), "
            f"got shape {given.shape}"
        )
    if given.ndim >= 2:
        given = checks.semidefinite("exploration_cov", given)
    elif given.min() < 0:
        raise InputError(f"exploration_cov cannot hold a negative variance, got {given.min()}")
    given.setflags(write=False)
    return given if given.ndim else float(given)
