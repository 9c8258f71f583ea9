import json
import zipfile
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rsbench_gym import History, InputError, load_history, make_history, save_history
from rsbench_gym.history import archive
from tests.helpers import tiny_history
from tests.rsbench_gym.importing.samples import months, walk


@pytest.mark.parametrize("factors", [None, pd.DataFrame()])
def test_a_history_comes_back_whole(tmp_path, factors):
    prices = walk(months(), ['=Öl,"x"', "date", "M"])
    history = make_history(prices=prices, benchmark="M", factors=factors, name="mine")
    save_history(history, tmp_path / "any.name")
    loaded = load_history(tmp_path / "any.name")
    for field in fields(History):
        assert_array_equal(getattr(loaded, field.name), getattr(history, field.name), strict=True)


def test_nothing_is_overwritten(tmp_path):
    save_history(tiny_history(), tmp_path / "h.npz")
    with pytest.raises(InputError, match="already exists"):
        save_history(replace(tiny_history(), name="other"), tmp_path / "h.npz")
    assert load_history(tmp_path / "h.npz").name == "history"


def test_an_interrupted_write_leaves_no_file(tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save_history(tiny_history(), tmp_path / "h.npz")
    assert not list(tmp_path.iterdir())


def test_other_files_are_refused(tmp_path, monkeypatch):
    save_history(tiny_history(), tmp_path / "good.npz")
    (tmp_path / "cut.npz").write_bytes((tmp_path / "good.npz").read_bytes()[:500])
    np.savez(tmp_path / "pickle.npz", settings=np.array({"format": 1}))
    with zipfile.ZipFile(tmp_path / "prices.zip", "w") as file:
        file.writestr("prices.csv", "date,A")
    for name in ("cut.npz", "pickle.npz", "prices.zip"):
        with pytest.raises(InputError, match="damaged, or save_history did not write it"):
            load_history(tmp_path / name)
    np.savez(tmp_path / "new.npz", settings=json.dumps({"format": 2}))
    with pytest.raises(InputError, match="format 2 is newer"):
        load_history(tmp_path / "new.npz")
    monkeypatch.setattr(archive, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        load_history(tmp_path / "good.npz")
