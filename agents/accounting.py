"""The environments' portfolio accounting in torch, so that a gradient can pass through it."""

import math
from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from rsbench_gym import Frictions, InputError, PathRecord, checks
from rsbench_gym.markets.active_risk import RiskLimit
from rsbench_gym.markets.frictions import RUIN_WEALTH, WORST_GROWTH


class Periods(NamedTuple):
    """A record's arrays, whose first axes are the step and the episode, or the episode alone."""

    returns: Tensor
    log_returns: Tensor
    benchmark: Tensor
    kinds: Tensor  # of covariance
    risk_states: Tensor


class Accounting:
    """Trades weights on recorded paths as the environment would, with exploration off.

    Weights are clipped, held to the limits and charged their costs. Each episode starts in cash,
    and earns nothing more after a ruin.

    Parameters
    ----------
    record : PathRecord
        Of B episodes of K periods, from `record_paths` or `Assignment.record_paths`.
    dtype : torch.dtype
        By default float32.

    Attributes
    ----------
    factors : tensor of shape (B, K, n)
        The record's.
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
        episodes, steps, n = record.factors.shape
        self._dtype, self._frictions, self._bound = dtype, record.frictions, record.max_weight
        self._impact = record.frictions.price_impact / record.dt / 2
        self._is_continuous = record.covariances is not None
        covariances = record.covariances if self._is_continuous else record._impact_covariance
        self._covariances = None if covariances is None else self._tensor(covariances)
        limit, states = record._risk_limit, np.zeros_like(record.covariance_index)
        self._risk = None if limit is None else _RiskBound(limit, self._tensor)
        if limit is not None:
            states = limit.states_of(record.factors.reshape(states.size, n)).reshape(states.shape)
        arrays = record.asset_returns, record.asset_log_returns, record.benchmark_log_returns
        indices = torch.as_tensor(record.covariance_index), torch.as_tensor(states)
        self._periods = Periods._make([*map(self._tensor, arrays), *indices])
        self._shape = episodes, steps, record.asset_returns.shape[2]
        self.factors = self._tensor(record.factors)
        self.time_left = self._tensor(1 - np.arange(steps) % record.horizon / record.horizon)

    def __len__(self) -> int:
        return len(self.factors)

    def __getitem__(self, episodes: slice | ArrayLike | Tensor) -> Self:
        part = copy(self)
        rows = episodes if isinstance(episodes, slice) else torch.as_tensor(episodes).reshape(-1)
        part._periods = Periods(*(each[rows] for each in self._periods))
        part.factors = self.factors[rows]
        part._shape = len(part.factors), *self._shape[1:]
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
        try:
            weights = weights.to(self._dtype).expand(self._shape)
        except RuntimeError:
            raise InputError(
                f"weights must have the shape {self._shape}, got {tuple(weights.shape)}"
            ) from None
        periods = self._periods
        weights = self._allowed(weights, periods)
        growth = self._growth(weights, periods)
        changes = growth - periods.benchmark
        if self._frictions.has_costs:
            carried = self._carried(weights, growth, periods)
            held = torch.nn.functional.pad(carried[:, :-1], (0, 0, 1, 0))
            changes = changes - self._costs(weights, held, periods)
        return self._until_ruin(changes, growth)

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
        episodes, _, m = self._shape
        running, held = torch.zeros(episodes, 1, dtype=self._dtype), self._cash()
        changes, growths = [], []
        for step, period in enumerate(self._steps()):
            clock = self.time_left[step].expand(episodes, 1)
            running = running * (clock < 1)  # a history's path runs through several episodes
            shown = held if self._frictions.has_costs else held[:, :0]
            actions = policy(torch.cat([self.factors[:, step], clock, running, shown], dim=1))
            if actions.shape != (episodes, m):
                raise InputError(
                    f"the policy must give weights of shape {(episodes, m)}, got "
                    f"{tuple(actions.shape)}"
                )
            change, held, growth = self._book(actions.to(self._dtype), held, period)
            running = running + change[:, None]
            changes.append(change)
            growths.append(growth)
        return self._until_ruin(torch.stack(changes, 1), torch.stack(growths, 1))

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
        if not (theta := checks.number("risk_sensitivity", risk_sensitivity, at_least=0)):
            return returns.mean()
        worst = returns.detach().min()
        return worst - torch.expm1(-theta * (returns - worst)).mean().log1p() / theta

    def _tensor(self, values: ArrayLike) -> Tensor:
        return torch.tensor(np.asarray(values), dtype=self._dtype)

    def _cash(self) -> Tensor:
        return torch.zeros(self._shape[::2], dtype=self._dtype)

    def _steps(self) -> list[Periods]:
        return [Periods(*step) for step in zip(*(x.unbind(1) for x in self._periods), strict=True)]

    def _book(self, actions: Tensor, held: Tensor, periods: Periods) -> tuple[Tensor, ...]:
        """Return ΔR, the holdings afterwards, and the portfolio's own log return before costs."""
        weights = self._allowed(actions, periods)
        growth = self._growth(weights, periods)
        if not self._frictions.has_costs:
            return growth - periods.benchmark, held, growth
        change = growth - periods.benchmark - self._costs(weights, held, periods)
        return change, self._carried(weights, growth, periods), growth

    def _holdings_after(self, actions: Tensor, periods: Periods) -> Tensor:
        weights = self._allowed(actions, periods)
        if self._impact:
            return weights
        return self._carried(weights, self._growth(weights, periods), periods)

    def _allowed(self, weights: Tensor, periods: Periods) -> Tensor:
        weights = weights.clamp(-self._bound, self._bound)
        if self._risk is None:
            return _projected(self._frictions, weights)
        inside = self._risk.scaled_down(weights, periods.risk_states)
        inside = _projected(self._frictions, inside.clamp(-self._risk.most, self._risk.most))
        return self._risk.scaled_down(inside, periods.risk_states)

    def _growth(self, weights: Tensor, periods: Periods) -> Tensor:
        gain = (weights * periods.returns).sum(-1)
        if self._is_continuous:
            return gain - self._variance(weights, periods) / 2
        return torch.where(
            gain > RUIN_WEALTH - 1, gain.clamp(RUIN_WEALTH - 1).log1p(), WORST_GROWTH
        )

    def _variance(self, weights: Tensor, periods: Periods) -> Tensor:
        assert self._covariances is not None
        return (_times(self._covariances, periods.kinds, weights) * weights).sum(-1)

    def _costs(self, weights: Tensor, held: Tensor, periods: Periods) -> Tensor:
        if self._impact:
            return self._impact * self._variance(weights - held, periods)
        return self._frictions.transaction_cost * (weights - held).abs().sum(-1)

    def _carried(self, weights: Tensor, growth: Tensor, periods: Periods) -> Tensor:
        if self._impact:
            return weights
        return weights * (periods.log_returns - growth.clamp(WORST_GROWTH)[..., None]).exp()

    def _until_ruin(self, changes: Tensor, growth: Tensor) -> Tensor:
        if self._is_continuous:
            return changes
        ruins = (growth <= WORST_GROWTH).int()
        return torch.where(ruins.cumsum(1) > ruins, 0.0, changes)


class _RiskBound:
    """`RiskLimit`, with a row of each tensor for each of its states."""

    def __init__(self, limit: RiskLimit, tensor: Callable[[ArrayLike], Tensor]) -> None:
        states, self.most = limit._by_state or [limit], limit.max_weight
        self._safest = tensor([each.safest for each in states])
        self._offsets = self._safest - tensor([each.risk.tracker for each in states])
        self._covariances = tensor([each.risk.covariance for each in states])
        self._room = tensor([max(each.bound**2 - each._own_risk**2, 0.0) for each in states])

    def scaled_down(self, weights: Tensor, states: Tensor) -> Tensor:
        safest, room = self._safest[states], self._room[states]
        pulls = _times(self._covariances, states, moves := weights - safest)
        a, b = (pulls * moves).sum(-1), (pulls * self._offsets[states]).sum(-1)
        is_over = a + 2 * b > room
        a = torch.where(is_over, a, 1.0)  # or a NaN would come back through the unused branch
        shares = ((b * b + a * room).clamp(1e-30).sqrt() - b) / a
        return torch.where(is_over[..., None], safest + shares[..., None] * moves, weights)


def _times(matrices: Tensor, kinds: Tensor, rows: Tensor) -> Tensor:
    """Multiply each row by the symmetric matrix of its kind."""
    if matrices.numel() == rows.shape[-1] ** 2:
        return rows @ matrices.reshape(matrices.shape[-2:])
    return (matrices[kinds] * rows[..., None, :]).sum(-1)


def _projected(frictions: Frictions, weights: Tensor) -> Tensor:
    """`Frictions.project`."""
    if frictions.long_only:
        weights = weights.clamp(0.0)
    if (cap := frictions.max_leverage or math.inf) == math.inf:
        return weights
    sizes = weights.abs()
    excess = sizes.sort(descending=True).values.cumsum(-1) - cap
    cut = (excess / torch.arange(1, sizes.shape[-1] + 1)).amax(-1, keepdim=True).clamp(0.0)
    return weights - weights.sign() * torch.minimum(sizes, cut)
