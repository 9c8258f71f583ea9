"""What MkDocs needs to turn the repository's own pages into a site that needs no network."""

import html
import importlib
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1].resolve()
DOCS = ROOT / "docs"
# The site's pages that are kept outside docs/.
BORROWED = {"index.md": ROOT / "README.md", "bundled-data.md": ROOT / "data" / "README.md"}
PUBLIC_MODULES = ("rsbench_gym", "rsbench_agents", "rsbench_agents.sb3")
# Classes that are not exported, but that the exported functions return or take.
RESULTS = (
    "rsbench_agents.api.allocation.Allocation",
    "rsbench_gym.scoring.backtest.Backtest",
    "rsbench_gym.history.calibration.Calibration",
    "rsbench_gym.scoring.comparison.Comparison",
    "rsbench_gym.optimum.solution.Conditions",
    "rsbench_gym.scoring.diagnosis.Diagnosis",
    "rsbench_gym.history.estimates.Estimates",
    "rsbench_gym.optimum.linear.funds.Funds",
    "rsbench_gym.envs.game.GameStep",
    "rsbench_gym.scoring.backtest.Interval",
    "rsbench_agents.learners.assignment.Learner",
    "rsbench_gym.optimum.linear.funds.PenalizedKelly",
    "rsbench_gym.history.provenance.Provenance",
    "rsbench_gym.optimum.solution.QuadraticForm",
    "rsbench_gym.accounting.active_risk.RiskModel",
    "rsbench_agents.policies.sized.SizedPolicy",
    "rsbench_agents.learners.training_envs.TrainingGame",
)
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    """Add the borrowed pages, and as plain text each other file that a page links to."""
    pages = [*BORROWED.values(), *DOCS.glob("*.md")]
    links = ((page, LINK.findall(page.read_text(encoding="utf-8"))) for page in pages)
    targets = {(page.parent / link).resolve() for page, found in links for link in found}
    for path in sorted(targets | {*BORROWED.values()}):
        if not path.is_relative_to(DOCS):
            files.append(File.generated(config, _place(path), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Point the links at the site's copies, and fill in the API reference."""
    folder = BORROWED.get(page.file.src_uri, DOCS / page.file.src_uri).parent
    markdown = LINK.sub(lambda link: _place((folder / link[0]).resolve()), markdown)
    return markdown + reference() if page.file.src_uri == "api.md" else markdown


def on_page_content(content: str, **_: Any) -> str:
    """Write the formulas as MathML, which browsers draw without a script."""

    def drawn(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        return convert(html.unescape(formula[2]), display=display)

    return FORMULA.sub(drawn, content)


def _place(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    names = {source: name for name, source in BORROWED.items()}
    return names.get(path, f"source/{path.relative_to(ROOT).as_posix()}.txt")


def reference() -> str:
    """Return the directives that make the API reference."""
    lines = []
    for name in PUBLIC_MODULES:
        module = importlib.import_module(name)
        names = [*module.__all__, *["JaxEnv", "ParallelGame"] * (name == "rsbench_gym")]
        things = [getattr(module, each) for each in sorted(names, key=str.lower)]
        lines += [f"## {name}", *(f"::: {each.__module__}.{each.__name__}" for each in things)]
    return "\n\n".join(["", *lines, "## What they return", *(f"::: {each}" for each in RESULTS)])
