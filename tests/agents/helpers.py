"""Training without a run folder."""

import re
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from rsbench_agents.learners.registry import choose_agents
from rsbench_agents.policies import storage
from rsbench_agents.runs.step_counter import StepCounter
from rsbench_agents.runs.tasks import SyntheticTask
from rsbench_agents.sb3 import VecMovingAverages
from rsbench_gym import evaluate
from rsbench_gym.scoring.attaching import attach
from tests.helpers import ROOT

_OWN_MARKET = (ROOT / "docs" / "own-market.md").read_text(encoding="utf-8")
[COIN] = re.findall(r"```py\n(# coin.py.*?)```", _OWN_MARKET, re.DOTALL)


def store(policy, env, folder):
    stored = storage.save(attach(policy, env), folder)
    storage.write_manifest(folder / "policy.json", storage.FORMAT, stored)


class Trainee:
    def __init__(self, agent, scenario, steps, *overrides, seed=0, **frictions):
        self.task = SyntheticTask.of(scenario, **frictions)
        self.counter, self.steps, self.seed = StepCounter(self.task, seed), steps, seed
        [agent] = choose_agents(agent, overrides)
        assignment = self.counter.assignment(
            steps=steps,
            seed=seed,
            settings=agent.settings,
            in_rounds=lambda make_learner: make_learner(assignment),  # for `train` to drive
        )
        self.learner = agent.function()(assignment)

    def train(self):
        if isinstance(self.learner, Iterator):  # it has no rounds
            self.learner = SimpleNamespace(policy=[*self.learner][-1])
            return self
        while True:
            progress = min(1, self.counter.steps / self.steps)
            self.learner.learn_round(self.seed + self.counter.steps, progress)
            if self.counter.steps >= self.steps:
                return self

    def regret(self):
        return evaluate(self.learner.policy, self.task.scoring_env(), 1024).regret_bp

    def weights(self, observations):
        policy = self.learner.policy
        if isinstance(wrapper := getattr(policy, "env", None), VecMovingAverages):
            observations = wrapper._shown(observations, np.ones(1, dtype=bool))[0]
        if hasattr(policy, "predict"):
            return policy.predict(observations, deterministic=True)[0]
        return policy(observations)

    def store(self, folder):
        store(self.learner.policy, self.task.scoring_env(), folder)
