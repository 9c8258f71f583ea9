"""What `train` and `benchmark` both print, and the flags that they share."""

import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

Names = Annotated[tuple[str, ...] | None, Parameter(consume_multiple=True)]
Overrides = Annotated[Names, Parameter(name="--set")]


def call(command: str, keywords: Mapping[str, Any]) -> int:
    """Call the function of a command's name, print its run, and return the exit status."""
    from rsbench_gym.phrases import for_shell
    from rsbench_gym.scoring.display import UNITS

    from .. import api  # slow to import, and `--help` does without
    from ..api.execution import RunInterrupted, RunNotWritten, TrainingError, TrainingWarning
    from ..api.run import sections_of
    from ..report.terminal import make_console, print_view
    from ..runs.request import REPORT_FILE
    from ..runs.results import RESULTS_FILE
    from ..runs.tasks.synthetic import is_reference

    def way_on(folder: Path) -> str:
        scenario = keywords.get("scenario", "")  # which a run cannot store, if it is code
        again = f" --scenario {scenario}" if is_reference(scenario) else ""
        return f"rsbench {command} --resume {for_shell(folder)}{again}"

    try:
        with warnings.catch_warnings(action="ignore", category=TrainingWarning):
            run = getattr(api, command)(**keywords)
    except TrainingError as error:
        run = error.run
    except (RunInterrupted, RunNotWritten) as stop:
        print(f"To go on: {way_on(stop.folder)}", file=sys.stderr)
        raise
    console = make_console()
    for view in sections_of(run):
        print_view(console, view)
    console.print(f"\n{UNITS}")
    console.print(f"Report:  {run.folder / REPORT_FILE}", soft_wrap=True)
    console.print(f"Results: {run.folder / RESULTS_FILE}", soft_wrap=True)
    for line in run.failures:
        print(f"error: {line}", file=sys.stderr)
    if run.failures:
        print(f"To try those again: {way_on(run.folder)}", file=sys.stderr)
    return 1 if run.failures else 0
