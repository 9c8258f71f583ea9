"""A record of past returns and factors, cut into splits that run in time order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from unicodedata import category

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import Array
from ..checks import InputError
from ..limits import MAX_ASSETS, MAX_FACTORS
from .provenance import Provenance

SPLITS = ("train", "validation", "test")
ARRAYS = ("dates", "asset_returns", "benchmark_returns", "risk_free_returns", "factors")
MAX_ROWS = 100_000
# How far from 1 a benchmark's weights may always add up, and how far if rounding explains it.
# Equal weights may miss by twice that, as their roundings all go one way.
NEGLIGIBLE_WEIGHT, MOST_ROUNDING = 0.0005, 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """Past returns and factors on one set of dates, split into training, validation and test.

    It is the `dataset` that `RSBench/Historical-v0` replays. Get one from `load_history` or
    `make_history`, or build it from arrays that are already aligned. The factors are what an agent
    observes: figures that may predict returns, such as an interest rate.

    There are T rows for m assets and n factors, each holding what became known by its date. A row
    has the returns of the period that ends on its date, and the factors as they stood on that
    date. The weights for row t are therefore chosen on the factors of row t - 1, and the returns
    of row 0 are never traded.

    Parameters
    ----------
    dates : array of dates, shape (T,)
        The last day of each period, ascending.
    asset_returns : array of shape (T, m)
        Total simple returns over one period, as decimals: 0.01 is 1%, with any dividends.
    benchmark_returns, risk_free_returns : array of shape (T,)
        The same for the benchmark, which the investor tries to beat, and for cash.
    factors : array of shape (T, n)
        In any units. n may be 0.
    dt : float
        Years in a period: 1/12 for months.
    validation_start, test_start : date or str
        The rows dated from each of these days on begin that split.
    name : str
        A label. Here and in the other texts, characters that a terminal would act on are spelled
        out, as in `\\x1b`.
    asset_names, factor_names : list of str
        Labels for the columns. Numbered by default.
    notes : list of str
        Sentences on what was used and what was dropped in making the history.
    benchmark : str or dict
        A label too: the column's name, "cash", "mix" or the weights that the benchmark was made of.
        A stored policy remembers it, and looks for the same in other files.
    provenance : optional
        How `make_history` or a recipe made the factors, which a stored policy remembers too. Leave
        it out.

    Raises
    ------
    InputError
        If shapes disagree, a number is not finite, dates do not ascend, a return is -1 or less, a
        split has fewer than 2 periods, or a factor is constant on the training split.

    Examples
    --------
    >>> import numpy as np, rsbench_gym
    >>> rng = np.random.default_rng(0)
    >>> history = rsbench_gym.History(
    ...     dates=[f"{year}-12-31" for year in range(2000, 2020)],
    ...     asset_returns=rng.normal(0.07, 0.15, (20, 2)),
    ...     benchmark_returns=rng.normal(0.06, 0.12, 20),
    ...     risk_free_returns=np.full(20, 0.02),
    ...     factors=rng.normal(size=(20, 1)),
    ...     dt=1.0,
    ...     validation_start="2012-01-01",
    ...     test_start="2016-01-01",
    ... )
    >>> history.rows("train"), history.rows("test")
    (range(1, 12), range(16, 20))
    """

    dates: NDArray[np.datetime64]
    asset_returns: Array
    benchmark_returns: Array
    risk_free_returns: Array
    factors: Array
    dt: float
    validation_start: np.datetime64
    test_start: np.datetime64
    name: str = "history"
    asset_names: tuple[str, ...] = ()
    factor_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    benchmark: str | dict[str, float] | None = None
    provenance: Provenance = field(default_factory=Provenance, repr=False)

    def __post_init__(self) -> None:
        dates = _days("dates", self.dates, dimensions=1)
        late = np.flatnonzero(dates[1:] <= dates[:-1])
        if late.size:
            raise InputError(
                f"dates must ascend, but {dates[late[0] + 1]} follows {dates[late[0]]}"
            )
        rows = len(dates)
        assets = checks.array("asset_returns", self.asset_returns, dates=rows, assets=None)
        if assets.shape[1] == 0:
            raise InputError("asset_returns has no columns: a history needs at least one asset")
        factors = checks.array("factors", self.factors, dates=rows, factors=None)
        check_size(rows=rows, assets=assets.shape[1], factors=factors.shape[1])
        asset_names = _texts("asset_names", self.asset_names)
        factor_names = _texts("factor_names", self.factor_names)
        checks.store(
            self,
            dates=dates,
            asset_returns=assets,
            benchmark_returns=checks.array("benchmark_returns", self.benchmark_returns, dates=rows),
            risk_free_returns=checks.array("risk_free_returns", self.risk_free_returns, dates=rows),
            factors=factors,
            dt=checks.positive("dt", self.dt),
            validation_start=_days("validation_start", self.validation_start, dimensions=0)[()],
            test_start=_days("test_start", self.test_start, dimensions=0)[()],
            name=printable(str(self.name)),
            asset_names=checks.labels("asset_names", asset_names, assets.shape[1], "asset"),
            factor_names=checks.labels("factor_names", factor_names, factors.shape[1], "factor"),
            notes=_texts("notes", self.notes),
            benchmark=checked_benchmark(self.benchmark),
            provenance=checks.record("key of provenance", self.provenance, Provenance),
        )
        self._check_returns()
        self._check_splits()

    def rows(self, split: str) -> range:
        """Return the rows whose returns are traded in a split.

        Parameters
        ----------
        split : str
            "train", "validation" or "test".

        Returns
        -------
        range
            Indices into `dates` and the other arrays. Training begins at row 1.
        """
        starts = np.searchsorted(self.dates, np.array([self.validation_start, self.test_start]))
        edges = [1, *starts.tolist(), len(self.dates)]
        index = SPLITS.index(checks.choice("split", split, SPLITS))
        return range(edges[index], edges[index + 1])

    @cached_property
    def discounted_returns(self) -> Array:
        """The assets' r = (1 + return)/(1 + risk-free return) - 1. Shape (T, m)."""
        return _read_only((1 + self.asset_returns) / (1 + self.risk_free_returns[:, None]) - 1)

    @cached_property
    def benchmark_log_returns(self) -> Array:
        """The benchmark's ln(1 + r), discounted in the same way. Shape (T,)."""
        return _read_only(np.log1p(self.benchmark_returns) - np.log1p(self.risk_free_returns))

    @cached_property
    def scaled_factors(self) -> Array:
        """The factors as observed: mean 0 and variance 1 on the training split. Shape (T, n)."""
        mean, scale = factor_scaling(self)
        return _read_only((self.factors - mean) / scale)

    def _check_returns(self) -> None:
        names = [*map(repr, self.asset_names), "the benchmark", "the risk-free asset"]
        returns = np.column_stack(
            [self.asset_returns, self.benchmark_returns, self.risk_free_returns]
        )
        if returns.min() <= -1:
            row, column = np.argwhere(returns <= -1)[0]
            raise InputError(
                f"{names[column]} returns {returns[row, column]:g} on {self.dates[row]}: returns "
                f"must be above -1, and be decimals, not percentages"
            )

    def _check_splits(self) -> None:
        for split in SPLITS:
            if len(self.rows(split)) < 2:
                raise InputError(
                    f"the {split} split has {len(self.rows(split))} periods and needs at least 2: "
                    f"move validation_start ({self.validation_start}) or test_start "
                    f"({self.test_start})"
                )
        constant = np.flatnonzero(np.ptp(training_factors(self), axis=0) == 0)
        if constant.size:
            name = self.factor_names[constant[0]]
            raise InputError(f"factor {name!r} is constant on the training split: drop it")


@dataclass(frozen=True, eq=False, kw_only=True)
class OpenHistory(History):
    """A history whose splits may be short or empty, and whose factors may be constant.

    Attributes
    ----------
    is_simulated
        Whether it is a learner's sample of a synthetic market. Its factors are then observed as
        that market shows them, unscaled, so that a policy carries over.
    """

    is_simulated: bool = False

    def _check_splits(self) -> None:
        pass


def is_simulated(history: History) -> bool:
    """Return whether a history is a learner's sample of a synthetic market."""
    return isinstance(history, OpenHistory) and history.is_simulated


def log_returns(history: History) -> Array:
    """Return the assets' discounted log returns and, last, the benchmark's. Shape (T, m + 1)."""
    return np.column_stack([np.log1p(history.discounted_returns), history.benchmark_log_returns])


def training_factors(history: History) -> Array:
    """Return the factors on which the training split's weights are chosen."""
    return history.factors[: max(1, history.rows("train").stop - 1)]


def factor_scaling(history: History) -> tuple[Array, Array]:
    """Return what is taken from the factors, and what they are then divided by."""
    seen = training_factors(history)
    if is_simulated(history):
        return np.zeros(seen.shape[1]), np.ones(seen.shape[1])
    return seen.mean(axis=0), np.where(np.ptp(seen, axis=0) > 0, seen.std(axis=0), 1.0)


def check_size(*, rows: int = 0, assets: int = 0, factors: int = 0) -> None:
    """Refuse a history that is past a limit."""
    sizes = {
        "rows": (rows, MAX_ROWS),
        "assets": (assets, MAX_ASSETS),
        "factors": (factors, MAX_FACTORS),
    }
    for noun, (size, limit) in sizes.items():
        if size > limit:
            raise InputError(f"a history can have {limit:,} {noun}, not {size:,}: use fewer")


def checked_benchmark(value: object) -> str | dict[str, float] | None:
    """Return a benchmark's label."""
    if isinstance(value, Mapping):
        weights = {printable(str(k)): checks.number("a weight", v) for k, v in value.items()}
        return unrounded(weights) or weights
    if value is not None and not isinstance(value, str):
        raise InputError(f"benchmark must be a name or weights by name, got {value!r:.80}")
    return value and printable(value)


def unrounded(weights: dict[str, float]) -> dict[str, float] | None:
    """Return weights scaled to add up to 1, or None if rounding cannot explain why they do not.

    Each may be off by half a unit in the last decimal place that any of them uses, which is taken
    to be the second or a later one: 0.6 and 0.3 lack a third weight.
    """
    values, total = np.array([*weights.values()]), sum(weights.values())
    held, miss = values[values != 0], round(abs(total - 1), 12)
    if not miss:
        return weights
    places = next((n for n in range(2, 7) if np.allclose(held, held.round(n), 0, 1e-7)), 7)
    is_equal = len(set(held)) == 1
    is_explained = miss < round(len(held) * 10.0**-places / 2, 12)
    if miss > NEGLIGIBLE_WEIGHT and not (is_explained and miss <= MOST_ROUNDING * (1 + is_equal)):
        return None
    return {
        name: bool(weight) / len(held) if is_equal else weight / total
        for name, weight in weights.items()
    }


def printable(text: str) -> str:
    """Return text with its control characters spelled out."""
    return "".join(c if c.isprintable() or category(c) == "Zs" else ascii(c)[1:-1] for c in text)


def _texts(name: str, value: object) -> tuple[str, ...]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        items = list(value)
        if all(isinstance(item, str) for item in items):
            return tuple(map(printable, items))
    raise InputError(f"{name} must be a list of texts, got {value!r:.80}")


def _days(name: str, value: object, dimensions: int) -> NDArray[np.datetime64]:
    problem = InputError(
        f"{name} must be {'a list of dates' if dimensions else 'a date'} such as '1990-01-31', "
        f"got {value!r:.80}"
    )
    try:
        given = np.asarray(value)
        days = given.astype("datetime64[D]")
    except (TypeError, ValueError):
        raise problem from None
    if given.dtype.kind in "biuf" or days.ndim != dimensions or np.isnat(days).any():
        raise problem
    days.setflags(write=False)
    return days


def _read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array
