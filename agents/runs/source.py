"""What tells two copies of this project apart, even if they have one version number."""

import hashlib
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

PACKAGES = ("rsbench_gym", "rsbench_agents", "rsbench_data")
# The files that a wheel has too, and that can change a result or a report.
SUFFIXES = (".py", ".toml", ".csv", ".html")


def source_digest() -> str:
    """Return a hash of the source and the bundled data, whatever their place and line endings."""
    hashed = hashlib.sha256()
    for package in PACKAGES:
        root = Path(next(iter(import_module(package).__path__)))
        for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*")):
            # Hidden files are an editor's, or Jupyter's checkpoints.
            if name.endswith(SUFFIXES) and "/." not in f"/{name}":
                content = (root / name).read_bytes().replace(b"\r\n", b"\n")
                hashed.update(f"{package}/{name} {len(content)}\n".encode() + content)
    return hashed.hexdigest()[:16]


def release() -> str:
    """Return the version with that hash, for a message."""
    return f"{version('rsbench-gym')} (source {source_digest()})"
