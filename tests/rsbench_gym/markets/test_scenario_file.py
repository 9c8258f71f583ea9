from dataclasses import fields, replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rsbench_gym import InputError, load_scenario, random_scenario, save_scenario, solve
from tests.helpers import ROOT

TEXT = (ROOT / "data" / "scenarios" / "merton.toml").read_text()


@pytest.mark.parametrize("factors", [0, 2])
def test_a_saved_scenario_reads_back_exactly(factors, tmp_path):
    covariances = np.linspace(0.01, 0, 4)[:, None, None] * np.eye(3)
    scenario = replace(random_scenario(3, factors, seed=0, horizon=4), exploration_cov=covariances)
    save_scenario(scenario, tmp_path / "mine.toml")
    again = load_scenario(tmp_path / "mine.toml")
    assert again.name == "mine"
    for field in fields(scenario.market):
        assert_array_equal(getattr(again.market, field.name), getattr(scenario.market, field.name))
    assert solve(again).value("sampled") == solve(scenario).value("sampled")


def test_saving_leaves_an_existing_file_alone(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("precious")
    with pytest.raises(InputError, match="already exists"):
        save_scenario(load_scenario("merton"), path)
    assert path.read_text() == "precious"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_from_windows_editors_open(encoding, tmp_path):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert solve(tmp_path / "a.toml").value() == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon", "horizen", "unknown key 'horizen': choose from .*'horizon'"),
        ("asset_drift", "drift", r"unknown \[market\] key 'drift': choose from 'asset_drift'"),
        ("horizon = 12", "", "missing key 'horizon'"),
        ("format = 1", "", "missing key 'format'"),
        ("format = 1", "format = 4", "format 4 is newer.*upgrade"),
        ("[0.08]", "[nan]", "asset_drift must be finite, got NaN"),
        ("[0.08]", '["8%"]', "asset_drift must hold only numbers"),
        ("[[0.2, 0.0]]", "[[0.2, true]]", "asset_diffusion cannot hold true or false"),
        ("[0.08]", "[0.08", "not valid TOML.*line"),
        ("[[0.2, 0.0]]", "[[1e200, 0.0]]", "too large or too small to compute with"),
        ("[0.08]", "[" * 2000, "nested more than 20 deep"),
        ("[0.08]", "{a" + ".a" * 2000 + " = 1}", "nested more than 20 deep"),
        ("horizon = 12", "horizon = " + "9" * 400, "over 300 digits"),
        ("horizon = 12", "horizon = " + "9" * 5000, "not valid TOML"),
        ("format = 1", "format = 0x" + "f" * 5000, "over 300 digits"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_file_is_refused_with_its_path(old, new, message, tmp_path):
    (tmp_path / "bad.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"bad.toml: .*{message}"):
        load_scenario(tmp_path / "bad.toml")


def test_an_unknown_name_lists_the_built_in_ones():
    with pytest.raises(InputError, match=r"'band', 'costs', 'crashes', 'daily', .*'us-industries'"):
        load_scenario("predictible")


@pytest.mark.parametrize("path", sorted(ROOT.glob("data/suites/*/*.toml")), ids=lambda p: p.stem)
def test_each_market_of_a_suite_loads_by_its_name(path, tmp_path):
    assert load_scenario(path.stem).name == path.stem
    save_scenario(path.stem, tmp_path / "by name")
    save_scenario(path, tmp_path / "by path")
    assert (tmp_path / "by name").read_text() == (tmp_path / "by path").read_text()


def test_a_users_file_wins_over_a_suites_market_but_not_a_built_in_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "daily").mkdir()
    for name in ("large", "hedging"):
        (tmp_path / name).write_text(TEXT)
    assert [load_scenario(name).horizon for name in ("large", "hedging")] == [12, 80]
    assert load_scenario("daily").market.dt == pytest.approx(1 / 252)


@pytest.mark.parametrize(
    ("name", "way"),
    [("one-history", "scenario='predictable', sample=600"), ("us-history", "dataset='us-indus")],
)
def test_a_task_that_limits_the_data_is_not_passed_off_as_its_market(name, way):
    with pytest.raises(InputError, match=f"{way}.*--task {name}"):
        load_scenario(name)


def test_a_whole_number_past_the_range_of_floats_is_refused():
    with pytest.raises(InputError, match="horizon must be finite"):
        replace(load_scenario("merton"), horizon=10**400)
