"""An aligned history in one file: NumPy's .npz, with the labels and settings as JSON."""

import json
import os
import re
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path

import numpy as np

from .. import files
from ..checks import InputError
from ..writing import new_file
from .provenance import provenance_in_notes
from .record import ARRAYS, History, OpenHistory

FORMAT = 1
MAX_BYTES = 2**31  # unpacked; more than the largest history there can be
_DAMAGED = (OSError, zipfile.BadZipFile, zlib.error)
_SETTINGS = ("name", "dt", "validation_start", "test_start", "asset_names", "factor_names", "notes")


def save_history(history: History, path: str | os.PathLike[str]) -> None:
    """Write a history to one file, which `load_history` reads back exactly.

    The file has the numbers, names, notes and splits, and needs none of the original files.

    Parameters
    ----------
    history : History
        From `make_history` or `load_history`, say.
    path : str or path
        A new file in a folder that exists. It is in NumPy's .npz format, whatever its name.

    Raises
    ------
    InputError
        If the file cannot be written, or exists. An existing file is left alone.

    Examples
    --------
    >>> import rsbench_gym
    >>> history = rsbench_gym.load_history("us-industries")
    >>> rsbench_gym.save_history(history, "industries.npz")
    >>> again = rsbench_gym.load_history("industries.npz")
    >>> again.name, bool((again.asset_returns == history.asset_returns).all())
    ('us-industries', True)
    """
    if not isinstance(history, History):
        raise InputError(f"history must be a History, got {type(history).__name__}")
    settings = {"format": FORMAT} | {key: getattr(history, key) for key in _SETTINGS}
    settings |= {"benchmark": history.benchmark, "provenance": asdict(history.provenance)}
    if isinstance(history, OpenHistory):
        settings["open"] = {"is_simulated": history.is_simulated}
    arrays = {key: getattr(history, key) for key in ARRAYS}
    with new_file(Path(path)) as file:
        np.savez(file, settings=json.dumps(settings, default=str).encode(), **arrays)


def read_archive(path: Path) -> History:
    """Return the history that `save_history` wrote."""
    try:
        with np.load(path, allow_pickle=False) as content:
            if sum(member.file_size for member in content.zip.infolist()) > MAX_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MAX_BYTES:,} bytes")
            settings = json.loads(content["settings"].item())
            files.check_format(settings, FORMAT)
            arrays = {key: content[key] for key in ARRAYS}
        kind = OpenHistory if "open" in settings else History
        labels = {key: settings[key] for key in _SETTINGS} | settings.get("open", {})
        benchmark = settings.get("benchmark", _noted_benchmark(settings["notes"]))
        provenance = settings.get("provenance") or provenance_in_notes(
            labels["notes"], labels["factor_names"], labels["asset_names"], benchmark
        )
        return kind(**arrays, **labels, benchmark=benchmark, provenance=provenance)
    except InputError:
        raise
    except (AttributeError, EOFError, KeyError, MemoryError, TypeError, ValueError, *_DAMAGED):
        raise InputError(
            "it is damaged, or save_history did not write it. A file of prices goes to --prices "
            "or read_prices"
        ) from None


def _noted_benchmark(notes: list[str]) -> str | None:
    """Return the benchmark of a file that has it only in its notes, as those of 4093f63 do."""
    named = r"Benchmark: (?:['\"](.*)['\"], which is \w+ an asset|(cash)|equal weights .*)\."
    found = next(filter(None, (re.fullmatch(named, note) for note in notes)), None)
    return found and (found[1] or found[2] or "mix")
