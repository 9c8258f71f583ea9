"""The flags that make a history from a user's own files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rsbench_gym.importing.price_files import PriceFiles

Several = Parameter(consume_multiple=True)


@Parameter(name="*", group="Your own files", show_default=False)
@dataclass(frozen=True, kw_only=True)
class DataFlags(PriceFiles):
    # Their help, and the fields that need no parsing of their own, come from the base.
    __doc__ = PriceFiles.__doc__

    prices: Annotated[tuple[Path, ...], Several] = ()
    assets: Annotated[tuple[str, ...], Several] = ()
    factor_columns: Annotated[tuple[str, ...], Several] = ()
    factor_options: Annotated[tuple[str, ...], Several] = ()
    risk_free_options: Annotated[tuple[str, ...], Several] = ()
    day_first: Annotated[bool | None, Parameter(negative="--month-first")] = None


NO_FILES = DataFlags()
