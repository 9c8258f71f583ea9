"""A record of paths as an environment of pure JAX functions."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..accounting.namespace import AnyArray
from ..accounting.step import REWARDS, State, observed
from ..checks import InputError
from .accounts import info_of
from .path_record import PathRecord
from .recorded_paths import Periods, Replayer

try:
    import jax
    import jax.numpy as jnp
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "JaxEnv needs JAX: install rsbench-gym with the extra 'jax'"
    ) from error


class JaxState(NamedTuple):
    """An account, and the row of the period that it trades next."""

    account: State
    row: AnyArray


class JaxPaths(NamedTuple):
    """A record's periods, path after path. One look-up finds all a period's numbers in a row."""

    table: AnyArray
    covariance_index: AnyArray


class JaxBox(NamedTuple):
    """A space with the attributes and methods of gymnax's `Box`."""

    low: AnyArray
    high: AnyArray
    shape: tuple[int, ...]
    dtype: Any

    def sample(self, key: AnyArray) -> AnyArray:
        """Draw uniformly where there are bounds, and elsewhere from a standard Gaussian."""
        within = jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)
        return jnp.where(jnp.isfinite(self.high), within, jax.random.normal(key, self.shape))

    def contains(self, point: AnyArray) -> AnyArray:
        """Return whether a point is inside."""
        return jnp.all((self.low <= point) & (point <= self.high))


class JaxEnv:
    """Replays a record of paths under `jax.jit`, `vmap`, `lax.scan` and `grad`.

    It is one episode at a time: `vmap` makes a batch. Observations, rewards, costs and limits are
    those of the environment that was recorded, with exploration off. An episode is a random path of
    the record or, if paths are longer than the horizon as a history's is, a random window of one.

    The calls and the autoreset are gymnax's, with the one `done` of its versions before 1.0. It
    needs JAX, from the extra `jax`, but not gymnax.

    Parameters
    ----------
    record : PathRecord
        From `record_paths` or `Assignment.record_paths`.
    reward : str
        "utility", the default, "quadratic" or "log".

    Attributes
    ----------
    default_params : tuple of arrays
        The record's paths. Hand them to your own compiled function as an argument, and on to
        `reset` and `step`, to keep a large record from being compiled into it.
    horizon : int
        The steps in an episode, unless a ruin ends it sooner.

    Examples
    --------
    >>> import gymnasium as gym, jax, rsbench_gym
    >>> record = rsbench_gym.record_paths(gym.make("RSBench/Synthetic-v0"), episodes=100)
    >>> env, keys = rsbench_gym.JaxEnv(record), jax.random.split(jax.random.key(0), 8)
    >>> observations, states = jax.vmap(env.reset)(keys)
    >>> actions = jax.numpy.full((8, 3), 0.3)
    >>> observations, states, rewards, dones, info = jax.vmap(env.step)(keys, states, actions)
    >>> observations.shape, rewards.shape
    ((8, 4), (8,))
    """

    def __init__(self, record: PathRecord, reward: str = "utility") -> None:
        if not isinstance(record, PathRecord):
            raise InputError(
                f"JaxEnv needs a PathRecord from record_paths, got {type(record).__name__}"
            )
        if not len(record):
            raise InputError("the record has no episodes")
        self._replayer = Replayer(record, jnp.asarray, checks.choice("reward", reward, REWARDS))
        self._paths, self._length = record.covariance_index.shape
        *arrays, index = Periods.of(record, np.asarray)
        columns = [np.atleast_3d(each) for each in arrays]
        self._edges = np.cumsum([each.shape[2] for each in columns])[:-1].tolist()
        table = np.concatenate(columns, axis=2).reshape(index.size, -1)
        self.default_params = JaxPaths(jnp.asarray(table), jnp.asarray(index.ravel()))
        self.horizon = min(record.horizon, self._length)
        self._bound, self._shape = record.max_weight, record.asset_returns.shape[2:]
        self._reset, self._step = jax.jit(self._first), jax.jit(self._next)

    def reset(self, key: AnyArray, params: JaxPaths | None = None) -> tuple[AnyArray, Any]:
        """Start an episode.

        Parameters
        ----------
        key : JAX random key
            Chooses the path.
        params : tuple of arrays
            By default `default_params`.

        Returns
        -------
        observation, state
        """
        return self._reset(key, params or self.default_params)  # type: ignore[no-any-return]

    def step(
        self, key: AnyArray, state: JaxState, action: AnyArray, params: JaxPaths | None = None
    ) -> tuple[AnyArray, Any, AnyArray, AnyArray, dict[str, AnyArray]]:
        """Trade one period. Gradients pass through the reward, the observation and the state.

        Parameters
        ----------
        key : JAX random key
            Chooses the next path, if the episode ends.
        state : tuple
            From `reset` or the last `step`.
        action : array of shape (m,)
            The weights. They are clipped to the action space.
        params : tuple of arrays
            By default `default_params`.

        Returns
        -------
        observation, state, reward, done, info
            If `done`, the observation and the state are those of a new episode. `info` has the
            Gymnasium environment's keys but for "date", and "discount", which is 0 if `done`.
        """
        action = jnp.asarray(action, self.default_params.table.dtype)
        if action.shape != self._shape:
            raise InputError(
                f"the action must have shape {self._shape}, one weight for each asset, got "
                f"{action.shape}. For a batch, use jax.vmap"
            )
        return self._step(key, state, action, params or self.default_params)  # type: ignore[no-any-return]

    def action_space(self, params: JaxPaths | None = None) -> Any:
        """Return the box of the weights.

        Parameters
        ----------
        params : tuple of arrays
            Ignored. gymnax's interface has it.

        Returns
        -------
        space
            With `low`, `high`, `shape`, `dtype`, `sample(key)` and `contains(point)`.
        """
        return JaxBox(-self._bound, self._bound, self._shape, self.default_params.table.dtype)

    def observation_space(self, params: JaxPaths | None = None) -> Any:
        """Return the box of the observations.

        Parameters
        ----------
        params : tuple of arrays
            Ignored. gymnax's interface has it.

        Returns
        -------
        space
        """
        box = self._replayer.terms.layout.space
        return JaxBox(box.low, box.high, box.shape, self.default_params.table.dtype)

    def _first(self, key: AnyArray, paths: JaxPaths) -> tuple[AnyArray, JaxState]:
        state = self._drawn(key)
        return self._observe(state, paths), state

    def _next(
        self, key: AnyArray, state: JaxState, action: AnyArray, paths: JaxPaths
    ) -> tuple[Any, ...]:
        now = self._period(state, paths)
        account, outcome = self._replayer.step(state.account, action, now)
        reward, done, change, weights, ruined = outcome
        going_on = JaxState(account, state.row + 1)
        state = jax.tree.map(partial(jnp.where, done), self._drawn(key), going_on)
        info = info_of(change, weights, ruined, self._replayer.period(now))
        return self._observe(state, paths), state, reward, done, info | {"discount": 1.0 - done}

    def _drawn(self, key: AnyArray) -> JaxState:
        starts = self._length - self.horizon + 1
        # A third of the work of `randint`, with a bias of under paths × starts/2³².
        path, start = divmod(
            jax.random.bits(key, dtype=jnp.uint32) % (self._paths * starts), starts
        )
        return JaxState(self._replayer.start((), self.horizon), path * self._length + start)

    def _period(self, state: JaxState, paths: JaxPaths) -> Periods:
        row, index = (each.at[state.row].get(mode="promise_in_bounds") for each in paths)
        factors, returns, log_returns, benchmark = jnp.split(row, self._edges)
        return Periods(factors, returns, log_returns, benchmark[0], index)

    def _observe(self, state: JaxState, paths: JaxPaths) -> AnyArray:
        factors = self._period(state, paths).factors
        return observed(self._replayer.terms, state.account, factors).joined()
