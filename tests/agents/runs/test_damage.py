"""Files that were cut short, odd disks, odd names and odd links."""

import errno
import fcntl
import os
import shutil
from dataclasses import replace

import pytest

from rsbench_agents import load_run, train
from rsbench_agents.learners.registry import choose_agents
from rsbench_agents.runs import training
from rsbench_agents.runs.jobs import DamagedFileWarning, Job
from rsbench_agents.runs.lock import locked
from rsbench_agents.runs.tasks import SyntheticTask
from rsbench_gym import AffinePolicy, InputError, load_scenario, save_scenario
from tests.helpers import FIXTURES

QUIET = {"seeds": 1, "progress": False}
NOT_UTF8 = os.fsdecode(b"caf\xe9")


def cut(path, share=0.5):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])


def drop_last_line(path):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))


def job_of(agent, steps=600):
    [agent] = choose_agents(agent)
    return Job(task=SyntheticTask.of("merton", horizon=4), agent=agent.with_budget(steps), seed=0)


def constant(assignment):
    assignment.make_env().step([1.0])
    return AffinePolicy(loadings=[[0.0]], intercepts=[1.0])


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return train("plug-in", scenario="merton", steps=600, out=folder, **QUIET)


@pytest.fixture
def copy(whole, tmp_path):
    return shutil.copytree(whole.folder, tmp_path / "run")


@pytest.mark.parametrize("damage", [cut, drop_last_line, lambda path: cut(path, 0), os.unlink])
def test_a_damaged_curve_is_left_out_with_a_warning(whole, copy, damage):
    damage(copy / "merton/plug-in/seed-0/learning_curve.csv")
    with pytest.warns(DamagedFileWarning, match=r"learning_curve\.csv is damaged"):
        run = load_run(copy)
    assert (run.score(), len(run.curves)) == (whole.score(), 0)


@pytest.mark.parametrize("name", ["format-1/history-run", "format-2/hidden-run"])
def test_so_is_an_older_releases_curve_that_lacks_a_whole_row(name, tmp_path):
    folder = shutil.copytree(FIXTURES / name, tmp_path / "run")
    drop_last_line(next(folder.rglob("learning_curve.csv")))
    with pytest.warns(DamagedFileWarning, match="no curve"):
        assert len(load_run(folder).results) == len(load_run(FIXTURES / name).results)


@pytest.mark.parametrize("name", ["score.json", "diagnosis.json", "learning_curve.csv"])
def test_a_run_is_resumed_and_reported_without_a_file_that_it_can_spare(whole, copy, name):
    cut(copy / "merton/plug-in/seed-0" / name)
    with pytest.warns(DamagedFileWarning, match=name):
        assert train(resume=copy, progress=False).score() == whole.score()


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", cut, r"run\.json, which is damaged"),
        ("merton/scenario.toml", drop_last_line, r"scenario\.toml has lost its end"),
        ("merton/plug-in/seed-0/policy.json", cut, r"policy\.json.*delete .*seed-0 and resume"),
        ("merton/plug-in/seed-0/affine.npz", cut, "cannot load the policy in .*seed-0"),
    ],
)
def test_any_other_is_named(copy, name, damage, message):
    damage(copy / name)
    with pytest.raises(InputError, match=message):
        load_run(copy).policy()


@pytest.mark.parametrize("name", ["state.npz", "affine.npz", "policy.json", "learning_curve.csv"])
def test_a_damaged_checkpoint_begins_again_and_ends_the_same(name, tmp_path):
    job = job_of("plug-in", 40)
    training.train(job, tmp_path / "stopped", lambda steps: steps < 20)
    cut(next(tmp_path.rglob(name)))
    resumed, straight = (training.train(job, tmp_path / n, bool) for n in ("stopped", "straight"))
    assert resumed.notes == ("its checkpoint was damaged, so it began again",)
    assert replace(resumed, notes=()) == straight


def test_what_cannot_be_read_in_an_agents_folder_costs_it_nothing_else(tmp_path):
    def untidy(assignment):
        folder = assignment.folder
        (folder / NOT_UTF8).write_text("kept")
        links = {"latest": NOT_UTF8, "broken": "gone", "itself": "itself", "up": ".."}
        for name, target in links.items():
            (folder / name).symlink_to(target)
        os.mkfifo(folder / "pipe")
        return constant(assignment)

    job = job_of(untidy)
    [note] = training.train(job, tmp_path, lambda _: True).notes
    assert "'broken', 'itself', 'pipe', 'up' could not be read" in note
    kept = {path.name: path.read_text() for path in (job.folder(tmp_path) / "files").iterdir()}
    assert kept == {NOT_UTF8: "kept", "latest": "kept"}


@pytest.mark.slow
def test_names_and_errors_that_are_not_utf8_fail_only_their_own_training(tmp_path):
    def raising(assignment):
        raise ValueError(f"cannot use {NOT_UTF8}")

    save_scenario(load_scenario("merton"), path := tmp_path / f"{NOT_UTF8}.toml")
    with pytest.warns(UserWarning, match="cannot use caf"):
        run = train([raising, constant], scenario=path, seeds=1, out=tmp_path / NOT_UTF8)
    assert (run.folder / "report.html").exists()
    next(run.folder.rglob("*.error.txt")).write_bytes(b"ValueError: \xff")
    opened = load_run(run.folder)
    assert (len(opened.failures), opened.score(agent=constant).regret_bp) == (1, pytest.approx(0))


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP])
def test_a_disk_without_locks_or_fsync_still_takes_one_process_at_a_time(
    code, tmp_path, monkeypatch
):
    def refusing(number):
        def call(*_):
            raise OSError(number, os.strerror(number))

        return call

    monkeypatch.setattr(fcntl, "flock", refusing(code))
    monkeypatch.setattr(os, "fsync", refusing(errno.EINVAL))
    assert len(train([], scenario="merton", out=tmp_path, progress=False).results)
    with locked(tmp_path), pytest.raises(InputError, match=r"still going.*delete .*\.running"):
        train(resume=tmp_path)
    assert not (tmp_path / ".running").exists()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"agent": {"é" * 128: constant}}, "it has 256 bytes"),
        ({"scenario": replace(load_scenario("merton"), name="é" * 128)}, "it has 256 bytes"),
        ({"out": "new/" + "é" * 128}, "it has 256 bytes"),
        ({"out": "/".join(["x" * 200] * 20)}, "the path to .* would be too long"),
        ({"out": "a\0b"}, "no file's name can"),
        ({"out": "link/run"}, "link is a link to gone, which is not there"),
    ],
)
def test_a_path_that_cannot_be_written_starts_no_run(keywords, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link").symlink_to("gone")
    with pytest.raises(InputError, match=message):
        train(**{"agent": [], "scenario": "merton"} | keywords)
    assert [path.name for path in tmp_path.iterdir()] == ["link"]


def test_a_name_of_the_greatest_length_will_do(tmp_path):
    scenario = replace(load_scenario("merton"), name="é" * 127 + "x")
    assert len(train([], scenario=scenario, out=tmp_path / scenario.name, progress=False).results)
    with pytest.raises(InputError, match="too long"):
        load_run(tmp_path / f"{scenario.name}x")
