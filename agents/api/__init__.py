"""Experiments from Python. The commands of the same names are calls of these functions."""

from .allocation import weights
from .experiments import benchmark, train
from .run import Run, load_run

__all__ = ["Run", "benchmark", "load_run", "train", "weights"]
