"""Ψ, the covariance of the noise that exploration puts on the weights."""

import math
from functools import cached_property

import numpy as np

from .. import checks
from ..arrays import Array, Integers, covariance_root
from ..checks import InputError
from .quick_normals import quick_normals

EXPLORATIONS = ("sampled", "averaged")
# From this many rows on, a history's noise comes from `quick_normals`: NumPy's would take
# half of each step. Smaller batches draw what a single environment does.
LARGE_BATCH = 2048


class Exploration:
    """Ψ_k, step by step, held as roots C_k with C_k C_k' = Ψ_k."""

    def __init__(self, covariance: Array | float, assets: int) -> None:
        self._given = given = np.asarray(covariance)
        self.is_on = bool(given.any())
        self.varies = given.ndim == 3
        self._roots = covariance_root(given if given.ndim >= 2 else given * np.eye(assets))

    @cached_property
    def _matrices(self) -> Array:
        return np.asarray(self._roots @ self._roots.mT)

    def root(self, step: int) -> Array:
        """Return C_k, shape (m, m)."""
        return np.asarray(self._roots[step]) if self.varies else self._roots

    def draw(
        self, rng: np.random.Generator, rows: int, steps: Integers | int | None, layout: str = "C"
    ) -> Array:
        """Draw v ~ N(0, Ψ_k) for a batch of portfolios. Their steps matter only if Ψ varies."""
        shape = rows, self._roots.shape[-1]
        is_plain = layout == "C" and not self._given.ndim
        if is_plain and rows >= LARGE_BATCH:
            return quick_normals(rng, shape, float(self._roots[0, 0]))
        normal = rng.standard_normal(shape)
        if self.varies:  # step by step: a root for each row would take rows × m × m numbers
            each = np.broadcast_to(np.asarray(steps), rows)
            for step in np.unique(each):
                normal[each == step] @= self._roots[step].T
            return normal
        if not is_plain:
            return (self._roots @ normal.T).T
        normal *= self._roots[0, 0]
        return normal

    def averaged_costs(self, step_covariance: Array, steps: Integers | int | None) -> Array:
        """Return tr(Ψ_k V) dt/2, given V dt and the step: one of each, or one for each row."""
        if not self.varies:
            return np.asarray((step_covariance * self._matrices).sum(axis=(-2, -1)) / 2)
        found, rows = np.unique(np.asarray(steps), return_inverse=True)
        traces = np.tensordot(self._matrices[found], step_covariance, axes=([1, 2], [-2, -1]))
        return (
            np.asarray(traces[rows] if traces.ndim == 1 else traces[rows, range(traces.shape[1])])
            / 2
        )

    def limit(self, step: int, curvature: Array) -> float:
        """Return the supremum of the s for which (s Ψ_k)⁻¹ > curvature."""
        root = self.root(step)
        largest = float(np.linalg.eigvalsh(root.T @ curvature @ root)[-1])
        return 1 / largest if largest > 0 else math.inf

    def enforce(self, limit: float, risk_sensitivity: float) -> None:
        """Refuse a Ψ that would have to shrink by the factor `limit` to meet its bound."""
        if limit > 1:
            return
        given = self._given
        variance = f", a variance below {limit * float(given):.6g}" if given.ndim == 0 else ""
        raise InputError(
            f"exploration_cov is past its bound at risk_sensitivity {risk_sensitivity:g}, "
            f"where the value of exploring is minus infinity: the largest allowed scale is "
            f"{limit:.6g} times the present one{variance}"
        )


def checked_covariance(value: object, assets: int, horizon: int) -> Array | float:
    """Return Ψ in any of the shapes that `Scenario` takes."""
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
