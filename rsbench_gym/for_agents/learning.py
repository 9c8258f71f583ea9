"""For learners and their policies. Nothing here leads to a market's model or its optimum."""

from ..accounting.active_risk import RiskLimit
from ..accounting.criterion import certainty_equivalent, exponential_utility, marginal_utility
from ..accounting.frictions import (
    JOINT,
    ON_RISK,
    any_on,
    content_of,
    in_order,
    without,
    yearly_risk,
)
from ..accounting.layout import Layout, Parts, parts_of
from ..accounting.limits import within
from ..accounting.risk import RiskModel
from ..accounting.step import observed
from ..envs.game import GameStep
from ..envs.path_record import joined, most_periods, simulated, taken
from ..envs.recorded_paths import Periods, Replayer
from ..history.covariance import estimated_risk, past_covariance
from ..history.record import log_returns
from ..optimum.affine_policy import constant_policy, from_rules
from ..optimum.mandates.forecasts import planner_for
from ..optimum.mandates.planner import LOOKAHEAD, MAX_LOOKAHEAD, Planner, forecasts_of
from ..policy import Policy, Remembering, checked_observations
from ..scoring.attached import AdjustedPolicy, adjusted_parts
