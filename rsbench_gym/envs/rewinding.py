"""What a second `reset` in a row does on a split that is played in order."""

import warnings
from typing import Any

import numpy as np

from ..arrays import Mask

# One number for each episode: an array, or a plain one for an episode alone.
Numbers = Any


class Rewinder:
    """Follows the restarts of one episode or of a batch.

    Libraries that reset by themselves when an episode ends leave one open that is never stepped.
    The next evaluation's own reset would skip it, and so score other periods than the last did.
    """

    def __init__(self, rewinds: bool) -> None:
        self._rewinds = rewinds
        self._lengths: Numbers = -1
        self._follows_an_end: Numbers = False

    def due(self, steps_left: Numbers, which: Numbers = True) -> Mask:
        """Return which of the episodes that are about to restart go back to the split's start."""
        untouched = np.asarray(which & (steps_left == self._lengths))
        if not self._rewinds and (untouched & self._follows_an_end).any():
            warnings.warn(
                "reset() skipped an episode that was never stepped, so what follows covers other "
                "periods of the split than before. Make the environment with rewind=True to go "
                "back to the split's start instead, as repeated evaluations need",
                stacklevel=4,
            )
        self._follows_an_end = np.where(which, steps_left == 0, self._follows_an_end)
        return np.asarray(untouched & self._rewinds)

    def restarted(self, steps_left: Numbers, which: Numbers = True) -> None:
        """Note the lengths of the new episodes."""
        self._lengths = np.where(which, steps_left, self._lengths)
