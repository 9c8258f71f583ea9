"""For running, storing and judging a policy in its wrappers."""

from ..scoring.attached import AttachedPolicy, FrozenPolicy
from ..scoring.attaching import attach, task_behind
from ..scoring.backtest import Backtest, Interval, advantage, walk_through
from ..scoring.diagnosis import NEGLIGIBLE_BP, Diagnosis
from ..scoring.evaluation import backtest_intervals
from ..scoring.independence import EpisodeMixingWarning
from ..scoring.matching import places_of
from ..scoring.origin import Origin, origin_of, own_history
from ..scoring.runner import PolicyRunner
from ..scoring.same_actions import LearningWatch, act_alike
from ..scoring.score import RANGE_NOTE, TIGHTER_NOTE, UPPER_BOUND_NOTE, lowest_regret, remarks
from ..scoring.trading import Trading, backtest_trading, simulated_trading
from ..scoring.wrappers.layers import Layer
from ..scoring.wrappers.template import action_map
