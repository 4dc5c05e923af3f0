"""The ways in which a reference can lie against its chart, when it was measured from another corner."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from specrec.chart import Chart
from specrec.errors import SpecrecError, listing

_Grid = NDArray[np.int_]


class Orientation(NamedTuple):
    """`lay` turns the chart's cells (rows × columns) into the grid that the reference lists row by row."""

    meaning: str
    lay: Callable[[_Grid], _Grid]


ORIENTATIONS = {
    "turned": Orientation("turned by 180°", lambda grid: grid[::-1, ::-1]),
    "mirrored": Orientation("mirrored left to right", np.fliplr),
    "flipped": Orientation("mirrored top to bottom", np.flipud),
    "transposed": Orientation("transposed, so that its rows run down the chart's columns", np.transpose),
    "turned-left": Orientation("turned by 90° anticlockwise", np.rot90),
    "turned-right": Orientation("turned by 90° clockwise", lambda grid: np.rot90(grid, -1)),
    "antitransposed": Orientation("transposed and turned by 180°", lambda grid: grid[::-1, ::-1].T),
    "ids-transposed": Orientation(
        "transposed, so that its columns run along the chart's rows", lambda grid: grid.reshape(grid.shape[::-1]).T
    ),
}


def partners(chart: Chart, orientation: str) -> list[int | None]:
    """For each patch, the patch under whose id such a reference has its sample; None if the chart has none there."""
    if orientation not in ORIENTATIONS:
        raise SpecrecError(f"The orientation {orientation!r} is not known. Give one of {listing(ORIENTATIONS)}.")
    cells = np.arange(chart.rows * chart.columns).reshape(chart.rows, chart.columns)
    listed_at = np.argsort(ORIENTATIONS[orientation].lay(cells).ravel())
    own = [None if patch.box else patch.row * chart.columns + patch.column for patch in chart.patches]
    patches = {cell: index for index, cell in enumerate(own)}
    return [None if cell is None else patches.get(int(listed_at[cell])) for cell in own]


def orientation_note(source: str, orientation: str) -> str:
    return f"{source} was taken to be {ORIENTATIONS[orientation].meaning}."
