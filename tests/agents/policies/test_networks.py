"""Users' models are stored with their scaling, or the run says why not."""

import json

import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import TQC, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from rsbench_agents import load
from rsbench_gym import InputError, evaluate
from tests.agents.helpers import store
from tests.rsbench_gym.scoring.test_models import SMALL, ppo, sac
from tests.rsbench_gym.scoring.test_wrappers import UNIT, Menu, Smoothing, market


def scaled():
    return wrappers.RescaleAction(market(), -UNIT, UNIT)


class Wavy(torch.nn.Module):
    def forward(self, inputs):
        return inputs.sin()


MODELS = {
    "rescaled": lambda: sac(scaled()),
    "normalised and stacked": lambda: ppo(VecFrameStack(VecNormalize(DummyVecEnv([scaled])), 3)),
    "gymnasium's": lambda: ppo(
        wrappers.FrameStackObservation(wrappers.NormalizeObservation(market()), 2)
    ),
    "recurrent": lambda: ppo(market(), RecurrentPPO, "MlpLstmPolicy"),
    "discrete": lambda: DQN("MlpPolicy", Menu(market()), buffer_size=100, **SMALL),
    "sb3-contrib": lambda: TQC("MlpPolicy", market(), buffer_size=100, **SMALL),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_stored_policy_scores_what_the_live_one_does(name, tmp_path):
    model = MODELS[name]().learn(16)
    store(model, market(), tmp_path)
    policy, live = load(tmp_path), evaluate(model, market(), 64).regret
    assert evaluate(policy, market(), 64).regret == pytest.approx(live, rel=1e-4)
    as_function = evaluate(lambda observations: policy(observations), market(), 64)
    assert as_function.regret == pytest.approx(live, rel=1e-4)
    assert policy(np.array([0, 0, 1, 0])).shape == (3,)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: ppo(Smoothing(market())), "the wrapper Smoothing, which is code"),
        (lambda: PPO("MlpPolicy", market(), policy_kwargs={"activation_fn": Wavy}), "Wavy"),
        (
            lambda: ppo(wrappers.TransformAction(market(), np.tanh, market().action_space)),
            "do not give its actions",
        ),
    ],
)
def test_what_is_code_is_not_stored(make, reason, tmp_path):
    store(make(), market(), tmp_path)
    assert not (tmp_path / "model.zip").exists()
    with pytest.raises(InputError, match=f"only its score, because .*{reason}"):
        load(tmp_path)


def test_a_description_can_name_only_a_librarys_network(tmp_path):
    store(ppo(market()), market(), tmp_path)
    manifest = json.loads((tmp_path / "policy.json").read_text())
    manifest["network"]["class"] = "pathlib.Path"
    (tmp_path / "policy.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="not a library's own"):
        load(tmp_path)
