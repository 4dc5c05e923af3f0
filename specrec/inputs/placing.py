"""Where a source's patches lie: on their chart, and in each light's frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.inputs.extraction import Extraction
from specrec.lighting.field import chart_to_frame
from specrec.lighting.setups import Places, Positions
from specrec.matching.patch_ids import cell_of, key_of
from specrec.matching.references import chart_rows


def positions_of(
    ids: Sequence[str], chart: Chart | None, extraction: Extraction | None, order: str | None
) -> Positions:
    """Nothing is known without a chart, or of ids that are not all on it."""
    rows = None if chart is None else chart_rows(ids, chart, order)
    if chart is None or rows is None:
        return Positions()
    return Positions(chart.centres[rows], _frames(chart, extraction))


def positions_by_row(
    ids: Sequence[str], chart: Chart | None, extraction: Extraction | None, order: str | None
) -> Positions:
    """For a table that may hold other samples beside a chart's patches. Their places are NaN."""
    if chart is None:
        return Positions()
    keys = [key_of(name) for name in ids]
    patches = {key_of(name): row for row, one in enumerate(chart.patches) for name in (one.name, one.id) if name}
    found = {row: patches[key] for row, key in enumerate(keys) if key in patches}
    # Running numbers, and cells whose letter is the row, can be read only as a set.
    kinds = [bool(key) for key in keys], [bool(cell_of(key)) for key in keys], [key.isdecimal() for key in keys]
    for rows in (np.flatnonzero(kind).tolist() for kind in kinds):
        if len(rows) > len(found) and (read := chart_rows([ids[row] for row in rows], chart, order)):
            found = dict(zip(rows, read, strict=True))
    if not found:
        return Positions()
    places = np.full((len(ids), 2), np.nan)
    places[list(found)] = chart.centres[list(found.values())]
    return Positions(places, _frames(chart, extraction))


def names_cells_of(ids: Sequence[str], chart: Chart) -> bool:
    """Whether some ids name cells, and most of those are on the chart. A larger chart's table has its ids too."""
    cells = [name for name in ids if cell_of(key_of(name))]
    positions = positions_by_row(cells, chart, None, None)
    return positions.places is not None and 2 * int(positions.known.sum()) > len(cells)


def places_of(chart: Chart | None, positions: Positions) -> Places | None:
    """Every patch of the chart that some patches lie on, or None if they do not."""
    if chart is None or positions.places is None:
        return None
    return {name: (x, y) for name, (x, y) in zip(chart.ids, chart.centres.tolist(), strict=True)}


def _frames(chart: Chart, extraction: Extraction | None) -> dict[str, Floats] | None:
    if extraction is None:
        return None
    return {light: chart_to_frame(chart.corners, pixels) for light, pixels in extraction.corners.items()}
