"""A network trained by gradient through the portfolio accounting, as in deep hedging."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from rsbench_gym import History, PathRecord
from rsbench_gym.envs.path_record import taken

from ..policies.trading_network import PathwisePolicy, TradingNetwork, pathwise_policy
from .assignment import Assignment
from .pathwise_trainer import Trainer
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


def train(assignment: Assignment) -> Any:
    """Be the agent `pathwise`. It starts afresh at each stage, so only the last one counts."""
    if (history := assignment.read_history()) is None:
        return map(partial(fit_paths, assignment), growing_records(assignment, STAGES))
    fit = partial(fit_history, assignment, assignment.record_paths(split="all"))
    return assignment.size_bet(fit(history), fit=fit, **sizing_keywords(assignment))
