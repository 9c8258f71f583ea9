"""For setting tasks and describing them: markets, their optima, histories and environments."""

from ..accounting.frictions import (
    JOINT,
    KEYWORDS,
    ON_RISK,
    any_on,
    content_of,
    in_order,
    only_keywords,
    without,
)
from ..accounting.per_asset import figures_of
from ..envs.game import game_market, unreported_game
from ..envs.single import PortfolioEnv
from ..envs.task import Options, Task, traded_with
from ..envs.usage import MARKER_VARIABLE
from ..envs.vector import PortfolioVectorEnv
from ..history.calibration import Calibration
from ..history.datasets import HistoryLike, load_recipe
from ..history.estimates import Estimates
from ..history.folds import folds, past_of
from ..history.record import SPLITS
from ..history.replay import Replay, replayed_scenario
from ..history.simulation import LEAST_PERIODS, simulate_sample, training_periods
from ..markets.regimes import chain_of
from ..markets.registry import KINDS, has_solver, kind_name, optimum_of
from ..markets.scenario import MANDATE, MAX_WEIGHT, risk_of
from ..markets.scenario_file import ScenarioLike, load_frictions
from ..markets.solved import Optimum
from ..optimum.mandates.certificate import Certificate
from ..optimum.mandates.certifying import certifying_bar
from ..optimum.mandates.optimum import certifying, is_too_large
from ..optimum.solution import has_papers_form
