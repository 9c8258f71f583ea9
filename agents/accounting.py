"""The environments' portfolio accounting in torch, so that a gradient can pass through it."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from rsbench_gym import InputError, PathRecord, checks
from rsbench_gym.for_agents.learning import Parts, Periods, Replayer, certainty_equivalent


def as_tensor(values: ArrayLike, dtype: torch.dtype = torch.float32) -> Tensor:
    """Return a copy of an array, with any floats in this precision."""
    array = np.asarray(values)
    return torch.tensor(array, dtype=dtype if array.dtype.kind == "f" else None)


class Accounting:
    """Trades weights on recorded paths as the environment would, with exploration off.

    Weights are clipped, held to the limits and charged their costs. Each episode starts from the
    initial weights, and earns nothing more after a ruin.

    Parameters
    ----------
    record : PathRecord
        Of B episodes of K periods, from `record_paths` or `Assignment.record_paths`.
    dtype : torch.dtype
        By default float32.

    Attributes
    ----------
    time_left : tensor of shape (K,)
        The clock of the observation before each period.

    Examples
    --------
    Learn the best constant weight on `merton`, which is 1. `accounting[rows]` is a minibatch.

    >>> import gymnasium as gym, torch, rsbench_agents, rsbench_gym
    >>> env = gym.make("RSBench/Synthetic-v0", scenario="merton")
    >>> accounting = rsbench_agents.Accounting(rsbench_gym.record_paths(env, 20_000))
    >>> weight = torch.zeros(1, requires_grad=True)
    >>> for _ in range(20):
    ...     returns = accounting.trade(weight).sum(dim=1)
    ...     value = accounting.certainty_equivalent(returns, env.unwrapped.risk_sensitivity)
    ...     weight = weight + 5 * torch.autograd.grad(value, weight)[0]
    >>> round(weight.item(), 1)
    1.0
    """

    def __init__(self, record: PathRecord, dtype: torch.dtype = torch.float32) -> None:
        if not isinstance(record, PathRecord):
            raise InputError(
                f"Accounting needs a PathRecord from record_paths, got {type(record).__name__}"
            )
        convert, steps = partial(as_tensor, dtype=dtype), np.arange(record.factors.shape[1])
        self._replayer, self._periods = Replayer(record, convert), Periods.of(record, convert)
        self.time_left = convert(1 - steps % record.horizon / record.horizon)

    @property
    def factors(self) -> Tensor:
        """The record's, of shape (B, K, n)."""
        factors: Tensor = self._periods.factors
        return factors

    def __len__(self) -> int:
        return len(self.factors)

    def __getitem__(self, episodes: slice | ArrayLike | Tensor) -> Self:
        part = copy(self)
        rows = episodes if isinstance(episodes, slice) else torch.as_tensor(episodes).reshape(-1)
        part._periods = self._periods.at(rows)  # noqa: SLF001 (its own copy)
        return part

    def trade(self, weights: Tensor) -> Tensor:
        """Book weights that are known in advance, all periods at once. That is the quick way.

        Parameters
        ----------
        weights : tensor of shape (B, K, m), or one that broadcasts to it
            The actions.

        Returns
        -------
        tensor of shape (B, K)
            Each period's log return over the benchmark, after costs.
        """
        shape = tuple(self._periods.asset_returns.shape)
        try:
            weights = weights.to(self.factors.dtype).expand(shape)
        except RuntimeError:
            raise InputError(
                f"weights must have the shape {shape}, got {tuple(weights.shape)}"
            ) from None
        changes: Tensor = self._replayer.excess_returns(weights, self._periods)
        return changes

    def play(self, policy: Callable[[Tensor], Tensor]) -> Tensor:
        """Trade a policy period by period, on the observations that the environment would give.

        Parameters
        ----------
        policy : function or torch module
            From B observations to B rows of weights. It may keep a memory between calls.

        Returns
        -------
        tensor of shape (B, K)
            As for `trade`.
        """
        episodes, _, m = self._periods.asset_returns.shape
        state, changes = self._replayer.start((episodes,)), []
        for clock, periods in zip(self.time_left, self._periods.by_step(), strict=True):
            # A history's path runs through several episodes.
            state = state._replace(running=state.running * (clock < 1))
            seen = Parts(periods.factors, clock.expand(episodes), state.running, state.holdings)
            actions = policy(seen.joined())
            if actions.shape != (episodes, m):
                raise InputError(
                    f"the policy must give weights of shape {(episodes, m)}, got "
                    f"{tuple(actions.shape)}"
                )
            state, outcome = self._replayer.step(state, actions.to(clock.dtype), periods)
            changes.append(outcome.log_excess_return)
        return torch.stack(changes, 1)

    @staticmethod
    def certainty_equivalent(returns: Tensor, risk_sensitivity: float) -> Tensor:
        """Return the criterion to maximise, -ln(mean of exp(-θR))/θ.

        Parameters
        ----------
        returns : tensor
            Samples of R: usually whole episodes', which are the sums of `trade`'s rows.
        risk_sensitivity : float
            θ >= 0. At 0 the result is the mean.

        Returns
        -------
        tensor with one number
        """
        theta = checks.number("risk_sensitivity", risk_sensitivity, at_least=0)
        value: Tensor = certainty_equivalent(returns.flatten(), theta)
        return value
