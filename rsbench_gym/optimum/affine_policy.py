"""Policies that are affine in the factors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..checks import InputError
from ..policy import Policy, apply_rules, checked_parts, steps_of


@dataclass(frozen=True, eq=False, kw_only=True)
class AffinePolicy:
    """A policy whose weights are a linear function of the factors plus a constant.

    At step k of K, the m weights are h = D_k X + d_k for the n factors X. The optimum of the
    paper's problem and its baselines have this form. Call it on observations; `evaluate` scores it
    with no sampling error if the scenario has a closed form, no frictions are added by keyword and
    no wrapper changes what it sees or does.

    Parameters
    ----------
    loadings : array of shape (K, m, n), or (m, n) for the same at every step
        D, in shares of wealth for each unit of a factor.
    intercepts : array of shape (K, m), or (m,) for the same at every step
        d, the shares of wealth where the factors are 0. Both have the axis K, or neither has.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> policy = rsbench_gym.AffinePolicy(loadings=[[0.25]], intercepts=[0.5])
    >>> policy([2.0, 1.0, 0.0]).tolist()  # the factor, the time left, the return so far
    [1.0]
    >>> rsbench_gym.evaluate(policy, gym.make("RSBench/Synthetic-v0", scenario="merton")).method
    'exact'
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
        """Return the weights for one observation or a batch. The environment clips them.

        Parameters
        ----------
        observations : array of shape (..., n + 2)
            The factors; the share of the horizon that is left, which gives the step; and the
            return so far. That and any further columns are not used.

        Returns
        -------
        array of shape (..., m)
            Shares of wealth.
        """
        seen = checked_parts(observations, self.loadings.shape[-1])
        if self.intercepts.ndim == 1:
            return np.asarray(seen.factors @ self.loadings.T + self.intercepts)
        steps = steps_of(seen.time_left, len(self.intercepts))
        tilts = apply_rules(self.loadings, steps, seen.factors)
        return np.asarray(tilts + self.intercepts[steps])


def from_rules(rules: Array) -> AffinePolicy:
    """Return the policy h = rule @ (X, 1), from one rule (m, n + 1) or one for each step."""
    return AffinePolicy(loadings=rules[..., :-1], intercepts=rules[..., -1])


def constant_policy(weights: Array, factors: int) -> AffinePolicy:
    """Return the policy that always holds these weights."""
    return AffinePolicy(loadings=np.zeros((len(weights), factors)), intercepts=weights)


def fitting_rules(policy: Policy, horizon: int, assets: int, factors: int) -> Array | None:
    """Return `as_rules` of any policy that a closed form can score by them, or else None."""
    # Not isinstance: a subclass may act on something other than its coefficients.
    if type(policy) is not AffinePolicy:
        return None
    try:
        return as_rules(policy, horizon, assets, factors)
    except InputError:  # it is for the observations or actions of a wrapper
        return None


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
