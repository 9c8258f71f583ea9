"""How a run learns that an agent played an environment of its own, whose steps go uncounted."""

import os
from pathlib import Path

# Names a file to create. A variable of the process reaches the agent's subprocesses too.
MARKER_VARIABLE = "RSBENCH_USAGE_MARKER"


def report_use() -> None:
    """Leave a mark, if a run is watching, that an environment from `gym.make` is being played."""
    if (marker := os.environ.get(MARKER_VARIABLE)) and Path(marker).parent.is_dir():
        Path(marker).touch()
