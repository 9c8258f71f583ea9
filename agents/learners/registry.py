"""The learners that there are."""

from importlib import import_module
from typing import cast

from rsbench_gym import checks

from .interface import Brief, Learner, Settings

# Modules are imported on use, since some load torch.
LEARNERS = {
    "ppo": (".deep.on_policy", "PPOLearner"),
    "a2c": (".deep.on_policy", "A2CLearner"),
    "sac": (".deep.off_policy", "SACLearner"),
    "td3": (".deep.off_policy", "TD3Learner"),
    "npg": (".npg", "GameNPG"),
    "kelly-npg": (".affine.policy_gradient", "KellyNPG"),
    "actor-critic": (".affine.policy_gradient", "ActorCritic"),
    "plug-in": (".plug_in", "PlugIn"),
}


def make_learner(name: str, brief: Brief, settings: Settings) -> Learner:
    """Return an untrained learner."""
    module, kind = LEARNERS[checks.choice("learner", name, LEARNERS)]
    return cast(Learner, getattr(import_module(module, __package__), kind)(brief, settings))
