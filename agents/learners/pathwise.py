"""A network trained by gradient through the portfolio accounting, as in deep hedging."""

import math
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor
from torch.optim.swa_utils import AveragedModel

from rsbench_gym import History, PathRecord
from rsbench_gym.for_agents.learning import (
    Periods,
    Replayer,
    exponential_utility,
    marginal_utility,
    taken,
)

from ..accounting import as_tensor
from ..memory import with_averages
from ..policies.trading_network import PathwisePolicy, TradingNetwork, pathwise_policy, perceptron
from ..sb3.buffer import ERROR_FLOOR
from .assignment import Assignment
from .divergence import require_finite
from .recorded import Units, growing_records, memory_helps
from .risk_control import sizing_keywords

# The shares of the budget after which it trains. All but the last are only for the learning curve,
# and go without the longest phase.
STAGES = (0.02, 0.1, 0.3, 1.0)
MOST_HELD_OUT = 0.5
# The perceptron's first phase has this share of the rate: it may have little to add but noise.
FIRST_PHASE = 0.3
# On held-out paths, a difference of fewer standard errors than this is taken for noise.
CLEAR_LEAD = 2.0
WARM_UP, AVERAGE_EVERY = 10, 4  # gradient steps
# The critic's targets reach this far down the path, as in TD(λ).
TRACE = 0.97
# Under costs the periods are traded one by one, and a larger batch takes hardly longer.
COSTLY_BATCHES = 2


def train(assignment: Assignment) -> Any:
    """Be the agent `pathwise`. It starts afresh at each stage, so only the last one counts."""
    if (history := assignment.read_history()) is None:
        return map(partial(fit_paths, assignment), growing_records(assignment, STAGES))
    fit = partial(fit_history, assignment, assignment.record_paths(split="all"))
    return assignment.size_bet(fit(history), fit=fit, **sizing_keywords(assignment))


def fit_paths(assignment: Assignment, record: PathRecord) -> PathwisePolicy:
    """Fit the linear rule, and then the whole network for as long as held-out paths reward that."""
    settings = assignment.settings
    half_lives = settings["half_lives"] if memory_helps(record, settings["half_lives"]) else []
    network = new_network(assignment, record, half_lives, settings["layers"])
    trainer, periods = Trainer(assignment, record, network), len(record) * record.horizon
    rate = settings["learning_rate"]
    episodes = len(record) - int(min(settings["held_out"], MOST_HELD_OUT) * len(record))
    trainer.train(episodes, settings["linear_passes"] * periods, rate, is_linear=True)
    is_last = periods + record.horizon > assignment.steps
    for phase in range(settings["spells"] - (not is_last)):
        before = deepcopy(network)
        work = settings["passes"] * periods * (phase + 1)
        trainer.train(episodes, work, rate if phase else rate * FIRST_PHASE, is_linear=False)
        lead = trainer.lead(before, slice(episodes, None)) if episodes < len(record) else 0.0
        if lead < CLEAR_LEAD:
            return pathwise_policy(network if lead > -CLEAR_LEAD else before)
    return pathwise_policy(network)


def fit_history(assignment: Assignment, record: PathRecord, history: History) -> PathwisePolicy:
    """Fit the linear rule alone to a history, whose periods are the first of this record."""
    first = taken(record, np.s_[:, : len(history.dates) - 1])
    windows = replace(first, factors=history.scaled_factors[None, :-1]).windows()
    network = new_network(assignment, windows, half_lives=[], layers=[])
    rate = assignment.settings["learning_rate"]
    Trainer(assignment, windows, network).train(len(windows), 0, rate, is_linear=True)
    return pathwise_policy(network)


def new_network(
    assignment: Assignment, record: PathRecord, half_lives: Sequence[int], layers: Sequence[int]
) -> TradingNetwork:
    """Return one that is scaled to a record, and has learnt nothing."""
    frictions, units = record.frictions, Units.of(record, half_lives, assignment.risk_sensitivity)
    costs = "proportional" if frictions.transaction_cost else "none"
    torch.manual_seed(assignment.seed)
    network = TradingNetwork(
        factors=record.factors.shape[2],
        assets=len(units.start),
        half_lives=half_lives,
        layers=layers,
        costs="impact" if frictions.price_impact else costs,
    )
    scales = {"mean": units.mean, "whitening": units.whitening, "units": units.of_weights}
    for name, values in (scales | {"start": units.start}).items():
        network.get_buffer(name).copy_(torch.as_tensor(values))
    return network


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
        aims, slacks = aims.unbind(1), slacks.unbind(1)
        weights = self._replayer.held_in_turn(
            lambda step, held: network.weights(aims[step], slacks[step], held), periods
        )
        return self._replayer.returns_of(weights, periods)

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
