import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rsbench_gym import load_history


@pytest.mark.parametrize(("name", "sort"), [("us-size-value", "V"), ("us-size-momentum", "M")])
def test_the_size_sorts_differ_from_the_industries_only_in_their_assets(name, sort):
    history, industries = load_history(name), load_history("us-industries")
    for field in ("dates", "factors", "benchmark_returns", "risk_free_returns"):
        assert_array_equal(getattr(history, field), getattr(industries, field))
    assert history.rows("test") == industries.rows("test")
    assert history.asset_names == tuple(f"S{a}{sort}{b}" for a in "135" for b in "135")
    worst = np.argmin(history.asset_returns.mean(axis=1))
    assert str(history.dates[worst]) == "1987-10-31"
