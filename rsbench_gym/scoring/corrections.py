"""`diagnose`: simple corrections of a policy, and how much of its regret each removes.

A correction has m + 2 numbers: a shift of each weight, then how much to add of the weights' moves
with time alone, and of their moves with the state. Each is judged by playing the same episodes.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .. import checks, limits
from ..arrays import Array, Integers, Observations, row_dot
from ..checks import InputError
from ..markets.solved import Optimum, TiltedPaths, TiltedStep
from ..optimum.entropic import SampleEstimate, estimate
from ..policy import Policy
from .attached import AttachedPolicy
from .attaching import attach
from .diagnosis import NOTABLE_SHARE, Diagnosis
from .evaluation import scoring_rng, scoring_task
from .playing import tilted_steps
from .regret import MIN_EFFECTIVE_SHARE, REHEARSED_SHARE, range_width
from .runner import PolicyRunner

ROUNDS = 3
# A search ends when it gains less than this share of the policy's regret.
PRECISION = 0.005
# With no more assets than this, each number of a correction is also tried alone.
FEW_ASSETS = 4
# Where regret is not quadratic, no number of a correction is first tried further off than this.
LONGEST_STEP = 1.0
# One trial is clearly better than another by a paired t-test over so many groups of episodes.
GROUPS = 32
CONFIDENCE = 0.999
# Beyond this, a likelihood ratio would round to 0 or to infinity.
LARGEST_LOG_RATIO = 300.0


def diagnose(
    policy: Policy | AttachedPolicy, env: Any, episodes: int = 4096, seed: int = 0
) -> Diagnosis:
    """Say why a policy falls short of the optimum, by trying simple corrections of it.

    It finds the constant shift of the weights that removes most regret, and then the best rescaling
    of their moves around their mean. Each part is measured by playing the corrected policy, so it
    is regret that such a change really removes. That takes 3 to 40 times as long as `evaluate`.

    Parameters
    ----------
    policy, env
        As for `evaluate`. The market must be synthetic.
    episodes : int
        How many to simulate for each trial.
    seed : int
        Fixes them.

    Returns
    -------
    Diagnosis

    Raises
    ------
    InputError
        On history, which has no optimum to fall short of.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> best = rsbench_gym.solve("predictable").policy
    >>> timid = rsbench_gym.AffinePolicy(loadings=best.loadings / 2, intercepts=best.intercepts)
    >>> found = rsbench_gym.diagnose(timid, gym.make("RSBench/Synthetic-v0"), episodes=512)
    >>> max(found.parts_bp, key=found.parts_bp.get), round(found.scale_factor, 1)
    ('scale', 2.0)
    """
    trials = _Trials(attach(policy, env), episodes, seed)
    given, m = trials.given, trials.task.scenario.num_assets
    shifted = trials.improved(given, np.arange(m))
    scaled = trials.improved(shifted, np.arange(m + 2))
    left = np.column_stack([each.by_step for each in (given, shifted, scaled)])
    own, best = given.moves
    return Diagnosis(
        regret=given.regret,
        shift=given.regret - shifted.regret,
        scale=shifted.regret - scaled.regret,
        rest=scaled.regret,
        weight_shift=shifted.correction[:m],
        scale_factor=1 + float(scaled.correction[-1]),
        movement=float(np.sqrt(own / best)) if best > 1e-12 else None,
        findings=_findings(trials, shifted, scaled),
        by_step=-np.diff(left, append=0.0),
        years=trials.task.scenario.years,
        asset_names=trials.task.scenario.market.asset_names,
        is_lower_bound=given.sample.effective_samples < MIN_EFFECTIVE_SHARE * episodes,
        is_upper_bound=trials.optimum.is_upper_bound or trials.task.has_added_frictions,
        range_width=range_width(trials.optimum, trials.task),
    )


def _findings(trials: "_Trials", shifted: "_Trial", scaled: "_Trial") -> tuple[str, ...]:
    """Return the faults that are both large and clear. `Diagnosis.findings` has their names."""
    notable, found = NOTABLE_SHARE * abs(trials.given.regret), []

    def mends(better: _Trial, worse: _Trial) -> bool:
        return worse.regret - better.regret >= notable and better.clearly_beats(worse)

    # A shift may only make up for bad moves, so it must still be needed once they are mended.
    if mends(shifted, trials.given) and mends(scaled, trials.changed(scaled, np.s_[:-2], 0.0)):
        found.append("mix")
    if not mends(scaled, shifted):
        return tuple(found)
    # The second correction changes several numbers, so each is taken back to see what it did.
    if mends(scaled, trials.changed(scaled, -2, 0.0)):
        found.append("schedule")
    if mends(scaled, unscaled := trials.changed(scaled, -1, 0.0)):
        still = trials.changed(scaled, -1, -1.0)
        if scaled.clearly_beats(still):
            found.append("size" if scaled.correction[-1] > -1 else "direction")
        elif still.clearly_beats(unscaled):
            found.append("noise")
    return tuple(found)


class _Trial(NamedTuple):
    """A corrected policy's episodes.

    Attributes
    ----------
    by_group
        The regret in each of several groups of episodes, which are the same in all trials.
    means
        Of the policy's own actions at each step. Shape (K, m).
    slope, curvature
        In the correction, of the regret of one who pays (1 + θ) δ'Vδ dt/2 for missing h* by δ.
    moves
        The variance that the policy's moves with the state have, and the optimum's.
    """

    correction: Array
    sample: SampleEstimate
    by_step: Array
    by_group: Array
    means: Array
    slope: Array
    curvature: Array
    moves: Array

    @property
    def regret(self) -> float:
        return -self.sample.value

    def clearly_beats(self, other: "_Trial") -> bool:
        """Return whether it has less regret, by more than the luck of the episodes explains."""
        gains = other.by_group - self.by_group
        if len(gains) < 2 or other.regret <= self.regret:
            return False
        margin = stdtrit(len(gains) - 1, CONFIDENCE) * gains.std(ddof=1) / np.sqrt(len(gains))
        return bool(gains.mean() > margin)


class _Trials:
    def __init__(self, attached: AttachedPolicy, episodes: int, seed: int) -> None:
        self._attached, self.task = attached, scoring_task(attached, None)
        scenario = self.task.scenario
        if self.task.history:
            raise InputError(
                "diagnose needs a known optimum, which a history lacks: use a scenario"
            )
        episodes = checks.integer("episodes", episodes, at_least=2)
        self._episodes = limits.batch_size("episodes", episodes, scenario.observed.width)
        self._seed, self.optimum = checks.integer("seed", seed, at_least=0), self.task.optimum()
        self._means = np.zeros((scenario.horizon, scenario.num_assets))
        self._is_quadratic = not self.task.frictions
        nothing = np.zeros(scenario.num_assets + 2)
        self._means = self._play(nothing).means
        self.given = self._play(nothing)

    def improved(self, now: _Trial, free: Integers) -> _Trial:
        """Return the best correction that differs from this one only in these numbers."""
        least = PRECISION * abs(self.given.regret) + 1e-12
        sizes = now.curvature.diagonal()
        free = free[sizes[free] > 1e-12 * sizes.max()]  # weights that never move cannot be rescaled
        for _ in range(ROUNDS):
            step, before = np.zeros(len(sizes)), now.regret
            step[free] = -np.linalg.lstsq(now.curvature[np.ix_(free, free)], now.slope[free])[0]
            expected = -float(step @ now.slope) / 2
            if expected > least:
                now = self._along(now, step, expected)
            if not self._is_quadratic and len(sizes) - 2 <= FEW_ASSETS and now.regret > least:
                for index in free:
                    reach = np.sqrt(max(0.1 * now.regret, least) / sizes[index])
                    now = self._along(now, reach * np.eye(len(sizes))[index])
            if before - now.regret < 4 * least:
                break
        return now

    def changed(self, now: _Trial, index: int | slice, value: float) -> _Trial:
        """Return the trial whose correction has another value for some of its numbers."""
        correction = now.correction.copy()
        correction[index] = value
        return now if (correction == now.correction).all() else self._play(correction)

    def _along(self, now: _Trial, step: Array, expected: float | None = None) -> _Trial:
        """Return the best of a few multiples of a step."""
        if not self._is_quadratic:  # a rare state has next to no curvature, but may cost much
            step = step / max(1.0, np.abs(step).max() / LONGEST_STEP)
        tried = [now, self._play(now.correction + step)]
        gain = now.regret - tried[1].regret
        if expected is None or abs(gain - expected) > 0.1 * expected:
            other = 2.0 if gain > 0 else -1.0
            tried.append(self._play(now.correction + other * step))
            bend, slope, _ = np.polyfit([0, 1, other], [each.regret for each in tried], 2)
            lowest = float(np.clip(-slope / (2 * bend), -8, 8)) if bend > 0 else 2 * other
            hoped = now.regret + (slope + bend * lowest) * lowest
            if min(each.regret for each in tried) - hoped > PRECISION * self.given.regret / 4:
                tried.append(self._play(now.correction + lowest * step))
        return min(tried, key=lambda each: each.regret)

    def _play(self, correction: Array) -> _Trial:
        scenario, rng = self.task.scenario, scoring_rng(self._seed)

        def play(source: Optimum, episodes: int) -> _Sums:
            sums = _Sums(scenario.horizon, scenario.num_assets)
            for size in runner.batches(episodes):
                if (paths := source.tilted_paths(size, rng, explores=False)) is None:
                    raise InputError(
                        "diagnose needs a market that can be tilted, and this one cannot"
                    )
                sums.begin(size)
                self._play_batch(runner, correction, sums, paths)
            return sums

        with PolicyRunner(self._attached, self._seed) as runner:
            rehearsed = int(REHEARSED_SHARE * self._episodes)
            guided = self.optimum.guided(lambda scout, least: play(scout, max(least, rehearsed)))
            sums = play(guided, self._episodes)
        return sums.trial(correction, scenario.risk_sensitivity)

    def _play_batch(
        self, runner: PolicyRunner, correction: Array, sums: "_Sums", paths: TiltedPaths
    ) -> None:
        means, bound, own = self._means, self.task.action_bound, list[Array]()
        drifts = means - means.mean(axis=0)

        def act(observations: Observations, rewards: Array | None, info: dict[str, Any]) -> Array:
            own[:] = [actions := runner(observations, rewards, info)]
            change = correction[-2] * drifts[sums.step] + correction[-1] * (
                actions - means[sums.step]
            )
            return np.asarray((actions + correction[:-2] + change).clip(-bound, bound))

        for step in tilted_steps(act, paths, self.task):
            assert step.period.covariance is not None
            self._is_quadratic &= step.period.covariance.ndim == 2
            sums.add(step, own[0], drifts[sums.step], own[0] - means[sums.step])


class _Sums:
    """What a `_Trial` needs, added up step by step so that no episode is kept.

    Rare states may be drawn too often, so each episode counts by its likelihood ratio so far.
    """

    def __init__(self, horizon: int, assets: int) -> None:
        self._counts, self._gaps = np.zeros(horizon), np.zeros(horizon)
        self._means, self._moves = np.zeros((horizon, assets)), np.zeros(2)
        self._curvature = np.zeros((assets + 2, assets + 2))
        self._episodes: list[Array] = []

    def begin(self, size: int) -> None:
        """Start a batch, with each episode's loss, log likelihood ratio and slope in a row."""
        self.step = 0
        self._episodes.append(np.zeros((size, 2 + len(self._curvature))))

    def add(self, step: TiltedStep, actions: Array, drift: Array, moves: Array) -> None:
        """Book a step, given the policy's own actions and their two kinds of move."""
        rows = self._episodes[-1]
        rows[:, 0] += step.gaps
        rows[:, 1] += step.log_ratios
        ratios = np.exp(rows[:, 1].clip(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO))
        count, covariance = ratios.sum(), np.asarray(step.period.covariance)
        if covariance.ndim == 3:
            covariance = np.tensordot(ratios / count, covariance, axes=1)
        best = step.best() if callable(step.best) else step.best
        pull = (step.weights - best) @ covariance
        rows[:, 2:] += np.column_stack([pull, pull @ drift, row_dot(pull, moves)])
        directions = np.column_stack([np.eye(len(drift)), drift, ratios @ moves / count])
        curvature = count * directions.T @ covariance @ directions
        curvature[-1, -1] = own = ratios @ row_dot(moves @ covariance, moves)
        best = best - ratios @ best / count
        self._curvature += curvature
        self._moves += [own, ratios @ row_dot(best @ covariance, best)]
        self._counts[self.step] += count
        self._gaps[self.step] += ratios @ step.gaps
        self._means[self.step] += ratios @ actions
        self.step += 1

    def trial(self, correction: Array, theta: float) -> _Trial:
        """Return the trial. Its regret is shared among the steps by their mean gaps."""

        def gain(rows: Array) -> SampleEstimate:
            return estimate(-rows[:, 0], theta, rows[:, 1])

        rows, gaps = np.vstack(self._episodes), self._gaps / self._counts
        sample, logs = gain(rows), theta * rows[:, 0] + rows[:, 1]
        slope = np.average(rows[:, 2:], axis=0, weights=np.exp(logs - logs.max()))
        shares = gaps / gaps.sum() if gaps.sum() else np.full(len(gaps), 1 / len(gaps))
        groups = np.array_split(rows, min(GROUPS, len(rows) // 2))
        return _Trial(
            correction=correction,
            sample=sample,
            by_step=-sample.value * shares,
            by_group=np.array([-gain(group).value for group in groups]),
            means=self._means / self._counts[:, None],
            slope=(1 + theta) * slope,
            curvature=(1 + theta) * self._curvature / self._counts.mean(),
            moves=self._moves / self._counts.mean(),
        )
