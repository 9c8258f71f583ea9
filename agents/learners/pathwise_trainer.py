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
from rsbench_gym.envs.rewards import exponential_utility

from ..accounting import Accounting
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
        self._accounting, self._network = Accounting(record), network
        features = with_averages(network.shape["half_lives"], record.factors)
        self._inputs = network.inputs(torch.tensor(features).float(), self._accounting.time_left)
        self._rng = np.random.default_rng([assignment.seed, len(record)])
        self._length = record.factors.shape[1]
        batch = self._settings["batch_steps"] * (
            COSTLY_BATCHES if record.frictions.has_costs else 1
        )
        self._batch = math.ceil(batch / self._length)
        width, layers = self._inputs.shape[-1], self._settings["value_layers"]
        self._critic = perceptron(width, layers, 1) if layers else torch.nn.Linear(width, 1)
        self._value_unit = 1 / (self._theta + 1) if network.shape["layers"] else 0.0

    def climb(self, episodes: int, periods: int, rate: float, *, is_linear: bool) -> None:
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
        inputs, accounting = self._inputs[rows], self._accounting[rows]
        changes = _changes(self._values(inputs))
        ours, theirs = (
            self._utilities(_returns(each, inputs, accounting) + changes).sum(axis=1)
            for each in (self._network, other)
        )
        return float(np.mean(ours - theirs) * len(ours) ** 0.5 / (np.std(ours - theirs) or np.inf))

    def _loss(self, rows: Tensor, is_linear: bool) -> Tensor:
        inputs = self._inputs.index_select(0, rows)
        returns = _returns(self._network, inputs, self._accounting[rows], is_linear)
        values = self._values(inputs)
        errors = (returns + _changes(values)).detach()
        ahead = lfilter([1], [1, -TRACE], self._utilities(errors)[:, ::-1])[:, ::-1]
        slopes = torch.exp(-(self._theta * errors).clamp(ERROR_FLOOR))
        return -(slopes * returns + torch.tensor(ahead.copy()).float() * values).mean()

    def _utilities(self, errors: Tensor) -> Any:
        return exponential_utility(errors.double().numpy(), self._theta, ERROR_FLOOR)

    def _values(self, inputs: Tensor) -> Tensor:
        values: Tensor = self._critic(inputs)[..., 0]
        return self._value_unit * self._accounting.time_left * values

    def _batches(self, episodes: int) -> Iterator[Tensor]:
        while True:
            order = torch.as_tensor(self._rng.permutation(episodes))
            yield from order.tensor_split(max(1, episodes // self._batch))


def _returns(
    network: TradingNetwork, inputs: Tensor, accounting: Accounting, is_linear: bool = False
) -> Tensor:
    aims, slacks = network(inputs, is_linear)
    if network.shape["costs"] == "none":
        return accounting.trade(aims)
    held, chosen = accounting._cash(), []
    for aim, slack, period in zip(
        aims.unbind(1), slacks.unbind(1), accounting._steps(), strict=True
    ):
        chosen.append(network.weights(aim, slack, held))
        held = accounting._holdings_after(chosen[-1], period)
    return accounting.trade(torch.stack(chosen, dim=1))


def _changes(values: Tensor) -> Tensor:
    """Return each period's change in the value, which is 0 after the last."""
    return torch.diff(values, append=torch.zeros(len(values), 1))
