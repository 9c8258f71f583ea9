"""The result of `diagnose`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..arrays import Array
from .display import Grid, Tabular, as_printed, figure
from .score import lowest_regret

if TYPE_CHECKING:
    import pandas as pd

PARTS = ("shift", "scale", "rest")
# Below this many basis points a year there is no regret to explain.
NEGLIGIBLE_BP = 0.05
# A fault is described only if it is this share of the regret.
NOTABLE_SHARE = 0.1
# Weights that move less than this share of the optimum's count as stuck.
STUCK = 0.15
# A factor this close to 1 is given as a percentage.
NEAR_ONE = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagnosis(Tabular):
    """Where a policy's regret comes from: what `diagnose` returns. Print it for a table.

    The three parts sum to `regret`. Like it they are log returns over the horizon, and `parts_bp`
    has them in basis points a year.

    Attributes
    ----------
    regret : float
        As from `evaluate` with the method "tilted".
    shift : float
        What adding one constant to each weight would remove: it holds the wrong mix on average.
    scale : float
        What rescaling the weights' moves around their mean would then remove: it reacts to the
        right things, but too little or too much.
    rest : float
        What is left: it misses something that it could see, or moves for no reason.
    weight_shift : array of shape (m,)
        The constants, in shares of wealth.
    scale_factor : float
        The factor on the moves that answer the state. Above 1 the policy is too timid.
    movement : float or None
        How far its weights move with the state, over how far the optimum's do. None if those don't.
    findings : tuple of str
        The faults that cause a tenth of the regret or more, by more than the luck of the episodes
        could explain: "mix" (its average weights), "schedule" (its moves with time alone) and, of
        its other moves, "size", "direction" or "noise" (they are no use). `summary` names no other.
    by_step : array of shape (K, 3)
        The three parts, step by step. Each column sums to its part.
    years : float
        The horizon's length.
    asset_names : tuple of str
        Of the entries of `weight_shift`.
    is_lower_bound, is_upper_bound : bool
        As in a `Score`. With the second, the rest includes what no policy could avoid.
    range_width : float or None
        As in a `Score`: the most that this can be, if the optimum is certified.

    Examples
    --------
    >>> import gymnasium as gym, rsbench_gym
    >>> half = rsbench_gym.AffinePolicy(loadings=[[0.0]], intercepts=[0.5])
    >>> found = rsbench_gym.diagnose(half, gym.make("RSBench/Synthetic-v0", scenario="merton"))
    >>> {name: round(part) for name, part in found.parts_bp.items()}
    {'shift': 100, 'scale': 0, 'rest': 0}
    >>> found.frame().shape  # 12 steps
    (12, 3)
    """

    regret: float
    shift: float
    scale: float
    rest: float
    weight_shift: Array
    scale_factor: float
    movement: float | None
    findings: tuple[str, ...] = ()
    by_step: Array = field(repr=False)
    years: float
    asset_names: tuple[str, ...] = field(repr=False)
    is_lower_bound: bool = False
    is_upper_bound: bool = False
    range_width: float | None = None

    def __post_init__(self) -> None:
        checks.store(self, findings=tuple(self.findings))

    @property
    def regret_bp(self) -> float:
        """`regret` in basis points a year."""
        return 1e4 * self.regret / self.years

    @property
    def parts_bp(self) -> dict[str, float]:
        """`shift`, `scale` and `rest` in basis points a year."""
        return {name: 1e4 * getattr(self, name) / self.years for name in PARTS}

    @property
    def summary(self) -> str:
        """The finding in a few sentences."""
        width = 1e4 * (self.range_width or 0.0) / self.years
        low = lowest_regret(self.regret_bp, width, self.is_upper_bound)
        caveats = {
            "What is left includes what no policy could avoid.": self.is_upper_bound and not width,
            f"Its regret is from {low:,.1f} to {self.regret_bp:,.1f} bp a year, since the optimum "
            f"is known as a range. These figures are from the high end.": bool(width),
            "A few episodes carry these figures, so they are rough.": self.is_lower_bound,
        }
        if width and low < width and not self.is_lower_bound:
            return (
                f"Its regret of {low:,.1f} to {self.regret_bp:,.1f} bp a year is too near the "
                f"width of the optimum's range to be explained."
            )
        is_negligible = self.regret_bp < NEGLIGIBLE_BP
        if is_negligible and not self.is_lower_bound:
            return "It has no regret to speak of."
        sentences = {"These episodes show no regret.": True} if is_negligible else self._causes()
        return " ".join(sentence for sentence, applies in (sentences | caveats).items() if applies)

    def frame(self) -> "pd.DataFrame":
        """Return the parts by step, as rates in basis points a year. Their means are `parts_bp`."""
        import pandas as pd  # slow to import

        steps = pd.RangeIndex(len(self.by_step), name="step")
        return pd.DataFrame(1e4 * len(steps) / self.years * self.by_step, steps, list(PARTS))

    _repr_pretty_ = as_printed

    def _causes(self) -> dict[str, bool]:
        """Return all that could be said of the regret, and whether the evidence bears it."""
        shift, scale, rest = (getattr(self, name) / self.regret for name in PARTS)
        largest = int(np.abs(self.weight_shift).argmax())
        change, asset = self.weight_shift[largest], self.asset_names[largest]
        thirds = self._thirds().sum(axis=1) / self.regret
        worst, found = int(thirds.argmax()), self.findings
        # Shrinking also helps a policy that reacts rightly but adds noise, which leaves a rest.
        too_much = "much" if rest < NOTABLE_SHARE else "much, or partly to the wrong things"
        return {
            f"A constant shift of its weights would remove {shift:z.0%} of its regret, rescaling "
            f"their moves would then remove {scale:z.0%}, and {rest:z.0%} is left.": True,
            f"On average it holds too {'little' if change > 0 else 'much'} of {asset}: the best "
            f"shift of that weight is {change:+.2g}.": "mix" in found,
            "It changes its weights over the horizon on the wrong schedule.": "schedule" in found,
            f"It reacts too {'little' if self.scale_factor > 1 else too_much}: its moves should be "
            f"{_in_words(self.scale_factor)}.": "size" in found,
            "It moves its weights the wrong way.": "direction" in found,
            "Its moves show no use: it would do better without them.": "noise" in found,
            f"At each step it is stuck at nearly constant weights, which move with the state "
            f"{self.movement or 0:.0%} as much as the optimum's.": self.movement is not None
            and self.movement < STUCK,
            f"{thirds[worst]:.0%} of the regret comes in the {('first', 'middle', 'last')[worst]} "
            f"third of the horizon.": 0.5 < thirds[worst] < 1.05 and len(self.by_step) >= 3,
        }

    def _thirds(self) -> Array:
        """Return the parts by third of the horizon. A step on a border is shared. Shape (3, 3)."""
        pieces = np.repeat(self.by_step / 3, 3, axis=0)
        return np.asarray(pieces.reshape(3, -1, len(PARTS)).sum(axis=1))

    def _grid(self) -> Grid:
        table = 1e4 / self.years * np.column_stack([self.by_step.sum(axis=0), *self._thirds()])
        rows = zip([*PARTS, "regret"], [*table, table.sum(axis=0)], strict=True)
        headings = ["bp a year", "in all", "first third", "middle third", "last third"]
        return Grid(headings, [[name, *map(figure, row)] for name, row in rows], [self.summary])


def _in_words(factor: float) -> str:
    """Return a factor to two digits, such as "2 times as large" or "4% smaller"."""
    if abs(factor - 1) < NEAR_ONE:
        return f"{100 * abs(factor - 1):.2g}% {'larger' if factor > 1 else 'smaller'}"
    return f"{float(f'{factor:.2g}'):,g} times as large"
