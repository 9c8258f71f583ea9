"""What the affine learners share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsbench_gym import AffinePolicy

from ..assignment import State


class AffineLearner:
    """The checkpoints' half of a `Learner` whose state is arrays that change in place."""

    def __init__(self) -> None:
        self._rounds = np.zeros((), dtype=np.int64)
        self._arrays: dict[str, NDArray[Any]] = {"rounds": self._rounds}

    @property
    def policy(self) -> AffinePolicy:
        raise NotImplementedError

    def state(self) -> State:
        return self._arrays

    def restore(self, state: State) -> None:
        for name, array in self._arrays.items():
            array[...] = state[name]

    def _count_round(self) -> int:
        """Return how many rounds came before this one."""
        self._rounds += 1
        return int(self._rounds) - 1
