"""Agents that differ are told apart, and an agent that is made again is not."""

import dataclasses
import enum
import functools
import itertools
import json
import logging
import os
import subprocess
import sys
import threading
import uuid
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch

from rsbench_agents.learners.arguments import arguments_of, first_difference
from rsbench_gym import AffinePolicy, evaluate, load_scenario, solve
from tests.helpers import SYNTHETIC, tiny_history

RATE = 0.1


def described(agent):
    return json.loads(json.dumps(arguments_of(agent, is_sent=True), allow_nan=False))


def agent(assignment, rate=0.5, **more):
    return rate


def closing(rate):
    return lambda assignment: rate


def with_default(rate):
    return lambda assignment, *, rate=rate: rate


def with_helper(rate):
    def helper():
        return rate

    return lambda assignment: helper()


def decorated(rate):
    @functools.wraps(agent)
    def wrapper(assignment):
        return agent(assignment, rate)

    return wrapper


def with_class(value):
    class Learner:
        rate = value

    return lambda assignment: assignment.in_rounds(Learner)


class Trainer:
    def __init__(self, rate):
        self._rate, self.calls, self.losses, self.id = rate, 0, [], uuid.uuid4()

    def __call__(self, assignment):
        self.calls += 1
        self.losses.append(self.doubled)
        return self._rate

    @functools.cached_property
    def doubled(self):
        return 2 * self._rate

    def fit(self, assignment):
        return self._rate


class Decaying:
    def __init__(self, rate):
        self.now = rate

    def __call__(self, assignment):
        self.now += 1
        return self.now


@dataclasses.dataclass(slots=True, frozen=True)
class Config:
    rate: float


class Colour(enum.Enum):
    RED, BLUE = 0.1, 0.2


def layer(rate):
    torch.manual_seed(0)
    module = torch.nn.Linear(2, 2)
    torch.nn.init.constant_(module.bias, rate)
    return module


def circular(rate):
    items = [rate]
    items.append(items)
    return items


WAYS = {
    "keyword": lambda rate: partial(agent, rate=rate),
    "positional": lambda rate: partial(lambda rate, assignment: rate, rate),
    "closure": closing,
    "closed over class": lambda rate: closing(torch.nn.ReLU if rate == 0.1 else torch.nn.Tanh),
    "default": with_default,
    "helper": with_helper,
    "decorator": decorated,
    "class attribute": with_class,
    "object": Trainer,
    "changing object": Decaying,
    "method": lambda rate: Trainer(rate).fit,
    "partial method": lambda rate: partial(Trainer(rate).fit),
}
VALUES = {
    "dataclass": Config,
    "namespace": lambda rate: SimpleNamespace(rate=rate, anything=object()),
    "nested": lambda rate: {"a": [(1, {2: rate})], (1, 2): float("nan")},
    "set": lambda rate: {"a", "b", rate},
    "array": lambda rate: np.append(np.zeros(5000), [rate, 0.0]),
    "long list": lambda rate: [0] * 5000 + [rate],
    "float32": np.float32,
    "series": lambda rate: pd.Series({"a": rate}),
    "frame": lambda rate: pd.DataFrame({str(rate): [1.0]}),
    "module": layer,
    "enum": Colour,
    "path": lambda rate: Path(str(rate)),
    "policy": lambda rate: AffinePolicy(loadings=[[0.0]], intercepts=[rate]),
    "function": lambda rate: (lambda x: x + 1) if rate == 0.1 else (lambda x: x - 1),
    "ufunc": lambda rate: np.tanh if rate == 0.1 else np.sin,
    "builtin": lambda rate: min if rate == 0.1 else max,
    "torch function": lambda rate: torch.tanh if rate == 0.1 else torch.relu,
    "library class": lambda rate: torch.nn.ReLU if rate == 0.1 else torch.nn.Tanh,
    "library partial": lambda rate: partial(torch.optim.Adam, lr=rate),
    "cached": lambda rate: functools.cache(closing(rate)),
    "generator": lambda rate: np.random.default_rng(int(10 * rate)),
    "circular": circular,
}
WAYS |= {name: lambda x, make=make: partial(agent, rate=make(x)) for name, make in VALUES.items()}


@pytest.mark.parametrize("way", WAYS)
def test_agents_are_alike_only_if_their_arguments_are(way):
    first, again, other = (described(WAYS[way](rate)) for rate in (0.1, 0.1, 0.2))
    assert first == again
    assert first_difference(first, other, ())


def test_a_variable_of_its_module_counts_only_if_it_is_sent_along(monkeypatch):
    def naming(assignment):
        return RATE

    before = described(naming)
    monkeypatch.setitem(globals(), "RATE", 0.2)
    assert first_difference(before, described(naming), ()) == "RATE was 0.1 and is now 0.2"
    assert arguments_of(naming, is_sent=False) == {}


def test_so_does_one_of_the_script_that_a_function_among_its_arguments_names():
    def made(rate):
        return partial(agent, schedule=eval("lambda: RATE", {"__name__": "__main__", "RATE": rate}))

    assert first_difference(described(made(1)), described(made(2)), ()) == "RATE was 1 and is now 2"


def test_they_can_be_read():
    assert described(partial(agent, layers=(8, 8))) == {"rate": 0.5, "layers": [8, 8]}
    assert described(agent) == described(partial(agent, rate=0.5))
    change = first_difference(described(Trainer(0.1)), described(Trainer(0.2)), ())
    assert change == "self._rate was 0.1 and is now 0.2"


def test_counters_logs_and_caches_are_no_arguments():
    calls, tally, seen = 0, {"calls": 0}, []

    def counting(assignment):
        nonlocal calls
        calls += 1
        tally["calls"] += 1
        seen.append(assignment)

    for each in (counting, Trainer(0.1)):
        before = described(each)
        each(None)
        assert described(each) == before


def test_only_the_entries_that_it_reads_count():
    def script(rate, resume):
        args, config = SimpleNamespace(rate=rate, resume=resume), {"size": 3, "resume": resume}
        return lambda assignment: args.rate * config["size"]

    assert described(script(0.1, "run")) == {"args.rate": 0.1, "config.size": 3}


def test_what_this_projects_objects_work_out_and_keep_does_not_count():
    scenario, history = load_scenario("hedging"), tiny_history()
    each = partial(agent, scenario=scenario, history=history)
    before = described(each)
    evaluate(solve(scenario).policy, gym.make(SYNTHETIC, scenario=scenario))
    gym.make("RSBench/Historical-v0", dataset=history, horizon=2).reset()
    assert described(each) == before


def test_nor_does_what_changes_by_itself():
    def tools(start):
        restless = itertools.count(start), np.random.default_rng(), threading.Lock(), object()
        return partial(agent, tools=[*restless, logging.getLogger("mine"), sys.stderr])

    assert described(tools(0)) == described(tools(5))


def test_a_secret_is_compared_but_not_shown(monkeypatch):
    monkeypatch.setenv("MINE", "made-up-1")
    first, other = (described(partial(agent, api_key=f"made-up-{n}", env=os.environ)) for n in "12")
    assert "made-up" not in json.dumps(first)
    assert first != other


@pytest.mark.slow
def test_another_process_describes_them_alike():
    code = (
        "from rsbench_agents.learners.arguments import arguments_of\n"
        "class Mine:\n"
        "    def __call__(self, assignment, names={'a', 'b', 'c', 'd'}, key=object()):\n"
        "        return assignment in {'x', 'y', 'z'} and names\n"
        "print(arguments_of(Mine(), is_sent=True))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": n}
        )
        for n in "12"
    )
    assert first == second
    assert b"'names': [" in first
