"""An environment on the scales that libraries' default settings expect."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from .. import checks
from ..accounting.criterion import exponential_utility
from ..accounting.step import UTILITY_FLOOR
from ..arrays import Array
from ..checks import InputError


class UnitScale(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Makes an environment fit for an algorithm with its default settings, such as stock SAC.

    Those expect actions from -1 to 1 and rewards of about 1. The bare environment's actions reach
    five times wealth in each asset, and its rewards are hundredths. Here:

    - the action a holds the weights 1/m + width × a, so 0 is equal weights;
    - the reward is scale × (U(ΔR) - U(ΔR of equal weights)), where U(x) = (1 - exp(-θx))/θ and ΔR
      is the step's log return over the benchmark. No action changes the second term, which takes
      most of the market's luck out of the reward.

    That reward judges each period alone, so it teaches no hedging across periods. `evaluate` scores
    a model through the wrapper, and a run stores it with the model.

    Parameters
    ----------
    env : environment
        From `gym.make` or `Assignment.make_env`. Its own reward plays no part.
    width : float
        How far a weight can be from 1/m. By default 1/√m.
    scale : float
        By default 100, which pays percentage points.

    Examples
    --------
    >>> import gymnasium as gym, numpy as np, rsbench_gym
    >>> env = rsbench_gym.UnitScale(gym.make("RSBench/Synthetic-v0"), width=0.5)
    >>> env.action_space, env.action(np.array([0.0, 1.0, -1.0])).round(2).tolist()
    (Box(-1.0, 1.0, (3,), float32), [0.33, 0.83, -0.17])
    """

    def __init__(
        self, env: gym.Env[Any, Any], width: float | None = None, scale: float = 100.0
    ) -> None:
        bare: Any = getattr(env, "unwrapped", None)
        if not isinstance(env, gym.Env) or not hasattr(bare, "risk_sensitivity"):
            raise InputError(
                f"UnitScale needs one RSBench environment, from gym.make or make_env, got "
                f"{type(env).__name__}"
            )
        if env.action_space != bare.action_space:
            raise InputError("UnitScale scales the actions itself: leave out the other wrapper")
        gym.utils.RecordConstructorArgs.__init__(self, width=width, scale=scale)
        super().__init__(env)
        [assets] = bare.action_space.shape
        self._width = assets**-0.5 if width is None else checks.positive("width", width)
        self._scale, self._theta = checks.positive("scale", scale), bare.risk_sensitivity
        self.action_space = Box(-1.0, 1.0, (assets,), np.float32)

    def action(self, action: Any) -> Array:
        """Return the weights of an action.

        Parameters
        ----------
        action : array of shape (m,)
            From -1 to 1. It is clipped to that.

        Returns
        -------
        array of shape (m,)
        """
        moves = np.clip(checks.finite_array("action", action), -1.0, 1.0)
        return np.asarray(1 / max(moves.size, 1) + self._width * moves)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Trade one period.

        Parameters
        ----------
        action : array of shape (m,)
            From -1 to 1.

        Returns
        -------
        tuple
            Gymnasium's five values. `info` is the bare environment's.
        """
        observation, _, terminated, truncated, info = super().step(action)
        equal = math.log(np.exp(info["asset_log_returns"]).mean()) - info["benchmark_log_return"]
        changes = np.array([info["log_excess_return"], equal])
        own, usual = exponential_utility(changes, self._theta, UTILITY_FLOOR)
        return observation, self._scale * float(own - usual), terminated, truncated, info
