"""The Stable-Baselines3 side of the benchmark. Importing it loads torch."""

from .averages import VecMovingAverages
from .buffer import EntropicRolloutBuffer
from .callback import RegretCallback
from .vec_env import NativeVecEnv

__all__ = ["EntropicRolloutBuffer", "NativeVecEnv", "RegretCallback", "VecMovingAverages"]
