"""Find a chart in a frame, or say why it cannot be found.

Regions of the picture give `seeds`. The pixels grow a seed into a `lattice`. A `reading` lays the chart on it, by its
colours, and stands only if the `evidence` bears it out. docs/charts.md gives the rules.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from specrec.chart import Chart
from specrec.errors import SpecrecError
from specrec.imaging.detection.coarse_to_fine import Search
from specrec.imaging.detection.colour_order import Palette
from specrec.imaging.detection.placement import Placement
from specrec.imaging.detection.pyramid import Pyramid
from specrec.spelling import option

_SAME_SIZE = 0.9  # Of the largest chart's pitch.


def detect_chart(image: np.ndarray, chart: Chart, palette: Palette | None = None, pitch: float = 0.0) -> Placement:
    """Find a chart in an H × W or H × W × 3 image of any type, scale, white balance and tone curve.

    Without a `palette`, the chart's own colours serve. With neither, the most upright reading is taken and marked as
    not `oriented`. Of several charts a whole one is taken, then the largest, then the first in reading order, and it
    lists the `others`. The `pitch` to expect, in pixels, makes a failure quick, but a much smaller chart is then
    missed.

    Raises:
        SpecrecError: if the chart is not there, or there is doubt. The message is to follow the file's name.
    """
    search = Search(Pyramid(image), chart, palette or Palette.of(chart, None), pitch)
    found = search.run() if min(chart.columns, chart.rows) > 1 else []
    found = [placement for placement in found if not placement.mirrored] or found  # The others are reflections.
    if not found:
        raise SpecrecError(
            f"chart {chart.name} was not found: {_reason(search)}. "
            f"Check {option('chart')}, or give the centres of the four corner patches with {option('corners')}."
        )
    large = _SAME_SIZE * max(placement.pitch for placement in found)
    first, *others = sorted(
        found, key=lambda one: (one.is_cut_off, one.pitch < large, one.corners.mean(axis=0) @ (1, 2))
    )
    return replace(first, others=tuple(others))


def _reason(search: Search) -> str:
    if min(search.chart.columns, search.chart.rows) == 1:
        return "a single row or column of patches cannot be searched for"
    telling = [finding for finding in search.findings if finding.merit > 0]
    return max(telling, key=lambda finding: finding.merit).reason if telling else "the frame shows no grid of patches"
