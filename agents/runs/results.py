"""What one agent scored on one task with one seed, and the CSV files that store it."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rsbench_gym import Score

from ..policies.baselines import BASELINES

FORMAT = 1
RESULTS_FILE = "results.csv"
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
}
_ENDS = ("", "_low", "_high")
_SCORE_COLUMNS = ("certainty_equivalent_bp", "regret_bp", "regret_stderr_bp")
_RESULT_COLUMNS = (
    *("task", "agent", "seed", "steps", *_SCORE_COLUMNS),
    *("method", "is_lower_bound", "ignores_bounds", "has_frictions", "ruined", "selected_step"),
    *(column.format(end) for column, _ in _BACKTEST_COLUMNS.values() for end in _ENDS),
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
        regret, stderr = (_in_bp(score, x) for x in (score.regret, score.regret_stderr))
        value = score.basis_points(score.certainty_equivalent)
        return cls(steps, split, value, regret, stderr, bool(score.is_lower_bound))


@dataclass(frozen=True, kw_only=True)
class Result:
    """One row of results.csv.

    Attributes
    ----------
    steps
        The environment steps that training used. 0 for a baseline.
    selected_step
        The steps used by the time of the policy that was kept.
    pretrain
        On history, the share of the steps taken on the calibrated model.
    """

    task: str
    agent: str
    seed: int
    score: Score
    steps: int = 0
    selected_step: int = 0
    pretrain: float = 0.0
    curve: tuple[CurvePoint, ...] = ()

    @property
    def diverged(self) -> bool:
        """Whether the training blew up and left no policy."""
        return self.score.method == DIVERGED

    @property
    def is_baseline(self) -> bool:
        """Whether the agent was given the model, not trained."""
        return self.agent in BASELINES


def policy_folder(run_folder: Path, task: str, agent: str, seed: int) -> Path:
    """Return where a run keeps one policy."""
    return run_folder / task / agent / f"seed-{seed}"


def write_results(path: Path, results: Iterable[Result]) -> None:
    """Write results.csv. A cell that does not apply to a task is empty."""
    rows = [
        {
            "task": _as_text(result.task),
            "agent": result.agent,
            "seed": result.seed,
            "steps": result.steps,
            "selected_step": result.selected_step,
            **_score_cells(result.score),
        }
        for result in results
    ]
    write_csv(path, _RESULT_COLUMNS, rows)


def write_curve(path: Path, curve: Iterable[CurvePoint]) -> None:
    """Write a learning curve."""
    write_csv(path, CurvePoint._fields, [point._asdict() for point in curve])


def read_curve(path: Path) -> list[CurvePoint]:
    """Return the learning curve that `write_curve` wrote."""
    with path.open(newline="", encoding="utf-8") as file:
        return [
            CurvePoint(
                int(row["steps"]),
                row["split"],
                float(row["certainty_equivalent_bp"]),
                float(row["regret_bp"]) if row["regret_bp"] else None,
                float(row["regret_stderr_bp"]) if row["regret_stderr_bp"] else None,
                row.get("is_lower_bound") == "True",
            )
            for row in csv.DictReader(file)
        ]


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _in_bp(score: Score, figure: float | None) -> float | None:
    return None if figure is None else score.basis_points(figure)


def _score_cells(score: Score) -> dict[str, object]:
    figures = (score.certainty_equivalent, score.regret, score.regret_stderr)
    cells: dict[str, object] = {
        column: _in_bp(score, figure)
        for column, figure in zip(_SCORE_COLUMNS, figures, strict=True)
    }
    cells |= {
        "method": score.method,
        "is_lower_bound": score.is_lower_bound,
        "ignores_bounds": score.ignores_bounds,
        "has_frictions": score.has_frictions,
        "ruined": score.backtest is not None and score.backtest.ruined,
    }
    if score.backtest is not None:
        for statistic, (column, unit) in _BACKTEST_COLUMNS.items():
            for end, figure in zip(_ENDS, getattr(score.backtest, statistic), strict=True):
                cells[column.format(end)] = unit * figure
    return cells


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Replace the file in one step, so that an interruption leaves the last version whole."""
    partial = path.with_name(f"{path.name}.partial")
    with partial.open("w", newline="", encoding="utf-8") as file:
        names = [*dict.fromkeys(columns), "format"]
        writer = csv.DictWriter(file, names, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows({**row, "format": FORMAT} for row in rows)
    partial.replace(path)
