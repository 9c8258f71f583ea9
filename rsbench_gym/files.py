"""Where bundled files are, and the rules common to every stored format."""

import codecs
import sys
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from .checks import InputError

_DEEPEST = 20
_TOO_DEEP = f"lists or tables are nested more than {_DEEPEST} deep: check the brackets and dots"


def bundled(folder: str, kind: str = "toml") -> dict[str, Path]:
    """Return the files of a kind in one folder of `rsbench_data`, by name."""
    root = Path(str(resources.files("rsbench_data"))) / folder
    return {path.stem: path for path in sorted(root.glob(f"*.{kind}"))}


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file in UTF-8 or, if it has a byte-order mark, UTF-16."""
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        content = tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError("not UTF-8 text: save it with the encoding UTF-8") from None
    except ValueError as error:  # also a number of more digits than Python reads
        raise InputError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    _check_sizes(content, depth=0)
    return content


def _check_sizes(value: object, depth: int) -> None:
    """Refuse what Python could not even quote in a message."""
    if depth > _DEEPEST:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_sizes(item, depth + 1)
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError("a number has over 300 digits: correct it")


def check_format(content: Mapping[str, Any], newest: int) -> None:
    """Refuse content whose `format` number this version cannot read."""
    if "format" not in content:
        raise InputError(f"missing key 'format': this version writes format = {newest}")
    found = content["format"]
    if type(found) is not int or found < 1:
        raise InputError(f"format must be a whole number from 1 to {newest}, got {found!r}")
    if found > newest:
        raise InputError(
            f"format {found} is newer than this version reads ({newest}): upgrade rsbench-gym"
        )
