"""What one agent scored on one task with one seed, and the CSV files that store it."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from rsbench_gym import InputError, Score
from rsbench_gym.for_agents.scoring import Diagnosis, Interval, Trading, lowest_regret
from rsbench_gym.writing import replace_text

from ..policies.baselines import BASELINES
from ..policies.sized import Sizing

FORMAT = 1
RESULTS_FILE = "results.csv"
# What an agent can learn from. Each tells more of the market than those before it.
SIGHTS = ("rewards only", "returns", "recorded paths", "the game")
CURVE_FILE = "learning_curve.csv"
DIVERGED = "diverged"  # in place of a score's method

# Each backtest statistic's column, and the factor that converts it to the column's unit.
_BACKTEST_COLUMNS = {
    "certainty_equivalent": ("certainty_equivalent{}_bp", 1e4),
    "excess_return": ("excess_return{}_bp", 1e4),
    "tracking_error": ("tracking_error{}_bp", 1e4),
    "information_ratio": ("information_ratio{}", 1.0),
    "relative_drawdown": ("relative_drawdown{}", 1.0),
    "leverage": ("leverage{}", 1.0),
    "turnover": ("turnover{}", 1.0),
    "sharpe_ratio": ("sharpe_ratio{}", 1.0),
}
_ENDS = ("", "_low", "_high")
_SCORE_COLUMNS = ("certainty_equivalent_bp", "regret_bp", "regret_stderr_bp")
_LEAD_COLUMNS = tuple(f"over_tracker{end}_bp" for end in _ENDS)
_RESULT_COLUMNS = (
    *("task", "agent", "seed", "steps", *_SCORE_COLUMNS),
    *("method", "is_lower_bound", "ignores_bounds", "has_frictions", "ruined", "selected_step"),
    *(column.format(end) for column, _ in _BACKTEST_COLUMNS.values() for end in _ENDS),
    *("outside_assignment", "is_upper_bound", "worst_return", "worst_date", "bet_size"),
    *("learns_while_scored", "solver_error_bp", *_LEAD_COLUMNS),
    *("lowest_regret_bp", "range_width_bp"),
)


class CurvePoint(NamedTuple):
    """A learner's score part way through training: one row of learning_curve.csv.

    `split` is "train" or "validation" on history, and empty on a synthetic market.
    """

    steps: int
    split: str
    certainty_equivalent_bp: float
    regret_bp: float | None
    regret_stderr_bp: float | None
    is_lower_bound: bool = False

    @classmethod
    def of(cls, steps: int, split: str, score: Score) -> "CurvePoint":
        """Return the point of a score."""
        value, regret, stderr = (getattr(score, column) for column in _SCORE_COLUMNS)
        return cls(steps, split, value, regret, stderr, bool(score.is_lower_bound))


@dataclass(frozen=True, kw_only=True)
class Result:
    """One row of results.csv.

    Attributes
    ----------
    over_tracker_bp
        On a market without a solver, the lead over the tracker on the same paths.
    steps
        The periods that training played or recorded. 0 for a baseline.
    selected_step
        The steps used by the time of the policy that was kept.
    pretrain
        On history, the share of the steps taken on the calibrated model.
    is_trained
        Whether it comes from a training, as that of a user's agent with a baseline's name does.
    is_stored
        Whether the run has the policy itself, and not only its score.
    outside_assignment
        Whether the agent used an environment from `gym.make`, or never its assignment's.
    has_solver_error
        False for a score of the releases that did not measure it.
    sees
        The most that its training was shown: one of `SIGHTS`, if that is known.
    notes
        Clauses on anything else that is unusual about the training.
    sizings
        How its bet was sized, if it was: once, or for each piece of a walk forward.
    diagnosis
        Where its regret comes from, if that was worked out.
    trading
        Under frictions on a synthetic market, what it trades and how often each limit binds.
    """

    task: str
    agent: str
    seed: int
    score: Score
    over_tracker_bp: Interval | None = None
    steps: int = 0
    selected_step: int = 0
    pretrain: float = 0.0
    curve: tuple[CurvePoint, ...] = ()
    is_trained: bool = False
    is_stored: bool = False
    outside_assignment: bool = False
    has_solver_error: bool = True
    sees: str = ""
    notes: tuple[str, ...] = ()
    sizings: tuple[Sizing, ...] = ()
    diagnosis: Diagnosis | None = field(default=None, compare=False)
    trading: Trading | None = field(default=None, compare=False)

    @property
    def bet_size(self) -> float | None:
        """The size of its bet, or the mean size."""
        return fmean(each.size for each in self.sizings) if self.sizings else None

    @property
    def solver_error_bp(self) -> float | None:
        """A bound on the numerical error of its regret, if it has a regret and that is known."""
        is_known = self.has_solver_error and self.score.regret is not None and not self.diverged
        return self.score.solver_error_bp if is_known else None

    @property
    def range_width_bp(self) -> float | None:
        """The width of the certified range that its regret is measured from, if there is one."""
        width = self.score.range_width
        return None if width is None else self.score.basis_points(width)

    def lowest_bp(self, regret_bp: float | None) -> float | None:
        """Return the low end of one of its regrets. A diverged score has no bound to go by."""
        if regret_bp is None or (self.diverged and regret_bp < math.inf):
            return None
        return lowest_regret(regret_bp, self.range_width_bp, self.score.is_upper_bound)

    @property
    def has_quick_bound(self) -> bool:
        """Whether its regret is measured from an upper bound that has no range."""
        return self.score.is_upper_bound and self.score.range_width is None

    @property
    def diverged(self) -> bool:
        """Whether the training blew up and left no policy."""
        return self.score.method == DIVERGED

    @property
    def is_baseline(self) -> bool:
        """Whether the agent was given the model, not trained."""
        return self.agent in BASELINES and not self.is_trained


def policy_folder(run_folder: Path, task: str, agent: str, seed: int) -> Path:
    """Return where a run keeps one policy."""
    return run_folder / task / agent / f"seed-{seed}"


class Sheet(NamedTuple):
    """The content of a CSV file. A cell that a row lacks is empty."""

    columns: Sequence[str]
    rows: Sequence[Mapping[str, object]]

    def write(self, path: Path) -> None:
        """Replace the file in one step."""
        text, names = io.StringIO(), [*dict.fromkeys(self.columns), "format"]
        writer = csv.DictWriter(text, names, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for row in self.rows:
            writer.writerow({**row, "task": _as_text(str(row.get("task"))), "format": FORMAT})
        replace_text(path, text.getvalue())


def results_sheet(results: Iterable[Result]) -> Sheet:
    """Return the content of results.csv."""
    own = ["task", "agent", "seed", "steps", "selected_step", "outside_assignment", "bet_size"]
    own += ["solver_error_bp", "range_width_bp"]
    rows = [
        {key: getattr(each, key) for key in own}
        | _score_cells(each.score)
        | {"lowest_regret_bp": each.lowest_bp(each.score.regret_bp)}
        | dict(zip(_LEAD_COLUMNS, each.over_tracker_bp or (), strict=False))
        for each in results
    ]
    return Sheet(_RESULT_COLUMNS, rows)


def curves_sheet(results: Iterable[Result]) -> Sheet:
    """Return all the learning curves, with whose each point is."""
    whose = ("task", "agent", "seed")
    rows = [
        {key: getattr(result, key) for key in whose}
        | point._asdict()
        | {"lowest_regret_bp": result.lowest_bp(point.regret_bp)}
        for result in results
        for point in result.curve
    ]
    return Sheet([*whose, *CurvePoint._fields, "lowest_regret_bp"], rows)


def write_curve(path: Path, curve: Iterable[CurvePoint]) -> None:
    """Write a learning curve."""
    Sheet(CurvePoint._fields, [point._asdict() for point in curve]).write(path)


def read_curve(path: Path, manifest: Mapping[str, Any]) -> list[CurvePoint]:
    """Return the curve that `write_curve` wrote beside a manifest. It must be whole."""
    try:
        text = path.read_text(encoding="utf-8")
        curve = [
            CurvePoint(
                int(row["steps"]),
                row["split"],
                float(row["certainty_equivalent_bp"]),
                float(row["regret_bp"]) if row["regret_bp"] else None,
                float(row["regret_stderr_bp"]) if row["regret_stderr_bp"] else None,
                row.get("is_lower_bound") == "True",
            )
            for row in csv.DictReader(io.StringIO(text))
        ]
        if text.endswith("\n") and _has_all_points(curve, manifest):
            return curve
    except (OSError, KeyError, TypeError, ValueError, csv.Error):
        pass
    raise InputError(f"{path} is damaged or missing")


def _has_all_points(curve: list[CurvePoint], manifest: Mapping[str, Any]) -> bool:
    if "curve_points" in manifest:
        return bool(len(curve) == manifest["curve_points"])
    # The first two releases kept no count, but a finished training's curve ends at its last step.
    if "position" in manifest or manifest["kind"] == DIVERGED:
        return True
    return bool(curve) and curve[-1].steps == manifest["steps"] and curve[-1].split != "train"


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _score_cells(score: Score) -> dict[str, object]:
    cells: dict[str, object] = {column: getattr(score, column) for column in _SCORE_COLUMNS}
    cells |= {
        "method": score.method,
        "is_lower_bound": score.is_lower_bound,
        "ignores_bounds": score.ignores_bounds,
        "has_frictions": score.has_frictions,
        "is_upper_bound": score.is_upper_bound,
        "learns_while_scored": score.learns_while_scored,
        "ruined": score.backtest is not None and score.backtest.ruined,
    }
    if score.backtest is not None:
        cells["worst_return"] = score.backtest.worst_return
        cells["worst_date"] = str(score.backtest.worst_date)
        for statistic, (column, unit) in _BACKTEST_COLUMNS.items():
            for end, figure in zip(_ENDS, getattr(score.backtest, statistic), strict=True):
                cells[column.format(end)] = unit * figure
    return cells
