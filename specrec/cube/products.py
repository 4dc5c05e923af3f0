"""The files that applying a model can make: which were asked for, and what each says about itself."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from specrec._version import __version__
from specrec.colorimetry import Viewing
from specrec.cube.spectral_image import Renderer, Sink, Spectrum, renderer
from specrec.errors import SpecrecError, listing
from specrec.formats import cgats_text, spectra_text
from specrec.formats.disk.atomic import StrPath
from specrec.formats.pictures.raster_set import files_of, writing
from specrec.formats.pictures.rasters import SUFFIXES, Kind, Raster, WriteRows
from specrec.formats.pictures.rgb_spaces import PCS_VIEWING, RgbSpace, rgb_space
from specrec.formats.pictures.viewer import Viewer
from specrec.imaging.registration.alignment import Box
from specrec.imaging.registration.stack import Mask
from specrec.model import Model
from specrec.spectra import Spectra

_TABLE_TEXT = {".csv": spectra_text, ".txt": cgats_text, ".cgats": cgats_text}
_TABLES = tuple(_TABLE_TEXT)
_FOR_TABLE = {"output": _TABLES, "uncertainty": _TABLES}
_KINDS: dict[str, Kind] = {"output": "cube", "srgb": "srgb", "rgb": "rgb", "lab": "lab", "mask": "mask"}
_FOR_CAPTURES = {option: SUFFIXES[kind] for option, kind in _KINDS.items()}
_FOR_CAPTURES |= {"mean": _TABLES, "viewer": (".html", ".htm")}


@dataclass(frozen=True)
class Subject:
    """What the pictures show: a `box` of the first light's frame of `source`.

    Attributes:
        faults: the mask's bits, by name.
        remarks: sentences on how the responses were treated.
    """

    model: Model
    source: str
    box: Box
    faults: Mapping[str, int]
    remarks: tuple[str, ...] = ()

    @property
    def origin(self) -> str:
        model = self.model
        return (
            f"Estimated by specrec {__version__} from {self.source}, method {model.method}, lights "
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
        illuminant: str | None,
        observer: int | None,
        space: str | None,
    ) -> Products:
        paths = {option: Path(path) for option, path in asked.items() if path is not None}
        if space is not None and "rgb" not in paths:
            raise SpecrecError("--space is the colour space of --rgb, which is not asked for. Give --rgb OUT.tif.")
        viewings = model.viewing.changed(illuminant, observer), PCS_VIEWING.changed(illuminant, None)
        return cls(paths, *viewings, rgb_space(space or "prophoto"))

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that they consist of."""
        return tuple(file for path in self.paths.values() for file in files_of(path))

    @property
    def has_pixels(self) -> bool:
        """Whether any of them shows single pixels."""
        return any(option in _KINDS or option == "viewer" for option in self.paths)

    def renamed(self, rename: Callable[[Path], Path], without: Iterable[str] = ()) -> Products:
        return replace(self, paths={key: rename(path) for key, path in self.paths.items() if key not in without})

    def check(self, source: str, is_table: bool) -> None:
        """Refuse, before any work, what this kind of source cannot give."""
        known, kind = (_FOR_TABLE, "a responses table") if is_table else (_FOR_CAPTURES, "captures")
        for option, path in self.paths.items():
            if option not in known:
                raise SpecrecError(f"{source}: --{option} cannot be made from {kind}. Leave it out.")
            if path.suffix.lower() not in known[option]:
                mean = not is_table and option == "output" and path.suffix.lower() in _TABLES
                raise SpecrecError(
                    f"{path}: for {kind}, the name of --{option} must end in one of {listing(known[option])}."
                    + " For the mean spectrum of a --region, give this name to --mean." * mean
                )

    def table_text(self, option: str, spectra: Spectra) -> bytes:
        """The content of a table, in the format that its name asks for."""
        return _TABLE_TEXT[self.paths[option].suffix.lower()](spectra).encode()

    def rasters(self, subject: Subject) -> list[Raster]:
        """The images that were asked for."""
        left, top, right, bottom = subject.box
        viewing, wavelengths, black = self.viewing, subject.model.wavelengths, "black where there is no valid spectrum"
        contents: dict[Kind, str] = {
            "cube": "Reflectance factor, NaN where there is no valid spectrum",
            "srgb": f"sRGB under {viewing.illuminant}, {black}",
            "rgb": f"{self.space.title} under {self.rgb_viewing.illuminant}, {black}",
            "lab": f"CIELAB under {viewing}, NaN where there is no valid spectrum",
            "mask": "Sum of " + ", ".join(f"{bit} {name}" for name, bit in subject.faults.items()),
        }
        return [
            Raster(
                self.paths[option],
                kind,
                bottom - top,
                right - left,
                " ".join([f"{contents[kind]}.", subject.origin, *subject.remarks]),
                wavelengths if kind == "cube" else None,
                _white(subject.model, viewing) if kind == "lab" else None,
                self.space.profile() if kind == "rgb" else None,
            )
            for option, kind in _KINDS.items()
            if option in self.paths
        ]

    @contextmanager
    def writing(self, subject: Subject, notes: list[str]) -> Iterator[tuple[list[Sink], Path | None]]:
        """Give what takes the spectra, and a draft of the table of means. Notes what the viewer leaves out."""
        others, wavelengths = [name for name in ("mean", "viewer") if name in self.paths], subject.model.wavelengths
        with writing(self.rasters(subject), [self.paths[option] for option in others]) as drafts:
            paths = dict(zip(others, drafts.others, strict=True))
            sinks = []
            for kind, write in drafts.rasters.items():
                viewing, space = (self.rgb_viewing, self.space) if kind == "rgb" else (self.viewing, None)
                sinks.append(_sink(renderer(kind, wavelengths, viewing, space), write))
            if "viewer" not in paths:
                yield sinks, paths.get("mean")
                return
            viewer = Viewer(subject.box, wavelengths)
            yield [*sinks, lambda row, spectra, mask, _: viewer.add(row, spectra, mask)], paths.get("mean")
            title, remarks = Path(subject.source).absolute().name, " ".join(subject.remarks)
            page, reduction = viewer.page(title, subject.origin, remarks, self.viewing, subject.faults)
            paths["viewer"].write_bytes(page)
            notes.append(f"{self.paths['viewer']}: {reduction}")


def _sink(render: Renderer, write: WriteRows) -> Sink:
    def sink(row: int, spectra: Spectrum, mask: Mask, counts: Counter[str]) -> None:
        values = render(spectra, mask, counts)
        write(row, values if values is mask else values.reshape(*mask.shape, -1))

    return sink


def _white(model: Model, viewing: Viewing) -> tuple[float, float]:
    xyz = viewing.weights(model.wavelengths).sum(axis=0)
    return float(xyz[0] / xyz.sum()), float(xyz[1] / xyz.sum())
