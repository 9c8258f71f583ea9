"""What plays on the benchmark: baselines, learners, experiments and the `rsbench` command.

The names in `__all__` here and in `rsbench_agents.sb3` are the public ones.
"""

import importlib
from typing import TYPE_CHECKING

from .learners.assignment import Assignment
from .policies.baselines import baseline
from .policies.storage import load

__all__ = ["Assignment", "Run", "baseline", "benchmark", "load", "load_run", "train"]

if TYPE_CHECKING:
    from .api import Run, benchmark, load_run, train
else:  # they load the report's libraries, which neither a training nor `--help` needs

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(".api", __name__), name)

    def __dir__():
        return sorted({*globals(), *__all__})
