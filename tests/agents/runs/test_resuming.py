"""A resumed run pools only trainings that are alike."""

import json
import shutil
from functools import partial
from importlib import import_module
from types import SimpleNamespace

import pytest

from rsbench_agents import train
from rsbench_agents.api.execution import resumed
from rsbench_agents.runs import source
from rsbench_gym import AffinePolicy, InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def holding(assignment, weight, label=""):
    assert not assignment.settings
    assignment.make_env().step([weight])
    return AffinePolicy(loadings=[[0.0]], intercepts=[weight])


def mine(**arguments):
    return {"mine": partial(holding, **arguments)}


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """A run that has the first of two seeds."""
    folder = tmp_path_factory.mktemp("begun")
    train(mine(weight=0.5), scenario="merton", seeds=1, out=folder, progress=False)
    return edited(folder, lambda content: content.update(seeds=2))


@pytest.fixture
def run(begun, tmp_path):
    return shutil.copytree(begun, tmp_path / "run")


def edited(folder, change):
    content = json.loads((folder / "run.json").read_bytes())
    change(content)
    (folder / "run.json").write_text(json.dumps(content))
    return folder


def recorded(folder):
    return json.loads((folder / "run.json").read_bytes())["learners"]["mine"]["arguments"]


def test_other_arguments_are_refused_by_name_and_the_same_go_on(run):
    assert recorded(run) == {"weight": 0.5, "label": ""}
    with pytest.raises(InputError, match=r"have changed.*\(weight was 0.5 and is now 1.0\)"):
        train(mine(weight=1.0), resume=run)
    assert [job.seed for job in resumed(run, "train", mine(weight=0.5), {}).jobs] == [1]


def test_an_argument_that_the_user_vouches_for_may_change(run):
    edited(run, lambda content: content["learners"]["mine"]["unchecked"].append("label"))
    assert resumed(run, "train", mine(weight=0.5, label="today"), {}).jobs
    with pytest.raises(InputError, match="weight was"):
        resumed(run, "train", mine(weight=1.0, label="today"), {})


@pytest.mark.slow
def test_an_agent_of_which_nothing_is_kept_may_be_mended(run):
    shutil.rmtree(run / "merton/mine")
    edited(run, lambda content: content.update(seeds=1))
    assert train(mine(weight=1.0), resume=run, progress=False).score().regret_bp < 1e-6
    assert recorded(run)["weight"] == 1.0


def test_going_on_under_another_source_warns(run):
    edited(run, lambda content: content.update(source="0123456789abcdef"))
    with pytest.warns(UserWarning, match="another version or source"):
        resumed(run, "train", mine(weight=0.5), {})


def test_a_training_is_not_begun_behind_a_broken_link(run):
    (run / "merton/mine/seed-1").symlink_to(run / "away")
    with pytest.raises(InputError, match=r"seed-1 is a link to .*away, which is not there"):
        train(mine(weight=0.5), resume=run)


def test_the_source_has_one_digest_wherever_it_is_and_another_once_changed(tmp_path, monkeypatch):
    own = source.source_digest()
    for name in source.PACKAGES:
        [root, *_] = import_module(name).__path__
        shutil.copytree(root, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", "*.md"))
    monkeypatch.setattr(source, "import_module", lambda n: SimpleNamespace(__path__=[tmp_path / n]))
    path = tmp_path / "rsbench_gym/writing.py"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    digests = [source.source_digest()]
    assert digests == [own]
    for name in ("gym/writing.py", "agents/runs/jobs.py", "data/histories/us-industries.csv"):
        with (tmp_path / f"rsbench_{name}").open("a") as file:
            file.write("\n")
        digests.append(source.source_digest())
    assert len(set(digests)) == 4
