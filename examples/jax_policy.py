"""Train a linear policy wholly in JAX, and score it: python examples/jax_policy.py

The gradient of the utility passes through the accounting of 8,192 recorded paths.
"""

from typing import Any

import gymnasium as gym
import jax
import jax.numpy as jnp

import rsbench_gym

BATCH, UPDATES, RATE = 512, 300, 1.5

market = gym.make("RSBench/Synthetic-v0", scenario="predictable")
env = rsbench_gym.JaxEnv(rsbench_gym.record_paths(market, episodes=8192), reward="utility")


def policy(parameters: Any, observations: Any) -> Any:
    slopes, intercepts = parameters
    return observations[..., : len(slopes)] @ slopes + intercepts


def episode(parameters: Any, key: jax.Array, paths: Any) -> jax.Array:
    """Return the sum of one episode's rewards."""

    def step(carry: Any, _: Any) -> Any:
        observation, state = carry
        action = policy(parameters, observation)
        observation, state, reward, _, _ = env.step(key, state, action, paths)
        return (observation, state), reward

    return jnp.sum(jax.lax.scan(step, env.reset(key, paths), length=env.horizon)[1])


@jax.jit
def train(key: jax.Array, paths: Any) -> Any:
    def utility(parameters: Any, key: jax.Array) -> jax.Array:
        keys = jax.random.split(key, BATCH)
        return jax.vmap(episode, (None, 0, None))(parameters, keys, paths).mean()

    def update(parameters: Any, index: jax.Array) -> Any:
        slopes = jax.grad(utility)(parameters, jax.random.fold_in(key, index))
        rate = RATE * (1 - index / UPDATES)
        return jax.tree.map(lambda old, slope: old + rate * slope, parameters, slopes), None

    return jax.lax.scan(update, (jnp.zeros((2, 3)), jnp.full(3, 1 / 3)), jnp.arange(UPDATES))[0]


trained = train(jax.random.key(0), env.default_params)
score = rsbench_gym.evaluate(lambda observations: policy(trained, observations), market)
print(f"regret: {score.regret_bp:.1f} bp a year")
