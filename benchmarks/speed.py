"""Speed beside CartPole's, on one thread: python benchmarks/speed.py [PART ...]

Times are the processor's, and each ratio is a median over turns in which the two sides run one
after the other, so that a busy machine matters little. Actions are sampled from the action space
beforehand, and resets are timed. The status is 1 if a target is missed. It needs Linux or macOS,
and the part `jax_environment` needs gymnax: docs/results.md says how to get that.
"""

import os

os.environ.update(
    dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
)

import itertools
import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import rsbench_gym
from rsbench_gym import evaluate, load_scenario, random_scenario, record_paths, solve
from rsbench_gym.markets.linear import linear_market

SYNTHETIC, HISTORICAL, CARTPOLE = "RSBench/Synthetic-v0", "RSBench/Historical-v0", "CartPole-v1"
HARD = ("impact", "band", "long-only", "crashes", "volatility", "trend", "hidden", "scrambled")
BATCH, TURNS = 4096, 15
LARGE = {"num_assets": 100, "num_factors": 10, "seed": 0, "dt": 1 / 252, "horizon": 2520}
# A ratio to CartPole may fall short of that of release 22eca79 by this share, which is its noise.
NOISE = 0.15

Work = Callable[[], object]


class Row(NamedTuple):
    what: str
    figure: str
    target: str = ""
    met: bool = True


def seconds(work: Work) -> float:
    start = processor_time()
    work()
    return processor_time() - start


def processor_time() -> float:
    """Return the seconds of this process, and of those that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def no_slower(released: float) -> float:
    return round(released * (1 - NOISE), 2)


def race(ours: Work, theirs: Work, turns: int = TURNS) -> tuple[float, float, float]:
    """Return the medians of our time, of theirs, and of theirs over ours."""
    times = np.array([(seconds(ours), seconds(theirs)) for _ in range(turns + 1)][1:])
    first, second = np.median(times, axis=0)
    return first, second, float(np.median(times[:, 1] / times[:, 0]))


def stepping(env_id: str, steps: int, num_envs: int | None = None, **keywords: Any) -> Work:
    """Return a function that steps one environment, or a native batch, with random actions."""
    env: Any
    if num_envs is None:
        env = gym.make(env_id, **keywords)
    else:
        env = gym.make_vec(env_id, num_envs, "vector_entry_point", **keywords)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(7 if num_envs else 4999)])
    env.reset(seed=0)

    def work() -> None:
        for action in itertools.islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if num_envs is None and (terminated or truncated):
                env.reset()

    return work


def environments() -> Iterator[Row]:
    cases: list[tuple[str, str, int | None, dict[str, Any], float]] = [
        ("one synthetic environment", SYNTHETIC, None, {}, 1.2),
        ("one historical environment", HISTORICAL, None, {}, 1.27),
        ("4,096 synthetic, exploration off", SYNTHETIC, BATCH, {"exploration_cov": 0}, 0.55),
        ("4,096 synthetic, exploration on", SYNTHETIC, BATCH, {}, 0.42),
        ("4,096 historical (12 assets), exploration on", HISTORICAL, BATCH, {}, 0.43),
    ]
    for what, env_id, size, keywords, released in cases:
        target = no_slower(released)
        ratio, rates = beside_cartpole(env_id, size, keywords)
        figure = f"{ratio:.2f} × CartPole ({rates[0]:.3g}M steps a second, {rates[1]:.3g}M)"
        yield Row(what, figure, f"at least {target}", ratio >= target)


def beside_cartpole(
    env_id: str, size: int | None, keywords: dict[str, Any], turns: int = TURNS
) -> tuple[float, list[float]]:
    """Return how many times as fast as CartPole it is, and both rates in millions a second."""
    calls = 305 if size else 18_000
    ours, theirs, ratio = race(
        stepping(env_id, calls, size, **keywords), stepping(CARTPOLE, calls, size), turns
    )
    # An episode takes one more call in a batch, and the one that resets it is no step.
    horizon = gym.make(env_id, **keywords).get_wrapper_attr("horizon")
    useful = horizon / (horizon + 1) if size else 1.0
    return useful * ratio, [calls * (size or 1) / 1e6 / each for each in (ours / useful, theirs)]


def hard_markets() -> Iterator[Row]:
    cases: dict[str, dict[str, Any]] = {f"`{name}`": {"scenario": name} for name in HARD}
    cases["`predictable` with a cost"] = {"transaction_cost": 0.001}
    cases["`predictable` with limits"] = {"long_only": True, "max_leverage": 1.0}
    for what, keywords in cases.items():
        least = no_slower(0.84) if what == "`impact`" else 0.8
        alone, batch = (beside_cartpole(SYNTHETIC, size, keywords, 9)[0] for size in (None, BATCH))
        figure, met = f"{alone:.2f} and {batch:.2f} × CartPole", alone >= least and batch >= 0.25
        yield Row(f"{what}, alone and 4,096", figure, f"at least {least} and 0.25", met)

    def scoring(name: str) -> Work:
        env = gym.make(SYNTHETIC, scenario=name)
        [assets] = env.action_space.shape or ()
        return lambda: evaluate(lambda seen: np.full((len(seen), assets), 0.3), env)

    first = max(seconds(partial(lambda name: solve(name).error, name)) for name in HARD)
    yield Row("the slowest of those to solve, with its error", f"{first:.1f} s", "10 s", first < 10)
    ratios = {name: race(scoring("predictable"), scoring(name), 5)[2] for name in HARD}
    name = max(ratios, key=ratios.__getitem__)
    figure = f"`{name}`, {ratios[name]:.1f} × `predictable`"
    yield Row("the slowest of those to score", figure, "at most 5", ratios[name] <= 5)


def mandates() -> Iterator[Row]:
    from rsbench_agents.learners.deep.path_ppo import PathPPO
    from rsbench_agents.learners.ppo import PPOLearner

    frictions = load_scenario("mandate").frictions
    cases = {
        "`mandate` without its groups": (replace(frictions, groups=None), 0.4),
        "`mandate`": (frictions, 0.2),
    }
    for what, (own, least) in cases.items():
        keywords = {"scenario": "mandate", "frictions": own}
        alone, batch = (beside_cartpole(SYNTHETIC, size, keywords, 9)[0] for size in (None, BATCH))
        figure = f"{alone:.2f} and {batch:.3f} × CartPole"
        yield Row(f"{what}, alone and 4,096", figure, f"at least {least} alone", alone >= least)
    keywords = {"scenario": "mandate", "frictions": replace(frictions, max_turnover=0.1)}
    alone, batch = (
        calls * (size or 1) / seconds(stepping(SYNTHETIC, calls, size, **keywords))
        for calls, size in [(600, None), (10, BATCH)]
    )
    figure = f"{alone:,.0f} and {batch:,.0f} steps a second"
    yield Row("`mandate` with a cap on turnover, alone and 4,096", figure)
    for what, kind, most in [("paths", PathPPO, 1 / 3), ("rewards", PPOLearner, 0.45)]:
        learner = kind(assignment_of_ppo("mandate"))
        share = environment_share(learner.model, partial(learn_rounds, learner, 20))
        what = f"time in the environment: our `ppo` on `mandate`, from {what}"
        yield Row(what, f"{share:.1%}", f"under {most:.0%}", share < most)


def assignment_of_ppo(scenario: str) -> Any:
    from rsbench_agents.learners.settings import default_settings
    from rsbench_agents.runs.step_counter import StepCounter
    from rsbench_agents.runs.tasks import SyntheticTask

    counter = StepCounter(SyntheticTask.of(scenario))
    return counter.assignment(steps=4_000_000, seed=0, settings=default_settings("ppo"))


def learn_rounds(learner: Any, rounds: int) -> None:
    for seed in range(rounds):
        learner.learn_round(seed, seed / rounds)


def jax_environment() -> Iterator[Row]:
    what = "`JaxEnv` with a cost, 4,096 wide under `scan`"
    try:
        import gymnax
        import jax
    except ModuleNotFoundError as error:
        yield Row(what, f"not measured, without {error.name}")
        return

    def scanning(env: Any) -> Work:
        key, params = jax.random.key(0), env.default_params
        keys = jax.random.split(key, (300, BATCH))
        actions = jax.vmap(jax.vmap(env.action_space(params).sample))(keys)

        @jax.jit
        def play(params: Any, keys: Any, actions: Any) -> Any:
            def step(carry: Any, inputs: Any) -> Any:
                observations, states, rewards, *_ = jax.vmap(env.step, (0, 0, 0, None))(
                    inputs[0], carry[1], inputs[1], params
                )
                # As a policy would, read every observation, or the compiler could skip them.
                return (observations, states), rewards.sum() + carry[0].sum()

            start = jax.vmap(env.reset, (0, None))(keys[0], params)
            return jax.lax.scan(step, start, (keys, actions))[1]

        return lambda: play(params, keys, actions).block_until_ready()

    record = record_paths(gym.make(SYNTHETIC, transaction_cost=0.001), BATCH)
    ours, _, ratio = race(scanning(rsbench_gym.JaxEnv(record)), scanning(gymnax.make(CARTPOLE)[0]))
    figure = f"{ratio:.2f} × gymnax's CartPole ({300 * BATCH / ours / 1e6:.3g}M steps a second)"
    yield Row(what, figure, "at least 0.7", ratio >= 0.7)


def deep_agents() -> Iterator[Row]:
    from stable_baselines3 import PPO

    from rsbench_agents.learners.ppo import PPOLearner
    from rsbench_agents.sb3 import NativeVecEnv

    def stock(size: int, infos: bool, **settings: Any) -> PPO:
        envs = NativeVecEnv(gym.make_vec(SYNTHETIC, size), infos=infos)
        return PPO("MlpPolicy", envs, seed=0, device="cpu", **settings)

    example = {"n_steps": 60, "batch_size": 7680, "n_epochs": 2}
    small, with_infos = (
        stock(512, infos, policy_kwargs={"net_arch": [32, 32]}, **example)
        for infos in (False, True)
    )
    cases = {
        "PPO with its defaults, 8 environments": (stock(8, True), 16_384, 0.15),
        "the PPO of `examples/stock_ppo.py`": (small, 1_000_000, 0.15),
        "the same with `infos=True`": (with_infos, 1_000_000, 0.25),
        "our `ppo`, from rewards": (
            PPOLearner(assignment_of_ppo("predictable")).model,
            1_000_000,
            0.25,
        ),
    }
    for what, (model, steps, most) in cases.items():
        share = environment_share(model, partial(model.learn, steps))
        yield Row(
            f"time in `NativeVecEnv`: {what}", f"{share:.1%}", f"under {most:.0%}", share < most
        )

    env = gym.make(SYNTHETIC)
    usual, _, ratio = race(lambda: evaluate(small, env), lambda: evaluate(small, env, 40_960), 3)
    yield Row("`evaluate`, 32×32 network, 4,096 episodes", f"{usual:.2f} s", "1 s", usual <= 1)
    yield tenfold("episodes in `evaluate`", ratio)


def environment_share(model: Any, learn: Work) -> float:
    step, times = model.env.step, []

    def timed(actions: np.ndarray) -> Any:
        start = time.process_time()
        outcome = step(actions)
        times.append(time.process_time() - start)
        return outcome

    model.env.step = timed
    total = seconds(learn)
    return sum(times) / total


def solver() -> Iterator[Row]:
    scenario, longer = (
        random_scenario(**LARGE | {"horizon": steps})  # type: ignore[arg-type]
        for steps in (2520, 25_200)
    )
    market = linear_market(scenario.market, "this race")
    noises = market.num_noises
    root = np.random.default_rng(0).standard_normal((noises, noises))
    matrix, columns = root @ root.T + np.eye(noises), market.asset_diffusion.T

    def dense() -> None:
        for _ in range(scenario.horizon):
            np.linalg.solve(matrix, columns)

    ours, _, ratio = race(lambda: solve(scenario), dense, 5)
    figure = f"{ours:.2f} s, {1 / ratio:.2f} of the time of solving for M⁻¹Σ' at each step"
    yield Row("`solve`, 100 assets, 10 factors, 2,520 steps", figure, "under 1 s", ours < 1)
    yield tenfold("steps in `solve`", race(lambda: solve(scenario), lambda: solve(longer), 2)[2])


def growth() -> Iterator[Row]:
    usual = stepping(SYNTHETIC, 61, BATCH)
    yield tenfold("environments", race(usual, stepping(SYNTHETIC, 61, 10 * BATCH))[2])
    yield tenfold("horizon", race(usual, stepping(SYNTHETIC, 601, BATCH, horizon=600))[2])


def memory() -> Iterator[Row]:
    for horizon in (252, 2520):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            size = fresh.submit(peak_megabytes, horizon).result()
        what = f"peak memory, 4,096 environments × {horizon:,} steps × 100 assets"
        yield Row(what, f"{size:.0f} MB", "under 2 GB", size < 2000)


def tenfold(what: str, ratio: float) -> Row:
    return Row(f"ten times the {what}", f"{ratio:.1f} × the time", "at most 15", ratio <= 15)


def peak_megabytes(horizon: int) -> float:
    scenario = random_scenario(**LARGE | {"horizon": horizon})  # type: ignore[arg-type]
    stepping(SYNTHETIC, horizon, BATCH, scenario=scenario, exploration_cov=0.0025)()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def start_up() -> Iterator[Row]:
    def python(code: str) -> Work:
        return lambda: subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)

    commands = {
        "`import rsbench_gym`": "import rsbench_gym",
        "`rsbench --help`": "from rsbench_agents.cli import main; main(['--help'])",
    }
    for what, code in commands.items():
        ours, _, ratio = race(python(code), python("import gymnasium"), 5)
        figure = f"{ours:.2f} s, {1 / ratio:.1f} × `import gymnasium`"
        yield Row(what, figure, "under 1 s", ours < 1)


if __name__ == "__main__":
    missed = []
    print("| what | measured | target |\n|---|---|---|")
    # Memory comes first: on Linux a child inherits its parent's peak.
    parts = [memory, environments, hard_markets, mandates, solver, growth, deep_agents, start_up]
    by_name = {part.__name__: part for part in [*parts, jax_environment]}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"no such part: {', '.join(unknown)}. They are {', '.join(by_name)}")
    for row in itertools.chain.from_iterable(by_name[name]() for name in sys.argv[1:] or by_name):
        print(f"| {row.what} | {row.figure} | {row.target} |", flush=True)
        missed += [] if row.met else [row.what]
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)
