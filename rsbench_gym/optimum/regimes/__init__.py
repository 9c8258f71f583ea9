"""The optimum of a regime market: a small concave problem for each step and regime."""
