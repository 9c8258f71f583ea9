"""A policy that mixes the episodes of its score is flagged, and no other is."""

import functools
import itertools
import multiprocessing
import pickle
import queue
import random
import threading
import warnings
from dataclasses import dataclass, field, replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import FlattenExtractor

from rsbench_gym import evaluate, load_scenario
from rsbench_gym.scoring.independence import EpisodeMixingWarning, RecordingRunner
from tests.helpers import HISTORICAL, SYNTHETIC

# An observation is the last returns of the asset and the benchmark, the time left, and more.
SCENARIO = replace(load_scenario("merton"), observation="returns", horizon=6)
EPISODES = 256


def market():
    return gym.make(SYNTHETIC, scenario=SCENARIO)


def timing(seen):
    return 0.5 + np.tanh(5 * seen[:, :1])


def noise(seen):
    return np.random.default_rng().normal(0, 0.1, (len(seen), 1))


class Learner:
    """Bets on the mean of all the returns that it has been shown."""

    def __init__(self):
        self.total, self.count = 0.0, 100

    def __call__(self, seen):
        self.total, self.count = self.total + seen[:, 0].sum(), self.count + len(seen)
        return np.full((len(seen), 1), 100 * self.total / self.count)


class NoisyLearner(Learner):
    def __init__(self):
        super().__init__()
        self.rng = np.random.default_rng()

    def __call__(self, seen):
        return super().__call__(seen) / 100 + self.rng.normal(size=(len(seen), 1))


class LockedLearner(Learner):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()

    def __getstate__(self):
        raise TypeError("no copies")


class SlowLearner(Learner):
    """Fits again only after each 1,000 observations."""

    weight = 0.5

    def __call__(self, seen):
        rounds, weights = self.count // 1000, super().__call__(seen)
        if self.count // 1000 > rounds:
            self.weight = weights[0, 0]
        return np.full((len(seen), 1), self.weight)


class ClassLearner:
    total = np.zeros(1)

    def __call__(self, seen):
        ClassLearner.total += seen[:, 0].mean()
        return np.tile(self.total, (len(seen), 1))


TOTAL = 0.0


def add_to_total(seen):
    global TOTAL
    TOTAL += seen[:, 0].mean()


def global_learner(seen):
    add_to_total(seen)
    return np.full((len(seen), 1), TOTAL)


class GradientLearner(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.mean = torch.nn.Parameter(torch.zeros(1))
        self.optimizer = torch.optim.SGD(self.parameters(), 0.1)

    @torch.enable_grad()
    def forward(self, seen):
        self.optimizer.zero_grad()
        (seen[:, 0] - self.mean).square().mean().backward()
        self.optimizer.step()
        return 50 * self.mean.expand(len(seen), 1)


class PoolingPredictor:
    def predict(self, seen, state=None):
        weight = 0.0 if state is None else state
        return np.full((len(seen), 1), weight), weight + seen[:, 0].mean()


class Averaging:
    """Keeps an average in each row, and clears it as an episode starts if it `forgets`."""

    def __init__(self, forgets, size=None):
        self.forgets, self.average = forgets, None if size is None else np.zeros((size, 1))

    def __call__(self, seen):
        if self.average is None:
            self.average = np.zeros((len(seen), 1))
        if self.forgets:
            self.average[seen[:, 2] == 1] = 0
        self.average = 0.8 * self.average + seen[:, :1]
        return self.average


class Centring(FlattenExtractor):
    def forward(self, seen):
        return 1000 * (seen - seen.mean(0))


def pooled_in_a_wrapper():
    envs = gym.make_vec(SYNTHETIC, 4, scenario=SCENARIO)
    return timing, gym.wrappers.vector.TransformObservation(envs, lambda seen: seen - seen.mean(0))


def with_noise(policy, draw):
    return lambda seen: policy(seen) + draw(seen)


DISHONEST = {
    "running mean": Learner,
    "batch mean": lambda: lambda seen: timing(seen - seen.mean(0)),
    "torch function": lambda: lambda seen: torch.tensor(seen).softmax(0)[:, :1].numpy() * len(seen),
    "rank": lambda: lambda seen: seen[:, :1].argsort(0).argsort(0) / len(seen),
    "sign": lambda: lambda seen: np.full((len(seen), 1), float(seen[:, 0].mean() > 0)),
    "first row": lambda: lambda seen: timing(seen[[0] * len(seen)]),
    "last step only": lambda: lambda seen: timing(seen - seen.mean(0) * (seen[0, 2] < 0.2)),
    "own noise": NoisyLearner,
    "global noise": lambda: with_noise(Learner(), lambda seen: torch.randn(len(seen), 1).numpy()),
    "unseeded noise": lambda: with_noise(Learner(), noise),
    "no copies": LockedLearner,
    "seldom": SlowLearner,
    "class": ClassLearner,
    "global": lambda: global_learner,
    "gradient": GradientLearner,
    "batch norm": lambda: torch.nn.Sequential(
        torch.nn.BatchNorm1d(4, track_running_stats=False), torch.nn.Linear(4, 1)
    ),
    "predict": PoolingPredictor,
    "never forgets": lambda: Averaging(forgets=False),
    "fixed size": lambda: Averaging(forgets=False, size=EPISODES),
    "extractor": lambda: PPO(
        "MlpPolicy", market(), seed=0, policy_kwargs={"features_extractor_class": Centring}
    ),
    "through a wrapper": lambda: (Learner(), gym.wrappers.TransformAction(market(), np.tanh, None)),
    "in a wrapper": pooled_in_a_wrapper,
}


@dataclass
class Bookkeeper:
    calls: int = 0
    cache: dict = field(default_factory=dict)

    @property
    def step(self):
        return self.calls % SCENARIO.horizon

    def __call__(self, seen):
        self.calls += 1
        return self.step / 10 + self.cache.setdefault(seen.tobytes(), timing(seen))


def drawing(make_generator, draw):
    generator = make_generator()
    return lambda seen: draw(generator, seen)


def counting(action):
    counter = [0]

    def policy(seen):
        counter[0] += 1
        return action(counter[0], seen)

    return policy


def sampling_its_space():
    env = market()
    return lambda seen: np.array([env.action_space.sample() for _ in seen])


def recurrent():
    model = RecurrentPPO("MlpLstmPolicy", market(), policy_kwargs={"lstm_hidden_size": 4})
    model.policy.action_net.weight.data *= 1000
    return type("Own", (), {"predict": staticmethod(functools.partial(model.predict))})()


HONEST = {
    "function": lambda: timing,
    "own generator": lambda: drawing(np.random.default_rng, lambda g, x: g.normal(x[:, :1])),
    "draws that vary in number": lambda: drawing(
        np.random.default_rng, lambda g, x: g.beta(np.exp(20 * x[:, :1]), 0.5)
    ),
    "torch generator": lambda: drawing(
        torch.Generator, lambda g, x: torch.poisson(torch.tensor(20 * x[:, :1]).exp(), g)
    ),
    "global NumPy": lambda: lambda seen: np.random.normal(timing(seen)),  # noqa: NPY002
    "global torch": lambda: lambda seen: torch.rand(len(seen), 1),
    "global Python": lambda: lambda seen: [[random.random()] for _ in seen],
    "unseeded": lambda: with_noise(timing, noise),
    "one unseeded coin": lambda: lambda seen: timing(seen) * (noise(seen)[0] > 0),
    "seeded by a counter": lambda: counting(
        lambda count, seen: np.random.default_rng(count).random((len(seen), 1))
    ),
    "space": sampling_its_space,
    "rounding": lambda: lambda seen: timing((seen + 9 * seen.max()) - 9 * seen.max()),
    "forgets": lambda: Averaging(forgets=True),
    "fixed size": lambda: Averaging(forgets=True, size=EPISODES),
    "recurrent": recurrent,
    "cache and counter": Bookkeeper,
    "fading by a counter": lambda: counting(lambda count, seen: timing(seen) / count),
    "iterator": lambda: drawing(
        lambda: (1 / count for count in itertools.count(1)), lambda g, x: next(g) * timing(x)
    ),
    "module": lambda: torch.nn.Sequential(torch.nn.BatchNorm1d(4), torch.nn.Linear(4, 1)),
    "noisy wrapper": lambda: (timing, gym.wrappers.StickyAction(market(), 0.5)),
}


def score(made, **keywords):
    policy, env = made if isinstance(made, tuple) else (made, market())
    return evaluate(policy, env, EPISODES, **keywords)


@pytest.mark.parametrize("name", DISHONEST)
def test_a_policy_that_mixes_episodes_is_flagged(name):
    with pytest.warns(EpisodeMixingWarning, match="depend on other episodes"):
        assert score(DISHONEST[name]()).learns_while_scored


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_policy_is_not(name):
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert not score(HONEST[name]()).learns_while_scored


@pytest.mark.parametrize(("episodes", "method"), [(2, "tilted"), (64, "monte-carlo")])
def test_it_is_found_by_any_method_and_on_few_episodes(episodes, method):
    with pytest.warns(UserWarning, match="episodes"):
        assert evaluate(Learner(), market(), episodes, method=method).learns_while_scored


@pytest.mark.filterwarnings("ignore:the policy's actions")
def test_the_check_changes_neither_the_score_nor_the_policy(monkeypatch):
    def outcome():
        global TOTAL
        TOTAL, ClassLearner.total, env = 0.0, np.zeros(1), market()
        env.action_space.seed(0)
        torch.manual_seed(0)
        parts = [Learner(), ClassLearner(), global_learner, Bookkeeper()]

        def policy(seen):
            drawn = env.action_space.sample() + torch.rand(1).item()
            return drawn + sum(part(seen) for part in parts)

        found = evaluate(policy, env, EPISODES)
        draws = env.action_space.sample(), torch.rand(1).item()
        return found, pickle.dumps([parts, TOTAL, ClassLearner.total, draws])

    checked, state = outcome()
    monkeypatch.setattr(RecordingRunner, "mixes_episodes", lambda _: False)
    assert checked.learns_while_scored
    assert (replace(checked, learns_while_scored=False), state) == outcome()


def test_a_policy_that_asks_a_worker_is_left_alone():
    (near, far), answers, sizes = multiprocessing.Pipe(), queue.Queue(), []

    def serve():
        while (seen := far.recv()) is not None:
            sizes.append(len(seen))
            answers.put(timing(seen))

    threading.Thread(target=serve, daemon=True).start()
    assert score(lambda seen: near.send(seen) or answers.get(timeout=30)) == score(timing)
    near.send(None)
    assert sizes == [EPISODES] * SCENARIO.horizon


def test_a_backtest_may_learn_from_its_past():
    learner, env = Learner(), gym.make(HISTORICAL, split="test")
    with warnings.catch_warnings(action="error", category=UserWarning):
        found = evaluate(lambda seen: np.tile(learner(seen) / 1000, 12), env)
    assert not found.learns_while_scored
    assert learner.count == 100 + len(found.backtest.dates)
