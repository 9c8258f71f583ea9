"""The flags that say which task a command is about."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from rsbench_gym import InputError
from rsbench_gym.for_agents.tasks import load_frictions

from ..runs.tasks import RunTask, named_task
from .running import Names
from .sources import DataFlags


@Parameter(name="*", group="Task")
@dataclass(frozen=True, kw_only=True)
class TaskFlags:
    """A market, and changes to its mandate and frictions.

    Parameters
    ----------
    scenario
        A synthetic market: merton, predictable, hedging, us-industries, no-edge; the hard ones
        impact, band, long-only, crashes, volatility, trend, hidden, scrambled; the mandates costs,
        long-short, mandate; a scenario file; or module:name for a Scenario in a module of your own.
    dataset
        A history: us-industries, us-size-value, us-size-momentum, or a recipe by name or path.
    risk_sensitivity
        Replaces the task's. 0 is the Kelly criterion.
    horizon
        Replaces the task's number of steps in an episode.
    max_weight
        Replaces the task's bound on each weight.
    frictions
        A TOML file of costs and limits, with the keys of a scenario file's frictions. They replace
        the scenario's own.
    initial_weights
        What is held at the start, as in SPY=0.6 TLT=0.4, or one number for each asset.
    transaction_cost
        The cost of trading, as a share of the amount traded: 0.001 is 10 basis points.
    long_only
        Allow no short positions.
    max_leverage
        The most that the sum of absolute weights may be.
    max_active_risk
        The most expected volatility a year of any bet around the tracker: 0.05 is 5%.
    price_impact
        λ in a cost of λ/2 times the yearly variance of each trade.
    """

    scenario: str | None = None
    dataset: str | None = None
    risk_sensitivity: float | None = None
    horizon: int | None = None
    max_weight: float | None = None
    frictions: Path | None = None
    initial_weights: Names = None
    transaction_cost: float | None = None
    long_only: Annotated[bool | None, Parameter(show_default=False)] = None
    max_leverage: float | None = None
    max_active_risk: float | None = None
    price_impact: float | None = None

    @property
    def keywords(self) -> dict[str, Any]:
        """The changes to the task's mandate and frictions."""
        flags = {k: value for k, value in given(self).items() if k not in ("scenario", "dataset")}
        return flags | mandate_of(self.frictions, self.initial_weights)

    def named_task(self, data: DataFlags) -> RunTask | None:
        """Return the task that these flags or those of the user's files name, if they do."""
        return named_task(self.scenario, self.dataset, data, **self.keywords)


def given(flags: TaskFlags | DataFlags) -> dict[str, Any]:
    """Return the flags of a group that are not at their defaults."""
    values = {field: getattr(flags, field.name) for field in fields(flags)}
    return {field.name: value for field, value in values.items() if value != field.default}


def mandate_of(frictions: Path | None, initial_weights: tuple[str, ...] | None) -> dict[str, Any]:
    """Return the keywords for those of --frictions and --initial-weights that are given."""
    keywords: dict[str, Any] = {} if frictions is None else {"frictions": load_frictions(frictions)}
    if initial_weights is not None:
        try:
            figures = [float(each) for text in initial_weights for each in text.split(",")]
            keywords["initial_weights"] = figures
        except ValueError:
            keywords["initial_weights"] = shares_of("--initial-weights", initial_weights)
    return keywords


def shares_of(flag: str, texts: tuple[str, ...]) -> dict[str, float]:
    """Return shares of wealth by name, from texts such as SPY=0.6 or TLT=30%."""
    shares: dict[str, float] = {}
    for pair in (pair for text in texts for pair in _pairs(text)):
        name, _, figure = (part.strip() for part in pair.rpartition("="))
        try:
            share = float(figure.removesuffix("%")) / (100 if figure.endswith("%") else 1)
        except ValueError:
            name = ""
        if not name or name in shares:
            raise InputError(
                f"{flag} takes each asset once, as in SPY=0.6 TLT=0.3, but got {pair!r}"
            )
        shares[name] = share
    return shares


def _pairs(text: str) -> list[str]:
    """Commas may part the pairs, as in --benchmark, but may also be inside a name."""
    return text.split(",") if text.count("=") > 1 else [text]


NO_FLAGS = TaskFlags()
