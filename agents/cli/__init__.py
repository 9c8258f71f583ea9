"""The `rsbench` command."""

import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from cyclopts import App, Parameter

from rsbench_gym import InputError

# Each is the function of its name in the module of its name, imported only when it is asked for.
COMMANDS = {
    "train": "Train agents, score them against the baselines, and write a report.",
    "benchmark": "Rank agents, your own included, on the standard suite.",
    "evaluate": "Score a stored policy or a baseline, or compare two.",
    "weights": "Print what a trained policy would hold next.",
    "solve": "Print a scenario's optimum.",
    "calibrate": "Fit the model to a history.",
    "fetch": "Download prices from Yahoo Finance.",
}


def _show_warning(message: Warning | str, category: type[Warning], *place: Any, **_: Any) -> None:
    """Leave out the line of our own source, which tells the user of a command nothing."""
    is_ours = category.__module__.startswith("rsbench")
    usual = warnings.formatwarning(message, category, *place[:2])
    print(f"warning: {message}\n" if is_ours else usual, end="", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default that of the command line, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    app = App(
        name="rsbench",
        help="Train and score portfolio agents against an optimum known in closed form.",
        version=lambda: version("rsbench-gym"),
        default_parameter=Parameter(negative=()),
        result_action="return_int_as_exit_code_else_zero",
        suppress_keyboard_interrupt=False,
    )
    for name, summary in COMMANDS.items():
        text = None if name in arguments[:1] else summary  # its own page has its docstring
        app.command(f"{__name__}.{name}:{name}", name=name, help=text)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(app(arguments))
    except (InputError, OSError) as error:
        print(f"error: {getattr(error, 'in_flags', error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
