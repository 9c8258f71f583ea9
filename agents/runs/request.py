"""What a run is asked to do, and how its folder remembers that."""

import itertools
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from rsbench_gym import InputError, checks, files
from rsbench_gym.for_agents.tasks import game_market
from rsbench_gym.writing import check_length, replace_text

from ..learners.budgets import step_range
from ..learners.registry import Agent
from ..policies.baselines import BASELINES, FIRST_BASELINES
from ..policies.storage import RUN_FILE, write_manifest
from .folders import checkpoints_of
from .jobs import Job
from .lock import LOCK_FILE, RUNNING_FILE
from .logs import LOG_FOLDER
from .results import CURVE_FILE, RESULTS_FILE, policy_folder
from .source import source_digest
from .tasks import RunTask, load_task

FORMAT = 1
REPORT_FILE = "report.html"
MAX_SEEDS = 1000
MAX_FIRST_SEED = 10**9


def obstacle(agent: Agent, task: RunTask) -> str:
    """Return why an agent cannot run on a task, or nothing if it can."""
    if not agent.plays_game:
        return ""
    try:
        game_market(task.game_model)
    except InputError as error:
        return f"{agent.name} cannot run: {error}"
    if task.model.risk_sensitivity == 0:
        return f"there is no game at risk_sensitivity 0: use kelly-npg, not {agent.name}"
    return ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """Every agent on every task with every seed.

    Attributes
    ----------
    first_seed
        Seeds count from it.
    baselines
        The names of those that are scored, where a task has them. An agent keeps its name from one.
    pretrain
        On history, the share of the budget spent first on the calibrated model.
    suite
        The name of the suite that the tasks are from, if the run is a benchmark.
    overrides
        For a benchmark, the changes that were asked for in the learners' settings.
    source
        A hash of this project's source when the run began. The first two releases kept none.
    """

    tasks: tuple[RunTask, ...]
    agents: tuple[Agent, ...]
    seeds: int = 1
    first_seed: int = 0
    baselines: tuple[str, ...] = tuple(BASELINES)
    pretrain: float = 0.0
    tensorboard: bool = False
    suite: str | None = None
    overrides: tuple[str, ...] = ()
    source: str | None = field(default_factory=source_digest)

    def __post_init__(self) -> None:
        checks.integer("seeds", self.seeds, at_least=1, at_most=MAX_SEEDS)
        checks.number("pretrain", self.pretrain, at_least=0, at_most=1)
        if self.pretrain and not any(task.is_finite for task in self.tasks):
            raise InputError("--pretrain is for a history or a sample: a scenario is its own model")
        first = checks.integer("--first-seed", self.first_seed, at_least=0, at_most=MAX_FIRST_SEED)
        checks.store(self, seeds=int(self.seeds), first_seed=first, pretrain=float(self.pretrain))
        own = {agent.name.lower() for agent in self.agents}
        checks.store(self, baselines=tuple(name for name in self.baselines if name not in own))
        taken = ("..", RUN_FILE, REPORT_FILE, RESULTS_FILE, LOCK_FILE, RUNNING_FILE, LOG_FOLDER)
        for task in (*self.tasks, *self.parts):
            if task.name.lower() in taken or Path(task.name).name != task.name:
                raise InputError(f"a task cannot be called {task.name!r}: rename its file")

    @property
    def command(self) -> str:
        """The function, and the command, that makes such a run."""
        return "train" if self.suite is None else "benchmark"

    @property
    def parts(self) -> list[RunTask]:
        """The tasks that agents train on."""
        return [part for task in self.tasks for part in task.parts]

    @property
    def seed_range(self) -> range:
        """Each agent's seeds."""
        return range(self.first_seed, self.first_seed + self.seeds)

    def jobs(self) -> list[Job]:
        """Return the trainings."""
        return [
            Job(
                task=task,
                agent=agent,
                seed=seed,
                # Nature cannot tilt the past, so the game is always the calibrated model's.
                pretrain=(1.0 if agent.plays_game else self.pretrain) * task.is_finite,
                tensorboard=self.tensorboard,
                in_suite=self.suite is not None,
            )
            for task, agent, seed in itertools.product(self.parts, self.agents, self.seed_range)
            if self.suite is None or not obstacle(agent, task)
        ]

    def check_agents(self) -> None:
        """Refuse a task or a budget with which a built-in learner could only fail."""
        for agent in self.agents:
            reasons = [obstacle(agent, task) for task in self.tasks]
            # A benchmark marks the tasks that an agent cannot run on, and does the rest.
            if (any if self.suite is None else all)(reasons):
                raise InputError(next(filter(None, reasons), "there is no task"))
        for job in self.jobs():
            if job.seed != self.first_seed or not job.agent.is_built_in:
                continue
            agent, task, least = job.agent, job.task, 1
            # Outside a benchmark a round may pass the budget, but `pathwise` has no rounds.
            first, most = step_range(agent.name, agent.settings, task.model, task.is_finite)
            if job.in_suite or agent.name == "pathwise":
                least = first
            if not least <= job.steps <= most:
                bound = f"needs {least:,}" if job.steps < least else f"can hold at most {most:,}"
                raise InputError(
                    f"--steps {job.steps} will not do for {agent.name} on {task.name}: it {bound} "
                    f"steps here"
                )

    def check_names(self, run_folder: Path) -> None:
        """Refuse names with which the run's longest path could not be written."""
        names = [*(agent.name for agent in self.agents), *self.baselines]
        for task, name in itertools.product((*self.tasks, *self.parts), names):
            folder = checkpoints_of(policy_folder(run_folder, task.name, name, self.seed_range[-1]))
            check_length(folder / f".round-{0:012d}.writing" / f"{CURVE_FILE}.partial")

    def save_agents(self, run_folder: Path) -> None:
        """Bring run.json up to date with the arguments of agents that had not begun."""
        content = json.loads((run_folder / RUN_FILE).read_bytes())
        records = {agent.name: agent.record for agent in self.agents if not agent.is_built_in}
        if (learners := content["learners"] | records) != content["learners"]:
            text = json.dumps(content | {"learners": learners}, indent=2)
            replace_text(run_folder / RUN_FILE, f"{text}\n")

    def save(self, run_folder: Path) -> None:
        """Write each task's files, and then run.json."""
        for task in self.parts if self.agents else ():
            task.packed  # noqa: B018 - refuses a market that cannot reach the workers
        content = {
            "tasks": [task.save(run_folder) for task in self.tasks],
            "learners": {agent.name: agent.record for agent in self.agents},
            "seeds": self.seeds,
            "first_seed": self.first_seed,
            "baselines": self.baselines,
            "pretrain": self.pretrain,
            "tensorboard": self.tensorboard,
            "suite": self.suite,
            "overrides": self.overrides,
            "source": self.source,
        }
        write_manifest(run_folder / RUN_FILE, FORMAT, content)

    @classmethod
    def load(cls, run_folder: Path) -> Self:
        """Return the request of an earlier run."""
        path = run_folder / RUN_FILE
        check_length(path)
        if not path.is_file():
            raise InputError(f"{run_folder} is not a run folder: it has no {RUN_FILE}")
        try:
            content = json.loads(path.read_bytes())
            files.check_format(content, FORMAT)
            return cls(
                tasks=tuple(load_task(run_folder, entry) for entry in content["tasks"]),
                agents=tuple(Agent.stored(*entry) for entry in content["learners"].items()),
                **{key: content[key] for key in ("seeds", "pretrain", "tensorboard")},
                first_seed=content.get("first_seed", 0),
                baselines=tuple(content.get("baselines", FIRST_BASELINES)),
                suite=content.get("suite"),
                overrides=tuple(content.get("overrides", ())),
                source=content.get("source"),
            )
        except KeyError as error:
            raise InputError(f"cannot read {path}: {error} is missing") from None
        except json.JSONDecodeError as error:
            raise InputError(
                f"cannot read {path}, which is damaged ({error}): put back a copy. Without it, "
                f"results.csv has the scores, and each policy's folder opens by itself"
            ) from None
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"cannot read {path}: {error}") from None
