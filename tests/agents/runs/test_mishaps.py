"""A second process, a killed one, a full disk, and a file that is open elsewhere."""

import errno
import os
from pathlib import Path

import pytest

from rsbench_agents import train
from rsbench_agents.cli import main
from rsbench_gym import InputError, phrases
from rsbench_gym.writing import FileInUseWarning
from tests.helpers import csv_rows, start_rsbench, wait_until

SMALL = {"scenario": "merton", "seeds": 1, "steps": 500, "progress": False}
WAITING = """
import pathlib, time
def train(assignment):
    pathlib.Path({started!r}).touch()
    while not pathlib.Path({go!r}).exists():
        time.sleep(0.05)
    return lambda observations: observations[:, :1] * 0
"""


def test_a_second_process_is_refused_until_the_first_is_killed(tmp_path, monkeypatch):
    started, go, out = tmp_path / "started", tmp_path / "go", tmp_path / "run"
    (tmp_path / "waiting.py").write_text(WAITING.format(started=str(started), go=str(go)))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.syspath_prepend(tmp_path)
    flags = ["--scenario", "merton", "--seeds", "1", "--agent", "waiting:train", "--out", str(out)]
    with start_rsbench("train", *flags):
        wait_until(started.exists)
        with pytest.raises(InputError, match="still going in another process"):
            train(resume=out)
    go.touch()
    assert "waiting.train" in set(train(resume=out, progress=False).results["agent"])


@pytest.fixture
def full_disk(monkeypatch):
    """Make every file whose name starts with one of those in the list fail half written."""
    names, real = [], Path.open

    def opened(path, mode="r", *arguments, **keywords):
        file = real(path, mode, *arguments, **keywords)
        if mode[0] in "wx" and path.name.startswith(tuple(names)):
            with file:
                file.write(b"half" if "b" in mode else "half")
            raise OSError(errno.ENOSPC, "No space left on device")
        return file

    monkeypatch.setattr(Path, "open", opened)
    return names


def test_a_full_disk_leaves_no_half_file_and_the_run_goes_on_later(tmp_path, full_disk, capsys):
    full_disk[:] = ["run.json"]
    with pytest.raises(InputError, match="No space left"):
        train("plug-in", **SMALL, out=tmp_path)
    assert not list(tmp_path.iterdir())
    full_disk[:] = ["policy.json"]
    with pytest.raises(OSError, match=r"No space left.*resume="):
        train("plug-in", **SMALL, out=tmp_path)
    for name in ("policy.json", "score.json", "results.csv", "report.html"):
        full_disk[:] = [name]
        assert main(["train", "--resume", str(tmp_path)]) == 1
        assert f"To go on: rsbench train --resume {tmp_path}" in capsys.readouterr().err
        files = filter(Path.is_file, tmp_path.rglob("*"))
        assert not [path for path in files if path.read_bytes() == b"half"]
        assert not list(tmp_path.rglob(".*.writing"))
    full_disk.clear()
    assert not train(resume=tmp_path, progress=False).failures
    assert (tmp_path / "report.html").exists()


def test_results_that_a_spreadsheet_holds_open_go_beside_it(tmp_path, monkeypatch):
    real = Path.replace

    def as_on_windows(path, target):
        if target.name == "results.csv" and target.exists():
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.warns(FileInUseWarning, match="its new content is in results.new.csv"):
            train("plug-in", **SMALL, out=tmp_path)
    rows = csv_rows(tmp_path / "results.new.csv")
    assert rows[0]["agent"] == "plug-in"
    train(resume=tmp_path, progress=False)
    assert csv_rows(tmp_path / "results.csv") == rows
    assert not (tmp_path / "results.new.csv").exists()


@pytest.mark.parametrize(
    ("platform", "path", "word"),
    [
        ("linux", "my runs/a", "'my runs/a'"),
        ("win32", r"C:\runs\a-1", r"C:\runs\a-1"),
        ("win32", r"C:\R&D\my run", r'"C:\R&D\my run"'),
    ],
)
def test_a_path_is_quoted_for_the_systems_shell(monkeypatch, platform, path, word):
    monkeypatch.setattr(phrases, "platform", platform)
    assert phrases.for_shell(path) == word
