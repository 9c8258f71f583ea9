"""Optional TensorBoard logs."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from rsbench_gym import InputError

from .jobs import Job

LOG_FOLDER = "tensorboard"

Log = Callable[[int, Mapping[str, float]], None]


def require_tensorboard() -> None:
    """Refuse to start a run whose logs could not be written."""
    if find_spec("tensorboard") is None:
        raise InputError("--tensorboard needs the package tensorboard: pip install tensorboard")


@contextmanager
def open_log(job: Job, run_folder: Path, steps: int) -> Iterator[Log]:
    """Yield a function that logs figures at a step. What was logged after `steps` is dropped."""
    if not job.tensorboard:
        yield lambda step, figures: None
        return
    from torch.utils.tensorboard import SummaryWriter

    with SummaryWriter(str(job.folder(run_folder / LOG_FOLDER)), purge_step=steps + 1) as writer:

        def log(step: int, figures: Mapping[str, float]) -> None:
            for name, value in figures.items():
                if math.isfinite(value):
                    writer.add_scalar(name, value, step)

        yield log
