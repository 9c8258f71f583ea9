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
        ("format = 1", "format = 3", "format 3 is newer.*upgrade"),
        ("[0.08]", "[nan]", "asset_drift must be finite, got NaN"),
        ("[0.08]", '["8%"]', "asset_drift must hold only numbers"),
        ("[[0.2, 0.0]]", "[[0.2, true]]", "asset_diffusion cannot hold true or false"),
        ("[0.08]", "[0.08", "not valid TOML.*line"),
    ],
)
def test_a_bad_file_is_refused_with_its_path(old, new, message, tmp_path):
    (tmp_path / "bad.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"bad.toml: .*{message}"):
        load_scenario(tmp_path / "bad.toml")


def test_an_unknown_name_lists_the_built_in_ones():
    with pytest.raises(InputError, match=r"'band', 'crashes', 'hedging', .*'us-industries'"):
        load_scenario("predictible")
