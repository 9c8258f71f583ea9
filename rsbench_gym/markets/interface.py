"""What environments, scores, runs and reports may ask of a market, whatever its kind."""

from abc import ABC, abstractmethod

import numpy as np

from ..accounting.risk import RiskModel
from ..arrays import Array
from .paths import OneOfABatch, Paths, SinglePath

MOMENT_PATHS = 2000


class BaseMarket(ABC):
    """A source of paths. A kind must give `dt`, the names and `paths`; the rest has defaults.

    Subclass it, as a dataclass, for a market that files can hold or that you can solve, and pass
    it to `register_market`. For any other, `CustomMarket` is less work.

    Attributes
    ----------
    dt
        Years in a step.
    asset_names
        A tuple, with one for each risky asset.
    factor_names
        Of the numbers that the market shows the investor.
    has_covariance
        Whether each `Period` has one, so that weights can be held constant within a step.
        By default True. Set it to False if positions are bought and held.

    Examples
    --------
    >>> import rsbench_gym
    >>> market = rsbench_gym.load_scenario("crashes").market
    >>> isinstance(market, rsbench_gym.BaseMarket), market.num_assets, market.has_covariance
    (True, 2, True)
    """

    dt: float
    asset_names: tuple[str, ...]
    factor_names: tuple[str, ...]
    has_covariance = True

    @property
    def num_assets(self) -> int:
        """m, the number of risky assets. Cash is not one."""
        return len(self.asset_names)

    @property
    def num_factors(self) -> int:
        """n, the number of factors."""
        return len(self.factor_names)

    @property
    def start(self) -> Array | None:
        """The factors at which episodes begin, if the market and not its scenario sets them."""
        return None

    @property
    def width(self) -> int:
        """About how many numbers one step of one path takes, which limits a batch's size."""
        return self.num_assets + self.num_factors

    @abstractmethod
    def paths(self, start: Array, horizon: int, size: int) -> Paths:
        """Return a batch of paths, for an environment to step.

        Parameters
        ----------
        start : array of shape (n,)
            The factors at which each episode begins.
        horizon : int
            The steps in an episode.
        size : int
            How many paths.

        Returns
        -------
        Paths
        """

    def path(self, start: Array, horizon: int) -> SinglePath:
        """Return one path. A kind that can draw many steps at once should, for speed.

        Parameters
        ----------
        start, horizon
            As for `paths`.

        Returns
        -------
        SinglePath
        """
        return OneOfABatch(self.paths(start, horizon, 1))

    def check_horizon(self, horizon: int) -> None:  # noqa: B027
        """Refuse episodes of a length that this market cannot carry.

        Parameters
        ----------
        horizon : int
            The steps in an episode.

        Raises
        ------
        InputError
            If, say, the factors would explode in that time.
        """

    def exploration_curvature(self, risk_sensitivity: float) -> Array | None:
        """Return a bound on the exploration covariance Ψ, where no solver gives one.

        Parameters
        ----------
        risk_sensitivity : float
            θ >= 0.

        Returns
        -------
        array of shape (m, m), or None
            An H that Ψ⁻¹ must exceed. None if the market sets no bound itself.
        """
        return None

    def risk_model(self) -> RiskModel | None:
        """Return what an investor can know of the next period's risk, for `max_active_risk`.

        Returns
        -------
        RiskModel or None
            None, the default, to have it estimated from simulated paths.
        """
        return None

    def factor_moments(self, start: Array, horizon: int) -> tuple[Array, Array]:
        """Return the factors' means and standard deviations at each step.

        Parameters
        ----------
        start : array of shape (n,)
            The factors at step 0.
        horizon : int
            K, the steps in an episode.

        Returns
        -------
        means, deviations : array of shape (K, n)
            At steps 0 to K - 1, in the factors' units.
        """
        paths, moments = self.paths(start, horizon, MOMENT_PATHS), []
        paths.seed(np.random.default_rng(0))
        paths.restart(np.ones(MOMENT_PATHS, dtype=bool))
        for _ in range(horizon):
            moments.append((paths.factors.mean(axis=0), paths.factors.std(axis=0)))
            paths.advance()
        means, spreads = np.array(moments).swapaxes(0, 1)
        return means, spreads
