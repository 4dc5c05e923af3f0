"""Where each patch lies: on its chart if there is one, or else where its id says."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from specrec.chart import Chart, Patch, cell_id
from specrec.matching.patch_ids import CLASSIC_COLUMNS, CLASSIC_NAMES, cell_of, key_of, without_shared_prefix

_LEAST_FILL = 0.25  # ids that fill less of their grid only look like cells, as dye codes such as R40 and Y3 do


@dataclass(frozen=True)
class Layout:
    """Each id's (x, y) in pitches, the names of the columns and rows by position, and column pitch over row pitch."""

    places: dict[str, tuple[float, float]]
    columns: dict[float, str]
    rows: dict[float, str]
    aspect: float = 1.0


def find_layout(ids: Sequence[str], chart: Chart | None) -> Layout | None:
    """The layout of these patches, or None if it would be a guess."""
    keys = without_shared_prefix([key_of(name) for name in ids])
    if len(set(keys)) < len(keys):
        return None
    named = dict(zip(ids, keys, strict=True))
    return (_on_chart(named, chart) if chart else None) or _from_ids(named)


def _on_chart(keys: dict[str, str], chart: Chart) -> Layout | None:
    chart = _in_cells(chart) if chart.regions else chart
    own = without_shared_prefix([key_of(name) for name in chart.ids])
    centres = [(x, y) for x, y in chart.centres.tolist()]
    places = {key_of(patch.name): centre for patch, centre in zip(chart.patches, centres, strict=True)}
    places |= dict(zip(own, centres, strict=True))
    if not set(keys.values()) <= set(places):
        return None
    lettered = all(cell_of(key) == (patch.column, patch.row) for key, patch in zip(own, chart.patches, strict=True))
    columns = {chart.position(column, 0)[0]: _letter(column) if lettered else "" for column in range(chart.columns)}
    rows = {chart.position(0, row)[1]: str(row + 1) if lettered else "" for row in range(chart.rows)}
    for patch in chart.patches:
        if patch.box:  # The axes must reach those beside the grid too.
            columns.setdefault(patch.box[0], "")
            rows.setdefault(patch.box[1], "")
    return Layout({name: places[key] for name, key in keys.items()}, columns, rows, chart.aspect)


def _in_cells(chart: Chart) -> Chart:
    """Loose samples, each in a cell of its own near its place. Drawn where they lie, some would hide others."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    columns = chart.columns
    rows = max(chart.rows, -(-len(chart) // columns))
    cells = [(column, row) for row in range(rows) for column in range(columns)]
    places = chart.centres * [1, (rows - 1) / (chart.rows - 1)]
    _, chosen = linear_sum_assignment(cdist(places, cells, "sqeuclidean"))
    patches = tuple(Patch(name, *cells[cell]) for name, cell in zip(chart.ids, chosen, strict=True))
    return Chart(chart.name, columns, rows, patches)


def _from_ids(keys: dict[str, str]) -> Layout | None:
    cells = {name: cell for name, key in keys.items() if (cell := _cell(key))}
    if len(cells) < len(keys) or len(set(cells.values())) < len(cells):
        return None
    across, down = (range(min(axis), max(axis) + 1) for axis in zip(*cells.values(), strict=True))
    if min(len(across), len(down)) < 2 or len(cells) < _LEAST_FILL * len(across) * len(down):
        return None
    letters = {float(index): _letter(index) for index in across}
    numbers = {float(index): str(index + 1) for index in down}
    if len(down) > len(across):  # As in matching, a chart is taken to be wider than it is tall.
        return Layout({name: (number, letter) for name, (letter, number) in cells.items()}, numbers, letters)
    return Layout(dict(cells), letters, numbers)


def _cell(key: str) -> tuple[int, int] | None:
    if key not in CLASSIC_NAMES:
        return cell_of(key)
    row, column = divmod(CLASSIC_NAMES.index(key), CLASSIC_COLUMNS)
    return column, row


def _letter(column: int) -> str:
    return cell_id(column, 0)[:-1]
