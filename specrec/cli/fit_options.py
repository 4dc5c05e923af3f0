"""Options of the commands that fit or score."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from specrec.cli.image_options import ImageFlags
from specrec.cli.lights import parse_light
from specrec.cli.options import CHART_HELP, Jobs, checked_observer, split
from specrec.cli.reference_options import ModelReferenceOptions, ReadingOptions
from specrec.errors import listing, warn
from specrec.spelling import option

if TYPE_CHECKING:
    from specrec.estimators.methods import Method
    from specrec.spectra import Spectra

METHOD_HELP = "auto, pinv, wiener, ridge, perceptual, kernel, spso, bbpso, gcbbpso, or another swarm."

Source = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A folder with one image for each light, or a responses table.")
]
Sources = Annotated[
    list[Path],
    typer.Argument(
        metavar="SOURCE…", help="One or more: a folder with one image for each light, or a responses table."
    ),
]
Lights = Annotated[str | None, typer.Option(metavar="A,D65,…", help="The lights to use. [default: all]")]
Report = Annotated[Path | None, typer.Option(metavar="HTML", help="Also write a report.")]
Prior = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Measured spectra of the material that the model is for. For every method."),
]
Illuminant = Annotated[
    str | None, typer.Option(metavar="NAME", help="CIE illuminant of the scores. [default: D65, or the model's]")
]
Observer = Annotated[
    int | None,
    typer.Option(
        metavar="2|10", callback=checked_observer, help="Standard observer of the scores. [default: 10, or the model's]"
    ),
]


def warn_if_nothing_to_read(reading: ReadingOptions) -> None:
    """For a command that was given no reflectance file: warn of the options that say how to read one."""
    names = [
        *(field.name for field in fields(ReadingOptions)),
        "orientation",
        "reference_illuminant",
        "reference_observer",
    ]
    if idle := [option(name) for name in names if getattr(reading, name, None)]:
        warn(
            "unused-option",
            f"No reflectance file was given, so {listing(idle)} {'has' if len(idle) == 1 else 'have'} no effect.",
        )


def read_prior(path: Path | None, reading: ModelReferenceOptions) -> "Spectra | None":
    """A prior lies on no chart, so --orientation is not for it."""
    return replace(reading, orientation=None).read_measured(path) if path else None


class EvenLight(StrEnum):
    auto = "auto"
    on = "on"
    off = "off"


@dataclass(frozen=True)
class ChartOptions:
    """Which patches there are."""

    reference: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="The patches' measured reflectance. [default for cc24: its published average]"
        ),
    ] = None
    chart: Annotated[list[str] | None, typer.Option(metavar="C", help=CHART_HELP)] = None
    exclude: Annotated[str | None, typer.Option(metavar="ID,ID,…", help="Leave out these patches of SOURCE.")] = None
    keep_flagged: Annotated[
        bool, typer.Option("--keep-flagged", help="Use patches that are clipped, hidden or show glare.")
    ] = False
    even_light: Annotated[
        EvenLight,
        typer.Option(help="Estimate uneven light from the chart and take it out; auto: if held-out patches gain."),
    ] = EvenLight.auto
    jobs: Jobs = None

    def keywords(self, images: ImageFlags, reading: ModelReferenceOptions) -> dict[str, Any]:
        """These options as `fit`, `sweep_lights` and `evaluate` take them."""
        given = {name: value for name, value in vars(self).items() if value is not None and name != "reference"}
        lists = {"exclude": split(self.exclude) or (), "chart": self.chart or None}
        return given | lists | {"even_light": str(self.even_light), "images": images.options(), "order": reading.order}

    def references(
        self, reading: ModelReferenceOptions, wavelengths: Any = None, others: Sequence[Path | None] = ()
    ) -> "list[Spectra]":
        """Each --reference, or without any the published spectra of each --chart. `others` are read in the same way."""
        if self.reference:
            return [reading.read(path, wavelengths) for path in self.reference]
        from specrec.inputs.loading import published_references

        if not any(others):
            warn_if_nothing_to_read(reading)
        return published_references(self.chart or None, reading.grid() if wavelengths is None else wavelengths)


@dataclass(frozen=True)
class PatchOptions(ChartOptions):
    """Which patches there are and how they are scored."""

    anchors: Annotated[
        str | None,
        typer.Option(
            metavar="ID,ID,…|border",
            help="Test patches that may set that capture's exposure, flare and unevenness. They are not scored.",
        ),
    ] = None
    white: Annotated[
        str | None, typer.Option(metavar="PATCH", help="Set the test's exposure from this white or grey patch alone.")
    ] = None
    illuminant: Illuminant = None
    observer: Observer = None

    def keywords(self, images: ImageFlags, reading: ModelReferenceOptions) -> dict[str, Any]:
        return super().keywords(images, reading) | {"anchors": split(self.anchors)}


@dataclass(frozen=True)
class TestOptions:
    """A second source to score on."""

    HEADING = "Testing on a second chart"

    test: Annotated[Path | None, typer.Option(metavar="SOURCE", help="Captures or a table to test on.")] = None
    test_chart: Annotated[str | None, typer.Option(metavar="C", help="Its chart. [default: --chart]")] = None
    test_reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its reflectance. [default: --reference]")
    ] = None
    test_corners: Annotated[
        str | None, typer.Option(metavar="X,Y,X,Y,X,Y,X,Y", help="Its corner patches, in place of a search.")
    ] = None

    def keywords(self, reading: ModelReferenceOptions) -> dict[str, Any]:
        reference = self.test_reference and reading.read(self.test_reference)
        corners = ImageFlags(corners=self.test_corners).options().corners
        return vars(self) | {"test_reference": reference, "test_corners": corners}


@dataclass(frozen=True)
class MethodOptions:
    """The methods' settings."""

    HEADING = "Settings of the methods"

    particles: Annotated[int | None, typer.Option(min=2, metavar="N", help="Swarms: particles. [default: 50]")] = None
    iterations: Annotated[int | None, typer.Option(min=1, metavar="N", help="Swarms: iterations. [default: 1000]")] = (
        None
    )
    whiten: Annotated[
        bool, typer.Option("--whiten", help="Swarms: search where the channels are uncorrelated, and converge.")
    ] = False
    noise: Annotated[
        float | None,
        typer.Option(min=0, metavar="SIGMA", help="wiener: a response's standard deviation. [default: estimated]"),
    ] = None
    camera: Annotated[
        Path | None, typer.Option(metavar="FILE", help="wiener: build G from these spectral sensitivities.")
    ] = None
    light_spectra: Annotated[
        str | None,
        typer.Option(metavar="NAME=FILE,…", help="wiener with --camera: measured lights. [default: by their names]"),
    ] = None
    penalty: Annotated[
        float | None, typer.Option(min=0, metavar="SHARE", help="ridge: the penalty. [default: by leave-one-out]")
    ] = None
    weighting: Annotated[
        float | None,
        typer.Option(min=0, metavar="P", help="ridge: weigh samples by Y^-P; 0 for equally. [default: chosen]"),
    ] = None
    offset: Annotated[
        bool | None, typer.Option("--offset/--no-offset", help="ridge, perceptual: add a constant. [default: chosen]")
    ] = None
    optimise_for: Annotated[
        str | None,
        typer.Option(metavar="D65,A,…", help="perceptual: minimise ΔE00 under these. [default: --illuminant]"),
    ] = None
    spectral_weight: Annotated[
        float | None, typer.Option(metavar="W", help="perceptual: the ΔE00 that an RMSE of 1 costs. [default: 20]")
    ] = None

    def methods(self, names: list[str]) -> "list[Method]":
        from specrec.estimators.methods import Method
        from specrec.formats import read_curves
        from specrec.simulation import light_spectra

        settings = dict(vars(self))
        illuminants, lights = split(settings.pop("optimise_for")), split(self.light_spectra)
        settings |= {
            "whiten": self.whiten or None,
            "illuminants": illuminants and tuple(illuminants),
            "camera": self.camera and read_curves(self.camera),
            "light_spectra": lights and light_spectra([parse_light(item) for item in lights]),
        }
        return Method.several(names, **settings)
