"""Learning the slopes, by regression on one-step targets along the policy's own paths.

After a step, the next choice gives λ' and h'. The target of q is then (∂g'/∂h)'λ', and that of p
is (A'h' - C) dt + (I + B dt)'p'. Each is averaged over w and its mirror image.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Array, Integers, symmetric
from .network import Adam
from .problem import SAMPLE, Problem, Step
from .reference import Reference
from .slopes import Slopes

PATHS = 256
# Each update steps the paths once, and then fits on so many batches from so many recent steps.
FITS, MEMORY = 4, 24
RATE, WARM_UP = 3e-3, 30
# In the outputs' units. Under a cap on turnover, leverage can spiral and give wild targets.
LARGEST_ERROR = 3.0
# Half the examples are copies of the paths, with noise of this share of the weights' spread.
JITTER = 0.15
# The solver is told how stiff q has become after each so many updates.
RETUNE_EVERY = 10
# It allows for this share of that. With a third of it, its rounds can oscillate.
CAUTION = 0.7


def learn(
    problem: Problem, updates: int, rng: np.random.Generator, advance: Callable[[], None]
) -> Reference:
    """Return the reference after so many updates, calling `advance` after each."""
    horizon, m = problem.scenario.horizon, problem.market.num_assets
    slopes, rank = Slopes.new(problem, rng), problem.dynamics.factor_noise[0].shape[1]
    flat = np.zeros((horizon, rank, rank))
    reference, adam = Reference(problem, slopes, np.zeros(m), flat), Adam(slopes.network)
    if horizon == 1:
        return reference
    steps, factors, weights = problem.typical_states(PATHS // 2, rng)
    steps = steps.clip(max=horizon - 2)
    inputs = np.zeros((MEMORY * PATHS, slopes.network.first.shape[1]), np.float32)
    targets = np.zeros((MEMORY * PATHS, len(slopes.network.last)), np.float32)
    for update in range(updates):
        if update % RETUNE_EVERY == 1:
            stiffness = _stiffness(reference, steps, factors, weights)
            reference = Reference(problem, slopes, stiffness, flat)
        moved = weights + JITTER * slopes.spreads[-m:] * rng.standard_normal(weights.shape)
        steps, factors = np.tile(steps, 2), np.tile(factors, (2, 1))
        weights = problem.mandate.steady.project(np.vstack([weights, moved]), factors)
        step, following, found = _look_ahead(reference, steps, factors, weights, rng)
        newest = np.s_[update % MEMORY * PATHS :]
        inputs[newest][:PATHS] = slopes.inputs(steps, factors, weights).T
        found = (found[:PATHS] + found[PATHS:]) / 2
        found[:, m:] -= problem.free_slopes(steps, factors)
        units = slopes.units(steps).T
        targets[newest][:PATHS] = np.divide(found, units, out=np.zeros_like(found), where=units > 0)

        rate = RATE * min((update + 1) / WARM_UP, 1.0, 1.5 * (1 - update / updates))
        for rows in rng.integers(min(update + 1, MEMORY) * PATHS, size=(FITS, PATHS)):
            _fit(reference, adam, inputs[rows].T, targets[rows].T, rate)

        # A path that has come to its last step starts again, with the choice in the last row.
        own = slice(PATHS // 2)
        steps, factors, weights = steps[own] + 1, step.factors[own].copy(), following[own]
        is_over = steps + 1 == horizon
        steps[is_over], weights[is_over] = 0, following[-1]
        factors[is_over] = problem.scenario.initial_factors
        advance()
    return Reference(problem, slopes, reference.stiffness, _bends(reference, rng))


def _look_ahead(
    reference: Reference, steps: Integers, factors: Array, weights: Array, rng: np.random.Generator
) -> tuple[Step, Array, Array]:
    """Step each state with w, and then each with its mirror image.

    Return the step, the next weights with an episode's first after them, and (q, p)'s targets.
    """
    problem, market = reference.problem, reference.problem.market
    mean = -problem.theta * market.dt * reference.exposure(steps, factors, weights)
    surprise = np.sqrt(market.dt) * rng.standard_normal(mean.shape)
    noise, later = np.vstack([mean + surprise, mean - surprise]), np.tile(steps + 1, 2)
    step = problem.step(np.tile(factors, (2, 1)), np.tile(weights, (2, 1)), noise)
    states = map(np.vstack, zip((step.factors, step.holdings), problem.start(1), strict=True))
    following, worth, _ = reference.choose(np.append(later, 0), *states)
    p = reference.slopes_at(later, step.factors, following[:-1])[1]
    of_factors = market.dt * (following[:-1] @ market.asset_loadings - market.benchmark_loadings)
    of_factors += p @ problem.dynamics.transition[:-1, :-1]
    return step, following, np.hstack([problem.through_drift(step, worth[:-1]), of_factors])


def _fit(reference: Reference, adam: Adam, inputs: Array, targets: Array, rate: float) -> None:
    network, m = reference.slopes.network, len(reference.stiffness)
    inner, outer, outputs = network.layers(network.first @ inputs)
    if reference.is_bounded:  # this leaves the gradient of a logistic loss, which never stalls
        outputs[:m] = np.tanh(outputs[:m])
    errors = (outputs - targets).clip(-LARGEST_ERROR, LARGEST_ERROR) / len(inputs.T)
    adam.step(network.gradient(inputs, inner, outer, errors), rate)


def _stiffness(reference: Reference, steps: Integers, factors: Array, weights: Array) -> Array:
    """Return a share of a high value of -∂q/∂h, for each asset."""
    m, nudges = weights.shape[1], reference.slopes.spreads[-weights.shape[1] :] / 100
    outputs = reference.slopes.at(steps, factors, reference.is_bounded)
    here = outputs(weights.T.astype(np.float32))[:m]
    there = [outputs((weights + each).T.astype(np.float32))[:m] for each in np.diag(nudges)]
    falls = (here.T - np.einsum("iib->bi", there)) / nudges
    return np.asarray(np.quantile(falls, 0.9, axis=0).clip(min=0.0) * CAUTION)


def _bends(reference: Reference, rng: np.random.Generator) -> Array:
    """Return `Reference.bends`, by regressing the odd part of ∂V'/∂X' on the factors' noise."""
    problem, m = reference.problem, len(reference.stiffness)
    (span, triangle), dt = problem.dynamics.factor_noise, problem.market.dt
    bends, size = reference.bends.copy(), SAMPLE // 4
    if not span.size:
        return bends
    factors, holdings = problem.start(size)
    weights = reference.choose(np.zeros(size, np.int64), factors, holdings).weights
    for index in range(problem.scenario.horizon - 1):
        step, following, found = _look_ahead(reference, np.full(size, index), factors, weights, rng)
        moves = np.linalg.lstsq(triangle.T, (step.factors[:size] - step.factors[size:]).T)[0].T
        changes = (found[:size, m:] - found[size:, m:]) @ triangle.T
        bends[index] = dt * symmetric(np.linalg.lstsq(moves, changes)[0].astype(np.float64))
        factors, weights = step.factors[:size], following[:size]
    return bends
