"""A memory for a policy: moving averages of the market's part of its observations."""

from collections.abc import Sequence

import numpy as np

from rsbench_gym.arrays import Array, Mask

HALF_LIVES = (2, 5, 12, 30)


def moved_on(
    half_lives: Sequence[int], factors: Array, before: Array | None, starts: Mask
) -> Array:
    """Return the averages after one more step's factors, or those alone where an episode starts."""
    averages = np.tile(factors, len(half_lives)).astype(np.float64)
    if before is not None:
        kept = np.repeat(0.5 ** (1 / np.array(half_lives, dtype=float)), factors.shape[-1])
        averages += np.where(starts[..., None], 0.0, kept * (before - averages))
    return averages


def with_averages(half_lives: Sequence[int], factors: Array) -> Array:
    """Return whole episodes' factors, of shape (episodes, steps, n), followed by their averages."""
    rows, averages, going_on = [], None, np.zeros(1, dtype=bool)
    for step in factors.swapaxes(0, 1):
        rows.append(averages := moved_on(half_lives, step, averages, going_on))
    return np.concatenate([factors, np.stack(rows, axis=1)], axis=2, dtype=factors.dtype)
