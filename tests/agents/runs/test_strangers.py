"""Opening a stranger's run runs nothing of theirs. The pickles here would only create a file."""

import io
import json
import pickle
import shutil
import sys
import zipfile
from base64 import b64encode
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import torch

from rsbench_agents import load, load_run, train
from rsbench_agents.runs import training
from rsbench_agents.runs.run_state import RunState
from rsbench_gym import InputError
from tests.helpers import FIXTURES

STORED = FIXTURES / "format-2"
PPO = "regimes-run/crashes/ppo/seed-0"
ARCHIVES = [
    f"{PPO}/model.zip",
    "regimes-run/crashes/pathwise/seed-0/network.npz",
    "sized-run/recipe/plug-in/seed-0/affine.npz",
    "sized-run/recipe/plug-in/seed-0/risk.npz",
    "sized-run/recipe/history.npz",
]


class Marking:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.fixture
def marking(tmp_path):
    """An object whose unpickling fails the test."""
    yield Marking(tmp_path / "marker")
    assert not (tmp_path / "marker").exists()


def as_member(name, subject):
    """Return a pickle of it, in the form in which an archive's member of this name holds one."""
    file = io.BytesIO()
    if name.endswith(".pth"):
        torch.save(subject, file)
    elif name.endswith(".npy"):
        np.save(file, np.array([subject], dtype=object))
    else:  # as Stable-Baselines3 stores `data`
        return json.dumps({"x": {":serialized:": b64encode(pickle.dumps(subject)).decode()}})
    return file.getvalue()


def planted(path, subject):
    """Put it in each member of an archive in turn, and then in the archive's place."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for name in [*members, *["extra.pth"] * (path.suffix == ".zip")]:
        for content in (as_member(name, subject), pickle.dumps(subject)):
            with zipfile.ZipFile(path, "w") as archive:
                for key, value in (members | {name: content}).items():
                    archive.writestr(key, value)
            yield
    path.write_bytes(pickle.dumps(subject))
    yield


def copy_of(name, tmp_path):
    run = Path(name).parts[0]
    shutil.copytree(STORED / run, tmp_path / run)
    return tmp_path / run


def test_the_pickles_would_be_noticed(tmp_path):
    from stable_baselines3.common.save_util import json_to_data

    loaders = {
        "a.pth": lambda content: torch.load(io.BytesIO(content), weights_only=False),
        "a.npy": lambda content: np.load(io.BytesIO(content), allow_pickle=True),
        "data": json_to_data,
    }
    for name, unsafely in loaders.items():
        unsafely(as_member(name, Marking(tmp_path / name)))
        assert (tmp_path / name).exists()


@pytest.mark.filterwarnings("ignore:Detected pickle protocol")
@pytest.mark.parametrize("name", ARCHIVES)
def test_no_file_of_a_finished_run_is_unpickled(name, marking, tmp_path):
    run, path, refusals = copy_of(name, tmp_path), tmp_path / name, 0
    for _ in planted(path, marking):
        try:
            load_run(run) if path.stem == "history" else load(path.parent)
        except InputError:
            refusals += 1
    assert refusals
    (path.parent / "score.json").unlink(missing_ok=True)  # so that it must be read
    with pytest.raises(InputError):
        train(resume=run, progress=False)


@pytest.mark.filterwarnings("ignore:Detected pickle protocol")
@pytest.mark.parametrize("place", ["state.npz", "tensors", "model.zip"])
def test_nor_is_any_of_a_checkpoint(place, marking, tmp_path):
    state = RunState.open(copy_of("stopped-run", tmp_path))
    [checkpoint] = state.folder.rglob("round-*")
    original = shutil.copytree(checkpoint, tmp_path / "original")
    if place == "tensors":  # torch's own format, inside an array of bytes
        with np.load(original / "state.npz") as arrays:
            tensors = np.frombuffer(as_member("tensors.pth", marking), np.uint8)
            content = {**arrays, "tensors": tensors}
        np.savez(original / "state.npz", **content)
    for _ in [None] if place == "tensors" else planted(original / place, marking):
        shutil.rmtree(checkpoint.parent, ignore_errors=True)
        shutil.copytree(original, checkpoint)
        with suppress(InputError):
            load(checkpoint)
        with suppress(InputError):
            training.train(state.jobs[0], state.folder, lambda _: False)


@pytest.mark.parametrize("name", ["theirs.Network", "os.system", "torch.nn.modules.module.Tensor"])
@pytest.mark.parametrize("is_argument", [False, True])
def test_a_manifest_names_only_a_librarys_networks(
    name, is_argument, marking, tmp_path, monkeypatch
):
    (tmp_path / "theirs.py").write_text(f"open({str(marking.path)!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    folder = shutil.copytree(STORED / PPO, tmp_path / "policy")
    manifest = json.loads((folder / "policy.json").read_bytes())
    network = manifest["network"]
    (network["arguments"].setdefault("activation_fn", {}) if is_argument else network)["class"] = (
        name
    )
    (folder / "policy.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="not a library's own"):
        load(folder)


@pytest.mark.parametrize("is_inside", [False, True])
def test_a_module_inside_a_run_is_never_imported(is_inside, marking, tmp_path, monkeypatch):
    run = copy_of("hidden-run", tmp_path).rename(tmp_path / "run")
    (run / "theirs.py").write_text(f"open({str(marking.path)!r}, 'w').close()")
    content = json.loads((run / "run.json").read_bytes())
    module = "theirs" if is_inside else "run.theirs"
    content["learners"]["theirs"] = {"factory": f"{module}:train", "steps": 10}
    (run / "run.json").write_text(json.dumps(content))
    monkeypatch.chdir(run if is_inside else tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    assert "Unfinished" in str(load_run(run))
    with pytest.raises(InputError, match="inside the run"):
        train(resume=run)


def test_a_link_in_a_run_is_not_written_through(marking, tmp_path):
    run = copy_of("hidden-run", tmp_path)
    (run / "results.csv.partial").symlink_to(marking.path)
    assert len(train(resume=run, progress=False).results) == 9
