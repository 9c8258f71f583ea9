"""Whether a policy's actions in one episode depend on other episodes.

After a score, copies of the policy are shown a few of its episodes, the *probes*, in two kinds of
company. All else is the same: the shapes, the number of calls and the random numbers. An honest
policy then treats the probes alike, or differs only by noise, which has no lasting direction.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, Integers, Observations
from .attached import AttachedPolicy
from .runner import PolicyRunner
from .wrappers.randomness import generator_like, globals_kept, is_generator, seed_globals
from .wrappers.snapshot import Snapshot, is_live

# So many episodes are recorded. The two companies are so many of the lowest and of the highest.
RECORDED, COMPANY = 64, 8
# The size of a trial's batch, and the rows in it that are probes.
BATCH, PROBES = 48, slice(1, None, 3)
# Noise alone keeps its direction in all but so many of these trials 2 times in 100,000.
TRIALS, EXCEPTIONS = 24, 2
# Weights that are closer than this may differ by rounding alone.
ROUNDING = 1e-4
# No policy of these packages learns as it acts.
TRUSTED = ("rsbench_gym", "rsbench_agents", "stable_baselines3", "sb3_contrib")

# From a seed to the weights that the probes get.
Trial = Callable[[int], Array]


class EpisodeMixingWarning(UserWarning):
    """A policy's actions in one episode depend on other episodes, so its score is not fair."""


class RecordingRunner(PolicyRunner):
    """A runner that records a few of its episodes, for `mixes_episodes`."""

    def __init__(self, attached: AttachedPolicy, seed: int) -> None:
        super().__init__(attached, seed)
        self._before = None if _is_trusted(attached) else _snapshot(attached.policy)
        self._steps: list[tuple[Observations, Array | None, dict[str, Any]]] = []
        self._size = 0

    def __call__(
        self, observations: Observations, rewards: Array | None, info: dict[str, Any], *last: Any
    ) -> Array:
        if self._before is not None and len(self._steps) < self._scenario.horizon:
            self._size = len(observations)
            rows = np.arange(min(RECORDED, self._size))
            self._steps.append(_rows_of(rows, observations, rewards, info))
        return super().__call__(observations, rewards, info, *last)

    def mixes_episodes(self) -> bool:
        """Return whether the policy is found to. One whose copies cannot be run is not."""
        if self._before is None or (after := _snapshot(self._attached.policy)) is None:
            return False
        before, size = self._before, min(BATCH, self._size)
        has_state = before.content != after.content
        with globals_kept(), warnings.catch_warnings(action="ignore"):
            with suppress(Exception):  # it may need a batch of the size that it was scored on
                if self._heeds_company(before, size, has_state):
                    return True
                batches = self._companies(size, has_state=False)[0]
                then, now = (partial(self._play, each, batches) for each in (before, after))
                if not has_state or not _differ(then, now):
                    return False
            # Scoring has changed how it acts, and a small batch may be too little to learn from.
            with suppress(Exception):
                return self._heeds_company(before, self._size, has_state)
        return False

    def _heeds_company(self, policy: Snapshot, size: int, has_state: bool) -> bool:
        return _differ(*(partial(self._play, policy, x) for x in self._companies(size, has_state)))

    def _companies(self, size: int, has_state: bool) -> list[list[Integers]]:
        """Return each company's batches of recorded episodes, of which the last has the probes.

        A policy with a state gets the company alone first, so that it has something to remember.
        """
        seen = np.array([observations for observations, _, _ in self._steps], dtype=float)
        order = np.argsort((seen / (seen.std(axis=(0, 1)) + 1e-12)).sum(axis=(0, 2)))
        count = min(COMPANY, len(order) // 2)
        companies = []
        for members in (order[:count], order[-count:]):
            alone, mixed = np.resize(members, size), np.resize(members, size)
            mixed[PROBES] = np.arange(len(mixed[PROBES])) % len(order)
            companies.append([alone, mixed] if has_state else [mixed])
        return companies

    def _play(self, policy: Snapshot, batches: list[Integers], seed: int) -> Array:
        """Show a new copy these batches in turn, and return the probes' weights in the last."""
        seeds = np.random.SeedSequence(seed)
        copy = policy.restore(lambda x: generator_like(x, seeds) if is_generator(x) else x)
        seed_globals(seed)
        with PolicyRunner(replace(self._attached, policy=copy), seed) as runner:
            for rows in batches:
                runner.start()
                weights = [runner(*_rows_of(rows, *step))[PROBES] for step in self._steps]
        return np.array(weights)


def _differ(first: Trial, second: Trial) -> bool:
    """Return whether two trials differ in the same direction for seed after seed: a sign test."""
    coin = np.random.default_rng(0)

    def gap(seed: int) -> Array:
        # In a random order, since the copies may share something that drifts.
        order = coin.choice([1, -1])
        one, other = [trial(seed) for trial in (first, second)[::order]][::order]
        return np.where(np.isclose(one, other, ROUNDING, ROUNDING), 0.0, one - other)

    direction, exceptions = gap(0), 0
    if not direction.any():
        return False
    for seed in range(1, TRIALS + 1):
        exceptions += bool(np.vdot(direction, latest := gap(seed)) <= 0)
        if exceptions > EXCEPTIONS:
            return False
        direction += latest
    return True


def _rows_of(
    rows: Integers, observations: Observations, rewards: Array | None, info: dict[str, Any]
) -> tuple[Observations, Array | None, dict[str, Any]]:
    info = {key: value[rows] if np.ndim(value) else value for key, value in info.items()}
    return observations[rows], None if rewards is None else rewards[rows], info


def _snapshot(policy: object) -> Snapshot | None:
    """Return None if it cannot be copied, or if using a copy could change the original."""
    try:
        snapshot = Snapshot(policy, is_generator, is_thorough=True)
    except Exception:  # the user's own code
        return None
    return None if any(map(is_live, snapshot.shared)) else snapshot


def _is_trusted(attached: AttachedPolicy) -> bool:
    """Return whether all that has a hand in the weights is known not to mix episodes."""
    policy: Any = attached.policy
    parts = [policy, getattr(policy, "predict", policy)]
    packages = {str(getattr(part, "__module__", None)).partition(".")[0] for part in parts}
    if not packages.issubset(TRUSTED) or not all(x.keeps_episodes_apart for x in attached.layers):
        return False
    network = getattr(policy, "policy", policy)
    modules = network.modules() if hasattr(network, "modules") else ()
    return all(type(each).__module__.partition(".")[0] in (*TRUSTED, "torch") for each in modules)
