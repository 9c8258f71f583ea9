"""Policies that are affine in the factors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..checks import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class AffinePolicy:
    """h = D_k X + d_k. Call it on observations; `evaluate` scores it in closed form.

    Parameters
    ----------
    loadings
        D: shape (K, m, n), or (m, n) for the same at every step.
    intercepts
        d: shape (K, m), or (m,) for the same at every step.
    """

    loadings: Array
    intercepts: Array

    def __post_init__(self) -> None:
        shape = checks.finite_array("intercepts", self.intercepts).shape
        if len(shape) not in (1, 2) or 0 in shape:
            raise InputError(f"intercepts must have shape (assets) or (steps, assets), got {shape}")
        axes = dict(zip(("steps", "assets")[-len(shape) :], shape, strict=True))
        checks.store(
            self,
            loadings=checks.array("loadings", self.loadings, **axes, factors=None),
            intercepts=checks.array("intercepts", self.intercepts, **axes),
        )

    def __call__(self, observations: ArrayLike) -> Array:
        """Return the weights for one observation or a batch. The environment clips them."""
        n = self.loadings.shape[-1]
        observed = checks.finite_array("observations", observations)
        if observed.ndim == 0 or observed.shape[-1] < n + 2:
            raise InputError(
                f"this policy needs observations of {n} factors, the time left and the running "
                f"return, got shape {observed.shape}"
            )
        loadings, intercepts = self.loadings, self.intercepts
        if intercepts.ndim == 2:
            horizon = len(intercepts)
            steps = np.rint(horizon * (1 - observed[..., n])).astype(int).clip(0, horizon - 1)
            loadings, intercepts = loadings[steps], intercepts[steps]
        return np.asarray(np.einsum("...ij,...j->...i", loadings, observed[..., :n]) + intercepts)


def from_rules(rules: Array) -> AffinePolicy:
    """Return the policy h = rule @ (X, 1), from one rule (m, n + 1) or one for each step."""
    return AffinePolicy(loadings=rules[..., :-1], intercepts=rules[..., -1])


def constant_policy(weights: Array, factors: int) -> AffinePolicy:
    """Return the policy that always holds these weights."""
    return AffinePolicy(loadings=np.zeros((len(weights), factors)), intercepts=weights)


def as_rules(policy: AffinePolicy, horizon: int, assets: int, factors: int) -> Array:
    """Return the rule of each step, shape (K, m, n + 1), if the policy fits these sizes."""
    *steps, m, n = policy.loadings.shape
    if (m, n) != (assets, factors):
        raise InputError(
            f"the policy is for {m} assets and {n} factors, but the market has {assets} and "
            f"{factors}"
        )
    if steps and steps[0] != horizon:
        raise InputError(f"the policy is for a horizon of {steps[0]} steps, not {horizon}")
    rules = np.concatenate([policy.loadings, policy.intercepts[..., None]], axis=-1)
    return np.broadcast_to(rules, (horizon, m, n + 1))
