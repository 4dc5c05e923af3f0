"""ImageJ's selections: one in a .roi file, or the ROI Manager's in a .zip. `roifile` decodes them.

ImageJ counts from the corners of pixels, so its (0.5, 0.5) is the middle of the first.
"""

from __future__ import annotations

import io
import math
import struct
import zipfile
import zlib
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing, warn
from specrec.formats.text.decoding import check_size
from specrec.regions import Region, region_of, stretches

if TYPE_CHECKING:
    from roifile import ImagejRoi

_MAGIC = b"Iout"
# A step of a Java path, by its code: a move, a line, two kinds of Bézier curve, and a closing. Each has these points.
_MOVE, _CLOSE = 0, 4
_POINTS = {_MOVE: 1, 1: 1, 2: 2, 3: 3, _CLOSE: 0}
_CURVE_STEPS = 64  # to a quarter of a circle, which is then true to 0.01% of its radius


def is_imagej(content: bytes) -> bool:
    if content.startswith(_MAGIC):
        return b"\0" in content[:64]
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return any(name.lower().endswith(".roi") for name in archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def read_imagej(content: bytes, source: str) -> dict[str, Region]:
    """By the name that the ROI Manager shows: that of its file in a .zip, and for a lone one, its own."""
    if content.startswith(_MAGIC):
        roi = _decoded(content, source)
        return {roi.name or PurePath(source).stem: _region(roi, source)}
    regions = {}
    for name, stored in _entries(content, source):
        where = f"{source}, {name}"
        if name in regions:
            raise SpecrecError(f"{where}: two selections have this name. Rename one in the ROI Manager.")
        regions[name] = _region(_decoded(stored, where), where)
    return regions


def _entries(content: bytes, source: str) -> list[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # macOS adds a hidden twin of each file that it packs.
            files = [one for one in archive.infolist() if not (one.is_dir() or PurePath(one.filename).name[0] == ".")]
            check_size(sum(one.file_size for one in files), source)
            rois = [one for one in files if one.filename.lower().endswith(".roi")]
            entries = [(PurePath(one.filename).stem, archive.read(one)) for one in rois]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise SpecrecError(f"{source} is damaged: {error}. Save it again from ImageJ's ROI Manager.") from None
    if others := [one.filename for one in files if one not in rois]:
        warn("left-out", f"{source}: skipped {listing(others)}, since only .roi files are selections.", subject=source)
    return entries


def _decoded(content: bytes, where: str) -> ImagejRoi:
    from roifile import ImagejRoi

    try:
        return ImagejRoi.frombytes(content)
    except (ValueError, TypeError, struct.error) as error:
        raise SpecrecError(f"{where} is damaged: {error}. Save it again from ImageJ.") from None


def _region(roi: ImagejRoi, where: str) -> Region:
    try:
        return _pixels_of(roi)
    except SpecrecError as error:
        raise SpecrecError(f"{where}: {error}") from None


def _pixels_of(roi: ImagejRoi) -> Region:
    from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE

    bounds = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
    if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE, ROI_SUBTYPE.ARROW):
        raise SpecrecError("This is a text, an arrow or a picture, and no area. Delete it in the ROI Manager.")
    if roi.multi_coordinates is not None:
        return Region.polygon(*(outline - 0.5 for outline in _outlines(roi.multi_coordinates.tolist())))
    if roi.roitype == ROI_TYPE.OVAL:
        return Region.ellipse(*bounds)
    if roi.roitype == ROI_TYPE.RECT and roi.rounded_rect_arc_size > 0:
        return Region.polygon(_rounded(*bounds, roi.rounded_rect_arc_size) - 0.5)
    if roi.roitype == ROI_TYPE.RECT:
        rectangle = Region.rectangle(*bounds)
        return Region(rectangle.box, stretches(rectangle))  # Like any drawn shape, it may pass the frame's edge.
    if roi.roitype == ROI_TYPE.POINT:
        return _points(np.asarray(roi.coordinates(), dtype=float))
    if roi.roitype not in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        raise SpecrecError("This is a line, and no area. In ImageJ, use Edit > Selection > Line to Area.")
    if roi.options & ROI_OPTIONS.SPLINE_FIT:
        raise SpecrecError(
            "The file holds only the knots of this spline. In ImageJ, use Edit > Selection > Interpolate, and save it "
            "again."
        )
    return Region.polygon(np.asarray(roi.coordinates(), dtype=float) - 0.5)


def _points(points: Floats) -> Region:
    """The pixels that the points lie in."""
    rows, columns = np.unique(np.floor(np.nan_to_num(points[:, ::-1])), axis=0).T
    region = region_of(np.column_stack([rows, columns, columns + 1]))
    if region is None:
        raise SpecrecError("It holds no point. Delete it in the ROI Manager.")
    return region


def _rounded(x: int, y: int, width: int, height: int, diameter: int) -> Floats:
    """The outline of a rectangle whose corners are quarters of a circle."""
    radii = np.minimum(diameter, [width, height]) / 2
    middle = np.array([x + width / 2, y + height / 2])
    arcs = []
    for quarter, signs in enumerate([(1, 1), (-1, 1), (-1, -1), (1, -1)]):
        angles = (quarter + np.linspace(0, 1, _CURVE_STEPS + 1)) * np.pi / 2
        centre = middle + signs * (np.array([width, height]) / 2 - radii)
        arcs.append(centre + radii * np.column_stack([np.cos(angles), np.sin(angles)]))
    return np.vstack(arcs)


def _outlines(path: list[float]) -> list[Floats]:
    """The closed outlines of a composite selection. `roifile`'s own reader of these refuses curves."""
    outlines: list[list[list[float]]] = []
    place = 0
    while place < len(path):
        code = path[place]
        count = _POINTS.get(code, len(path))  # type: ignore[call-overload]
        numbers = path[place + 1 : place + 1 + 2 * count]
        if len(numbers) < 2 * count or not (outlines or code == _MOVE):
            raise SpecrecError("Its outline is damaged. Save it again from ImageJ.")
        points = np.reshape(numbers, (count, 2)).tolist()
        if code == _MOVE:
            outlines.append(points)
        else:
            outlines[-1] += _bezier([outlines[-1][-1], *points]) if count > 1 else points
        place += 1 + 2 * count
    return [np.array(outline) for outline in outlines]


def _bezier(controls: list[list[float]]) -> list[list[float]]:
    degree = len(controls) - 1
    along = np.linspace(0, 1, _CURVE_STEPS + 1)[1:]
    weights = [math.comb(degree, k) * along**k * (1 - along) ** (degree - k) for k in range(degree + 1)]
    return list((np.transpose(weights) @ np.array(controls)).tolist())
