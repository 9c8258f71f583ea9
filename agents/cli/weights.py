"""`rsbench weights`."""

from pathlib import Path

from rsbench_gym.scoring.display import grid_of

from .. import api
from ..report.terminal import make_console, print_figures
from .options import given, mandate_of, shares_of
from .running import Names
from .sources import NO_FILES, DataFlags


def weights(
    policy: Path,
    /,
    *,
    dataset: str | None = None,
    holdings: Names = None,
    frictions: Path | None = None,
    initial_weights: Names = None,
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
    frictions
        A TOML file of costs and limits, to obey in place of the policy's own.
    initial_weights
        --holdings, as train takes them.
    """
    held = None if holdings is None else shares_of("--holdings", holdings)
    mandate = mandate_of(frictions, initial_weights)
    found = api.weights(policy, dataset=dataset, holdings=held, **mandate, **given(data))
    print_figures(make_console(), grid_of(found))
