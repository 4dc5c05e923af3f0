"""The files that applying a model can make: which were asked for, and what each says about itself."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from specrec._version import __version__
from specrec.accuracy.band import has_band
from specrec.colorimetry import Illuminant, Viewing
from specrec.cube.rendering import Renderer, renderer
from specrec.cube.spectral_image import Block, Sink
from specrec.cube.uncertainty import Uncertainty
from specrec.errors import SpecrecError, listing, wrong_type
from specrec.findings import Finding, Level, note
from specrec.formats.disk.atomic import StrPath, legible
from specrec.formats.disk.guard import expect_cubes
from specrec.formats.disk.sidecar import sidecar_of
from specrec.formats.instruments.spectra_file import table_files
from specrec.formats.lamp_file import viewing_in_use
from specrec.formats.pictures.raster_set import files_of, writing
from specrec.formats.pictures.rasters import SUFFIXES, Kind, Raster, WriteRows
from specrec.formats.pictures.rgb_spaces import PCS_VIEWING, RgbSpace, rgb_space
from specrec.formats.pictures.viewer import Accuracy, ForPins, Viewer
from specrec.formats.text.csv_text import csv_text
from specrec.imaging.registration.alignment import Box
from specrec.model import Model
from specrec.spectra import Spectra
from specrec.spelling import option

_TABLES = (".csv", ".txt", ".cgats")
_FAR_OUTSIDE = 2  # a bit of the viewer's own, which no fault of a mask uses
_FOR_TABLE = {"output": _TABLES, "uncertainty": _TABLES}
_KINDS: dict[str, Kind] = {
    "output": "cube",
    "srgb": "srgb",
    "rgb": "rgb",
    "lab": "lab",
    "mask": "mask",
    "uncertainty": "uncertainty",
}
_FOR_CAPTURES = {name: SUFFIXES[kind] for name, kind in _KINDS.items()}
_FOR_CAPTURES |= {"mean": _TABLES, "viewer": (".html", ".htm"), "uncertainty": (*SUFFIXES["uncertainty"], *_TABLES)}
_FOR_CAPTURES["suggest_spots"] = (".csv",)
OPTIONS = tuple(_FOR_CAPTURES)
"""The options that name a file to write."""


@dataclass(frozen=True)
class Subject:
    """What the pictures show: a `box` of the first light's frame of `source`.

    Attributes:
        faults: the mask's bits, by name.
        remarks: sentences on how the responses were treated.
        uncertainty: of its pixels, if the model has a 95% band.
        distrust: the reasons, if its spectra are not to be trusted.
        spots: the boxes that the viewer marks, by their kind ("measured" or "suggested") and their id.
    """

    model: Model
    source: str
    box: Box
    faults: Mapping[str, int]
    remarks: tuple[str, ...] = ()
    uncertainty: Uncertainty | None = None
    distrust: tuple[str, ...] = ()
    model_sha256: str = ""
    spots: Mapping[str, Mapping[str, Box]] = field(default_factory=dict)

    @property
    def cautions(self) -> tuple[str, ...]:
        """The remarks, after any reasons for distrust."""
        return (*(f"Do not trust these spectra: {reason}." for reason in self.distrust), *self.remarks)

    @property
    def origin(self) -> str:
        model = self.model
        return (
            f"Estimated by specrec {__version__} from {legible(self.source)}, method {model.method}, lights "
            f"{' '.join(model.lights)}. The first pixel is x {self.box[0]}, y {self.box[1]} under {model.lights[0]}."
        )


@dataclass(frozen=True)
class Products:
    """The path of each output, by the name of the option that asked for it.

    Attributes:
        viewing: of every colour but those of `rgb`, which are under `rgb_viewing`, in `space`.
    """

    paths: dict[str, Path]
    viewing: Viewing
    rgb_viewing: Viewing
    space: RgbSpace

    @classmethod
    def of(
        cls,
        asked: Mapping[str, StrPath | None],
        model: Model,
        illuminant: Illuminant | None,
        observer: int | None,
        space: str | None,
    ) -> Products:
        for name, path in asked.items():
            if name not in OPTIONS:
                raise SpecrecError(f"There is no output {name!r}. Give some of {listing(OPTIONS)}.")
            if not isinstance(path, str | os.PathLike | None):
                raise wrong_type(name, path, "the path of a file to write")
        paths = {name: Path(path) for name, path in asked.items() if path is not None}
        if space is not None and "rgb" not in paths:
            raise SpecrecError(
                f"{option('space')} is the colour space of {option('rgb')}, which is not asked for. Give "
                f"{option('rgb')} OUT.tif."
            )
        if "uncertainty" in paths and not has_band(model):
            raise SpecrecError("The model has no 95% band, since its file is of format version 1. Fit it again.")
        expect_cubes(len(model.wavelengths))
        viewings = viewing_in_use(model.viewing, illuminant, observer), PCS_VIEWING.changed(illuminant, None)
        return cls(paths, *viewings, rgb_space(space or "prophoto"))

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that they consist of."""
        return tuple(file for path in self.paths.values() for file in files_of(path))

    @cached_property
    def sidecars(self) -> dict[str, Path]:
        """The file that goes beside each table, and beside a .npy cube that has findings, by the name of its option."""
        sidecars: dict[str, Path] = {}
        for name, path in self.paths.items():
            is_npy_cube = name in ("output", "uncertainty") and path.suffix.lower() == ".npy"
            if is_npy_cube or name in self.tables:
                sidecars[name] = sidecar_of(path, taken=sidecars.values())
        return sidecars

    @property
    def has_pixels(self) -> bool:
        """Whether any of them shows single pixels."""
        return bool(self.paths.keys() - {*self.tables, "suggest_spots"})

    @property
    def tables(self) -> list[str]:
        """The options whose files are tables of spectra."""
        return [name for name, path in self.paths.items() if path.suffix.lower() in _TABLES and name != "suggest_spots"]

    def renamed(self, rename: Callable[[Path], Path], without: Iterable[str] = ()) -> Products:
        return replace(self, paths={key: rename(path) for key, path in self.paths.items() if key not in without})

    def check(self, source: str, is_table: bool) -> None:
        """Refuse, before any work, what this kind of source cannot give."""
        known, kind = (_FOR_TABLE, "a responses table") if is_table else (_FOR_CAPTURES, "captures")
        for name, path in self.paths.items():
            if name not in known:
                raise SpecrecError(f"{source}: {option(name)} cannot be made from {kind}. Leave it out.")
            if path.suffix.lower() not in known[name]:
                mean = not is_table and name == "output" and path.suffix.lower() in _TABLES
                raise SpecrecError(
                    f"{path}: for {kind}, the name of {option(name)} must end in one of {listing(known[name])}."
                    + (
                        f" For the mean spectrum of a {option('region')}, give this name to {option('mean')}."
                        if mean
                        else ""
                    )
                )

    def table_files(self, spectra: Spectra, widths: Spectra | None) -> dict[StrPath, bytes]:
        """The content of each table and of its sidecar. `widths` is half the 95% band of `spectra`."""
        files: dict[StrPath, bytes] = {}
        for name in self.tables:
            table = widths if name == "uncertainty" else spectra
            assert table
            files |= table_files(table, self.paths[name], self.sidecars[name])
        return files

    def rasters(self, subject: Subject) -> list[Raster]:
        """The images that were asked for."""
        left, top, right, bottom = subject.box
        viewing, wavelengths, black = self.viewing, subject.model.wavelengths, "black where there is no valid spectrum"
        contents: dict[Kind, str] = {
            "cube": "Reflectance factor, NaN where there is no valid spectrum",
            "uncertainty": "Half the width of the 95% band of reflectance, NaN where there is no valid spectrum",
            "srgb": f"sRGB under {viewing.illuminant}, {black}",
            "rgb": f"{self.space.title} under {self.rgb_viewing.illuminant}, {black}",
            "lab": f"CIELAB under {viewing}, NaN where there is no valid spectrum",
            "mask": "Sum of " + ", ".join(f"{bit} {name}" for name, bit in subject.faults.items()),
        }
        return [
            Raster(
                self.paths[name],
                kind,
                bottom - top,
                right - left,
                " ".join([f"{contents[kind]}.", subject.origin, *subject.cautions]),
                wavelengths if kind in ("cube", "uncertainty") else None,
                _white(subject.model, viewing) if kind == "lab" else None,
                self.space.profile() if kind == "rgb" else None,
                {"model_sha256": subject.model_sha256, "trusted": not subject.distrust},
            )
            for name, kind in _KINDS.items()
            if name in self.paths and name not in self.tables
        ]

    @contextmanager
    def writing(self, subject: Subject) -> Iterator[Drafts]:
        """Start all the files. They take their names if the block ends well, and otherwise none does."""
        others = [path for name in self.tables for path in (self.paths[name], self.sidecars[name])]
        others += [self.paths[name] for name in ("viewer", "suggest_spots") if name in self.paths]
        with writing(self.rasters(subject), others) as files:
            sinks = [_sink(self._renderer(kind, subject), write) for kind, write in files.rasters.items()]
            viewer = None
            if "viewer" in self.paths:
                viewer = Viewer(subject.box, subject.model.wavelengths)
                sinks.append(lambda block: viewer.add(block.row, block.spectra, _viewer_mask(block)))
            yield Drafts(self, subject, sinks, dict(zip(others, files.others, strict=True)), files.findings, viewer)

    def _renderer(self, kind: Kind, subject: Subject) -> Renderer:
        if kind == "uncertainty" and (uncertainty := subject.uncertainty):
            return lambda block: uncertainty.of_pixels(block.spectra, block.box)
        viewing, space = (self.rgb_viewing, self.space) if kind == "rgb" else (self.viewing, None)
        return renderer(kind, subject.model.wavelengths, viewing, space)


@dataclass(frozen=True)
class Drafts:
    """The files of one object while they are being written.

    Attributes:
        sinks: take the spectra of its pixels.
        paths: where to write each file that is not a raster, by the path that it will take.
        header_findings: what the rasters' headers will hold.
    """

    products: Products
    subject: Subject
    sinks: list[Sink]
    paths: dict[Path, Path]
    header_findings: list[Finding]
    viewer: Viewer | None

    def write_viewer(self, accuracy: Accuracy, remarks: str, pins: ForPins) -> Finding:
        """Write the page, once the sinks have had every pixel. Gives a note of what it leaves out."""
        assert self.viewer
        subject = self.subject
        path = self.products.paths["viewer"]
        title = legible(Path(subject.source).absolute().name)
        viewing = self.products.viewing
        faults = {**subject.faults, "far_outside_0_1": _FAR_OUTSIDE}
        page, reduction = self.viewer.page(
            title, subject.origin, remarks, viewing, faults, accuracy, subject.spots, pins
        )
        self.paths[path].write_bytes(page)
        return note("viewer-reduced", f"{path}: {reduction}", path)

    def write_suggestions(self, rectangles: Mapping[str, Sequence[int]]) -> None:
        """Write the table of the spots to measure, from each one's x, y, width and height."""
        rows: list[Sequence[str | int]] = [("id", "x", "y", "width", "height")]
        rows += [[name, *rectangle] for name, rectangle in rectangles.items()]
        text = csv_text(rows)
        self.paths[self.products.paths["suggest_spots"]].write_bytes(text.encode())

    def finish(self, findings: Sequence[Finding], means: Spectra | None, widths: Spectra | None) -> None:
        """Write the tables, and hand the rasters those of the findings that could bear on a number."""
        self.header_findings.extend(one for one in findings if one.level is not Level.NOTE)
        if means:
            for path, content in self.products.table_files(means, widths).items():
                self.paths[Path(path)].write_bytes(content)


def _viewer_mask(block: Block) -> NDArray[np.uint8]:
    if block.far is None:
        return block.mask
    return np.asarray(block.mask | block.far.reshape(block.mask.shape) * np.uint8(_FAR_OUTSIDE))


def _sink(render: Renderer, write: WriteRows) -> Sink:
    def sink(block: Block) -> None:
        values = render(block)
        write(block.row, values if values is block.mask else values.reshape(*block.mask.shape, -1))

    return sink


def _white(model: Model, viewing: Viewing) -> tuple[float, float]:
    xyz = viewing.weights(model.wavelengths).sum(axis=0)
    return float(xyz[0] / xyz.sum()), float(xyz[1] / xyz.sum())
