"""`rsbench train`, the main job."""

from pathlib import Path

from rsbench_gym import InputError

from ..learners.user_code import is_reference
from ..report import sentences as wording
from ..report.summary import YARDSTICKS
from ..report.tables import comparison_table, results_table
from ..runs.execution import Run
from ..runs.logs import require_tensorboard
from ..runs.request import Request
from ..runs.tasks import RunTask
from .options import DEFAULT_DATASET, DEFAULT_SCENARIO, NO_FLAGS, TaskFlags
from .running import Names, Overrides, built_in_learners, conclude, execute, resumed, with_budget
from .sources import NO_FILES, DataFlags, print_notes
from .terminal import make_console, print_heading, print_results

DEFAULT_AGENT = "ppo"
DEFAULT_SEEDS = 3


def train(
    *,
    task: TaskFlags = NO_FLAGS,
    data: DataFlags = NO_FILES,
    agent: Names = None,
    steps: int | None = None,
    seeds: int | None = None,
    overrides: Overrides = None,
    pretrain: float | None = None,
    walk_forward: int | None = None,
    window: int | None = None,
    tensorboard: bool = False,
    out: Path | None = None,
    resume: Path | None = None,
) -> int:
    """Train agents, score them against the baselines, and write a run folder with a report.

    With no task named, it runs the scenario predictable and the dataset us-industries.

    Parameters
    ----------
    agent
        The learners to train: ppo (the default), a2c, sac, td3, npg, kelly-npg, actor-critic,
        plug-in. The six baselines are always scored.
    steps
        Environment steps for each learner and seed, rounded up to a whole round. By default the
        learner's own budget.
    seeds
        How many times to train each learner, with seeds from 0. By default 3.
    overrides
        Replaces learners' settings, as KEY=VALUE or AGENT.KEY=VALUE.
    pretrain
        On history, the share of the steps, from 0 to 1, to take first on the calibrated model.
    walk_forward
        On history, fit everything again after each stretch of this many periods of the test split.
    window
        For --walk-forward, the periods in a rolling training window. By default it expands.
    tensorboard
        Write TensorBoard logs into the run folder.
    out
        A new or empty folder. By default a new one under runs/.
    resume
        The folder of a run that stopped, to finish as it was asked for. Takes no other flag.
    """
    if resume is not None:
        others = (agent, steps, seeds, overrides, pretrain, walk_forward, window, out)
        if (task, data, tensorboard) != (NO_FLAGS, NO_FILES, False) or set(others) != {None}:
            raise InputError("--resume takes no other flag: the run keeps its own settings")
        return _carry_out(resumed(resume, "train"))
    if any(map(is_reference, agent or ())):
        raise InputError("an agent of your own runs in rsbench benchmark, not in rsbench train")
    learners = built_in_learners(agent or [DEFAULT_AGENT], overrides or ())
    if steps is not None:
        learners = with_budget(learners, steps)
    if tensorboard:
        require_tensorboard()
    request = Request(
        tasks=_tasks(task, data, walk_forward, window),
        learners=learners,
        seeds=DEFAULT_SEEDS if seeds is None else seeds,
        pretrain=pretrain or 0.0,
        tensorboard=tensorboard,
    )
    return _carry_out(Run.start(request, out))


def _tasks(
    flags: TaskFlags, data: DataFlags, periods: int | None, window: int | None
) -> tuple[RunTask, ...]:
    if periods is None and window is not None:
        raise InputError("--window needs --walk-forward too")
    named = flags.named_task(data)
    if periods is not None:
        task = named or RunTask.historical(DEFAULT_DATASET, **flags.keywords)
        return (task.walked_forward(periods, window),)
    if named is not None:
        return (named,)
    return (
        RunTask.synthetic(DEFAULT_SCENARIO, **flags.keywords),
        RunTask.historical(DEFAULT_DATASET, **flags.keywords),
    )


def _carry_out(run: Run) -> int:
    console = make_console()
    for task in run.request.tasks:
        if task.history is not None and task.history.notes:
            print_notes(console, task.history)
    execute(run, console)

    for task in run.request.tasks:
        print_heading(console, f"{task.name}: {wording.describe(task)}")
        print_results(console, results_table(run.results_on(task)))
        for name in () if task.history is None else YARDSTICKS:
            console.print()
            print_results(console, comparison_table(task, run.results_on(task), name))
        console.print(f"\n{wording.answer(task, run.results_on(task))}")

    return conclude(run, console)
