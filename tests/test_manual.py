"""The manual's links lead somewhere, and its code runs and does what the text says."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

from scripts.build_notebook import notebook
from tests.helpers import ROOT, python_in, slow

README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TRAINING = ("python", "one-history", "jax", "mandates")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize(
    "page", [slow(page) if page.stem in TRAINING else page for page in PAGES], ids=name
)
def test_a_page_has_live_links_and_python_that_runs(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    if page not in (README, TUTORIAL):
        exec(python_in(page), {})


@pytest.mark.slow
def test_the_first_example_ends_well():
    exec(python_in(README), scope := {})
    assert scope["run"].score().regret_bp < 11


def test_the_tutorial_gives_what_it_says():
    exec(python_in(TUTORIAL), scope := {})
    assert scope["run"].score().regret_bp < 20
    board = scope["ranked"].leaderboard.query("agent == 'forecaster'").set_index("task")
    shares = board["normalised_regret"]
    assert shares["predictable"] < 0.08 < shares[["band", "crashes", "trend"]].min()
    assert not scope["real"].score().backtest.ruined


def test_the_notebook_is_the_tutorial():
    text = TUTORIAL.with_suffix(".ipynb").read_text(encoding="utf-8")
    assert text == notebook(), "run make docs"
    nbformat.validate(nbformat.reads(text, as_version=4))


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    book = nbformat.read(TUTORIAL.with_suffix(".ipynb"), as_version=4)
    NotebookClient(book, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert "Enrgy" in book.cells[-2].outputs[-1]["text"]
