"""The small runs in fixtures/format-2, and the weights that their policies give.

Under the release 22eca79, `python tests/released/store_22eca79.py` writes them into the working
directory. It needs that release's own modules to stop a run at a fixed step.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import rsbench_agents
import rsbench_gym

# The length of an observation in each.
RUNS = {"regimes-run": 6, "hidden-run": 5, "sized-run": 5}
SMALL = {"seeds": 1, "workers": 1, "progress": False}
STOPPED_STEPS = 2400


def weights_of(folder):
    """Yield what each policy of a run gives on three steps of made-up observations."""
    run = rsbench_agents.load_run(folder)
    observations = np.random.default_rng(0).normal(0, 0.3, (3, 2, RUNS[folder.name]))
    for task, agent in run.results[["task", "agent"]].itertuples(index=False):
        if agent == "optimal":  # a solver may become more accurate
            continue
        policy, state, weights = run.policy(task, agent), None, []
        for step, seen in enumerate(observations):
            if hasattr(policy, "predict"):
                actions, state = policy.predict(seen, state, np.full(2, step == 0))
            else:
                actions = policy(seen)
            weights.append(actions)
        yield f"{folder.name}/{agent}", np.array(weights)


def store_finished_runs():
    frictions = rsbench_gym.Frictions(transaction_cost=0.002, max_leverage=2.0)
    regimes = replace(rsbench_gym.load_scenario("crashes"), horizon=6)
    rsbench_gym.save_scenario(replace(regimes, frictions=frictions), "regimes.toml")
    for name in ("impact", "long-only", "scrambled"):
        scenario = replace(rsbench_gym.load_scenario(name), horizon=6)
        rsbench_gym.save_scenario(scenario, f"{name}.toml")
    layers = {"layers": [4], "replay_layers": [4], "learns_from": "paths"}
    small = SMALL | {"steps": 1200, "set": layers | {"replay_round": 600, "replayed_steps": 4800}}
    on_regimes = {"scenario": regimes, "transaction_cost": 0.002}
    rsbench_agents.train(["pathwise", "ppo"], **on_regimes, out="regimes-run", **small)
    rsbench_agents.train("recurrent-ppo", scenario="trend", horizon=6, out="hidden-run", **small)
    recipe = Path(__file__).parents[1] / "fixtures" / "format-1" / "recipe.toml"
    on_history = {"dataset": recipe, "horizon": 6, "max_active_risk": 0.1}
    rsbench_agents.train(["pathwise", "plug-in"], **on_history, out="sized-run", **SMALL)


def store_stopped_run():
    from rsbench_agents.learners.registry import choose_agents
    from rsbench_agents.runs.request import Request
    from rsbench_agents.runs.run_state import RunState
    from rsbench_agents.runs.tasks import RunTask
    from rsbench_agents.runs.training import train

    settings = ["replay_layers=[4]", "replay_round=600", "replayed_steps=4800"]
    agents = tuple(each.with_budget(STOPPED_STEPS) for each in choose_agents("ppo", settings))
    request = Request(tasks=(RunTask.synthetic("impact", horizon=6),), agents=agents)
    state = RunState.start(request, Path("stopped-run"))
    train(state.jobs[0], state.folder, lambda steps: steps < STOPPED_STEPS / 2)


if __name__ == "__main__":
    store_finished_runs()
    store_stopped_run()
    for report in Path().glob("*/report.html"):  # large, and never read back
        report.unlink()
    np.savez("weights.npz", **{key: each for run in RUNS for key, each in weights_of(Path(run))})
