"""Tasks on a simulated market: with paths that never run out, or with one sample of them."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from rsbench_gym import InputError, Scenario, calibrate, checks, compare, load_scenario
from rsbench_gym.for_agents.scoring import Interval
from rsbench_gym.for_agents.tasks import (
    LEAST_PERIODS,
    Certificate,
    ScenarioLike,
    certifying,
    has_solver,
    simulate_sample,
    training_periods,
)
from rsbench_gym.phrases import counted
from rsbench_gym.writing import new_file

from ...learners.user_code import import_object
from ...policies.certificates import CERTIFICATE_FILE, StoredCertificate
from .base import FinalScore, RunTask
from .historical import HistoryTask
from .own_market import MarketOutline, fingerprint_of, is_own, label_of

FINAL_EPISODES = 4096
_SHOWN = {"factors": [], "returns": ["only past returns seen"], "scrambled": ["factors scrambled"]}


def is_reference(given: object) -> bool:
    """Return whether a scenario is given as `module:name`."""
    has_form = isinstance(given, str) and re.fullmatch(r"[\w.]+:\w+", given)
    return bool(has_form) and not os.path.isfile(str(given))  # noqa: PTH113 - it may be too long


def scenario_of(given: ScenarioLike) -> Scenario:
    """Return what `load_scenario` does, or the scenario that `module:name` names."""
    if not is_reference(given):
        return load_scenario(given)
    found = import_object(str(given), "scenario")
    if not isinstance(found, Scenario):
        got = "there is no such name" if found is None else f"it is a {type(found).__name__}"
        raise InputError(f"{given} must be a Scenario, but {got}")
    return found


@dataclass(frozen=True, eq=False, kw_only=True)
class SyntheticTask(RunTask):
    """The model is the true one. The final policy is scored on new paths of it.

    Attributes
    ----------
    outline
        In a run that was read back, what it kept of a market that is the user's code. If that code
        is not at hand, this is also the model's market.
    certificate
        What its optimum rests on, if that is certified. A stored one is read when it is needed.
    """

    outline: MarketOutline | None = None
    certificate: Certificate | StoredCertificate | None = None

    has_true_model = True

    @staticmethod
    def of(scenario: ScenarioLike, **keywords: Any) -> "SyntheticTask":
        """Return the task of a scenario, with frictions or other fields of its own."""
        model = scenario_of(scenario)
        return SyntheticTask(model=model, frictions=model.frictions).changed(**keywords)

    @property
    def has_market(self) -> bool:
        return self.model.market is not self.outline

    @property
    def has_optimum(self) -> bool:
        return self.outline.has_optimum if self.outline else has_solver(self.model.market)

    def certified(self) -> Self:
        can_have_one = self.model.frictions and self.has_optimum and self.has_market
        return replace(
            self, certificate=self._played.optimum().certificate if can_have_one else None
        )

    @property
    def certified_value(self) -> float | None:
        return None if self.certificate is None else self.certificate.high

    def on_own_bound(self) -> AbstractContextManager[None]:
        found = self.certificate
        if isinstance(found, StoredCertificate):
            found = found.read(self.model) if self.has_market else None
        return certifying(found or False)

    def sampled(self, periods: int) -> "SampleTask":
        periods = checks.integer("--sample", periods, at_least=LEAST_PERIODS)
        task = SampleTask(model=self.model, frictions=self.frictions, sample=periods)
        if task.training_periods < (horizon := self.model.horizon):
            raise InputError(
                f"--sample {periods} leaves {task.training_periods} periods to train on, fewer "
                f"than the {horizon:,} of an episode: raise it, or lower --horizon"
            )
        task.learnt_from(0).scoring_env("validation")  # refuses what a history cannot carry
        return task

    @property
    def curve_episodes(self) -> int:
        # Without an optimum the noise of returns stays in, so all scores must share their paths.
        return super().curve_episodes if self.has_optimum else FINAL_EPISODES

    def final_score(self, policy: Any) -> FinalScore:
        if self.has_optimum:
            return super().final_score(policy)
        found = compare(policy, self._tracker, self.scoring_env(), FINAL_EPISODES)
        return FinalScore(found.scores[0], Interval(found.difference_bp, *found.interval_bp))

    def moved_baselines(self) -> Sequence[str]:
        market = self.model.market
        return market.moved if isinstance(market, MarketOutline) else super().moved_baselines()

    def resumed(self, scenario: Scenario | None) -> Self:
        task = self._with_market(scenario)
        if isinstance(self.certificate, StoredCertificate):
            return replace(task, certificate=self.certificate.mended(task.model))
        return task

    def save(self, run_folder: Path) -> dict[str, Any]:
        entry = super().save(run_folder)
        if isinstance(self.certificate, Certificate):
            with new_file(run_folder / self.name / CERTIFICATE_FILE) as file:
                self.certificate.save(file)
            entry["certified_value"] = self.certificate.high
        return entry

    @classmethod
    def load(cls, run_folder: Path, entry: Mapping[str, Any]) -> Self:
        task = super().load(run_folder, entry)
        if "certified_value" not in entry:
            return task
        path = run_folder.absolute() / task.name / CERTIFICATE_FILE
        return replace(task, certificate=StoredCertificate(path, float(entry["certified_value"])))

    def _movable(self) -> dict[str, Any]:
        if self.certificate is None:
            return self.baselines()
        others = replace(self, certificate=None).baselines()  # so that a table needs no file
        return {name: policy for name, policy in others.items() if name != "optimal"}

    def _with_market(self, scenario: Scenario | None) -> Self:
        if self.outline is None:
            return super().resumed(scenario)
        task = self
        if scenario is not None:
            self.outline.require_names(scenario.market)
            model = replace(
                scenario, name=self.name, frictions=self.outline.frictions, **self.mandate
            )
            task = replace(self, model=model).changed()
        self.outline.require_paths(task.model)
        return task

    @cached_property
    def _tracker(self) -> Any:
        return self.baselines()["tracker"]

    @property
    def _market_summary(self) -> str:
        model, market = self.model, self.model.market
        if isinstance(market, MarketOutline):
            return market.summary
        kind = "" if (label := label_of(market)) == "linear" else f" ({label})"
        length = f"{counted(model.horizon, 'step')} over {counted(model.years, 'year')}"
        clauses = [f"synthetic market{kind}", self._sizes, length]
        return ", ".join([*clauses, *_SHOWN[model.observation.kind]])

    def _summary(self, split: str | None) -> str:
        return self._market_summary

    def _saved(self, folder: Path) -> dict[str, Any]:
        model, market = self.model, self.model.market
        if not is_own(market):
            return super()._saved(folder)
        with suppress(InputError, TypeError):  # only a registered kind's numbers fit in a file
            super()._saved(folder)
        outline = MarketOutline(
            label=label_of(market),
            summary=self._market_summary,
            dt=float(market.dt),
            asset_names=market.asset_names,
            factor_names=market.factor_names,
            has_optimum=self.has_optimum,
            frictions=model.frictions,
            moved=self.moved_baselines(),
            fingerprint=fingerprint_of(model),
        )
        mandate = {key: np.asarray(value).tolist() for key, value in self.mandate.items()}
        return {"market": asdict(outline), "mandate": mandate}

    @classmethod
    def _loaded(cls, folder: Path, entry: Mapping[str, Any]) -> dict[str, Any]:
        if "market" not in entry:
            return super()._loaded(folder, entry)
        outline = MarketOutline(**entry["market"])
        with suppress(InputError):  # there is no file, or its kind is not known here
            model = super()._loaded(folder, entry)["model"]
            if has_solver(model.market) == outline.has_optimum:
                return {"model": model, "outline": outline}
        model = Scenario(market=outline, name=entry["name"], **entry["mandate"])
        return {"model": model, "outline": outline}


@dataclass(frozen=True, eq=False, kw_only=True)
class SampleTask(SyntheticTask):
    """Each seed learns from `sample` periods of the model, and is scored on the model."""

    sample: int

    is_finite = True

    @property
    def training_periods(self) -> int:
        """Those of the sample that are its training split."""
        return training_periods(self.sample)

    def learnt_from(self, seed: int) -> HistoryTask:
        history = simulate_sample(self.model, self.sample, seed)
        return _OneSample(model=self.model, frictions=self.frictions, history=history)

    def _summary(self, split: str | None) -> str:
        sample = counted(self.sample, "period")
        return f"{self._market_summary}, learnt from one history of {sample}"

    def _saved(self, folder: Path) -> dict[str, Any]:
        return super()._saved(folder) | {"sample": self.sample}

    @classmethod
    def _loaded(cls, folder: Path, entry: Mapping[str, Any]) -> dict[str, Any]:
        return super()._loaded(folder, entry) | {"sample": entry["sample"]}


class _OneSample(HistoryTask):
    """One seed's history. Of the true `model`, only the mandate is used."""

    def on_model(self) -> RunTask:
        return self._calibrated

    @cached_property
    def _calibrated(self) -> RunTask:
        model = replace(calibrate(self.history).scenario, **self.mandate)
        return SyntheticTask(model=model, frictions=self.frictions)
