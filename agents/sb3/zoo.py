"""Settings for rl_zoo3, as `--conf-file rsbench_agents.sb3.zoo`. They suit any of its algorithms.

With `UnitScale` the library's own defaults will do. Only the discount differs: no action changes
what the market does next, so later rewards would add only noise. Under trading costs, raise it.
"""

from typing import Any

_SETTINGS = {
    "policy": "MlpPolicy",
    "n_timesteps": 100_000,
    "gamma": 0.0,
    "env_wrapper": "rsbench_gym.UnitScale",
}

hyperparams: dict[str, dict[str, Any]] = {
    name: dict(_SETTINGS) for name in ("RSBench/Synthetic-v0", "RSBench/Historical-v0")
}
