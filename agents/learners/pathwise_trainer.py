"""Gradient ascent on the entropic criterion, through the accounting of recorded paths."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor
from torch.optim.swa_utils import AveragedModel

from rsbench_gym import PathRecord
from rsbench_gym.accounting.criterion import exponential_utility, marginal_utility
from rsbench_gym.envs.recorded_paths import Periods, Replayer

from ..accounting import as_tensor
from ..memory import with_averages
from ..policies.trading_network import TradingNetwork, perceptron
from ..sb3.buffer import ERROR_FLOOR
from .assignment import Assignment
from .divergence import require_finite

WARM_UP, AVERAGE_EVERY = 10, 4  # gradient steps
# The critic's targets reach this far down the path, as in TD(λ).
TRACE = 0.97
# Under costs the periods are traded one by one, and a larger batch takes hardly longer.
COSTLY_BATCHES = 2


class Trainer:
    """Trains a network on a record.

    The gradient of -ln E[exp(-θR)]/θ weights each episode by exp(-θR), and over a long horizon a
    few episodes carry nearly all that weight. So each period is weighted by exp(-θδ) instead, where
    δ is its return plus the change in a critic's estimate of the certainty equivalent to come. That
    is the same criterion in Bellman's form, with far less noise. A network without hidden layers
    has no clock, so it is myopic and needs no critic.
    """

    def __init__(self, assignment: Assignment, record: PathRecord, network: TradingNetwork) -> None:
        self._theta, self._settings = assignment.risk_sensitivity, assignment.settings
        self._replayer, self._periods = Replayer(record, as_tensor), Periods.of(record, as_tensor)
        self._network, self._length = network, record.factors.shape[1]
        self._time_left = as_tensor(1 - np.arange(self._length) / record.horizon)
        features = with_averages(network.shape["half_lives"], record.factors)
        self._inputs = network.inputs(as_tensor(features), self._time_left)
        self._rng = np.random.default_rng([assignment.seed, len(record)])
        batch = self._settings["batch_steps"] * (
            COSTLY_BATCHES if record.frictions.has_costs else 1
        )
        self._batch = math.ceil(batch / self._length)
        width, layers = self._inputs.shape[-1], self._settings["value_layers"]
        self._critic = perceptron(width, layers, 1) if layers else torch.nn.Linear(width, 1)
        self._value_unit = 1 / (self._theta + 1) if network.shape["layers"] else 0.0

    def train(self, episodes: int, periods: int, rate: float, *, is_linear: bool) -> None:
        """Trade so many periods from the first episodes, and end at the later networks' mean."""
        network, settings = self._network, self._settings
        updates = max(settings["least_updates"], periods // (self._batch * self._length))
        groups: list[dict[str, Any]] = [
            {"params": [*self._critic.parameters()], "peak": settings["value_rate"]},
            {"params": [network.linear]},
            {
                "params": [*network.perceptron.parameters()],
                "weight_decay": settings["weight_decay"],
            },
        ]
        optimizer = torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0.0, fused=True)
        average = AveragedModel(network)
        for update, rows in zip(range(updates), self._batches(episodes), strict=False):
            share = min((update + 1) / WARM_UP, 1 - update / updates)
            for group in optimizer.param_groups:
                group["lr"] = group.get("peak", rate) * share
            optimizer.zero_grad()
            self._loss(rows, is_linear).backward()  # type: ignore[no-untyped-call]
            optimizer.step()
            if 2 * (update + 1) >= updates and (updates - 1 - update) % AVERAGE_EVERY == 0:
                average.update_parameters(network)
        network.load_state_dict(average.module.state_dict())
        require_finite(*(each.detach().numpy() for each in network.parameters()))

    @torch.no_grad()
    def lead(self, other: TradingNetwork, rows: slice) -> float:
        """Return by how many standard errors the network beats another on these episodes."""
        inputs, periods = self._inputs[rows], self._periods.at(rows)
        changes = _changes(self._values(inputs))
        ours, theirs = (
            self._utilities(self._returns(each, inputs, periods) + changes).sum(axis=1)
            for each in (self._network, other)
        )
        return float(np.mean(ours - theirs) * len(ours) ** 0.5 / (np.std(ours - theirs) or np.inf))

    def _loss(self, rows: Tensor, is_linear: bool) -> Tensor:
        inputs = self._inputs.index_select(0, rows)
        returns = self._returns(self._network, inputs, self._periods.at(rows), is_linear)
        values = self._values(inputs)
        errors = (returns + _changes(values)).detach()
        ahead = lfilter([1], [1, -TRACE], self._utilities(errors)[:, ::-1])[:, ::-1]
        slopes = marginal_utility(errors, self._theta, ERROR_FLOOR)
        loss: Tensor = -(slopes * returns + as_tensor(ahead.copy()) * values).mean()
        return loss

    def _returns(
        self, network: TradingNetwork, inputs: Tensor, periods: Periods, is_linear: bool = False
    ) -> Any:
        aims, slacks = network(inputs, is_linear)
        if network.shape["costs"] == "none":
            return self._replayer.excess_returns(aims, periods)
        # Only the holdings are found step by step. The returns are quicker all at once.
        held, chosen = self._replayer.start((len(aims),)).holdings, []
        for aim, slack, now in zip(
            aims.unbind(1), slacks.unbind(1), periods.by_step(), strict=True
        ):
            chosen.append(network.weights(aim, slack, held))
            held = self._replayer.holdings_after(chosen[-1], now)
        return self._replayer.excess_returns(torch.stack(chosen, dim=1), periods)

    def _utilities(self, errors: Tensor) -> Any:
        return exponential_utility(errors.double().numpy(), self._theta, ERROR_FLOOR)

    def _values(self, inputs: Tensor) -> Tensor:
        values: Tensor = self._critic(inputs)[..., 0]
        return self._value_unit * self._time_left * values

    def _batches(self, episodes: int) -> Iterator[Tensor]:
        while True:
            order = torch.as_tensor(self._rng.permutation(episodes))
            yield from order.tensor_split(max(1, episodes // self._batch))


def _changes(values: Tensor) -> Tensor:
    """Return each period's change in the value, which is 0 after the last."""
    return torch.diff(values, append=torch.zeros(len(values), 1))
