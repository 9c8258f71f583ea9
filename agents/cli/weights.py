"""`rsbench weights`."""

from pathlib import Path

from rsbench_gym import InputError
from rsbench_gym.scoring.display import grid_of

from .. import api
from ..report.terminal import make_console, print_figures
from .options import given
from .running import Names
from .sources import NO_FILES, DataFlags


def weights(
    policy: Path,
    /,
    *,
    dataset: str | None = None,
    holdings: Names = None,
    data: DataFlags = NO_FILES,
) -> None:
    """Print what a trained policy would hold in the period after the data ends.

    Columns are matched by name. The benchmark, the assets, the frequency and the factors' lags are
    by default the policy's, and with no data named it takes the history of its own run.

    Parameters
    ----------
    policy
        A run's TASK/AGENT/seed-N folder.
    dataset
        A history by name, a recipe or a saved history. Or give --prices.
    holdings
        What is held now, in shares of wealth, as in SPY=0.6 TLT=0.3. The trades are then shown too.
    """
    held = None if holdings is None else _shares(holdings)
    found = api.weights(policy, dataset=dataset, holdings=held, **given(data))
    print_figures(make_console(), grid_of(found))


def _shares(texts: tuple[str, ...]) -> dict[str, float]:
    shares: dict[str, float] = {}
    for pair in (pair for text in texts for pair in _pairs(text)):
        name, _, figure = (part.strip() for part in pair.rpartition("="))
        try:
            share = float(figure.removesuffix("%")) / (100 if figure.endswith("%") else 1)
        except ValueError:
            name = ""
        if not name or name in shares:
            raise InputError(
                f"--holdings takes each asset once, as in SPY=0.6 TLT=0.3, but got {pair!r}"
            )
        shares[name] = share
    return shares


def _pairs(text: str) -> list[str]:
    """Commas may part the pairs, as in --benchmark, but may also be inside a name."""
    return text.split(",") if text.count("=") > 1 else [text]
