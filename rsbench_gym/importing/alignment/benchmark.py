"""The benchmark, when it is named and not given as a series of its own."""

from collections.abc import Collection, Mapping, Sequence

from ... import checks
from ...checks import InputError
from ...history.record import unrounded
from ...phrases import listed, suggestion
from .column import Column

CASH, MIX = "cash", "mix"

# A series, or weights on the assets by name, with the rest in cash.
Benchmark = Column | dict[str, float]


def choose_benchmark(
    columns: Sequence[Column], benchmark: object, *, keep: Collection[str] = ()
) -> tuple[list[Column], Benchmark]:
    """Return the assets and the benchmark, given a column's name, "cash", "mix" or weights.

    A named column stops being an asset, unless it is the only one or among those to `keep`.
    """
    names = [column.name for column in columns]
    if isinstance(benchmark, Mapping):
        return list(columns), _weights(benchmark, names)
    name = _named(benchmark, names)
    if not isinstance(benchmark, str | int) or name not in (*names, CASH, MIX):
        raise InputError(
            f"unknown benchmark {benchmark!r:.80}{suggestion(benchmark, names)}: give {CASH!r}, "
            f"{MIX!r}, weights, or one of the columns {listed(names, 30)}"
        )
    if name in names:
        others = [column for column in columns if column.name != name or name in keep]
        return others or list(columns), columns[names.index(name)]
    return list(columns), {} if name == CASH else dict.fromkeys(names, 1 / len(names))


def describe_benchmark(benchmark: Benchmark, names: Sequence[str]) -> str:
    """Return what the benchmark is, in a few words, given the assets' names."""
    if isinstance(benchmark, Column):
        role = "also" if benchmark.name in names else "not"
        return f"{benchmark.name!r}, which is {role} an asset"
    if isinstance(label := benchmark_label(benchmark, names), str):
        return CASH if label == CASH else "equal weights in the assets, restored each period"
    parts = [f"{100 * weight:.4g}% {name!r}" for name, weight in benchmark.items()]
    if rest := round(1 - sum(benchmark.values()), 9):
        parts.append(f"{100 * rest:.4g}% cash")
    return f"{', '.join(parts)}, restored each period"


def benchmark_label(benchmark: Benchmark, names: Sequence[str]) -> str | dict[str, float]:
    """Return what `choose_benchmark` would take to give this benchmark."""
    if isinstance(benchmark, Column):
        return benchmark.name
    if benchmark == dict.fromkeys(names, 1 / len(names)):
        return MIX
    return benchmark | {CASH: 1 - sum(benchmark.values())} if benchmark else CASH


def _named(given: object, names: Sequence[str]) -> str:
    """Return a column's name, or else "cash" or "mix" in any letter case."""
    name = str(given)
    return name.lower() if name not in names and name.lower() in (CASH, MIX) else name


def _weights(given: Mapping[object, object], names: Sequence[str]) -> dict[str, float]:
    weights = {}
    for key, weight in given.items():
        if (name := _named(key, names)) not in (*names, CASH):
            raise InputError(
                f"the benchmark's mix holds {key!r}{suggestion(key, names)}, which is not "
                f"{CASH!r} or one of the assets {listed(names, 30)}"
            )
        weights[name] = checks.number(f"the benchmark's weight on {key!r}", weight)
    if (whole := unrounded(weights)) is None:
        raise InputError(
            f"the benchmark's weights add up to {sum(weights.values()):.7g}, not 1: write them as "
            f"decimals, and give any rest to {CASH!r}"
        )
    return {name: weight for name, weight in whole.items() if name in names}
