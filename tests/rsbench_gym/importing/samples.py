"""Small frames for the tests of histories."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import ROOT

ARRAYS = ("dates", "asset_returns", "benchmark_returns", "risk_free_returns", "factors")
REAL_FILES = ROOT.parent / "shared" / "real-files"
needs_real_files = pytest.mark.skipif(not REAL_FILES.is_dir(), reason="no real files")


def months(count=120, start="2000-01"):
    return pd.date_range(start, periods=count, freq="ME")


def weekdays(end="2009-12-31", start="2000-01-03"):
    return pd.bdate_range(start, end)


def walk(index, names=("A", "B", "M"), seed=0):
    """Prices that move about 1% a row."""
    steps = np.random.default_rng(seed).normal(0, 0.01, (len(index), len(names)))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index=index, columns=list(names))


def stamps(index, name="stamp"):
    """A series whose value is its own date, as 20000131, so that a test can see which was used."""
    return pd.Series(index.strftime("%Y%m%d").astype(float), index=index, name=name)


def row(history, date):
    return history.dates.astype(str).tolist().index(date)


def said(history, text):
    return any(text in note for note in history.notes)
