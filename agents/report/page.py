"""report.html: one page that needs no other file and no network."""

from collections.abc import Sequence
from importlib import resources
from importlib.metadata import version

import jinja2

from rsbench_gym.writing import replace_text

from ..policies.baselines import BASELINES
from ..runs.request import REPORT_FILE
from ..runs.run_state import RunState
from .view import View


def write_report(run: RunState, views: Sequence[View]) -> None:
    """Write the report of a run that has been executed."""
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    scored = {result.agent for result in run.results if result.is_baseline}
    page = template.render(
        sections=views,
        failures=[f"{job.label} failed: {error}" for job, error in run.failures.items()],
        baselines={name: BASELINES[name] for name in BASELINES if name in scored},
        version=version("rsbench-gym"),
    )
    replace_text(run.folder / REPORT_FILE, page)
