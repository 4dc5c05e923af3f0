"""Charts by name, by size, or from a TOML file, Argyll's .cht or a file of regions. See docs/charts.md."""

from __future__ import annotations

import difflib
import os
import re
from importlib import resources
from pathlib import Path

from specrec.arrays import repeated
from specrec.chart import MOST_CELLS_A_SIDE, Chart, Patch, cell_id
from specrec.errors import SpecrecError, listing, warn, wrong_type
from specrec.findings import Level, distinct
from specrec.formats.cht_file import read_cht
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.bundled import bundled
from specrec.formats.pictures.label_image import is_image
from specrec.formats.pictures.regions import read_regions, start_of
from specrec.formats.text.decoding import read_bytes
from specrec.formats.text.toml_table import Table, read_toml

FORMAT_VERSION = 1
BUILT_IN = ("sg140", "cc24", "spyder24", "spyder48", "spyderphoto", "st240")

_SIZE = re.compile(r"([0-9]{1,9})\s*[x×]\s*([0-9]{1,9})")
_SPELLING = re.compile(r"[ _-]|checke?r")  # "SpyderCheckr 24" is spyder24
_KEYS = ("format_version", "name", "columns", "rows", "patch_size", "aspect")
_LAYOUT_KEYS = ("column_gaps", "row_gaps", "missing", "ids", "patches")
_ID_SCHEMES = ("letter-column", "letter-row", "numbered")


def read_chart(spec: StrPath | Chart) -> Chart:
    """Get a chart's layout by its name, by its size, or from a file.

    Parameters
    ----------
    spec : str, path or Chart
        A built-in chart: "cc24", "sg140", "spyder24", "spyder48", "spyderphoto" or "st240". Or the size of a plain
        grid as columns by rows, such as "20x12". Or the path of a chart's TOML file, or of Argyll's .cht file.
        Or that of a file of regions, as `apply` takes, for loose samples. A `Chart` is returned as it is.

    Returns
    -------
    Chart

    Raises
    ------
    SpecrecError
        If the name is unknown, or the file does not describe a chart.

    Examples
    --------
    >>> import specrec
    >>> chart = specrec.read_chart("cc24")
    >>> len(chart), chart.patches[0].name
    (24, 'dark skin')
    """
    if isinstance(spec, Chart):
        return spec
    if not isinstance(spec, str | os.PathLike):
        raise wrong_type("chart", spec, 'a name such as "cc24", a size such as "20x12", a path, or a Chart')
    name = spec.strip().lower() if isinstance(spec, str) else ""
    if (plain := _SPELLING.sub("", name)) in BUILT_IN and (name == plain or not os.path.isfile(spec)):  # noqa: PTH113
        with resources.as_file(bundled("charts", f"{plain}.toml")) as path:
            return _read_file(path)
    if size := _SIZE.fullmatch(name):
        return Chart.grid(*_checked_size(int(size[1]), int(size[2]), f"Chart {name}"))
    if os.path.isfile(spec):  # noqa: PTH113 (pathlib's raises for a name that is too long)
        return _read_any(Path(spec))
    near = difflib.get_close_matches(name, BUILT_IN, n=1)
    raise SpecrecError(
        f"{str(spec)!r} is neither a known chart nor a file. {f'Did you mean {near[0]}? ' if near else ''}"
        f"Give {listing(BUILT_IN)}, COLUMNSxROWS such as 20x12, a chart's TOML or .cht file, or a file of regions."
    )


def _read_any(path: Path) -> Chart:
    suffix = path.suffix.lower()
    if suffix == ".cht":
        return read_cht(path)
    if suffix == ".toml" or _looks_like_toml(path):
        return _read_file(path)
    regions, notes = read_regions(path)
    for finding in distinct(notes):
        if finding.level is Level.ASSUMPTION:  # A chart carries no notes, and a skipped row must not go unsaid.
            warn(finding.kind, finding, subject=path)
    return Chart.from_regions(regions, path.name)


def _looks_like_toml(path: Path) -> bool:
    """A chart's own file may have any name."""
    if is_image(start_of(path)):
        return False
    text = read_bytes(path).replace(b"\0", b"")  # UTF-16 too
    return re.search(rb"(?m)^\W*(columns|rows)\W*=", text) is not None


def _read_file(path: Path) -> Chart:
    table = read_toml(path)
    table.check_version(FORMAT_VERSION)
    table.allow(_KEYS + _LAYOUT_KEYS)
    columns, rows = _checked_size(table.require("columns", int), table.require("rows", int), table.where)
    return Chart(
        table.get("name", str) or path.stem,
        columns,
        rows,
        _patches(table, columns, rows),
        _patch_size(table),
        _aspect(table),
        _gaps(table, "column_gaps", columns),
        _gaps(table, "row_gaps", rows),
    )


def _checked_size(columns: int, rows: int, where: str) -> tuple[int, int]:
    if min(columns, rows) < 1 or max(columns, rows) > MOST_CELLS_A_SIDE or columns * rows < 2:
        raise SpecrecError(
            f"{where}: {columns} columns by {rows} rows is not a chart. "
            f"Count the patches: at least 2 in all, and from 1 to {MOST_CELLS_A_SIDE} a side."
        )
    return columns, rows


def _patch_size(table: Table) -> tuple[float, float]:
    size = table.items("patch_size", float)
    if size is None:
        return Chart.patch_size
    if len(size) not in (1, 2) or not all(0 < share <= 1 for share in size):
        raise table.error(
            f"patch_size is {size}. Give a patch's size over the pitch, above 0 and at most 1, or [width, height]."
        )
    return size[0], size[-1]


def _aspect(table: Table) -> float:
    aspect = table.get("aspect", float)
    if aspect is not None and not 0.01 < aspect < 100:
        raise table.error(f"aspect is {aspect:g}. Give the column pitch over the row pitch, above 0.01, below 100.")
    return aspect or Chart.aspect


def _gaps(table: Table, key: str, cells: int) -> tuple[tuple[int, float], ...]:
    gaps: dict[int, float] = {}
    for content in table.items(key, dict) or []:
        gap = Table(content, f"{table.where} [{key}]").allow(("after", "extra"))
        after, extra = gap.require("after", int), gap.require("extra", float)
        if not 0 < after < cells or after in gaps:
            raise gap.error(f"after is {after}. Give each gap its own place, from 1 to {cells - 1}.")
        if not 0 < extra <= MOST_CELLS_A_SIDE:
            raise gap.error(f"extra is {extra:g}. Give the added width in pitches, above 0.")
        gaps[after] = extra
    return tuple(sorted(gaps.items()))


def _patches(table: Table, columns: int, rows: int) -> tuple[Patch, ...]:
    cells = {cell_id(column, row): (column, row) for row in range(rows) for column in range(columns)}
    missing = table.items("missing", str) or []
    details = table.table("patches")
    if unknown := [cell for cell in [*missing, *details.content] if cell not in cells]:
        raise table.error(
            f"there is no cell {listing(unknown)}. Cells run from A1 to {cell_id(columns - 1, rows - 1)}: "
            "the capital letter is the column and the number the row."
        )
    if both := [cell for cell in missing if cell in details.content]:
        raise table.error(f"{listing(both)} is both missing and under [patches]. Remove it from one of them.")
    scheme = table.get("ids", str) or _ID_SCHEMES[0]
    if scheme not in _ID_SCHEMES:
        raise table.error(f"ids is {scheme!r}. Choose one of {listing(_ID_SCHEMES)}.")

    patches: list[Patch] = []
    for cell, (column, row) in cells.items():
        if cell not in missing:
            usual = (cell, cell_id(row, column), str(len(patches) + 1))[_ID_SCHEMES.index(scheme)]
            patches.append(_patch(details.table(cell), usual, column, row))
    if len(patches) < 2:
        raise table.error("fewer than 2 patches are left. Take some cells out of missing.")
    if twice := repeated([patch.id for patch in patches]):
        raise table.error(f"id {listing(twice)} occurs twice. Give each patch its own id.")
    return tuple(patches)


def _patch(table: Table, usual_id: str, column: int, row: int) -> Patch:
    table.allow(("id", "name", "srgb"))
    srgb = table.items("srgb", int)
    if srgb is not None and (len(srgb) != 3 or not all(0 <= value <= 255 for value in srgb)):
        raise table.error(f"srgb is {srgb}. Give [red, green, blue], each from 0 to 255.")
    patch_id = (table.get("id", str) or "").strip() or usual_id
    return Patch(patch_id, column, row, table.get("name", str) or "", (srgb[0], srgb[1], srgb[2]) if srgb else None)
