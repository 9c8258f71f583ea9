"""The result of `evaluate`."""

import math
from dataclasses import dataclass, field

from .. import checks
from ..markets.solved import MATERIAL_ERROR
from .backtest import Backtest, backtest_grid
from .display import Grid, Tabular, as_printed, figure

# A closed form is flagged if clipping could move it by more than so many basis points a year, plus
# this share of the regret. Scores that were stored without that effect go by the share of weights.
NEGLIGIBLE_EFFECT_BP, NEGLIGIBLE_EFFECT_SHARE, NEGLIGIBLE_CLIPPING = 0.05, 0.001, 1e-4
# Beside a regret, a solver's error is negligible up to this share of it.
NEGLIGIBLE_ERROR_SHARE = 0.01
UPPER_BOUND_NOTE = (
    "The value here is only an upper bound, that of an easier problem, and optimal is that "
    "problem's policy. Regret is measured from it, so it includes what no policy can avoid."
)
RANGE_NOTE = (
    "The optimum is certified to lie in a range, so regret is a range too. Where it is one figure, "
    "that is the high end."
)
TIGHTER_NOTE = (
    "For a tight range on a linear market with its factors in view, give the frictions as "
    "frictions=Frictions(...), or --frictions FILE, and not as keywords."
)


@dataclass(frozen=True, kw_only=True)
class Score(Tabular):
    """How good a policy is: what `evaluate` and `walk_forward` return. Print it for a table.

    On a synthetic market read `regret_bp`, which is 0 for the optimum. On history read `backtest`.
    Returns are log returns over one horizon, relative to the benchmark. The properties that end in
    `_bp`, and `basis_points`, give them in basis points (hundredths of a percent) a year.

    Attributes
    ----------
    certainty_equivalent : float
        J of the policy: the sure return that the investor would take in place of its risky one. It
        can be minus infinity. On history: K times that of one period, for a horizon of K steps.
    regret : float or None
        J* - J, what it gives up against the optimum, with the same exploration on both sides. None
        on history, and on a market without a solver.
    regret_stderr : float or None
        The standard error of both figures, even if there is no regret: 0 for the closed form, and
        None on history.
    method : str
        "exact", "tilted", "monte-carlo" or "backtest".
    years : float
        The horizon's length.
    effective_episodes : float or None
        For a sampled estimate, how many episodes in effect carry its mean.
    is_lower_bound : bool
        Whether the regret is probably larger, by more than its standard error suggests: under a
        tenth of the episodes carry it, or "monte-carlo" missed losses that "tilted" finds.
    clipped_share : float or None
        For a closed form that ignores the action box, the expected share of the weights that lie
        outside it. None for the other methods, and on regimes, which clip as the environment does.
    clipping_effect : float or None
        For such a closed form, about how far clipping would move both figures. It can be infinite.
    has_frictions : bool
        Whether the environment's keywords added costs or limits to the scenario's own. J* is
        still that without them.
    is_upper_bound : bool
        Whether J* is only a bound that no policy need reach, for that reason or because the
        scenario has no known optimum. The regret then includes the bound's own distance.
    range_width : float or None
        If that bound is the high end of a certified range, the range's width. See
        `regret_range_bp`.
    solver_error : float
        A bound on the numerical error of J*, and so of the regret. For a closed form it is
        only that of rounding.
    learns_while_scored : bool
        Whether the policy's actions in one episode were found to depend on other episodes. The
        figures then flatter it, since it has learnt from the episodes that score it.
    backtest : Backtest or None
        The statistics on history, otherwise None.
    wrappers : tuple of str
        The names of those that the policy was scored through, innermost first.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> half = rsbench_gym.AffinePolicy(loadings=[[0.0]], intercepts=[0.5])
    >>> score = rsbench_gym.evaluate(half, gym.make("RSBench/Synthetic-v0", scenario="merton"))
    >>> round(score.regret, 4), round(score.regret_bp)
    (0.01, 100)
    >>> print(score)
                          bp a year
    certainty equivalent     300.00
    regret                   100.00
    standard error             0.00
    Method: exact.
    """

    certainty_equivalent: float
    regret: float | None
    regret_stderr: float | None
    method: str
    years: float
    effective_episodes: float | None = None
    is_lower_bound: bool = False
    clipped_share: float | None = None
    clipping_effect: float | None = field(default=None, compare=False)
    has_frictions: bool = False
    is_upper_bound: bool = False
    range_width: float | None = None
    solver_error: float = field(default=0.0, compare=False)
    learns_while_scored: bool = False
    backtest: Backtest | None = None
    wrappers: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        if self.has_frictions and self.regret is not None:
            checks.store(self, is_upper_bound=True)

    @property
    def certainty_equivalent_bp(self) -> float:
        """`certainty_equivalent` in basis points a year."""
        return self.basis_points(self.certainty_equivalent)

    @property
    def regret_bp(self) -> float | None:
        """`regret` in basis points a year. None where no optimum is known."""
        return None if self.regret is None else self.basis_points(self.regret)

    @property
    def regret_range_bp(self) -> tuple[float, float] | None:
        """The ends between which `regret_bp` lies, its standard error aside. It is the high one.

        They are equal where the optimum is exact. From a quick bound, the low one is 0.
        """
        if self.regret is None:
            return None
        low = lowest_regret(self.regret, self.range_width, self.is_upper_bound)
        return self.basis_points(low), self.basis_points(self.regret)

    @property
    def regret_stderr_bp(self) -> float | None:
        """`regret_stderr` in basis points a year. None on history."""
        return None if self.regret_stderr is None else self.basis_points(self.regret_stderr)

    @property
    def solver_error_bp(self) -> float:
        """`solver_error` in basis points a year."""
        return self.basis_points(self.solver_error)

    @property
    def is_imprecise(self) -> bool:
        """Whether `solver_error` is above both half a basis point a year and 1% of the regret."""
        beside_regret = NEGLIGIBLE_ERROR_SHARE * abs(self.regret or 0.0)
        return self.solver_error > max(MATERIAL_ERROR * self.years, beside_regret)

    @property
    def ignores_bounds(self) -> bool:
        """Whether this is a closed form that the environment's clipping would change."""
        if self.clipping_effect is None:
            return (self.clipped_share or 0.0) > NEGLIGIBLE_CLIPPING
        negligible = NEGLIGIBLE_EFFECT_BP + NEGLIGIBLE_EFFECT_SHARE * (self.regret_bp or 0.0)
        return self.clipping_effect > 0 and self.basis_points(self.clipping_effect) >= negligible

    def basis_points(self, log_return: float) -> float:
        """Convert one of this score's returns to basis points a year.

        Parameters
        ----------
        log_return : float
            A log return over the horizon, such as `regret`.

        Returns
        -------
        float
            10,000 times it, over `years`.
        """
        return 1e4 * log_return / self.years

    _repr_pretty_ = as_printed

    def _grid(self) -> Grid:
        if self.backtest is not None:
            grid = backtest_grid(self.backtest)
            return grid._replace(notes=[*grid.notes, *remarks(self)])
        figures = {
            "certainty equivalent": self.certainty_equivalent_bp,
            "regret": self.regret_bp,
            "standard error": self.regret_stderr_bp,
            "solver's error": round(self.solver_error_bp, 2) or None,
        }
        rows = [[name, figure(value, 2)] for name, value in figures.items() if value is not None]
        if self.range_width is not None and (ends := self.regret_range_bp):
            rows[1][1] = " to ".join(figure(end, 2) for end in ends)
        sample = self.effective_episodes
        method = f"Method: {self.method}{f', {sample:,.0f} episodes in effect' if sample else ''}."
        return Grid(["", "bp a year"], rows, [method, *remarks(self)])


def lowest_regret(regret: float, range_width: float | None, is_upper_bound: bool) -> float:
    """Return the low end of a regret's range, in the units of the regret and the width."""
    width = range_width if range_width is not None else math.inf if is_upper_bound else 0.0
    return min(regret, max(regret - width, 0.0))


def remarks(score: Score) -> list[str]:
    """Return what a reader must know before taking a score's figures as they stand."""
    doubt = "the regret is only a lower bound"
    if score.regret is None:
        doubt = "the certainty equivalent is probably too high"
    sentences = {
        f"Scored through {', '.join(score.wrappers)}.": score.wrappers,
        UPPER_BOUND_NOTE: score.is_upper_bound and score.range_width is None,
        TIGHTER_NOTE: score.is_upper_bound and score.has_frictions,
        RANGE_NOTE: score.range_width is not None,
        "The policy learnt from the episodes that scored it, so this is no fair score.": (
            score.learns_while_scored
        ),
        f"The optimum is known only to within {score.solver_error_bp:,.1f} bp a year, and so is "
        f"the regret.": score.is_imprecise,
        f"A few episodes carry the estimate, so {doubt}.": score.is_lower_bound,
        "The closed form ignores the bounds on the weights, which matter to this policy. The "
        "method tilted scores it as it is clipped.": score.ignores_bounds,
    }
    return [sentence for sentence, applies in sentences.items() if applies]
