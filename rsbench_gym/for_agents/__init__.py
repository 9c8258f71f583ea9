"""What `rsbench_agents` may use beyond the public names. It is not public itself.

There is a module for each role, and `pyproject.toml` says which part of `agents/` may import it.
"""
