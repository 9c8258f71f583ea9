"""Where jobs run: on this machine or on a cluster, and always in a process with one thread."""

from .cluster import ClusterWorkers
from .interface import JobError, Workers
from .local import LocalWorkers

__all__ = ["ClusterWorkers", "JobError", "LocalWorkers", "Workers"]
