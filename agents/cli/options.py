"""The flags that say which task a command is about."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from cyclopts import Parameter

from rsbench_gym import InputError

from ..runs.tasks import RunTask
from .sources import DataFlags

DEFAULT_SCENARIO = "predictable"
DEFAULT_DATASET = "us-industries"


@Parameter(name="*", group="Task")
@dataclass(frozen=True, kw_only=True)
class TaskFlags:
    """A market, and changes to its mandate and frictions.

    Parameters
    ----------
    scenario
        A synthetic market: merton, predictable, hedging, us-industries, or a scenario file.
    dataset
        A history: us-industries, or a recipe by name or path.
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
    """

    scenario: str | None = None
    dataset: str | None = None
    risk_sensitivity: float | None = None
    horizon: int | None = None
    max_weight: float | None = None
    transaction_cost: float | None = None
    long_only: Annotated[bool | None, Parameter(show_default=False)] = None
    max_leverage: float | None = None

    @property
    def keywords(self) -> dict[str, Any]:
        """The changes to the task's mandate and frictions."""
        given = {key: value for key, value in asdict(self).items() if value is not None}
        return {key: value for key, value in given.items() if key not in ("scenario", "dataset")}

    def named_task(self, data: DataFlags) -> RunTask | None:
        """Return the task that these flags or those of the user's files name, if they do."""
        if [self.scenario, self.dataset, data.prices or None].count(None) < 2:
            raise InputError("give only one of --scenario, --dataset and --prices")
        dataset = data.history() or self.dataset
        if self.scenario is not None:
            return RunTask.synthetic(self.scenario, **self.keywords)
        return None if dataset is None else RunTask.historical(dataset, **self.keywords)


NO_FLAGS = TaskFlags()
