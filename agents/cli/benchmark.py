"""`rsbench benchmark`."""

from pathlib import Path

from .running import Names, Overrides, call


def benchmark(
    *,
    agent: Names = None,
    suite: str | None = None,
    quick: bool = False,
    task: Names = None,
    seeds: int | None = None,
    steps: int | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
    resume: Path | None = None,
) -> int:
    """Run agents on a standard suite with several seeds, and rank them.

    Parameters
    ----------
    agent
        Learners by name, or your own as package.module:function. By default the suite's own.
        The baselines are always scored.
    suite
        standard-v2, which has the hard markets, or by default standard-v1.
    quick
        A rough ranking in a few minutes: four tasks, one seed and 150,000 steps, by default of
        standard-v2.
    task
        Some of the suite's tasks, such as predictable, hedging or large. By default all.
    seeds
        How many times to train each agent on each task. By default 5.
    steps
        The budget of steps, played or recorded, for each training. By default 500,000.
    overrides
        Replaces learners' settings, as KEY=VALUE or AGENT.KEY=VALUE.
    workers
        How many trainings to run at a time on this machine. By default one for each core.
    scheduler
        The address of a Dask scheduler, to train on its workers instead.
    out
        A new or empty folder. By default a new one under runs/.
    resume
        The folder of a benchmark, to finish as it was asked for.
    """
    flags = dict(locals())
    flags["set"] = flags.pop("overrides")
    return call("benchmark", flags)
