"""Learning a reference policy, measuring its value, and bounding what any other could add."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...markets.scenario import Scenario
from ..easier import FRICTIONS, keeping_only
from ..entropic import estimate
from .certificate import Certificate, digest_of
from .learning import learn
from .problem import Problem
from .reference import Reference
from .tilted import reference_worth
from .upper_bound import foresight_gains

# Each end of the range allows for so many standard errors, and for rounding of this much a year.
ERRORS, ROUNDING = 3.0, 2e-6
# Sampling ends at this standard error a year. Or else it ends after so many batches for the value
# and so many paths with foresight, or fewer in proportion past this horizon.
WANTED_ERROR, MOST_BATCHES, MOST_PATHS, HORIZON = 4e-6, 16, 96, 60
# The sizes of one batch.
PAIRS, PATHS, PATH_NUMBERS = 512, 16, 50_000
# The reference's value is not trusted if less than this share of its episodes in effect carry it.
MIN_EFFECTIVE_SHARE = 0.05
WIDE = 3e-4  # for a range, a year

Advance = Callable[[float], None]
_has_bar = ContextVar("whether certifying shows its progress", default=True)


def certify(scenario: Scenario, seed: int = 0) -> Certificate:
    """Return a new certificate of a linear market with its factors in view."""
    problem, (learning, judging) = Problem(scenario), np.random.default_rng(seed).spawn(2)
    updates = min(300 + 25 * scenario.horizon, 4000) // (1 if problem.has_holdings else 2)
    with _progress(f"Certifying the optimum of {scenario.name}") as advance:
        reference = learn(problem, updates, learning, lambda: advance(0.6 / updates))
        found = certificate_of(reference, judging, lambda share: advance(0.4 * share))
    # Where other limits can force trades past a cap on turnover, the bound makes little use of it.
    uncapped = keeping_only(scenario, set(FRICTIONS) - {"max_turnover"}, ["factors"])
    is_wide = found.high - found.low > WIDE * scenario.years
    if is_wide and uncapped.frictions and uncapped is not scenario:
        return replace(found, high=min(found.high, certify(uncapped, seed).high))
    return found


def certificate_of(
    reference: Reference, rng: np.random.Generator, advance: Advance = lambda _: None
) -> Certificate:
    """Return that of any reference. A poor one has a wide range, but not a wrong one."""
    problem, scenario = reference.problem, reference.problem.scenario
    horizon, wanted = scenario.horizon, WANTED_ERROR * scenario.years
    effort, by_step = min(1.0, HORIZON / horizon), []

    def worth() -> Array:
        steps = reference_worth(reference, PAIRS, rng)
        by_step.append(steps.mean(axis=(1, 2)))
        return np.asarray(steps.sum(axis=0))

    pairs = _sampled(worth, int(MOST_BATCHES * effort), wanted, advance)
    own = estimate(pairs.ravel(), problem.theta)
    low = own.value - ERRORS * _error(own.influences.reshape(pairs.shape))
    if not own.effective_samples >= MIN_EFFECTIVE_SHARE * pairs.size:
        low = -math.inf

    paths = min(max(PATH_NUMBERS // (horizon * scenario.num_assets), 2), PATHS)
    batches = max(int(MOST_PATHS * effort), 2 * PATHS) // paths
    gains = _sampled(
        lambda: foresight_gains(reference, paths, rng)[None], batches, wanted, advance, 2 * PATHS
    )
    high, rounding = problem.free.value(), ROUNDING * scenario.years
    if np.isfinite(gains).all():
        error = math.hypot(_error(pairs), _error(gains))
        high = min(high, float(pairs.mean() + gains.mean()) + ERRORS * error + rounding)
    return Certificate(
        digest_of(scenario),
        low=min(low, high) - rounding,
        high=high,
        by_step=np.mean(by_step, axis=0),
        slopes=reference.slopes,
        stiffness=reference.stiffness,
        bends=reference.bends,
    )


def _sampled(
    draw: Callable[[], Array], batches: int, wanted: float, advance: Advance, least: int = 0
) -> Array:
    """Return batches of independent columns, until their mean is as precise as is wanted."""
    found, batches = draw(), max(batches, 1)
    for _ in range(batches - 1):
        advance(0.5 / batches)
        if not np.isfinite(found).all() or (found.shape[1] >= least and _error(found) <= wanted):
            break
        found = np.hstack([found, draw()])
    return found


def _error(columns: Array) -> float:
    return float(columns.mean(axis=0).std(ddof=1)) / math.sqrt(columns.shape[1])


@contextmanager
def certifying_bar(*, is_shown: bool) -> Iterator[None]:
    """Say whether a certificate that is made in the block shows its progress."""
    token = _has_bar.set(is_shown)
    try:
        yield
    finally:
        _has_bar.reset(token)


@contextmanager
def _progress(label: str) -> Iterator[Advance]:
    """Show a bar on the standard error stream. Yield what moves it on by a share of the whole."""
    from rich.console import Console  # slow to import
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    console, is_shown = Console(stderr=True, force_jupyter=False), _has_bar.get()
    with Progress(*columns, console=console, redirect_stdout=False, disable=not is_shown) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.advance(task, share)
        bar.update(task, completed=1.0)
