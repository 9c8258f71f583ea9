"""The rollout buffer for `ReplayedEnvs`, in which the market's luck cancels."""

from typing import Any

import numpy as np
import torch

from ...sb3.buffer import EntropicRolloutBuffer

# The critic's targets reach this far down the path, as in TD(λ).
VALUE_TRACE = 0.9


class PairedBuffer(EntropicRolloutBuffer):
    """Measures each advantage from the mean of those of the same period's copies.

    Unless it `heeds_holdings`, the copies also share the mean of the critic's values there.
    """

    def __init__(
        self, *args: Any, copies: int, periods: int, heeds_holdings: bool = True, **kwargs: Any
    ) -> None:
        self._copies, self._periods = copies, periods
        self._heeds_holdings = heeds_holdings
        super().__init__(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        trace, self.gae_lambda = self.gae_lambda, VALUE_TRACE
        super().compute_returns_and_advantage(last_values, dones)
        returns, self.gae_lambda = self.returns, trace
        if not self._heeds_holdings:
            values = self.values.reshape(-1, self._copies)
            values[:] = values.mean(axis=1, keepdims=True)
        super().compute_returns_and_advantage(last_values, dones)
        self.returns, groups = returns, self.advantages.reshape(-1, self._copies)
        groups -= groups.mean(axis=1, keepdims=True)

    def get(self, batch_size: int | None = None) -> Any:
        """Keep a period's copies in one minibatch, where they average each other's noise."""
        names = ("observations", "actions", "values", "log_probs", "advantages", "returns")
        for name in () if self.generator_ready else names:
            array = getattr(self, name)
            setattr(self, name, array.reshape(self.buffer_size * self.n_envs, -1))
        self.generator_ready = True
        periods = np.random.permutation(len(self.actions) // self._copies)  # noqa: NPY002
        order = (periods[:, None] * self._copies + np.arange(self._copies)).ravel()
        for rows in np.array_split(order, max(1, len(periods) // self._periods)):
            yield self._get_samples(rows)
