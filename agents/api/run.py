"""A run folder as an object: its tables, policies and figures."""

import io
import os
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console

from rsbench_gym import InputError, Score, checks, diagnose
from rsbench_gym.for_agents.scoring import Diagnosis
from rsbench_gym.phrases import counted
from rsbench_gym.scoring.display import UNITS, as_printed

from ..learners.registry import AgentLike, agent_name
from ..policies.storage import load
from ..report.overview import task_view, views_of
from ..report.published import published_sheet
from ..report.ranking import ALL_TASKS, Leaderboard
from ..report.terminal import print_view
from ..report.view import View
from ..runs.results import FORMAT, Result, Sheet, curves_sheet, policy_folder, results_sheet
from ..runs.run_state import RunState
from ..runs.tasks import RunTask

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

TEXT_WIDTH = 100


class Run:
    """What `train`, `benchmark` and `load_run` return. Print it, or show it in a notebook.

    Columns that end in `_bp` are in basis points a year.

    Attributes
    ----------
    folder : Path
        Where report.html, results.csv and the policies are.

    Examples
    --------
    >>> import rsbench_agents
    >>> run = rsbench_agents.train("plug-in", scenario="merton", steps=5000, progress=False)
    >>> run.results.query("agent == 'plug-in'")["seed"].tolist()
    [0, 1, 2]
    >>> run.policy("merton", "plug-in", seed=0)([0.0, 1.0, 0.0]).shape
    (1,)
    >>> round(run.score(agent="tracker").regret_bp)
    400
    >>> run.plot().savefig(run.folder / "curves.png")
    """

    def __init__(self, state: RunState) -> None:
        self.folder = state.folder
        self._state = state
        self._failures = [
            f"{job.label} failed: {error}"
            + (f" (traceback in {state.error_file(job)})" if error.details else "")
            for job, error in state.failures.items()
        ]
        self._unfinished = len(state.unfinished) - len(self._failures)
        state.folder = state.folder.absolute()  # the working directory may change

    @property
    def results(self) -> "pd.DataFrame":
        """A row for each task, agent and seed, with the columns of results.csv."""
        return _frame(results_sheet(self._state.results))

    @property
    def leaderboard(self) -> "pd.DataFrame":
        """Each agent's regret on each task and on "all", with the columns of leaderboard.csv.

        History has no optimum, so it has no rows here. Nor has an agent that lacks a seed.
        """
        return _frame(leaderboard_sheet(self._state))

    @property
    def published(self) -> "pd.DataFrame":
        """The built-in learners' published runs on a benchmark's suite, if it has any.

        A row has a `task`, an `agent` and a `seed`, and its `regret_bp` after `within_steps`.
        """
        return _frame(published_sheet(self._state.request.suite))

    @property
    def curves(self) -> "pd.DataFrame":
        """A row for each time that a policy was scored as it trained, by task, agent and seed."""
        return _frame(curves_sheet(self._state.results))

    @property
    def failures(self) -> list[str]:
        """A line for each training that raised an error or crashed, and so has no result."""
        return list(self._failures)

    def policy(
        self, task: str | None = None, agent: AgentLike | None = None, seed: int | None = None
    ) -> Any:
        """Return what was trained, as a function from observations to weights.

        Parameters
        ----------
        task : str
            Its name in `results`. It can be left out if the run has only one.
        agent : str or function
            A learner or a baseline. It can be left out if the run has only one learner.
        seed : int
            By default the first.

        Returns
        -------
        callable
            As from `load`, with any scaling inside it.

        Raises
        ------
        InputError
            If the policy is code of your own, which a run does not store, or has diverged.
        """
        found, result = self._find(task, agent, seed)
        if found not in found.parts:
            pieces = checks.quoted(part.name for part in found.parts)
            raise InputError(
                f"a walk forward has a policy for each piece: as the task, give one of {pieces}"
            )
        folder = policy_folder(self._state.folder, found.name, result.agent, result.seed)
        return load(folder)

    def score(
        self, task: str | None = None, agent: AgentLike | None = None, seed: int | None = None
    ) -> Score:
        """Return a policy's final score, which on history has its backtest.

        Parameters
        ----------
        task, agent, seed
            As for `policy`.

        Returns
        -------
        Score
        """
        return self._find(task, agent, seed)[1].score

    def diagnosis(
        self, task: str | None = None, agent: AgentLike | None = None, seed: int | None = None
    ) -> Diagnosis:
        """Return where a policy's regret comes from, as `rsbench_gym.diagnose` finds it.

        `train` stores one for each learner, from 512 episodes. Any other is worked out now.

        Parameters
        ----------
        task, agent, seed
            As for `policy`. The task must be synthetic.

        Returns
        -------
        Diagnosis
        """
        found, result = self._find(task, agent, seed)
        if result.diagnosis is not None:
            return result.diagnosis
        with found.on_own_bound():
            return diagnose(self.policy(task, agent, seed), found.scoring_env())

    def plot(self, task: str | None = None, kind: str | None = None) -> "Figure":
        """Return one of the report's figures.

        Parameters
        ----------
        task : str
            By default a benchmark's leaderboard, or else the first task.
        kind : str
            "curves" (learning curves; the default, if there are any), "scores", "weights",
            "diagnosis" or, on history, "wealth". Some markets also have "funds" or "path" (one
            episode), and a task with frictions has "trades". A leaderboard has "curves", "tasks"
            and, from standard-v2 on, "profile".

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook. Elsewhere, call its `savefig`.
        """
        state = self._state
        tasks = state.request.tasks if task is None else [self._task(task)]
        views = [*(self._views if task is None else ())]
        views += [task_view(state, each) for each in tasks[:1] if state.has_baselines(each)]
        offered = [list(view.drawings()) for view in views]
        kinds = dict.fromkeys(name for names in offered for name in names)
        wanted = ["curves", "scores"] if kind is None else [checks.choice("kind", kind, kinds)]
        for view, names in zip(views, offered, strict=True):
            for picture in view.pictures([name for name in wanted if name in names]):
                figure: Figure = picture.figure
                figure.supxlabel(f"{view.name}: {picture.title.lower()}", parse_math=False)
                return figure
        raise InputError(f"the run has nothing to draw for {checks.quoted(wanted)}")

    def __repr__(self) -> str:
        request = self._state.request
        tasks, agents = ([each.name for each in group] for group in (request.tasks, request.agents))
        return f"<Run in {self.folder}: {', '.join(agents) or 'baselines'} on {', '.join(tasks)}>"

    def __str__(self) -> str:
        text = io.StringIO()
        plain: dict[str, Any] = {"markup": False, "emoji": False, "color_system": None}
        console = Console(file=text, width=TEXT_WIDTH, force_jupyter=False, **plain)
        for view in self._views:
            print_view(console, view)
        lines = [*text.getvalue().splitlines(), "", *self._footnotes()]
        return "\n".join(line.rstrip() for line in lines).strip()

    _repr_pretty_ = as_printed

    def _repr_html_(self) -> str:
        parts = []
        for view in self._views:
            parts.append(
                f"<h3>{escape(view.name)}</h3><p><small>{escape(view.description)}</small></p>"
            )
            parts.append(f"<p>{escape(view.answer)}</p>")
            for title, table in view.tables.items():
                parts.append(f"<h4>{escape(title)}</h4>{table.grid().html()}")
        return "".join(parts + [f"<p><small>{escape(n)}</small></p>" for n in self._footnotes()])

    @cached_property
    def _views(self) -> list[View]:
        return views_of(self._state)

    def _footnotes(self) -> list[str]:
        waiting = [f"Unfinished: {counted(self._unfinished, 'training')}."] * bool(self._unfinished)
        return [*self._failures, *waiting, UNITS, f"Folder: {self.folder}"]

    def _task(self, name: str | None) -> RunTask:
        request = self._state.request
        tasks = {task.name: task for task in (*request.tasks, *request.parts)}
        if name is None and len(request.tasks) > 1:
            raise InputError(f"the run has several tasks: name one of {checks.quoted(tasks)}")
        return request.tasks[0] if name is None else tasks[checks.choice("task", name, tasks)]

    def _find(
        self, name: str | None, agent: AgentLike | None, seed: int | None
    ) -> tuple[RunTask, Result]:
        task, request = self._task(name), self._state.request
        results, learners = self._state.results_on(task), [each.name for each in request.agents]
        known = dict.fromkeys([*learners, *(result.agent for result in results)])
        if agent is None and len(learners) != 1:
            raise InputError(f"name an agent: the run has {checks.quoted(known)}")
        chosen = learners[0] if agent is None else checks.choice("agent", agent_name(agent), known)
        seeds = request.seed_range
        seed = checks.integer(
            "seed", seeds[0] if seed is None else seed, at_least=seeds[0], at_most=seeds[-1]
        )
        for result in results:
            if result.agent == chosen and (result.seed == seed or result.is_baseline):
                return task, result
        label = f"{chosen} on {task.name}, seed {seed} "
        raise InputError(
            next(
                (line for line in self._failures if line.startswith(label)),
                f"{label}has not finished",
            )
        )


def sections_of(run: Run) -> list[View]:
    """Return the sections of a run's report."""
    return run._views  # noqa: SLF001 (the one way in, which keeps it out of the public class)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open a run folder, finished or not. Nothing in it is changed, and no code in it is run.

    Parameters
    ----------
    folder : str or path
        From `train` or `benchmark`, in Python or on the command line, of any release.

    Returns
    -------
    Run

    Examples
    --------
    >>> import rsbench_agents
    >>> _ = rsbench_agents.train([], scenario="merton", out="baselines", progress=False)
    >>> rsbench_agents.load_run("baselines").results["agent"].tolist()[3:]
    ['tracker', 'equal-weight', 'min-variance', 'cash']
    """
    state = RunState.open(as_path("folder", folder))
    state.read_results()
    state.read_failures()
    return Run(state)


def leaderboard_sheet(state: RunState) -> Sheet:
    """Return leaderboard.csv: the ranking, with the flags of the results behind each row."""
    ranking, rows = Leaderboard(state.request, state.results).sheet(), []
    for row in ranking.rows:
        own = [each for each in state.results if each.agent == row["agent"]]
        behind = [each for each in own if row["task"] in (each.task, ALL_TASKS)]
        errors = [each.solver_error_bp for each in behind]
        flags = {
            "learns_while_scored": any(each.score.learns_while_scored for each in behind),
            "solver_error_bp": max((each for each in errors if each is not None), default=None),
        }
        width = max((each.range_width_bp or 0.0 for each in behind), default=0.0)
        rows.append({**row, **flags, "range_width_bp": width or None})
    added = ["learns_while_scored", "solver_error_bp", "range_width_bp"]
    return Sheet([*ranking.columns, *added], rows)


def as_path(name: str, value: object) -> Path:
    """Return a path, with the `~` that a shell would have expanded."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a folder's path, got {type(value).__name__}")
    return Path(os.path.expanduser(value))  # noqa: PTH111 - which raises for ~name, if no such user


def _frame(sheet: Sheet) -> "pd.DataFrame":
    """Return what pandas would read from its file, but with a name such as 2024 kept as text."""
    import pandas as pd  # slow to import

    rows = [{key: cell for key, cell in row.items() if cell is not None} for row in sheet.rows]
    return pd.DataFrame(rows, columns=[*dict.fromkeys(sheet.columns)]).assign(format=FORMAT)
