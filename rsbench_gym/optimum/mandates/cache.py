"""Where a certificate comes from: the package, the user's cache folder, or else new work."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ... import files
from ...checks import InputError
from ...markets.scenario import Scenario
from ..remembered import remembered
from .certificate import Certificate, digest_of
from .certifying import certify

FOLDER_VARIABLE = "RSBENCH_CACHE"


def cache_folder() -> Path:
    """Return the folder of the user's certificates. Anything in it can be deleted."""
    from platformdirs import user_cache_path  # slow to import

    return Path(os.environ.get(FOLDER_VARIABLE) or user_cache_path("rsbench-gym")) / "certificates"


@remembered
def certificate_for(scenario: Scenario) -> Certificate:
    """Return a scenario's certificate. If several processes ask at once, one makes it."""
    path = cache_folder() / f"{digest_of(scenario)}.npz"
    for known in [*files.bundled("certificates", "npz").values(), path]:
        with suppress(InputError):
            return Certificate.load(known, scenario)
    with _alone(path):
        with suppress(InputError):
            return Certificate.load(path, scenario)
        certificate, partial = certify(scenario), path.with_suffix(f".{os.getpid()}")
        try:
            with partial.open("wb") as file:
                certificate.save(file)
            partial.replace(path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            logging.getLogger(__name__).warning(
                "The certificate cannot be kept in %s (%s), so the next process will make it "
                "again. Set %s to a folder that can be written to",
                *(path.parent, error.strerror, FOLDER_VARIABLE),
            )
    return certificate


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Wait for any other process that is making this file, if its disk has locks."""
    from filelock import FileLock  # slow to import

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        yield
