"""The flags that say which task a command is about."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

from cyclopts import Parameter

from ..runs.tasks import RunTask, named_task
from .sources import DataFlags


@Parameter(name="*", group="Task")
@dataclass(frozen=True, kw_only=True)
class TaskFlags:
    """A market, and changes to its mandate and frictions.

    Parameters
    ----------
    scenario
        A synthetic market: merton, predictable, hedging, us-industries, no-edge; the hard ones
        impact, band, long-only, crashes, volatility, trend, hidden, scrambled; a scenario file; or
        module:name for a Scenario in a module of your own.
    dataset
        A history: us-industries, us-size-value, us-size-momentum, or a recipe by name or path.
    risk_sensitivity
        Replaces the task's. 0 is the Kelly criterion.
    horizon
        Replaces the task's number of steps in an episode.
    max_weight
        Replaces the task's bound on each weight.
    transaction_cost
        The cost of trading, as a share of the amount traded: 0.001 is 10 basis points.
    long_only
        Allow no short positions.
    max_leverage
        The most that the sum of absolute weights may be.
    max_active_risk
        The most expected volatility a year of any bet around the tracker: 0.05 is 5%.
    price_impact
        On a synthetic market, λ in a cost of λ/2 times the yearly variance of each trade.
    """

    scenario: str | None = None
    dataset: str | None = None
    risk_sensitivity: float | None = None
    horizon: int | None = None
    max_weight: float | None = None
    transaction_cost: float | None = None
    long_only: Annotated[bool | None, Parameter(show_default=False)] = None
    max_leverage: float | None = None
    max_active_risk: float | None = None
    price_impact: float | None = None

    @property
    def keywords(self) -> dict[str, Any]:
        """The changes to the task's mandate and frictions."""
        return {k: value for k, value in given(self).items() if k not in ("scenario", "dataset")}

    def named_task(self, data: DataFlags) -> RunTask | None:
        """Return the task that these flags or those of the user's files name, if they do."""
        return named_task(self.scenario, self.dataset, data, **self.keywords)


def given(flags: TaskFlags | DataFlags) -> dict[str, Any]:
    """Return the flags of a group that are not at their defaults."""
    values = {field: getattr(flags, field.name) for field in fields(flags)}
    return {field.name: value for field, value in values.items() if value != field.default}


NO_FLAGS = TaskFlags()
