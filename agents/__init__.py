"""What plays on the benchmark: baselines, learners, experiments and the `rsbench` command.

The names in `__all__` here and in `rsbench_agents.sb3` are the public ones.
"""

import importlib
from typing import TYPE_CHECKING

import rsbench_gym  # noqa: F401 - registers the environments

# Loaded when first used, so that `rsbench --help` stays quick.
_ON_DEMAND = {
    "Accounting": ".accounting",
    "Assignment": ".learners.assignment",
    "baseline": ".policies.baselines",
    "load": ".policies.storage",
    "size_bet": ".policies.sizing",
}

__all__ = [
    "Accounting",
    "Assignment",
    "Run",
    "baseline",
    "benchmark",
    "load",
    "load_run",
    "size_bet",
    "train",
    "weights",
]

if TYPE_CHECKING:
    from .accounting import Accounting
    from .api import Run, benchmark, load_run, train, weights
    from .learners.assignment import Assignment
    from .policies.baselines import baseline
    from .policies.sizing import size_bet
    from .policies.storage import load
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_ON_DEMAND.get(name, ".api"), __name__), name)

    def __dir__():
        return sorted({*globals(), *__all__})
