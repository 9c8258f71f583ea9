"""Least squares for coefficients that change with the step."""

import numpy as np

from rsbench_gym.arrays import Array

from ..divergence import require_finite

# Directions that the data spans this much less than the best get no update. At the first step,
# for one, all episodes have the same factors.
RCOND = 1e-9


class TimeFit:
    """Fits one block of coefficients for each step, or blocks that share smooth functions of time.

    Parameters
    ----------
    functions
        How many Legendre polynomials in time the blocks share. None leaves each block free.
    vanishing
        Whether the shared functions go to zero at the horizon, as a value function does.
    """

    def __init__(self, horizon: int, functions: int | None, *, vanishing: bool = False) -> None:
        self._basis: Array | None = None
        if functions is not None and functions < horizon:
            left = 1 - np.arange(horizon) / horizon
            basis = np.polynomial.legendre.legvander(2 * left - 1, functions - 1)
            self._basis = np.linalg.qr(basis * left[:, None] if vanishing else basis).Q

    def regress(self, features: Array, targets: Array, doubt: float = 0.0) -> Array:
        """Return the C_k that make C_k features closest to the targets, with any `damping`.

        Shapes: features (K, batch, p), targets (K, batch, out), result (K, out, p).
        """
        moments = features.mT @ features + damping(features, doubt)
        return self.solve(moments, features.mT @ targets)

    def solve(self, moments: Array, sums: Array, onward: Array | None = None) -> Array:
        """Solve moments_k C_k' - onward_k C_{k+1}' = sums_k, in which C_K is zero."""
        require_finite(moments, sums)
        basis = self._basis
        if basis is None:
            inverses = np.linalg.pinv(moments, rcond=RCOND, hermitian=True)
            blocks = inverses @ sums
            if onward is not None:
                for step in reversed(range(len(blocks) - 1)):
                    blocks[step] += inverses[step] @ onward[step] @ blocks[step + 1]
            return np.asarray(blocks.mT)
        system = np.einsum("ka,kb,kij->aibj", basis, basis, moments, optimize=True)
        if onward is not None:
            system -= np.einsum(
                "ka,kb,kij->aibj", basis[:-1], basis[1:], onward[:-1], optimize=True
            )
        right = np.tensordot(basis, sums, axes=(0, 0))
        size = right.shape[0] * right.shape[1]
        shared = np.linalg.lstsq(system.reshape(size, size), right.reshape(size, -1), RCOND)[0]
        return np.tensordot(basis, shared.reshape(right.shape), axes=1).mT


def damping(features: Array, doubt: float) -> Array:
    """Return what to add to each step's moments, so that a few samples cannot decide a fit.

    It is as if each feature had `doubt` more samples over the horizon, at its `reach` and with a
    target of 0. That is little beside a common state's samples, and much beside a rare one's.
    """
    return np.diag(doubt / len(features) * reach(features) ** 2)


def reach(features: Array) -> Array:
    """Return the largest size of each standardised feature in a round, and at least 1."""
    return np.asarray(np.abs(features).max(axis=(0, 1), initial=1.0))


def quadratic_features(states: Array) -> Array:
    """Return each product of two entries of z once. Shape (..., p (p + 1)/2)."""
    rows, columns = np.triu_indices(states.shape[-1])
    return np.asarray(states[..., rows] * states[..., columns])
