"""What plays on the benchmark: baselines, learners and the `rsbench` command.

The names in `__all__` here and in `rsbench_agents.sb3` are the public ones.
"""

from .learners.assignment import Assignment
from .policies.baselines import baseline
from .policies.storage import load

__all__ = ["Assignment", "baseline", "load"]
