"""What else the paper's learners find: python benchmarks/saddle.py

It prints the root mean square errors of npg's three controls and of actor-critic's value function,
beside the size of the true ones, over the states that the market visits. Medians of seeds 0 to 2.
"""

from typing import Any

import numpy as np

from rsbench_agents import Assignment
from rsbench_agents.learners.registry import choose_agents
from rsbench_agents.learners.rollout import watch
from rsbench_agents.learners.settings import default_settings
from rsbench_agents.runs.step_counter import StepCounter
from rsbench_agents.runs.tasks import RunTask, SyntheticTask
from rsbench_gym import solve
from rsbench_gym.arrays import Array, with_constant

SCENARIOS = ("predictable", "hedging")
NAMES = ("npg: h", "npg: γ", "npg: η, at the start", "npg: η", "actor-critic: J")


def untrained(name: str, task: RunTask, seed: int) -> tuple[Any, StepCounter]:
    counter, [agent] = StepCounter(task), choose_agents(name)
    assignment: Assignment = counter.assignment(
        steps=agent.steps,
        seed=seed,
        settings=agent.settings,
        in_rounds=lambda make_learner: make_learner(assignment),  # for `train` to drive
    )
    return agent.function()(assignment), counter


def train(learner: Any, counter: StepCounter, agent: str, seed: int) -> None:
    budget, seeds = default_settings(agent)["steps"], np.random.default_rng(seed)
    while counter.steps < budget:
        learner.learn_round(int(seeds.integers(2**32)), counter.steps / budget)


def compare(learned: Array, true: Array) -> tuple[float, float]:
    return float(np.sqrt(np.mean((learned - true) ** 2))), float(np.sqrt(np.mean(true**2)))


def errors(name: str, seed: int) -> list[tuple[float, float]]:
    task = SyntheticTask.of(name)
    solution, horizon = solve(task.scenario), task.scenario.horizon
    factors = watch(StepCounter(task).envs(1000, "log"), horizon, 0).factors[:-1]
    states = with_constant(factors)

    def true(function: Any) -> Array:
        return np.array([function(step, factors[step]) for step in range(horizon)])

    npg, counter = untrained("npg", task, seed)
    npg.exploration_shift.rules[..., -1] += 1.0  # η* = 0 would be no news from a start at 0
    start = compare(
        states @ npg.exploration_shift.factor_rules.mT, true(solution.exploration_shift)
    )
    train(npg, counter, "npg", seed)
    weights, noise_shift, exploration_shift = (
        compare(states @ getattr(npg, control).factor_rules.mT, true(getattr(solution, control)))
        for control in ("weights", "noise_shift", "exploration_shift")
    )

    actor_critic, counter = untrained("actor-critic", task, seed)
    train(actor_critic, counter, "actor-critic", seed)
    # The critic sees returns net of the environment's exploration, whose cost is nearly even.
    costs = solution.exploration_cost("sampled") * (1 - np.arange(horizon) / horizon)[:, None]

    def value(step: int, x: Array) -> Array:
        f = solution.value_function(step)
        return np.asarray(((x @ f.quadratic) * x).sum(axis=1) / 2 + x @ f.linear + f.constant)

    learned = ((states @ actor_critic.critic.matrices) * states).sum(axis=-1) / 2
    return [weights, noise_shift, start, exploration_shift, compare(learned, true(value) - costs)]


if __name__ == "__main__":
    medians = [np.median([errors(name, seed) for seed in range(3)], axis=0) for name in SCENARIOS]
    print("| |", " | ".join(f"{name}: error | size" for name in SCENARIOS), "|")
    print("|---" * (1 + 2 * len(SCENARIOS)) + "|")
    for row, label in enumerate(NAMES):
        print(f"| {label} |", " | ".join(f"{x:.2g}" for m in medians for x in m[row]), "|")
