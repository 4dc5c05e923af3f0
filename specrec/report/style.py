"""The look that all plots share. They are drawn as narrow as a phone, so their text is legible at any width."""

from __future__ import annotations

import functools
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from matplotlib.transforms import offset_copy
from matplotlib.typing import ColorType

from specrec.report.score_kinds import Kind

WIDTH, HEIGHT = 4.7, 3.3  # inches
INK, MUTED, FAINT = "#1b2430", "#566170", "#e2e6eb"
CHANNEL_COLOURS = {"R": "#c8372d", "G": "#23874b", "B": "#2a5cc4"}
DELTA_E = "ΔE00"
NO_VIEWING = "any illuminant and observer"

HEADING = 0.5  # inches
_LINE, _LEGEND_KEY = 60, 6  # in characters: the figure's width, and a legend entry's key and spacing
_WIDE_RANGE = 8  # the ratio of largest to smallest value past which an axis is logarithmic
_LINE_COLOURS = ("#1b2430", "#d55e00", "#56b4e9", "#cc79a7", "#e69f00", "#009e73", "#0072b2")
_MARKERS = "os^Dv"
_STYLE: dict[str, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 9.5,
    "ytick.labelsize": 9.5,
    "lines.linewidth": 1.6,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.1,
    "legend.handletextpad": 0.5,
    "legend.handlelength": 1.7,
    "legend.borderpad": 0.1,
    "svg.fonttype": "none",
    "svg.hashsalt": "specrec",
}
# matplotlib's settings belong to the process: two threads that each set and restored them could leave ours behind.
_settings_lock = threading.RLock()

P = ParamSpec("P")
R = TypeVar("R")


def styled(function: Callable[P, R]) -> Callable[P, R]:
    """Run a function under this style, whatever the caller's rcParams are, and leave those as they were."""

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> R:
        with _settings_lock, mpl.rc_context():
            mpl.rcdefaults()
            mpl.rcParams.update(_STYLE)  # type: ignore[arg-type]
            return function(*args, **kwargs)

    return run


def new_figure(title: str, kind: Kind | None, basis: object, height: float = HEIGHT) -> Figure:
    """An empty figure whose heading says which kind of score it shows, and under which illuminant and observer."""
    figure = Figure(figsize=(WIDTH, height))
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - HEADING / height))
    subtitle = f"{kind.label} · {basis}" if kind else str(basis)
    for text, drop, look in (
        (title, 13, {"size": 11, "weight": "bold"}),
        (subtitle, 27, {"size": 9, "color": kind.colour if kind else MUTED}),
    ):
        corner = offset_copy(figure.transFigure, figure, x=3, y=-drop, units="points")
        figure.text(0, 1, text, fontdict=look, transform=corner)
    return figure


def add_legend(figure: Figure, entries: dict[str, Any]) -> None:
    """A legend under the plot, from labels and their artists, in as few lines as hold it."""
    lengths, lines = [len(label) + _LEGEND_KEY for label in entries], 1
    while lines < len(lengths) and sum(max(lengths[i : i + lines]) for i in range(0, len(lengths), lines)) > _LINE:
        lines += 1
    columns = math.ceil(len(entries) / lines)
    legend = figure.legend(list(entries.values()), ["-"] * len(entries), loc="outside lower center", ncols=columns)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)  # Given directly, a name that starts with an underscore is dropped by matplotlib 3.8.


def line_looks() -> Iterator[dict[str, Any]]:
    """A look for each of a plot's lines. The markers are hollow, so that equal values do not hide each other."""
    for colour, marker in zip(itertools.cycle(_LINE_COLOURS), itertools.cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "markersize": 5.5, "markerfacecolor": "none", "linewidth": 1.3}


def fit_scale(axes: Axes, low: float, high: float, floor: float = 0) -> None:
    """A linear y axis from `floor`, or a logarithmic one with plain numbers if the values differ widely."""
    if low <= 0 or high < _WIDE_RANGE * low:
        axes.set_ylim(floor, 1.08 * high or 1)
        return
    axes.set_yscale("log")
    axes.set_ylabel(f"{axes.get_ylabel()} (log scale)")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=9))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def short(name: str, most: int) -> str:
    """A user's name on one line, without its middle if it has more than `most` characters."""
    name = "".join(character if character.isprintable() else " " for character in name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"


def write_cell(axes: Axes, place: tuple[float, float], value: float, fill: ColorType, size: float, digits: int) -> None:
    """A number in the middle of a coloured cell, in whichever of dark and white shows better."""
    red, green, blue = mpl.colors.to_rgb(fill)
    ink = INK if 0.3 * red + 0.59 * green + 0.11 * blue > 0.5 else "white"
    text = f"{value:.{max(digits - (round(value, digits) >= 10), 0)}f}"
    axes.text(*place, text, ha="center", va="center_baseline", size=size, color=ink, in_layout=False)


def bare(axes: Axes) -> None:
    """Without frame, grid or tick marks, for a map."""
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, pad=2)
