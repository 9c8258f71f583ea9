"""Tasks on a real history: with one test split, or walked forward."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rsbench_gym import History, InputError, Scenario, calibrate, load_history, save_history
from rsbench_gym.for_agents.tasks import (
    SPLITS,
    HistoryLike,
    PortfolioEnv,
    Replay,
    folds,
    past_of,
    replayed_scenario,
)
from rsbench_gym.phrases import counted

from ...policies.baselines import baseline, baselines_of
from ...policies.sizing import size_bet
from ...policies.storage import HISTORY_FILE
from .base import RunTask


@dataclass(frozen=True, eq=False, kw_only=True)
class HistoryTask(RunTask):
    """Policies train on one split, are chosen on the next and backtested on the last.

    Attributes
    ----------
    shrinkage
        That of the calibration which gave the model.
    """

    history: History
    shrinkage: float = 0.0

    is_finite = keeps_best = True

    @staticmethod
    def of(dataset: HistoryLike, **keywords: Any) -> "HistoryTask":
        """Return the task of a history, with frictions or another mandate than the default."""
        found = calibrate(history := load_history(dataset))
        model, shrinkage = found.scenario, found.shrinkage
        task = HistoryTask(
            model=model, frictions=model.frictions, history=history, shrinkage=shrinkage
        )
        return task.changed(**keywords)

    @cached_property
    def scenario(self) -> Scenario:
        return replayed_scenario(self.history, "train", **self.mandate)

    def walked_forward(self, periods: int, window: int | None) -> "WalkForwardTask":
        pieces = []
        for fold in folds(self.history, periods, window):
            try:
                pieces.append(self.of(fold, frictions=self.frictions, **self.mandate))
            except InputError as error:
                raise InputError(f"in the fold {fold.name}: {error}") from None
        return WalkForwardTask(
            model=self.model,
            frictions=self.frictions,
            history=self.history,
            shrinkage=self.shrinkage,
            periods=periods,
            window=window,
            folds=tuple(pieces),
        )

    @property
    def parts(self) -> tuple["HistoryTask", ...]:
        return (self,)

    @property
    def past(self) -> History:
        return self._before_test.history

    def sized(self, policy: Any, **keywords: Any) -> Any:
        return size_bet(policy, self._before_test.scoring_env("validation"), **keywords)

    def on_model(self) -> RunTask:
        return _OnModel(model=self.model, frictions=self.frictions)

    def curve_envs(self) -> dict[str, PortfolioEnv]:
        return {split: self.scoring_env(split) for split in ("train", "validation")}

    def baselines(self) -> dict[str, Any]:
        return baselines_of(self.model, self.history)

    def baseline(self, name: str) -> Any:
        return baseline(name, self.history if name == "min-variance" else self.model)

    def period(self, split: str) -> str:
        """Return the dates of the first and the last return in a split."""
        return _period(self.history, split)

    def data_notes(self) -> list[str]:
        return history_notes(self.history) if self.history.notes else []

    def baseline_notes(self) -> list[str]:
        shares = [part.shrinkage for part in self.parts]
        often = f" in {shares.count(1)} of {counted(len(shares), 'piece')}" * (len(shares) > 1)
        return [
            f"The calibrated model's bets did not pay on validation{often}, so optimal, kelly and "
            f"fractional-kelly fell back to the tracker."
        ] * (1 in shares)

    @cached_property
    def _before_test(self) -> "HistoryTask":
        return replace(self, history=past_of(self.history))

    def _summary(self, split: str | None) -> str:
        split = split or "test"
        return f"history, {self._sizes}, {split} split {self.period(split)}"

    def _saved(self, folder: Path) -> dict[str, Any]:
        save_history(self.history, folder / HISTORY_FILE)
        return super()._saved(folder) | {"kind": "dataset", "shrinkage": self.shrinkage}

    @classmethod
    def _loaded(cls, folder: Path, entry: Mapping[str, Any]) -> dict[str, Any]:
        own = {"history": load_history(folder / HISTORY_FILE), "shrinkage": entry["shrinkage"]}
        return super()._loaded(folder, entry) | own

    def _trained_on(self, split: str) -> Scenario:
        if split != "all":
            return super()._trained_on(split)
        rows = range(1, self.history.rows("validation").stop)
        return replace(self.scenario, market=Replay(self.history, "train", rows=rows))

    def _scored_on(self, split: str | None) -> Scenario:
        market = Replay(self.history, "test" if split is None else split)
        return replace(self.scenario, market=market)


@dataclass(frozen=True, eq=False, kw_only=True)
class WalkForwardTask(HistoryTask):
    """Agents train on each fold, and this task joins their results.

    `periods` and `window` are the arguments of `walk_forward`.
    """

    periods: int
    window: int | None
    folds: tuple[HistoryTask, ...]

    @property
    def parts(self) -> tuple[HistoryTask, ...]:
        return self.folds

    def moved_baselines(self) -> Sequence[str]:
        return [name for fold in self.folds for name in fold.moved_baselines()]

    def _summary(self, split: str | None) -> str:
        window = self.window
        kind = "an expanding window" if window is None else f"a rolling window of {window:,}"
        refits = f"refitted every {counted(self.periods, 'period')} on {kind}"
        return f"{super()._summary(split)}, {refits}"

    def _saved(self, folder: Path) -> dict[str, Any]:
        entries = [fold.save(folder.parent) for fold in self.folds]
        walk = {"periods": self.periods, "window": self.window, "folds": entries}
        return super()._saved(folder) | {"walk": walk}

    @classmethod
    def _loaded(cls, folder: Path, entry: Mapping[str, Any]) -> dict[str, Any]:
        pieces = tuple(HistoryTask.load(folder.parent, each) for each in entry["walk"]["folds"])
        return super()._loaded(folder, entry) | {**entry["walk"], "folds": pieces}


class _OnModel(RunTask):
    """A history's calibrated model, to pretrain on."""

    def _summary(self, split: str | None) -> str:
        return f"calibrated model, {self._sizes}"


def history_notes(history: History) -> list[str]:
    """Return what a history was made from, what was dropped, and its splits."""
    splits = [f"{s} {_period(history, s)} ({len(history.rows(s)):,})" for s in SPLITS]
    return [*history.notes, f"Splits: {', '.join(splits)}."]


def _period(history: History, split: str) -> str:
    rows = history.rows(split)
    return f"{history.dates[rows[0]]} to {history.dates[rows[-1]]}"
