"""The portfolios that a market defines by itself, whatever the investor's θ and horizon."""

from ..arrays import Array
from .dynamics import Dynamics
from .linear import Market


def kelly_rule(market: Market) -> Array:
    """Return V⁻¹[A a], whose product with (X, 1) is the Kelly portfolio. Shape (m, n + 1)."""
    return Dynamics(market).kelly_rule


def tracker_weights(market: Market) -> Array:
    """Return V⁻¹ΣΞ, the weights with the least tracking error. Shape (m,)."""
    return Dynamics(market).replication @ market.benchmark_diffusion
