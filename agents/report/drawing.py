"""The look that all figures share, and their way into the page."""

import base64
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

WIDTH = 9.6  # inches
LEGEND_CHARACTERS = 115  # in a row
LINEAR_BP = 1000.0  # a scale of rates turns logarithmic here, if it must
LEGEND_NOTE = (
    "The legend says what each learner saw. A recorded period counts once, however often it is "
    "replayed."
)
# For any other agents, in the order of the run.
SPARE_COLOURS = ("#E7298A", "#66A61E", "#FF7F00", "#17BECF", "#444444", "#3F3FFF", "#E6C700")
COLOURS = {
    "ppo": "#0072B2",
    "recurrent-ppo": "#1B3A6B",
    "pathwise": "#E31A1C",
    "a2c": "#56B4E9",
    "sac": "#7B3294",
    "td3": "#B89BD9",
    "npg": "#8C510A",
    "kelly-npg": "#B2182B",
    "actor-critic": "#01665E",
    "plug-in": "#999933",
    "plug-in-mpc": "#556B2F",
    "optimal": "#000000",
    "mpc": "#882255",
    "myopic": "#A0785A",
    "fractional-kelly": "#009E73",
    "kelly": "#D55E00",
    "tracker": "#E69F00",
    "equal-weight": "#CC79A7",
    "min-variance": "#44AA99",
    "naive": "#6A3D9A",
    "cash": "#888888",
}

_others = ContextVar[Sequence[str]]("agents with spare colours", default=())
_labels = ContextVar[Mapping[str, str] | None]("what agents are called", default=None)


class Picture(NamedTuple):
    """A figure with its heading and caption."""

    figure: Figure
    title: str
    caption: str

    @property
    def source(self) -> str:
        """The figure as an SVG image in a data URI."""
        buffer = io.BytesIO()
        with style():
            self.figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
        return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode('ascii')}"


class NotebookFigure(Figure):
    """Shows itself in a notebook even if pyplot was never imported there."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


@contextmanager
def style(agents: Sequence[str] = (), labels: Mapping[str, str] | None = None) -> Iterator[None]:
    """Draw these agents in the report's style, with names from users' files kept as plain text."""
    token = _others.set([agent for agent in dict.fromkeys(agents) if agent not in COLOURS])
    labels_token = _labels.set(labels)
    with rc_context(
        {
            "text.parse_math": False,
            "svg.hashsalt": "rsbench",
            "font.size": 10,
            "axes.titlesize": 10,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.color": "#ececec",
            "legend.frameon": False,
        }
    ):
        try:
            yield
        finally:
            _others.reset(token)
            _labels.reset(labels_token)


def colour(agent: str) -> str:
    """Return an agent's colour, the same in every figure."""
    place = [*_others.get(), agent].index(agent)
    return COLOURS.get(agent, SPARE_COLOURS[place % len(SPARE_COLOURS)])


def called(agent: str) -> str:
    """Return an agent's name with what a reader must know of it, such as what it saw."""
    return (_labels.get() or {}).get(agent, agent)


def new_figure(height: float) -> Figure:
    """Return an empty figure as wide as the page."""
    return NotebookFigure(figsize=(WIDTH, height), layout="constrained")


def plain_numbers() -> FuncFormatter:
    """Return tick labels such as 0.1 and 1,000, for logarithmic axes."""
    return FuncFormatter(lambda value, _: f"{value:,.12g}".replace("-", "−"))


def log_scale(axes: Axes) -> None:
    """Make the y axis logarithmic, with round labels however few decades it spans."""
    if axes.dataLim.ymax <= 0:  # every regret is 0
        return
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    multiples = (1,) if high > 1e4 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    axes.yaxis.set_major_locator(LogLocator(subs=list(multiples)))
    axes.yaxis.set_major_formatter(plain_numbers())
    axes.yaxis.set_minor_formatter(NullFormatter())


def steps_scale(axes: Axes) -> None:
    """Make the x axis a logarithmic one of the budget's steps. A replay of a path takes none."""
    axes.set(xscale="log", xlabel="periods played or recorded")
    low, high = axes.get_xlim()
    multiples = (1,) if high > 1e4 * low else (1, 3) if high > 20 * low else (1, 2, 5)
    axes.xaxis.set_major_locator(LogLocator(subs=multiples))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(NullFormatter())


def add_legend(figure: Figure, panels: Sequence[Axes]) -> None:
    """Put one legend above the panels, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(map(called, labels), handles, strict=True))
    columns = max(1, LEGEND_CHARACTERS // (max(map(len, entries), default=0) + 4))
    rows = max(1, math.ceil(len(entries) / columns))
    columns = max(1, math.ceil(len(entries) / rows))  # as even as they can be
    figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=columns)


def interval_rows(rows: Sequence[tuple[str, str, Any]], xlabel: str) -> tuple[Figure, str]:
    """Draw a row for each name, agent and interval or word. Also return any note on the scale."""
    figure = new_figure(0.9 + 0.32 * len(rows))
    axes = figure.add_subplot()
    for row, (_, agent, shown) in enumerate(rows):
        if isinstance(shown, str):
            axes.text(0.01, row, shown, va="center", transform=axes.get_yaxis_transform())
            continue
        value, low, high = shown
        if math.isfinite(high - low):
            axes.hlines(row, low, high, color=colour(agent))
        axes.plot(value, row, "o", color=colour(agent))
    is_wide = np.abs(axes.get_xlim()).max() > 5 * LINEAR_BP
    if is_wide:  # one wild policy would squeeze the rest
        axes.set_xscale("symlog", linthresh=LINEAR_BP, linscale=2)
        axes.xaxis.set_major_formatter(plain_numbers())
    axes.axvline(0.0, color="#444444", linewidth=0.8)
    axes.set_yticks(range(len(rows)), [called(name) for name, _, _ in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=xlabel)
    return figure, f" Beyond ±{LINEAR_BP:,.0f} the scale is logarithmic." if is_wide else ""


def grid(figure: FigureBase, rows: int, columns: int, **sharing: str) -> list[list[Axes]]:
    """Return a figure's panels, row by row."""
    panels = figure.subplots(rows, columns, squeeze=False, **sharing)  # type: ignore[call-overload]
    return [list(row) for row in np.asarray(panels)]
