"""A policy folder's score, diagnosis and trades, which spare a run from playing it again."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from rsbench_gym import InputError, Score, files
from rsbench_gym.for_agents.scoring import (
    Backtest,
    Diagnosis,
    Interval,
    Trading,
    backtest_intervals,
)
from rsbench_gym.writing import replace_text

from .tasks import FinalScore, HistoryTask, RunTask

FORMAT = 1
SCORE_FILE = "score.json"
DIAGNOSIS_FILE = "diagnosis.json"
TRADES_FILE = "trades.json"

_SERIES = {"dates": "datetime64", "log_excess_returns": "float64", "weights": "float64"}
_INFINITIES = ("inf", "-inf")  # JSON has no such numbers
_UNREADABLE = (OSError, KeyError, TypeError, ValueError)


def write_score(folder: Path, final: FinalScore) -> None:
    """Write a score that `read_score` returns exactly."""
    content = {"format": FORMAT, **_encoded(asdict(final.score))}
    if final.over_tracker_bp is not None:
        content["over_tracker_bp"] = _encoded(final.over_tracker_bp)
    (content["backtest"] or {}).pop("asset_names", None)  # the task has them
    if not final.score.wrappers:
        del content["wrappers"]
    replace_text(folder / SCORE_FILE, json.dumps(content) + "\n")


def read_score(folder: Path, task: RunTask) -> FinalScore:
    """Return the score that a folder holds."""
    path = folder / SCORE_FILE
    try:
        content = _content(path)
        if isinstance(task, HistoryTask) and content["backtest"] is not None:
            content["backtest"] = _backtest(content["backtest"], task)
        content["wrappers"] = tuple(content.get("wrappers", ()))
        lead = content.pop("over_tracker_bp", None)
        return FinalScore(Score(**content), lead and Interval(*lead), "solver_error" in content)
    except _UNREADABLE as error:
        raise InputError(f"cannot read {path} ({error})") from None


def write_diagnosis(folder: Path, diagnosis: Diagnosis) -> None:
    """Write a diagnosis that `read_diagnosis` returns exactly."""
    content = {"format": FORMAT, **_encoded(asdict(diagnosis))}
    del content["asset_names"]
    replace_text(folder / DIAGNOSIS_FILE, json.dumps(content) + "\n")


def read_diagnosis(folder: Path, asset_names: tuple[str, ...]) -> Diagnosis | None:
    """Return the diagnosis that a folder holds, if it has one."""
    if not (path := folder / DIAGNOSIS_FILE).exists():
        return None
    try:
        content = _content(path)
        content |= {key: np.array(content[key], float) for key in ("weight_shift", "by_step")}
        return Diagnosis(**content, asset_names=asset_names)
    except _UNREADABLE as error:
        raise InputError(f"cannot read {path} ({error})") from None


def write_trading(folder: Path, trading: Trading | None) -> None:
    """Write a record of trades, if there is one. It is for the eye, so its weights are rounded."""
    if trading is not None:
        path = {key: getattr(trading, key).round(6) for key in ("weights", "trades")}
        content = {"format": FORMAT, **_encoded(trading._asdict() | path)}
        replace_text(folder / TRADES_FILE, json.dumps(content) + "\n")


def read_trading(folder: Path) -> Trading | None:
    """Return the record of trades that a folder holds, if it has one."""
    if not (path := folder / TRADES_FILE).exists():
        return None
    try:
        content = _content(path)
        content |= {key: np.array(content[key], float) for key in ("weights", "trades")}
        return Trading(**content)
    except _UNREADABLE as error:
        raise InputError(f"cannot read {path} ({error})") from None


def _backtest(content: dict[str, Any], task: HistoryTask) -> Backtest:
    content |= {key: np.array(content[key], kind) for key, kind in _SERIES.items()}
    content |= {key: Interval(*ends) for key, ends in content.items() if type(ends) is list}
    if "sharpe_ratio" not in content:  # 4093f63 lacked that interval, and drew this one too narrow
        returns, value = content["log_excess_returns"], content["certainty_equivalent"].value
        ratio, ends = backtest_intervals(returns, task.history, task.model.risk_sensitivity)
        content |= {"sharpe_ratio": ratio, "certainty_equivalent": Interval(value, *ends)}
    return Backtest(**content, asset_names=task.history.asset_names)


def _content(path: Path) -> dict[str, Any]:
    content: dict[str, Any] = _decoded(json.loads(path.read_bytes()))
    files.check_format(content, FORMAT)
    del content["format"]
    return content


def _encoded(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = (value.astype(str) if value.dtype.kind == "M" else value).tolist()
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _decoded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    return float(value) if value in _INFINITIES else value
