"""All that is said about one task or one leaderboard, wherever it is shown."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from ..runs.results import Result
from ..runs.tasks import RunTask
from .limited import limited_names
from .mandate import limit_tables
from .sentences import figure_labels, reference_names, warnings
from .sizes import fallbacks
from .tables import Table

if TYPE_CHECKING:
    from .drawing import Picture

# By short name, a function that draws each figure. It gives None if there is nothing to draw.
Drawings = Mapping[str, Callable[[], "Picture | None"]]


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """A section of the report.

    Attributes
    ----------
    description, answer, method
        What was asked in one line, how it came out, and how that was measured.
    tables
        By title.
    agents
        All that appear, so that each can have a colour of its own.
    labels
        What figures call an agent, if more than its name.
    drawings
        Loads Matplotlib, so it is called only for a figure.
    """

    name: str
    description: str
    answer: str
    method: str
    notes: Sequence[str] = ()
    tables: Mapping[str, Table]
    agents: Sequence[str]
    labels: Mapping[str, str] = field(default_factory=dict)
    drawings: Callable[[], Drawings]

    @classmethod
    def of_task(
        cls,
        task: RunTask,
        results: Sequence[Result],
        moved: Sequence[str],
        *,
        answer: Sequence[str],
        tables: Mapping[str, Table],
        drawings: Callable[[], Drawings],
        **others: Any,
    ) -> Self:
        """Return a task's view, with its flags, truer names for baselines, and any trades."""
        names = limited_names(moved) | reference_names(results)
        tables = {**tables, **limit_tables(task, results)}

        def with_trades() -> Drawings:
            from .trade_figures import trades

            own: Drawings = {"trades": lambda: trades(task, results)} if task.frictions else {}
            return {**drawings(), **own}

        return cls(
            name=task.name,
            description=task.describe(),
            answer=" ".join(
                [*answer, *fallbacks(results), *task.baseline_notes(), *warnings(results)]
            ),
            tables={title: table.renamed(names) for title, table in tables.items()},
            agents=[result.agent for result in results],
            labels=figure_labels(results) | names,
            drawings=with_trades,
            **others,
        )

    def pictures(self, names: Sequence[str] | None = None) -> "Iterator[Picture]":
        """Draw the named figures, or all, leaving out those with nothing to show."""
        from .drawing import style

        drawings = self.drawings()
        for name in drawings if names is None else names:
            with style(self.agents, self.labels):
                picture = drawings[name]()
            if picture is not None:
                yield picture
