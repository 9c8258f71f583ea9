"""Needs Chromium on the PATH, or Playwright's own: playwright install chromium."""

import shutil

import pytest

from rsbench_agents.cli import main

sync_playwright = pytest.importorskip("playwright.sync_api").sync_playwright
pytestmark = [pytest.mark.browser, pytest.mark.draws]

COMMANDS = {"train": [], "benchmark": ["--task", "merton", "hedging", "us-history"]}


@pytest.fixture(scope="module", params=COMMANDS)
def report(request, tmp_path_factory):
    out = tmp_path_factory.mktemp(request.param)
    flags = ["--agent", "plug-in", "--steps", "5000", "--seeds", "2", "--out", str(out)]
    assert main([request.param, *COMMANDS[request.param], *flags]) == 0
    return (out / "report.html").as_uri()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_fits_and_shows_the_answer_and_every_figure(browser, report, width):
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(report)
    assert ([url for url in requests if not url.startswith("data:")], errors) == ([report], [])
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    answer = page.locator(".answer").first
    box = answer.bounding_box()
    assert ("plug-in" in answer.inner_text(), box["y"] + box["height"] < 800) == (True, True)
    sizes = page.evaluate("[...document.images].map(image => [image.naturalWidth, image.width])")
    assert len(sizes) >= 2
    assert all(natural > 0 and shown >= 600 for natural, shown in sizes)

    answer.locator("a").click()
    assert -1 < page.locator("h2").first.bounding_box()["y"] < 100
