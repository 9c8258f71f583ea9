"""The closed form of the paper's market. `optimum.LinearOptimum` is the way in."""
