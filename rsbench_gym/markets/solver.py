"""What anyone who can solve a kind of market must give."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from .scenario import Scenario


class Solver(ABC):
    """The best policy of a scenario, and its value. Subclass it, and pass it to `register_market`.

    A subclass sets `policy` and gives `value`. It is handed only what it says that it handles. A
    scenario with more is made easier for it, and the result is then flagged as an upper bound.

    Parameters
    ----------
    scenario : Scenario
        The problem to solve.

    Attributes
    ----------
    handles_frictions : tuple of str
        The names of the fields of `Frictions` that it allows for, and "initial_weights" if it does
        for those. By default none.
    handles_observations : tuple of str
        The kinds of `Observation` that it allows for: "factors", and perhaps "returns". Scrambled
        factors are undone for any solver.
    policy : callable
        The best one, from a batch of the environment's observations to weights.

    Examples
    --------
    One asset with a constant drift, against cash:

    >>> import numpy as np, rsbench_gym
    >>> class Merton(rsbench_gym.Solver):
    ...     def __init__(self, scenario):
    ...         super().__init__(scenario)
    ...         [self.drift], [[variance]] = scenario.market.asset_drift, scenario.market.covariance
    ...         self.weight = self.drift / variance / (1 + scenario.risk_sensitivity)
    ...         self.policy = lambda observations: np.full((len(observations), 1), self.weight)
    ...     def value(self, exploration=None):
    ...         return float(self.weight * self.drift / 2 * self.scenario.years)
    >>> round(Merton(rsbench_gym.load_scenario("merton")).value(), 4)
    0.04
    """

    handles_frictions: ClassVar[tuple[str, ...]] = ()
    handles_observations: ClassVar[tuple[str, ...]] = ("factors",)

    policy: Any

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @classmethod
    def fits(cls, scenario: Scenario) -> bool:
        """Return whether it can take a scenario, or leaves it to the next solver. By default True.

        Parameters
        ----------
        scenario : Scenario
            With only what it handles. It may be too large, say.

        Returns
        -------
        bool
        """
        return True

    @abstractmethod
    def value(self, exploration: str | None = None) -> float:
        """Return J*, the certainty equivalent of `policy`.

        Parameters
        ----------
        exploration : str or None
            None, "sampled" or "averaged", as for `Solution.value`. Raise `InputError` for one under
            which the optimum is not known.

        Returns
        -------
        float
            A log return over the benchmark, for the whole horizon.
        """

    @property
    def error(self) -> float:
        """A bound on the numerical error of `value`, which scores carry. By default 0."""
        return 0.0

    def baselines(self) -> dict[str, Any]:
        """Return the reference policies that knowing this market gives.

        Returns
        -------
        dict
            By the names that `rsbench_agents.baseline` takes. By default "optimal" alone.
        """
        return {"optimal": self.policy}
