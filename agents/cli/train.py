"""`rsbench train`, the main job."""

from pathlib import Path

from .options import NO_FLAGS, TaskFlags, given
from .running import Names, Overrides, call
from .sources import NO_FILES, DataFlags


def train(
    *,
    task: TaskFlags = NO_FLAGS,
    data: DataFlags = NO_FILES,
    agent: Names = None,
    sample: int | None = None,
    steps: int | None = None,
    seeds: int | None = None,
    first_seed: int | None = None,
    overrides: Overrides = None,
    pretrain: float | None = None,
    walk_forward: int | None = None,
    window: int | None = None,
    tensorboard: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
    resume: Path | None = None,
) -> int:
    """Train agents, score them against the baselines, and write a run folder with a report.

    With no task named, it runs the scenario predictable and the dataset us-industries.

    Parameters
    ----------
    agent
        The learners to train: ppo (the default), a2c, sac, td3, npg, kelly-npg, actor-critic,
        plug-in, plug-in-mpc, or your own as package.module:function. The baselines are always
        scored.
    sample
        Give each seed one history of this many periods of the scenario, and nothing else.
    steps
        Environment steps for each learner and seed, rounded up to a whole round. By default the
        learner's own budget, and 500,000 for an agent of your own.
    seeds
        How many times to train each learner, each time with the next seed. By default 3.
    first_seed
        By default 0.
    overrides
        Replaces learners' settings, as KEY=VALUE or AGENT.KEY=VALUE. On a history, risk_budget=off
        and sizing=off lift their risk control.
    pretrain
        On history, the share of the steps, from 0 to 1, to take first on the calibrated model.
    walk_forward
        On history, fit everything again after each stretch of this many periods of the test split.
    window
        For --walk-forward, the periods in a rolling training window. By default it expands.
    tensorboard
        Write TensorBoard logs into the run folder.
    workers
        How many trainings to run at a time on this machine. By default one for each core.
    scheduler
        The address of a Dask scheduler, to train on its workers instead.
    out
        A new or empty folder. By default a new one under runs/.
    resume
        The folder of a run that stopped, to finish as it was asked for. It keeps its settings,
        but needs --scenario again if the market is your own code.
    """
    flags = dict(locals())
    flags["set"] = flags.pop("overrides")
    named = given(flags.pop("task")) | task.keywords | given(flags.pop("data"))
    return call("train", named | flags)
