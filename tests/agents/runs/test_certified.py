"""A run certifies once and keeps that bound, and shows its regrets as ranges."""

import json
import re
import shutil
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

from rsbench_agents import load_run, train
from rsbench_agents.cli import main
from rsbench_agents.runs.suite import load_suite
from rsbench_agents.runs.tasks import SyntheticTask
from rsbench_gym import InputError, evaluate, limits, load_scenario, save_scenario, solve
from rsbench_gym.markets.observation import Observation
from rsbench_gym.optimum import remembered
from rsbench_gym.optimum.mandates import cache
from rsbench_gym.optimum.mandates.certifying import certify
from tests.helpers import SYNTHETIC

pytestmark = pytest.mark.slow

QUIET = {"seeds": 1, "progress": False}
SMALL = replace(load_scenario("costs"), name="small", horizon=3)
# No true certificate is this wide, so a score with this width can only rest on the run's.
WIDTH_BP = 7.0


@pytest.fixture(scope="module")
def certificate():
    true = certify(SMALL)
    return replace(true, low=true.high - WIDTH_BP * SMALL.years / 1e4)


def start_afresh(patch, certificate, folder):
    """Forget all certificates, with a cache that cannot be written. Return those then made."""
    made = []
    (folder / "file").touch()
    patch.setenv("RSBENCH_CACHE", str(folder / "file" / "cache"))
    patch.setattr(remembered, "_kept", {})
    patch.setattr(cache, "certify", lambda scenario: made.append(scenario) or certificate)
    return made


@pytest.fixture
def made(monkeypatch, certificate, tmp_path):
    return start_afresh(monkeypatch, certificate, tmp_path)


def watchful(assignment):
    """An agent that scores itself, in its assignment and outside it."""
    from stable_baselines3 import A2C

    from rsbench_agents.sb3 import RegretCallback

    env, own = assignment.make_env(), gym.make(SYNTHETIC, scenario=SMALL)
    callback = RegretCallback(own, episodes=8)
    model = A2C("MlpPolicy", env, seed=0, device="cpu").learn(10, callback=callback)
    scores = [*callback.scores.values(), evaluate(model, own, 8)]
    widths = [score.basis_points(score.range_width) for score in scores]
    (assignment.folder / "widths.json").write_text(json.dumps(widths))
    return lambda observations: np.full((len(observations), 3), 0.3)


@pytest.fixture(scope="module")
def first(certificate, tmp_path_factory):
    folder = tmp_path_factory.mktemp("certified")
    with pytest.MonkeyPatch.context() as patch:
        made = start_afresh(patch, certificate, folder)
        agents = ["plug-in", watchful]
        run = train(agents, scenario=SMALL, steps=3000, workers=1, out=folder / "run", **QUIET)
        assert len(made) == 1
    return run


@pytest.fixture
def copy(first, tmp_path):
    return shutil.copytree(first.folder, tmp_path / "copy")


def flat(text):
    return " ".join(text.split())


def test_all_scores_rest_on_the_one_certificate(first, certificate):
    results = first.results
    assert results["range_width_bp"].to_numpy() == pytest.approx(WIDTH_BP)
    best = results["certainty_equivalent_bp"] + results["regret_bp"]
    assert best.to_numpy() == pytest.approx(1e4 * certificate.high / SMALL.years)
    for table in (results, first.curves, pd.read_csv(first.folder / "results.csv")):
        high = table["regret_bp"].to_numpy()
        low = np.minimum(high, (high - WIDTH_BP).clip(min=0))
        assert table["lowest_regret_bp"].to_numpy() == pytest.approx(low)
    widths = json.loads((first.folder / "small/watchful/seed-0/files/widths.json").read_text())
    assert widths == pytest.approx([WIDTH_BP] * 3)
    assert first.leaderboard["range_width_bp"].to_numpy() == pytest.approx(WIDTH_BP)


def test_a_cluster_gets_the_certificate(first, made, tmp_path):
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        dashboard_address=None,
        local_directory=str(tmp_path),
    ) as cluster:
        where = {"scheduler": cluster.scheduler_address, "out": tmp_path / "run"}
        run = train("plug-in", scenario=SMALL, steps=3000, **where, **QUIET)
    assert len(made) == 1
    assert run.score() == first.score(agent="plug-in")


def test_opening_a_run_certifies_nothing_and_lends_nothing(copy, first, made, certificate):
    run = load_run(copy)
    assert str(run).replace(str(copy), "") == str(first).replace(str(first.folder), "")
    for kind in ("scores", "curves", "weights", "diagnosis", "trades"):
        run.plot(kind=kind)
    assert run.diagnosis(agent="tracker").range_width == pytest.approx(WIDTH_BP * 0.25 / 1e4)
    seen = gym.make(SYNTHETIC, scenario=SMALL).reset(seed=0)[0]
    weights = run.policy(agent="optimal")(seen)
    assert main(["evaluate", str(copy / "small/plug-in/seed-0"), "--episodes", "16"]) == 0
    assert not made
    assert solve(SMALL).policy(seen) == pytest.approx(weights)
    assert len(made) == 1


def test_the_text_and_the_figures_show_ranges(first, certificate):
    low, high = first.score(agent="watchful").regret_range_bp
    top = 1e4 * certificate.high / SMALL.years
    for text in (flat(str(first)), flat((first.folder / "report.html").read_text("utf-8"))):
        assert f"{low:,.1f} to {high:,.1f}" in text
        assert f"The optimum is worth from {top - WIDTH_BP:,.1f} to {top:,.1f} bp" in text
        assert "optimal (reference)" in text
        assert "easier problem" not in text
    for kind, panel in ("scores", 0), ("curves", 1):
        axes = first.plot(kind=kind).axes[panel]
        corners = [p.vertices[:, panel] for each in axes.collections for p in each.get_paths()]
        assert any(np.isclose(x, low).any() and np.isclose(x, high).any() for x in corners)


def test_a_resumed_run_keeps_its_certificate(copy, first, made):
    for agent in ("plug-in", "optimal"):
        shutil.rmtree(copy / "small" / agent)
    pd.testing.assert_frame_equal(train(resume=copy, progress=False).results, first.results)
    assert not made


def test_a_run_without_a_certificate_keeps_its_quick_bound(made, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:  # as the releases before certificates made it
        patch.setattr(SyntheticTask, "certified", lambda task: task)
        old = train("plug-in", scenario=SMALL, steps=300, out=tmp_path / "run", **QUIET)
    for agent in ("plug-in", "optimal"):
        shutil.rmtree(old.folder / "small" / agent)
    again = train(resume=old.folder, progress=False)
    pd.testing.assert_frame_equal(again.results, old.results)
    score = again.score()
    assert score.certainty_equivalent + score.regret == pytest.approx(
        solve(SMALL, certify=False).value()
    )
    assert again.results.loc[0, "lowest_regret_bp"] == 0
    assert "easier problem" in flat(str(again))
    assert not made


@pytest.mark.parametrize("damage", ["cut", "lost", "swapped"])
def test_a_damaged_certificate_loses_nothing(copy, first, made, certificate, damage):
    whole = (file := copy / "small" / "certificate.npz").read_bytes()
    file.write_bytes(whole[:999])
    if damage == "lost":
        file.unlink()
    if damage == "swapped":
        with file.open("wb") as opened:
            replace(certificate, high=1.0).save(opened)
    run = load_run(copy)
    pd.testing.assert_frame_equal(run.results, first.results)
    assert "optimal (reference)" in str(run)
    run.plot(kind="trades")
    with pytest.raises(InputError, match=r"certificate\.npz.*resume the run to make it again"):
        run.policy(agent="optimal")
    assert not made
    pd.testing.assert_frame_equal(train(resume=copy, progress=False).results, first.results)
    assert callable(run.policy(agent="optimal"))


def test_a_damaged_certificate_is_not_replaced_by_another(copy, certificate, monkeypatch, tmp_path):
    start_afresh(monkeypatch, replace(certificate, high=certificate.high + 1e-5), tmp_path)
    (file := copy / "small" / "certificate.npz").write_bytes(b"cut")
    with pytest.raises(InputError, match="another bound than the run's scores: put back a copy"):
        train(resume=copy, progress=False)
    assert file.read_bytes() == b"cut"


def test_a_taken_folder_is_refused_before_any_certificate(first, made):
    with pytest.raises(InputError, match="already exists"):
        train([], scenario=SMALL, out=first.folder, **QUIET)
    assert not made


def test_samples_and_scrambled_factors_have_ranges_too(made, tmp_path):
    scrambled = replace(SMALL, observation=Observation(kind="scrambled"))
    run = train("plug-in", scenario=scrambled, sample=120, out=tmp_path / "run", **QUIET)
    low, high = run.score().regret_range_bp
    assert high - low == pytest.approx(WIDTH_BP)
    assert f"median regret of {low:,.1f} to {high:,.1f} bp" in flat(str(run))
    assert callable(load_run(run.folder).policy(agent="optimal"))
    assert len(made) == 1


def test_keywords_histories_and_suites_never_certify(made, tmp_path):
    added = train([], scenario=SMALL, long_only=True, out=tmp_path / "added", **QUIET)
    assert added.results["range_width_bp"].isna().all()
    assert "give the frictions as frictions=" in flat(str(added))
    train([], dataset="us-industries", frictions=SMALL.frictions, out=tmp_path / "past", **QUIET)
    for suite in ("standard-v1", "standard-v2"):
        assert not any(task.certified().certified_value for task in load_suite(suite).select([]))
    assert not made


def test_the_commands_print_the_range_or_say_why_not(made, monkeypatch, tmp_path, capsys):
    save_scenario(SMALL, file := tmp_path / "small.toml")
    commands = [["solve"], ["evaluate", "optimal", "--episodes", "16"]]

    def printed(*flags):
        for command in commands:
            assert main([*command, "--scenario", str(file), *flags]) == 0
            yield flat(capsys.readouterr().out)

    assert all("easier problem" in text for text in printed("--no-certify"))
    with monkeypatch.context() as patch:
        patch.setitem(limits.MAX_CERTIFIED, "assets", 2)
        assert all("too large to certify" in text for text in printed())
    assert not made
    solved, scored = printed()
    low, high = map(float, re.findall(r"J\* is at (?:least|most) (\S+)", solved))
    assert high - low == pytest.approx(WIDTH_BP, abs=0.011)
    assert "The reference policy's weights" in solved
    assert re.search(r"regret \S+ to \S+ \S+ to \S+ standard error", scored)
    assert "optimal is the reference policy" in scored


@pytest.mark.parametrize("progress", [True, False])
def test_the_certificates_bar_ends_before_the_run_begins(progress, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("sys.stderr", sys.stdout)
    tiny = replace(SMALL, horizon=1, risk_sensitivity=2 + progress)
    train([], scenario=tiny, out=tmp_path, progress=progress)
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == ["Certifying", "0"] * progress
