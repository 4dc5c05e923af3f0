"""specrec apply"""

import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from specrec.cli import apply_text, terminal
from specrec.cli.fit_options import Sources
from specrec.cli.flags import parse_corners
from specrec.cli.image_options import FrameFields, image_options
from specrec.cli.options import CHART_HELP, Jobs, Json, checked_observer, split
from specrec.cli.references import ModelReferenceOptions, read_chart_reference
from specrec.errors import listing, warn
from specrec.spelling import option


class Space(StrEnum):
    prophoto = "prophoto"
    ecirgb = "ecirgb"
    adobe = "adobe"
    srgb = "srgb"


class Field(StrEnum):
    auto = "auto"
    off = "off"


@dataclass(frozen=True)
class Outputs:
    """The files to write."""

    HEADING = "Outputs"

    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT", help=".hdr (ENVI), .tif or .npy for images; .csv or .txt for a table."
        ),
    ] = None
    srgb: Annotated[Path | None, typer.Option(metavar="PNG|TIF", help="Write an sRGB rendering.")] = None
    rgb: Annotated[Path | None, typer.Option(metavar="TIF", help="Write a 16-bit picture with its profile.")] = None
    lab: Annotated[Path | None, typer.Option(metavar="TIF|NPY", help="Write a CIELAB image.")] = None
    mask: Annotated[Path | None, typer.Option(metavar="PNG|TIF|NPY", help="Write each pixel's faults.")] = None
    mean: Annotated[Path | None, typer.Option(metavar="CSV|TXT", help="Write each region's mean spectrum.")] = None
    viewer: Annotated[Path | None, typer.Option(metavar="HTML", help="Write a page to click on for spectra.")] = None
    uncertainty: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Write half the width of each value's 95% band, as a cube or as a table."),
    ] = None


@dataclass(frozen=True)
class Anchoring:
    """The chart that shows how the light has changed since training."""

    HEADING = "Anchoring on a chart"

    chart: Annotated[
        str | None, typer.Option(metavar="C", help=f"The chart in the scene, or in --anchor-source: {CHART_HELP}")
    ] = None
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its reflectance. [default for cc24: its published average]")
    ] = None
    anchor_source: Annotated[
        Path | None, typer.Option(metavar="SOURCE", help="Captures of the chart, if it is not beside the object.")
    ] = None
    corners: Annotated[
        str | None,
        typer.Option(metavar="X,Y,X,Y,X,Y,X,Y", help="Centres of its four corner patches, in place of a search."),
    ] = None
    even_light: Annotated[
        Field, typer.Option(help="off: leave in the uneven light that the model or the chart shows.")
    ] = Field.auto
    lit_as: Annotated[
        str | None,
        typer.Option(metavar="SOURCE", help="The training source whose lighting to assume. [default: the first]"),
    ] = None

    def keywords(self, images: FrameFields, reading: ModelReferenceOptions, wavelengths: Any) -> dict[str, Any]:
        """These options as `apply` takes them."""
        if self.corners and not self.chart:
            raise typer.BadParameter("They are a chart's corners. Name it with --chart.", param_hint="--corners")
        if self.reference is None:
            for name in (name for name, value in vars(reading).items() if value and name != "order"):
                warn(
                    "unused-option",
                    f"{option(name)} has no effect, since it describes a {option('reference')} and there is none.",
                )
        return {
            "chart": self.chart,
            "reference": self.reference and read_chart_reference(self.reference, reading, wavelengths),
            "order": reading.order,
            "anchor_source": self.anchor_source,
            "even_light": str(self.even_light),
            "lit_as": self.lit_as,
            "images": image_options(images, corners=self.corners and parse_corners(self.corners)),
        }


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file from `specrec fit`.")],
    sources: Sources,
    outputs: Outputs,
    *,
    region: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,W,H", help="Use only these pixels. With no file to write, print their mean spectrum."
        ),
    ] = None,
    regions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of id,x,y,width,height: take each one's mean spectrum.")
    ] = None,
    denoise: Annotated[
        bool, typer.Option("--denoise", help="Lower the noise of single pixels, and keep edges.")
    ] = False,
    bounded: Annotated[
        bool, typer.Option("--bounded", help="Keep reflectance within 0-1, at the same colour wherever possible.")
    ] = False,
    exposure: Annotated[
        str | None, typer.Option(metavar="A=2,…", help="A light's exposure, as a multiple of the training captures'.")
    ] = None,
    no_register: Annotated[bool, typer.Option("--no-register", help="Take the lights as aligned, unchecked.")] = False,
    blank_doubtful: Annotated[
        bool,
        typer.Option("--blank-doubtful", help="Also blank pixels that are misaligned, implausible or extrapolated."),
    ] = False,
    illuminant: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="CIE illuminant of all colours. [default: the model's; for --rgb, D50]"),
    ] = None,
    observer: Annotated[
        int | None,
        typer.Option(
            metavar="2|10", callback=checked_observer, help="Standard observer of CIELAB. [default: the model's]"
        ),
    ] = None,
    space: Annotated[
        Space | None, typer.Option(case_sensitive=False, help="Colour space of --rgb. [default: prophoto]")
    ] = None,
    jobs: Jobs = None,
    json: Json = False,
    anchoring: Anchoring,
    images: FrameFields,
    reading: ModelReferenceOptions,
) -> None:
    """Turn captures into a reflectance cube, or a responses table into spectra.

    Frames are prepared as the model records, and aligned to its first light. Pixels that are clipped, or that some
    light does not cover, have no spectrum and are NaN.

    With several sources, each one's name goes in place of {name} in an output, as in -o "cubes/{name}.hdr", or else
    after its stem; a plain --mean is one table of them all. The exit code is 1 if any source could not be used.
    """
    if region is None and regions is None and not any(vars(outputs).values()):
        raise typer.BadParameter("Name a file to write, or give --region for a mean spectrum.", param_hint="--output")
    settings: dict[str, Any] = {
        "region": _parse_region(region),
        "regions": regions,
        "exposure": _parse_exposure(exposure),
        "register": not no_register,
        "blank_doubtful": blank_doubtful,
        "denoise": denoise,
        "bounded": bounded,
        "illuminant": illuminant,
        "observer": observer,
        "space": space,
        "jobs": jobs,
    }
    from specrec.formats.disk.guard import guarded, protect
    from specrec.formats.model_file import load_model
    from specrec.workflows.apply.batch import PLACEHOLDER
    from specrec.workflows.apply.workflow import Batch, Reconstruction, apply, apply_many

    result: Batch | Reconstruction
    with guarded(), terminal.progress() as progress:
        protect(model, anchoring.reference)
        loaded = load_model(model)
        settings |= anchoring.keywords(images, reading, loaded.wavelengths) | {"progress": progress}
        if len(sources) > 1 or any(PLACEHOLDER in str(path) for path in vars(outputs).values()):
            result = apply_many(loaded, sources, vars(outputs), **settings)
        else:
            result = apply(loaded, sources[0], **vars(outputs), **settings)
    terminal.notes(result.notes)
    viewing = loaded.viewing.changed(illuminant, observer)
    if json:
        terminal.print_json(result.to_dict())
    elif isinstance(result, Batch):
        apply_text.print_batch(result, viewing)
    else:
        apply_text.print_one(result, viewing, loaded.colour_only)
    terminal.written([*result.files, *result.sidecars])
    if isinstance(result, Batch) and result.failures:
        for failure in dict.fromkeys(result.failures.values()):
            terminal.error(failure)
        terminal.error(
            f"{len(result.failures)} of {len(sources)} sources gave nothing: {listing(result.failures, 20)}."
        )
        raise typer.Exit(1)
    terminal.next_step(result.next_step)


def _parse_region(text: str | None) -> list[int] | None:
    if text is not None and not re.fullmatch(r"\s*[0-9]{1,9}(\s*,\s*[0-9]{1,9}){3}\s*", text):
        raise typer.BadParameter(f"{text!r} is not X,Y,WIDTH,HEIGHT, such as 200,150,64,64.", param_hint="--region")
    return None if text is None else [int(number) for number in text.split(",")]


def _parse_exposure(text: str | None) -> dict[str, float]:
    factors = {}
    for item in split(text) or ():
        light, _, number = (part.strip() for part in item.rpartition("="))
        if not light or light in factors or not re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", number):
            raise typer.BadParameter(
                f"{item!r} is not LIGHT=FACTOR for a new light. Give such as A=2,D65=0.5.", param_hint="--exposure"
            )
        factors[light] = float(number)
    return factors
