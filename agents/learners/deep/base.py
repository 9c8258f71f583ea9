"""What the Stable-Baselines3 learners share."""

import io
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv

from ...sb3.averages import VecMovingAverages
from ...sb3.network import ScaledState, policy_kwargs
from ...sb3.vec_env import NativeVecEnv
from ..assignment import Assignment, State
from ..divergence import require_finite
from ..rollout import episodes_per_round
from ..scales import MarketScales


def as_vec_env(envs: Any, half_lives: Sequence[int]) -> VecEnv:
    """Return a native batch as a model sees it, with any moving averages."""
    native = NativeVecEnv(envs, infos=False)
    return VecMovingAverages(native, half_lives) if half_lives else native


class ModelLearner:
    """A `Learner` around an algorithm, which a subclass builds. data/agents has the settings.

    All episodes run in step, so a round plays whole ones to see every stage of the horizon.
    """

    model: BaseAlgorithm
    _assignment: Assignment
    _rate: float  # of learning, at the start

    @property
    def policy(self) -> BaseAlgorithm:
        return self.model

    def learn_round(self, seed: int, progress: float) -> dict[str, float]:
        model, rate = self.model, self._rate * (1 - progress)
        model.lr_schedule = ConstantSchedule(rate)
        model.set_random_seed(seed)
        model.learn(self._assignment.horizon * model.n_envs)
        for network in self._networks().values():
            require_finite(*(tensor.numpy() for tensor in network.state_dict().values()))
        return {key: float(value) for key, value in model.logger.name_to_value.items()}

    def state(self) -> State:
        file = io.BytesIO()
        torch.save({name: part.state_dict() for name, part in self._parts().items()}, file)
        return {"tensors": np.frombuffer(file.getvalue(), dtype=np.uint8)}

    def restore(self, state: State) -> None:
        stored = torch.load(io.BytesIO(state["tensors"].tobytes()), weights_only=True)
        for name, part in self._parts().items():
            part.load_state_dict(stored[name])

    def _networks(self) -> dict[str, torch.nn.Module]:
        return {k: part for k, part in self._parts().items() if isinstance(part, torch.nn.Module)}

    def _quiet(self) -> None:
        self.model.set_logger(Logger(folder=None, output_formats=[]))

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        """Return every network and optimiser that learning changes."""
        raise NotImplementedError


class SB3Learner(ModelLearner):
    """One that plays the assignment's environments, and learns from their rewards."""

    architecture: ClassVar[dict[str, Any]] = {}  # further arguments of the policy

    def __init__(self, assignment: Assignment, half_lives: Sequence[int] = ()) -> None:
        settings = assignment.settings
        self._assignment, self._settings = assignment, settings
        self._rate = settings["learning_rate"]
        envs = assignment.make_envs(self._num_envs(), "log")
        self._scales = scales = MarketScales.measure(envs, assignment)
        envs, spread = self._played(envs)
        volatility = scales.noise_volatility(spread, assignment.risk_sensitivity)
        self._spread = min(
            volatility / scales.volatility / math.sqrt(scales.num_assets), scales.max_weight / 2
        )
        # Start fully invested in equal weights, the usual choice of one who knows nothing.
        self._start = min(1 / scales.num_assets, scales.max_weight / 2)
        mean, scale = (np.tile(each, 1 + len(half_lives)) for each in (scales.mean, scales.scale))
        self.model = self._build(
            policy="MlpPolicy",
            env=as_vec_env(envs, half_lives),
            learning_rate=settings["learning_rate"],
            policy_kwargs=policy_kwargs(len(mean), settings["layers"]) | self.architecture,
            seed=assignment.seed,
            device="cpu",
        )
        self._quiet()
        for network in self._networks().values():
            for module in network.modules():
                if isinstance(module, ScaledState):
                    module.calibrate(mean, scale, assignment.horizon)

    def _played(self, envs: Any) -> tuple[Any, float]:
        """Return the environments to learn in, and the spread of the noise to try there."""
        return envs, self._settings["action_spread"]

    def _num_envs(self) -> int:
        return episodes_per_round(self._assignment, 2)

    def _build(self, **arguments: Any) -> BaseAlgorithm:
        raise NotImplementedError
