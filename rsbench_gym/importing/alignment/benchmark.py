"""The benchmark, when it is named and not given as a series of its own."""

from collections.abc import Collection, Mapping, Sequence

from ... import checks
from ...checks import InputError
from ...phrases import listed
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
    if not isinstance(benchmark, str | int) or str(benchmark) not in (*names, CASH, MIX):
        raise InputError(
            f"unknown benchmark {benchmark!r:.80}: give {CASH!r}, {MIX!r}, weights, or one of "
            f"the columns {listed(names, 30)}"
        )
    name = str(benchmark)
    if name in names:
        others = [column for column in columns if column.name != name or name in keep]
        return others or list(columns), columns[names.index(name)]
    return list(columns), {} if name == CASH else dict.fromkeys(names, 1 / len(names))


def describe_benchmark(benchmark: Benchmark, assets: Sequence[Column]) -> str:
    """Return what the benchmark is, in a few words."""
    names = [asset.name for asset in assets]
    if isinstance(benchmark, Column):
        role = "also" if benchmark.name in names else "not"
        return f"{benchmark.name!r}, which is {role} an asset"
    if not benchmark:
        return CASH
    if benchmark == dict.fromkeys(names, 1 / len(names)):
        return "equal weights in the assets, restored each period"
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


def _weights(given: Mapping[object, object], names: Sequence[str]) -> dict[str, float]:
    weights = {}
    for key, weight in given.items():
        if str(key) not in (*names, CASH):
            raise InputError(
                f"the benchmark's mix holds {key!r}, which is not {CASH!r} or one of the assets "
                f"{listed(names, 30)}"
            )
        weights[str(key)] = checks.number(f"the benchmark's weight on {key!r}", weight)
    if abs(sum(weights.values()) - 1) > 1e-6:
        raise InputError(
            f"the benchmark's weights add up to {sum(weights.values()):.7g}, not 1: write them as "
            f"decimals, and give any rest to {CASH!r}"
        )
    return {name: weight for name, weight in weights.items() if name in names}
