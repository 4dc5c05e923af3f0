"""Options that say how a reflectance file is to be read."""

import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from specrec.cli import terminal
from specrec.cli.options import checked_observer

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from specrec.chart import Chart
    from specrec.spectra import Spectra

_NUMBER = r"\s*(\d{1,5}(?:\.\d+)?)\s*"


class Scale(StrEnum):
    percent = "percent"
    fraction = "fraction"


class Specular(StrEnum):
    included = "included"
    excluded = "excluded"


class Condition(StrEnum):
    M0 = "M0"
    M1 = "M1"
    M2 = "M2"
    M3 = "M3"


class Order(StrEnum):
    rows = "rows"
    columns = "columns"


@dataclass(frozen=True)
class ReadingOptions:
    """How a file's values are read."""

    HEADING = "Reading reflectance files"

    scale: Annotated[
        Scale | None, typer.Option(help="Whether reflectance runs to 100 or to 1. [default: decided from the file]")
    ] = None
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Repeat the end values where the file's range falls short.")
    ] = False
    specular: Annotated[
        Specular | None, typer.Option(help="For a file that holds both specular modes. [default: excluded]")
    ] = None
    condition: Annotated[
        Condition | None,
        typer.Option(
            case_sensitive=False, help="For a file that holds several ISO 13655 conditions. [default: its first]"
        ),
    ] = None
    file_wavelengths: Annotated[
        str | None,
        typer.Option(metavar="FROM-TO[:STEP]", help="The wavelengths of a table that gives none, such as 380-730:10."),
    ] = None

    def read(self, path: Path, wavelengths: "ArrayLike | None" = None) -> "Spectra":
        """The file's reflectance at `wavelengths`, or else on the grid that the options give."""
        return self.read_measured(path, wavelengths)

    def read_measured(self, path: Path, wavelengths: "ArrayLike | None" = None) -> "Spectra":
        """`read` for a file that must hold spectra, where colours alone will not do."""
        from specrec.formats import read_spectra

        return read_spectra(path, **self._keywords(path, wavelengths))

    def _keywords(self, path: Path, wavelengths: "ArrayLike | None") -> dict[str, Any]:
        return {
            "wavelengths": self.grid() if wavelengths is None else wavelengths,
            "scale": self.scale,
            "extrapolate": self.extrapolate,
            "specular": self.specular,
            "condition": self.condition,
            "file_wavelengths": _grid(self.file_wavelengths, "--file-wavelengths") if self.file_wavelengths else None,
            "orientation": self.orientation_of(path),
        }

    def orientation_of(self, path: Path) -> str | None:
        return None

    def grid(self) -> "ArrayLike":
        from specrec.spectra import WAVELENGTHS

        return WAVELENGTHS


@dataclass(frozen=True)
class GridOptions(ReadingOptions):
    """For a command that lets the user choose the wavelengths."""

    wavelengths: Annotated[
        str | None,
        typer.Option(
            metavar="FROM-TO[:STEP]", help="The grid in nm, such as 380-730 or 400-700:5. [default: 400-700:10]"
        ),
    ] = None

    def grid(self) -> "ArrayLike":
        return super().grid() if self.wavelengths is None else _grid(self.wavelengths, "--wavelengths")


@dataclass(frozen=True)
class ModelReferenceOptions(ReadingOptions):
    """For a command that matches a reference to patches, on the grid of a model that exists."""

    order: Annotated[
        Order | None,
        typer.Option(help="Whether plain numbers count patches along the rows or down the columns. [default: rows]"),
    ] = None
    orientation: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[FILE=]HOW",
            help="How the reference lies against the chart: turned (by 180°), mirrored, flipped, transposed, "
            "or as a refusal names it. With FILE=, for that reference alone.",
        ),
    ] = None
    reference_illuminant: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Of a reference that has only Lab or XYZ. [default: as its file states]"),
    ] = None
    reference_observer: Annotated[
        int | None,
        typer.Option(metavar="2|10", callback=checked_observer, help="Of such a reference. [default: likewise]"),
    ] = None

    def read(self, path: Path, wavelengths: "ArrayLike | None" = None) -> "Spectra":
        """A chart's reference: its spectra, or plausible ones if the file has only colours."""
        from specrec.inputs.reference import read_reference

        return read_reference(
            path,
            reference_illuminant=self.reference_illuminant,
            reference_observer=self.reference_observer,
            **self._keywords(path, wavelengths),
        )

    def orientation_of(self, path: Path) -> str | None:
        given = {file: how for file, _, how in (text.rpartition("=") for text in self.orientation or ())}
        if missing := [file for file in given if file and not Path(file).exists()]:
            raise typer.BadParameter(
                f"{missing[0]} does not exist. Name it as --reference does.", param_hint="--orientation"
            )
        own = (how for file, how in given.items() if file and Path(file).resolve() == path.resolve())
        return next(own, given.get(""))

    def for_chart(self, path: Path, chart: "Chart | None") -> "Spectra":
        """A file's reflectance, in the order of a chart's patches if there is one. Says what was assumed."""
        from specrec.matching.references import match_reference

        spectra = self.read(path)
        if chart:
            spectra = match_reference(spectra, chart.ids, chart, order=self.order, source=f"chart {chart.name}")
        terminal.notes(spectra.notes)
        return spectra


@dataclass(frozen=True)
class ReferenceOptions(ModelReferenceOptions, GridOptions):
    """For a command that fits to a reference."""


def _grid(text: str, option: str) -> list[float]:
    from specrec.resampling import MOST_BANDS, regular_grid

    found = re.fullmatch(f"{_NUMBER}[-–]{_NUMBER}(?::{_NUMBER})?(?:nm)?", text)
    grid = regular_grid(*map(float, found.groups("10"))) if found else None
    if grid is None:
        raise typer.BadParameter(
            f"{text!r} is not a grid of 3 to {MOST_BANDS} bands that ends on a step. "
            "Give FROM-TO in nm, such as 380-730, and a step other than 10 as in 400-700:5.",
            param_hint=option,
        )
    return grid
