"""Solvers, each of which gives an `Optimum`, and the public `Solution` around them."""
