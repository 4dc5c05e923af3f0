"""The trend of a history of checks: which of its rows are alike, and their plots."""

from __future__ import annotations

import datetime
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from specrec.arrays import Floats
from specrec.errors import listing
from specrec.formats.history_file import Row
from specrec.formats.text.sheet import number
from specrec.report.style import DELTA_E, INK, MUTED, add_legend, line_looks, new_figure, short, styled
from specrec.workflows.verification import BASIS, drift_column

_MOST_CHECKS = 120  # in a plot: half a year of working days
_MOST_DATES = 4  # along its axis
_LEAST_SPAN = 0.02  # of a drift's axis, or a steady lamp's scatter would look like a drift
_RED = "#a72d35"
_MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    "pass": ("Pass", {"marker": "o", "color": "#1d6b35"}),
    "fail": ("Fail", {"marker": "X", "color": _RED}),
    "not trusted": ("Not trusted", {"marker": "s", "color": _RED, "markerfacecolor": "white"}),
    "": ("Not judged", {"marker": "o", "color": MUTED, "markerfacecolor": "white"}),
}


@dataclass(frozen=True)
class Trend:
    """The checks of a history that can be compared with its last.

    Attributes:
        rows: the latest of them, in order.
        is_by_time: whether that is the order of their times. Otherwise it is the file's.
        omitted: how many rows are not among them, by the reason.
    """

    rows: Sequence[Row]
    is_by_time: bool
    omitted: Counter[str]

    @classmethod
    def of(cls, history: Sequence[Row]) -> Trend:
        rows = []
        omitted: Counter[str] = Counter()
        for row in history:
            if reason := _why_omitted(row, history[-1]):
                omitted[reason] += 1
            else:
                rows.append(row)
        # 03/04 is another day in each country, so a date that a spreadsheet rewrote is only a label.
        try:
            rows = sorted(rows, key=lambda row: datetime.datetime.fromisoformat(row.get("time", "")).timestamp())
            is_by_time = True
        except ValueError:
            is_by_time = False
        if len(rows) > _MOST_CHECKS:
            omitted[f"older than the last {_MOST_CHECKS}"] = len(rows) - _MOST_CHECKS
        return cls(rows[-_MOST_CHECKS:], is_by_time, omitted)

    def values(self, column: str) -> Floats:
        """NaN where a cell holds no number."""
        return np.array([number(row.get(column, "").strip()) for row in self.rows], dtype=float)

    @property
    def has_one_tolerance(self) -> bool:
        return len(np.unique(self.values("tolerance"))) <= 1


def _why_omitted(row: Row, last: Row) -> str:
    if number(row.get("delta_e_mean", "").strip()) is None or not row.get("model_sha256"):
        return "without a mean ΔE00 or a model"
    unlike = dict.fromkeys(
        words for name, words in BASIS.items() if _meaning(row.get(name, "")) != _meaning(last[name])
    )
    return f"with a difference in {listing(unlike, len(BASIS))}" if unlike else ""


def _meaning(cell: str) -> object:
    """A spreadsheet may write 10 as 10,00."""
    return number(cell.strip()) or cell.strip()


@styled
def plot_errors(trend: Trend, viewing: object) -> Figure:
    """Each check's mean, marked by its verdict, against the tolerance that it was judged by."""
    figure = new_figure(f"Mean {DELTA_E} of each check", None, viewing)
    axes = _check_axes(figure, trend, f"Mean {DELTA_E}")
    places = np.arange(len(trend.rows))
    means = trend.values("delta_e_mean")
    tolerances = trend.values("tolerance")
    bare = trend.values("unanchored_delta_e")
    verdicts = np.array([row.get("verdict") if row.get("verdict") in _MARKS else "" for row in trend.rows])
    is_trusted = np.array([not row.get("distrust") for row in trend.rows])
    axes.plot(places[is_trusted], means[is_trusted], color=MUTED, linewidth=1)
    entries: dict[str, Any] = {}
    for verdict, (label, look) in _MARKS.items():
        if (own := verdicts == verdict).any():
            (entries[label],) = axes.plot(places[own], means[own], linestyle="", markersize=_size(trend), **look)
    if np.isfinite(tolerances).any():
        edges = np.arange(len(places) + 1) - 0.5
        entries["Tolerance"] = axes.stairs(tolerances, edges, baseline=None, color=INK, linestyle="--", linewidth=1.2)
    if np.isfinite(bare).any():
        (entries["Without anchors"],) = axes.plot(places, bare, ".:", color=MUTED, linewidth=1.2)
    axes.set_ylim(0, 1.1 * np.nanmax([means, tolerances, bare]) or 1)
    add_legend(figure, entries)
    return figure


@styled
def plot_drift(trend: Trend, lights: Sequence[str], quantity: str) -> Figure:
    """Each light's "exposure" or "colour" in each check, as its change since training."""
    figure = new_figure(f"Drift of each light's {quantity}", None, "Before any anchors corrected it")
    axes = _check_axes(figure, trend, "Change since training")
    axes.axhline(0, color=MUTED, linewidth=0.8)
    unchanged = 1 if quantity == "exposure" else 0
    lines = {}
    for light, look in zip(lights, line_looks(), strict=False):
        changes = trend.values(drift_column(light, quantity)) - unchanged
        look["markersize"] = _size(trend)
        (lines[light],) = axes.plot(changes, **look)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -_LEAST_SPAN) if quantity == "exposure" else 0, max(high, _LEAST_SPAN))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, lines)
    return figure


def _check_axes(figure: Figure, trend: Trend, quantity: str) -> Axes:
    """As in a control chart, the checks are evenly spaced. Some are labelled with their dates."""
    axes = figure.add_subplot(ylabel=quantity, xlim=(-0.5, len(trend.rows) - 0.5))
    step = math.ceil(len(trend.rows) / _MOST_DATES)  # Labels that are any closer would overlap.
    places = range(len(trend.rows) - 1, -1, -step)
    axes.set_xticks(places, [time_label(trend.rows[place]) for place in places], size=9)
    return axes


def time_label(row: Row) -> str:
    """The date over the time of day, as the row has them."""
    time = row.get("time", "")
    return f"{time[:10]}\n{time[11:16]}" if time[10:11] == "T" else short(time, 22).replace(" ", "\n", 1)


def _size(trend: Trend) -> float:
    return float(np.clip(220 / len(trend.rows), 3, 6.5))
