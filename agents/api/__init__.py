"""Experiments from Python. The commands `train` and `benchmark` are calls of these functions."""

from .experiments import benchmark, train
from .run import Run, load_run

__all__ = ["Run", "benchmark", "load_run", "train"]
