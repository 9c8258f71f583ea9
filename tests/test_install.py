"""The distribution as users get it: in a new environment, away from the checkout."""

import os
import shutil
import subprocess
import venv

import pytest

from tests.helpers import ROOT, csv_rows, python_in

pytestmark = pytest.mark.install


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(pip, folder):
    # From a copy, since setuptools would pack whatever an earlier build left in build/.
    anywhere = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")

    def leftovers(parent, names):
        return anywhere(parent, names) | ({"runs", "site"} if parent == str(ROOT) else set())

    source = shutil.copytree(ROOT, folder / "source", ignore=leftovers)
    run(pip, "wheel", "--no-deps", source, cwd=folder)
    shutil.rmtree(source)
    return next(folder.glob("*.whl"))


def git_url(pip, folder):
    return f"git+{ROOT.as_uri()}"  # the last commit


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_commands_run(source, tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    tools = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    pip, rsbench = tools / "pip", tools / "rsbench"
    run(pip, "install", "-c", ROOT / "constraints.txt", source(pip, tmp_path), cwd=tmp_path)

    run(rsbench, "train", "--steps", "3000", "--seeds", "1", "--out", "main", cwd=tmp_path)
    trained = [row for row in csv_rows(tmp_path / "main/results.csv") if row["agent"] == "ppo"]
    assert [row["task"] for row in trained] == ["predictable", "us-industries"]
    assert "<img" in (tmp_path / "main/report.html").read_text(encoding="utf-8")
    flags = ["--agent", "plug-in", "--task", "daily", "--steps", "3000", "--seeds", "1"]
    assert "standard-v1" in run(rsbench, "benchmark", *flags, cwd=tmp_path)
    (tmp_path / "tutorial.py").write_text(python_in(ROOT / "docs/tutorial.md"), encoding="utf-8")
    assert "forecaster" in run(tools / "python", "tutorial.py", cwd=tmp_path)
    shutil.rmtree(tmp_path / "env")  # pytest would keep its gigabytes
