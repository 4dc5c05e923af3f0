"""A file of regions, of any kind: a table, a mask or label image, or ImageJ's selections."""

from __future__ import annotations

from pathlib import Path

from specrec.errors import SpecrecError
from specrec.formats.disk.atomic import StrPath
from specrec.formats.disk.guard import protect
from specrec.formats.pictures.imagej_roi import is_imagej, read_imagej
from specrec.formats.pictures.label_image import is_image, read_label_image
from specrec.formats.pictures.region_table import read_region_table
from specrec.formats.text.decoding import read_bytes
from specrec.regions import Region

Regions = dict[str, Region]


def read_regions(path: StrPath) -> tuple[Regions, tuple[str, ...]]:
    """The regions by id, and notes on what was assumed in reading them. A file's content tells its kind."""
    if is_image(start := start_of(path)):
        protect(path)
        return read_label_image(path, start)
    content = read_bytes(path)
    if is_imagej(content) and (regions := read_imagej(content, str(path))):
        return regions, ()
    if Path(path).suffix.lower() in (".roi", ".zip"):
        raise SpecrecError(f"{path} holds no selections of ImageJ's, or is damaged. Save it again from ImageJ.")
    found = read_region_table(content, str(path))
    if found is None:
        raise SpecrecError(
            f"{path} holds no regions. Give a table with the header id,x,y,width,height, in pixels, where x and y are "
            "those of the top left pixel; one of circles, with id,x,y,radius; a mask or label image; or ImageJ's .roi "
            "or .zip."
        )
    return found


def start_of(path: StrPath) -> bytes:
    """Nothing for a pipe, which can be read only once, or for a file that `read_bytes` will refuse."""
    try:
        if not Path(path).is_file():
            return b""
        with Path(path).open("rb") as stream:
            return stream.read(16)
    except OSError:
        return b""
