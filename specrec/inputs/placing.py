"""Where a source's patches lie: on their chart, and in each light's frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from specrec.chart import Chart
from specrec.inputs.extraction import Extraction
from specrec.lighting.field import chart_to_frame
from specrec.lighting.setups import Places, Positions
from specrec.matching.patch_ids import key_of
from specrec.matching.references import chart_rows

_ACROSS = 0.85  # of the way to the last column and row; an SG without its border reaches 0.89


def positions_of(
    ids: Sequence[str], chart: Chart | None, extraction: Extraction | None, order: str | None
) -> Positions:
    """Nothing is known without a chart, or of ids that are not all on it."""
    rows = None if chart is None else chart_rows(ids, chart, order)
    if chart is None or rows is None:
        return Positions()
    if extraction is None:
        return Positions(chart.centres[rows])
    frames = {light: chart_to_frame(chart.corners, pixels) for light, pixels in extraction.corners.items()}
    return Positions(chart.centres[rows], frames)


def on_known_chart(ids: Sequence[str], charts: Sequence[Places]) -> tuple[Places | None, Positions]:
    """For a table whose chart is not named: which of some charts its ids show it to be of, and their places on it.

    A smaller chart's ids are a larger one's too, so they must also reach across it.
    """
    for chart in charts:
        known = {key_of(name): place for name, place in chart.items()}
        if known and all(key_of(name) in known for name in ids):
            places = np.array([known[key_of(name)] for name in ids])
            if (places.max(axis=0) >= _ACROSS * np.max(list(known.values()), axis=0)).all():
                return chart, Positions(places)
    return None, Positions()


def places_of(chart: Chart | None, positions: Positions) -> Places | None:
    """Every patch of the chart that some patches lie on, or None if they do not."""
    if chart is None or positions.places is None:
        return None
    return {name: (x, y) for name, (x, y) in zip(chart.ids, chart.centres.tolist(), strict=True)}
