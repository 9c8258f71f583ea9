import hashlib
from dataclasses import astuple, fields

import numpy as np

from rsbench_agents.runs.suite import load_suite
from rsbench_gym import evaluate
from rsbench_gym.files import bundled, read_toml

# Published figures rest on these tasks. A change needs a new suite, not a new digest.
DIGESTS = {
    "merton": "97a1f5eaf665a87c",
    "predictable": "0bcdf2c49d1ada3f",
    "hedging": "1930b576cded94da",
    "hard-benchmark": "a7ded52ccd700aa0",
    "risk-averse": "e4af1d11189fcc60",
    "daily": "03ee0676cce60265",
    "large": "ece7ec539b90122e",
    "us-industries": "10240def945e6cc6",
    "us-history": "c9d1d99964992cdf",
}
MANDATE = ("risk_sensitivity", "horizon", "exploration_cov", "max_weight", "initial_factors")
HISTORY = ("dt", "asset_returns", "benchmark_returns", "risk_free_returns", "factors")


def digest(task):
    """Return a hash of the numbers that make a task what it is."""
    scenario, market, history = task.model, task.model.market, getattr(task, "history", None)
    numbers = [getattr(scenario, name) for name in MANDATE]
    numbers += [getattr(market, f.name) for f in fields(market) if not f.name.endswith("_names")]
    assert (task.frictions.price_impact, scenario.observation.kind) == (0, "factors")
    numbers += [limit or 0 for limit in astuple(task.frictions)[:3]]
    if history is not None:
        numbers += [getattr(history, name) for name in HISTORY]
        numbers += [history.rows(split) for split in ("train", "validation", "test")]
    # Single precision, since the last bit of a derived number can depend on the platform.
    content = b"|".join(np.asarray(part, dtype="<f4").tobytes() for part in numbers)
    return hashlib.sha256(content).hexdigest()[:16]


def test_the_standard_suite_never_changes():
    suite = load_suite("standard-v1")
    assert (suite.steps, suite.seeds) == (500_000, 5)
    assert {name: digest(task) for name, task in suite.tasks.items()} == DIGESTS


def test_a_digest_sees_a_small_change():
    task = load_suite().tasks["hedging"]
    assert digest(task.changed(risk_sensitivity=task.scenario.risk_sensitivity + 1e-4)) != digest(
        task
    )


def test_the_files_of_standard_v2_never_change():
    path = bundled("suites")["standard-v2"]
    contents = [read_toml(file) for file in (path, *sorted(path.with_suffix("").iterdir()))]
    assert hashlib.sha256(repr(contents).encode()).hexdigest()[:16] == "2d5f014935f15110"


def test_no_task_of_standard_v2_has_its_optimum_where_learners_start():
    for task in load_suite("standard-v2").tasks.values():
        if task.has_optimum:
            start = task.baselines()["equal-weight"]
            assert evaluate(start, task.scoring_env(), 32).regret_bp > 50, task.name
