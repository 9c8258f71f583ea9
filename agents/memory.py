"""A memory for a policy: moving averages of the market's part of its observations."""

from collections.abc import Sequence

import numpy as np

from rsbench_gym.arrays import Array, Mask

HALF_LIVES = (2, 5, 12, 30)


def observed_with_averages(
    half_lives: Sequence[int], n: int, observations: Array, before: Array | None, starts: Mask
) -> tuple[Array, Array]:
    """Return one step's observations with averages after their n factors, and those alone."""
    averages = np.tile(observations[:, :n], len(half_lives)).astype(np.float64)
    if before is not None:
        kept = np.repeat(0.5 ** (1 / np.array(half_lives, dtype=float)), n)
        averages += np.where(starts[:, None], 0.0, kept * (before - averages))
    parts = observations[:, :n], averages, observations[:, n:]
    return np.hstack(parts, dtype=observations.dtype), averages


def with_averages(half_lives: Sequence[int], factors: Array) -> Array:
    """Return whole episodes' factors, of shape (episodes, steps, n), followed by their averages."""
    rows, averages, going_on = [], None, np.zeros(1, dtype=bool)
    for step in factors.swapaxes(0, 1):
        row, averages = observed_with_averages(half_lives, step.shape[1], step, averages, going_on)
        rows.append(row)
    return np.stack(rows, axis=1)
