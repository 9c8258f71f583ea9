"""A portfolio benchmark for reinforcement learning whose optimum is known in closed form.

Importing this package registers `RSBench/Synthetic-v0` and `RSBench/Historical-v0`. The names in
`__all__` are the public ones, with `ParallelGame` and `JaxEnv`; the modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING

import gymnasium

from .accounting.frictions import Frictions
from .accounting.period import Period
from .checks import InputError
from .markets.custom import CustomMarket
from .markets.interface import BaseMarket
from .markets.linear import Market
from .markets.observation import Observation
from .markets.paths import Paths
from .markets.regimes import Regime, RegimeMarket
from .markets.scenario import Scenario
from .markets.solver import Solver
from .optimum.choice import register_market
from .optimum.solvers import LINEAR_SOLVERS, REGIME_SOLVERS

# Loaded when first used, so that registering the environments stays quick. Some need pandas.
# ParallelGame needs PettingZoo and JaxEnv needs JAX, which are optional.
_ON_DEMAND = {
    "AffinePolicy": ".optimum.affine_policy",
    "Game": ".envs.game",
    "History": ".history.record",
    "JaxEnv": ".envs.jax_env",
    "ParallelGame": ".envs.parallel_game",
    "PathRecord": ".envs.path_record",
    "Score": ".scoring.score",
    "Solution": ".optimum.solution",
    "UnitScale": ".envs.unit_scale",
    "calibrate": ".history.calibration",
    "compare": ".scoring.comparison",
    "diagnose": ".scoring.corrections",
    "evaluate": ".scoring.evaluation",
    "fetch_prices": ".importing.yahoo",
    "load_history": ".history.datasets",
    "load_scenario": ".markets.scenario_file",
    "make_history": ".importing.frames",
    "random_scenario": ".markets.generator",
    "read_prices": ".importing.reader",
    "read_table": ".importing.reader",
    "record_paths": ".envs.path_record",
    "save_history": ".history.archive",
    "save_scenario": ".markets.scenario_file",
    "simulate_history": ".history.simulation",
    "solve": ".optimum.solution",
    "walk_forward": ".scoring.walk_forward",
}

if TYPE_CHECKING:
    from .envs.game import Game
    from .envs.jax_env import JaxEnv as JaxEnv
    from .envs.parallel_game import ParallelGame as ParallelGame
    from .envs.path_record import PathRecord, record_paths
    from .envs.unit_scale import UnitScale
    from .history.archive import save_history
    from .history.calibration import calibrate
    from .history.datasets import load_history
    from .history.record import History
    from .history.simulation import simulate_history
    from .importing.frames import make_history
    from .importing.reader import read_prices, read_table
    from .importing.yahoo import fetch_prices
    from .markets.generator import random_scenario
    from .markets.scenario_file import load_scenario, save_scenario
    from .optimum.affine_policy import AffinePolicy
    from .optimum.solution import Solution, solve
    from .scoring.comparison import compare
    from .scoring.corrections import diagnose
    from .scoring.evaluation import evaluate
    from .scoring.score import Score
    from .scoring.walk_forward import walk_forward
else:

    def __getattr__(name):
        if name not in _ON_DEMAND:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_ON_DEMAND[name], __name__), name)

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "AffinePolicy",
    "BaseMarket",
    "CustomMarket",
    "Frictions",
    "Game",
    "History",
    "InputError",
    "Market",
    "Observation",
    "PathRecord",
    "Paths",
    "Period",
    "Regime",
    "RegimeMarket",
    "Scenario",
    "Score",
    "Solution",
    "Solver",
    "UnitScale",
    "calibrate",
    "compare",
    "diagnose",
    "evaluate",
    "fetch_prices",
    "load_history",
    "load_scenario",
    "make_history",
    "random_scenario",
    "read_prices",
    "read_table",
    "record_paths",
    "register_market",
    "save_history",
    "save_scenario",
    "simulate_history",
    "solve",
    "walk_forward",
]

register_market("linear", Market, *LINEAR_SOLVERS)
register_market("regimes", RegimeMarket, *REGIME_SOLVERS)

gymnasium.register(
    "RSBench/Synthetic-v0",
    entry_point="rsbench_gym.envs.single:SyntheticEnv",
    vector_entry_point="rsbench_gym.envs.vector:SyntheticVectorEnv",
)
gymnasium.register(
    "RSBench/Historical-v0",
    entry_point="rsbench_gym.envs.single:HistoricalEnv",
    vector_entry_point="rsbench_gym.envs.vector:HistoricalVectorEnv",
)
