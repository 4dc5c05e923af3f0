"""Large outputs that belong together: checked for room first, and put in place only once all are whole."""

from __future__ import annotations

import glob
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from specrec.errors import SpecrecError, listing, warn
from specrec.findings import Finding
from specrec.formats.disk.atomic import replacing_all
from specrec.formats.disk.sidecar import sidecar_of
from specrec.formats.pictures.rasters import Kind, Raster, WriteRows, envi_header, filling, npy_sidecar
from specrec.spelling import option

_DATA_SUFFIXES = (".img", ".dat", ".raw", ".bin", ".bip")  # a header may be named for its data, as in cube.img.hdr
_SPARE_BYTES = 1 << 20  # for headers and tables


@dataclass(frozen=True)
class Drafts:
    """Files under way.

    Attributes:
        rasters: a function that fills each kind.
        others: a path to write each other file to.
        findings: for the rasters' headers. Add to them at any time before the files are finished.
    """

    rasters: dict[Kind, WriteRows]
    others: list[Path]
    findings: list[Finding]


def files_of(path: Path) -> list[Path]:
    """The files that an output of this name consists of: for an ENVI header, its data file and itself."""
    if path.suffix.lower() != ".hdr":
        return [path]
    bare = path.with_suffix("")
    data = bare if bare.suffix.lower() in _DATA_SUFFIXES else path.with_suffix(".img")
    # Readers pair NAME.hdr with NAME before NAME.img, and NAME.img with either of NAME.hdr and NAME.img.hdr.
    for rival in {bare, data.with_suffix(".hdr"), data.with_name(f"{data.name}.hdr")} - {path, data}:
        if rival.is_file() and not (path.exists() and rival.samefile(path)):
            raise SpecrecError(
                f"{rival} exists, and ENVI readers would take it for a part of {path}. Move it, or choose a new name."
            )
    return [data, path]


def check_room(rasters: Sequence[Raster]) -> None:
    """Refuse rasters that their disks cannot hold, and point out what a killed run left there."""
    needs: dict[int, int] = {}
    for raster in rasters:
        data = files_of(raster.path)[0]
        folder = next(parent for parent in data.absolute().parents if parent.exists())
        if left := sorted(data.parent.glob(f".{glob.escape(data.name)}.*.partial")):
            warn(
                "stale-file",
                f"{listing(left)}: left unfinished by another run. Unless that is still running, delete it.",
            )
        disk, free = folder.stat().st_dev, shutil.disk_usage(folder).free
        needs[disk] = needs.get(disk, _SPARE_BYTES) + raster.nbytes
        if needs[disk] > free:
            raise SpecrecError(
                f"Cannot write {raster.path}: it takes {needs[disk] / 1e6:,.0f} MB, and its disk has {free / 1e6:,.0f} "
                f"MB free. Free some space, write to another disk, or give a smaller {option('region')}."
            )


@contextmanager
def writing(rasters: Sequence[Raster], others: Sequence[Path] = ()) -> Iterator[Drafts]:
    """Write rasters and other files. If the block fails, or the program is killed in it, earlier files stay whole."""
    files = {raster.kind: files_of(raster.path) for raster in rasters}
    npy_cubes = [one for one in rasters if one.wavelengths is not None and one.path.suffix.lower() == ".npy"]
    sidecars = {raster.kind: sidecar_of(raster.path) for raster in npy_cubes}
    findings: list[Finding] = []
    # A header is listed after its data, so an old one goes first and a new one comes last.
    targets = [*others, *(path for paths in files.values() for path in paths), *sidecars.values()]
    with replacing_all(*targets, optional=sidecars.values()) as paths:
        drafts = dict(zip(targets, paths, strict=True))
        with ExitStack() as stack:
            writers = {}
            for raster in rasters:
                data = drafts[files[raster.kind][0]]
                writers[raster.kind] = stack.enter_context(filling(raster, data, findings))
            yield Drafts(writers, [drafts[path] for path in others], findings)
        for raster in rasters:
            if len(files[raster.kind]) > 1:
                drafts[raster.path].write_bytes(envi_header(raster, findings).encode())
            if findings and raster.kind in sidecars:
                drafts[sidecars[raster.kind]].write_bytes(npy_sidecar(raster, findings))
