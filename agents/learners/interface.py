"""What a learner is told, and what a run needs from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from numpy.typing import NDArray

from ..policies.storage import CallablePolicy
from .training_envs import TrainingEnvs, TrainingGame

# A small budget gets smaller rounds, so that it still has about this many.
MIN_ROUNDS = 40

Settings = Mapping[str, Any]
State = Mapping[str, NDArray[Any]]


@dataclass(frozen=True, kw_only=True)
class Brief:
    """All that a learner is told. Nothing in it leads to the model, the history or the solution.

    Attributes
    ----------
    make_envs
        Takes a number of environments and the name of a reward, and returns training ones.
    make_game
        Takes a number of plays and returns the game against Nature.
    steps
        The budget of environment steps. The last round may overshoot it.
    seed
        For whatever is drawn before the first round.
    """

    make_envs: Callable[[int, str], TrainingEnvs]
    make_game: Callable[[int], TrainingGame]
    risk_sensitivity: float
    horizon: int
    steps: int
    seed: int

    def episodes_per_round(self, round_steps: int, multiple_of: int) -> int:
        """Return how many whole episodes make a round of about `round_steps`."""
        episodes = min(round_steps, self.steps // MIN_ROUNDS) // self.horizon
        return multiple_of * max(1, episodes // multiple_of)


class Learner(Protocol):
    """An algorithm that trains in rounds.

    A round draws all its randomness from its own seed and starts new episodes. A learner that is
    built again and given its `state` therefore goes on exactly as the first would have.
    """

    @property
    def policy(self) -> CallablePolicy:
        """The deterministic policy as it is now."""

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        """Play and learn, with the share `progress` of the budget spent. Return figures to log.

        Raises `DivergedError` if its numbers stop being finite.
        """

    def save(self, folder: Path) -> dict[str, Any]:
        """Write the present policy's files, and return what `load` must know to read them."""

    def state(self) -> State:
        """Return all that the rounds so far have changed."""

    def restore(self, state: State) -> None:
        """Take up a `state`."""
