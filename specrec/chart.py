"""The layout of a colour chart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats, repeated
from specrec.display import Displayed, optional_module
from specrec.errors import SpecrecError, listing, wrong_type
from specrec.regions import Region

if TYPE_CHECKING:
    import pandas as pd

MOST_CELLS_A_SIDE = 100  # Well past any printed target, and short of an image size given by mistake.


@dataclass(frozen=True)
class Patch:
    """One patch of a chart.

    Attributes
    ----------
    id : str
        Such as "A1".
    column, row : int
        Its cell in the grid, counted from 0.
    name : str, default ""
        Another name that a reference may give it, such as "dark skin".
    srgb : tuple of three int, optional
        Its rough colour in 8-bit sRGB. This serves only to recognise the chart in a photograph.
    box : tuple of four float, optional
        For a patch that lies beside the grid, as an IT8's greys do: the x and y of its centre, its width and its
        height, in pitches. Its `column` and `row` are then only the nearest.
    optional : bool, default False
        Whether some copies of the chart have a picture or lettering in its place. It is measured only if the
        reference has it.
    region : Region, optional
        For a loose sample, its pixels in the photographs. It is not searched for.
    """

    id: str
    column: int
    row: int
    name: str = ""
    srgb: tuple[int, int, int] | None = None
    box: tuple[float, float, float, float] | None = None
    optional: bool = False
    region: Region | None = None


@dataclass(frozen=True, repr=False)
class Chart(Displayed):
    """The layout of a colour chart: a grid of patches, of which some may be missing, and perhaps more beside it.

    `read_chart` gives the built-in ones. Lengths are in pitches, the distance between the centres of neighbouring
    patches. The first cell's centre is (0, 0). x runs along a row, and y down a column.

    Attributes
    ----------
    name : str
    columns, rows : int
    patches : tuple of Patch
        The M patches in reading order, row by row, and then any that lie beside the grid.
    patch_size : tuple of two float, default (0.8, 0.8)
        A patch's width and height, as shares of the column pitch and the row pitch.
    aspect : float, default 1
        The column pitch over the row pitch.
    column_gaps, row_gaps : tuple of (int, float), default ()
        Pairs (n, extra): after the first n columns or rows come `extra` more pitches, as at a hinge.
    colours_vary : bool, default False
        Whether a copy of the chart may be far from the patches' `srgb`, as one maker's IT8 is from another's. The
        colours of a reference then serve in their place.
    left_out : tuple of str, default ()
        The ids of the `optional` patches that were taken out of `patches`, since no reference has them.

    Examples
    --------
    >>> import specrec
    >>> specrec.Chart.grid(3, 2).ids
    ('A1', 'B1', 'C1', 'A2', 'B2', 'C2')
    """

    name: str
    columns: int
    rows: int
    patches: tuple[Patch, ...]
    patch_size: tuple[float, float] = (0.8, 0.8)
    aspect: float = 1.0
    column_gaps: tuple[tuple[int, float], ...] = ()
    row_gaps: tuple[tuple[int, float], ...] = ()
    colours_vary: bool = False
    left_out: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if twice := repeated(self.ids):
            raise SpecrecError(f"Chart {self.name}: id {listing(twice)} occurs twice. Give each patch its own id.")

    @classmethod
    def grid(cls, columns: int, rows: int, name: str = "") -> Chart:
        """Make a plain grid of unknown colours, with the ids A1, B1, …

        Parameters
        ----------
        columns, rows : int
        name : str, optional
            By default its size, such as "20x12".

        Returns
        -------
        Chart
        """
        patches = tuple(Patch(cell_id(column, row), column, row) for row in range(rows) for column in range(columns))
        return cls(name or f"{columns}x{rows}", columns, rows, patches)

    @classmethod
    def from_regions(cls, regions: Mapping[str, Region], name: str = "regions") -> Chart:
        """Make a chart of loose samples, or of spots on an object, whose pixels are known.

        Its grid is only a measure of place: it spans the regions' centres, with about one cell for each.

        Parameters
        ----------
        regions : mapping of str to Region
            By id, in the frame of the first light.
        name : str, default "regions"

        Returns
        -------
        Chart
        """
        if not (isinstance(regions, Mapping) and regions and all(isinstance(one, Region) for one in regions.values())):
            raise wrong_type("regions", regions, "a Region for each id, such as {'silk': Region.circle(40, 40, 12)}")
        origin, pitch, (columns, rows) = grid_over(list(regions.values()))
        patches = []
        for key, region in regions.items():
            x, y = ((region.centre - origin) / pitch).tolist()
            width, height = (np.subtract(region.box[2:], region.box[:2]) / pitch).tolist()
            patches.append(Patch(str(key), round(x), round(y), box=(x, y, width, height), region=region))
        return cls(name, columns, rows, tuple(patches), aspect=float(pitch[0] / pitch[1]))

    def __len__(self) -> int:
        return len(self.patches)

    @property
    def ids(self) -> tuple[str, ...]:
        """The M patches' ids, in reading order."""
        return tuple(patch.id for patch in self.patches)

    @property
    def regions(self) -> tuple[Region, ...]:
        """The M patches' pixels, if they are loose samples. Empty for a chart that is searched for."""
        return tuple(patch.region for patch in self.patches if patch.region)

    @property
    def centres(self) -> Floats:
        """M × 2: each patch's (x, y)."""
        x = [self.position(column, 0)[0] for column in range(self.columns)]
        y = [self.position(0, row)[1] for row in range(self.rows)]
        return np.array([patch.box[:2] if patch.box else (x[patch.column], y[patch.row]) for patch in self.patches])

    @property
    def sizes(self) -> Floats:
        """M × 2: each patch's width and height, in pitches."""
        return np.array([patch.box[2:] if patch.box else self.patch_size for patch in self.patches])

    @property
    def on_grid(self) -> NDArray[np.bool_]:
        """M: which patches lie in the grid's cells, and not beside it."""
        return np.array([patch.box is None for patch in self.patches])

    @property
    def searched(self) -> NDArray[np.bool_]:
        """M: which patches are searched for in a photograph. The places of the others follow from theirs."""
        return np.array([patch.box is None and not patch.optional for patch in self.patches])

    @property
    def corners(self) -> Floats:
        """4 × 2: the (x, y) of the grid's four corner cells, the first one first, clockwise."""
        right, bottom = self.position(self.columns - 1, self.rows - 1)
        return np.array([[0.0, 0.0], [right, 0.0], [right, bottom], [0.0, bottom]])

    @property
    def seams(self) -> tuple[tuple[int, float], ...]:
        """The middle of each gap between panels, as (0, x) or (1, y)."""
        columns = [(0, self.position(after, 0)[0] - (1 + extra) / 2) for after, extra in self.column_gaps]
        rows = [(1, self.position(0, after)[1] - (1 + extra) / 2) for after, extra in self.row_gaps]
        return (*columns, *rows)

    def position(self, column: int, row: int) -> tuple[float, float]:
        """Give the centre of a cell.

        Parameters
        ----------
        column, row : int
            Counted from 0.

        Returns
        -------
        tuple of two float
            Its x and y, in pitches.
        """
        return (
            column + sum((extra for after, extra in self.column_gaps if column >= after), 0.0),
            row + sum((extra for after, extra in self.row_gaps if row >= after), 0.0),
        )

    def to_pandas(self) -> pd.DataFrame:
        """List the patches as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each patch, indexed by id. The columns are `name`, `column` and `row` (counted from 0), and
            `x` and `y` (in pitches).
        """
        pandas = optional_module("pandas")
        cells = {key: [getattr(patch, key) for patch in self.patches] for key in ("name", "column", "row")}
        x, y = self.centres.T
        return pandas.DataFrame(cells | {"x": x, "y": y}, index=pandas.Index(self.ids, name="id"))

    def _summary(self) -> dict[str, object]:
        return {"name": self.name, "columns": self.columns, "rows": self.rows, "patches": len(self)}


def grid_over(regions: Sequence[Region]) -> tuple[Floats, Floats, tuple[int, int]]:
    """The grid of `Chart.from_regions`: its first cell's pixel, its two pitches in pixels, and its columns and rows."""
    centres = np.array([region.centre for region in regions])
    width = np.sqrt(np.median([region.pixels for region in regions]))
    # Samples in a line, or a single one, still get a grid with an area.
    spans = np.maximum(np.ptp(centres, axis=0), width)
    # The pitch at which (spans / pitch + 1) cells in each direction make one for each region.
    pitch = np.roots([max(len(regions), 4) - 1, -spans.sum(), -spans.prod()]).max()
    steps = np.clip(np.rint(spans / pitch), 1, MOST_CELLS_A_SIDE - 1)
    origin = (centres.min(axis=0) + centres.max(axis=0) - spans) / 2
    return origin, spans / steps, (int(steps[0]) + 1, int(steps[1]) + 1)


def cell_id(column: int, row: int) -> str:
    """The id of a cell counted from 0: the letter is the column (A..Z, AA, …) and the number is the row."""
    letters = ""
    column += 1
    while column:
        column, remainder = divmod(column - 1, 26)
        letters = chr(ord("A") + remainder) + letters
    return f"{letters}{row + 1}"
