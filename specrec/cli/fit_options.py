"""What the commands that fit or score have in common."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from specrec.cli.image_options import image_options
from specrec.cli.lights import parse_light
from specrec.cli.options import checked_observer
from specrec.cli.references import read_chart_reference, read_measured, read_references
from specrec.options.fitting import FitOptions, PatchOptions, keywords
from specrec.options.images import ImageFields
from specrec.options.methods import MethodOptions
from specrec.options.references import ReferenceOptions

if TYPE_CHECKING:
    from specrec.estimators.methods import Method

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
Report = Annotated[Path | None, typer.Option(metavar="HTML", help="Also write a report.")]
Illuminant = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE", help="CIE illuminant or measured lamp of the scores. [default: D65, or the model's]"
    ),
]
Observer = Annotated[
    int | None,
    typer.Option(
        metavar="2|10", callback=checked_observer, help="Standard observer of the scores. [default: 10, or the model's]"
    ),
]


def patch_keywords(options: PatchOptions, images: ImageFields, reading: ReferenceOptions) -> dict[str, Any]:
    """The options as `evaluate` and `sensitivities` take them."""
    return keywords(options) | {"images": image_options(images), "order": reading.order}


def fit_keywords(
    references: list[Path] | None, options: FitOptions, images: ImageFields, reading: ReferenceOptions
) -> dict[str, Any]:
    """The options as `fit` and `sweep_lights` take them, with every file of reflectance read."""
    return patch_keywords(options, images, reading) | {
        "test_reference": options.test_reference and read_chart_reference(options.test_reference, reading),
        "reference": read_references(
            references, options.chart, reading, test_reference=options.test_reference, prior=options.prior
        ),
        "prior": options.prior and read_measured(options.prior, reading),
    }


def methods_of(names: list[str], options: MethodOptions) -> "list[Method]":
    from specrec.estimators.methods import Method
    from specrec.formats import read_curves
    from specrec.simulation import light_spectra

    read = {
        "camera": options.camera and read_curves(options.camera),
        "light_spectra": options.light_spectra and light_spectra([parse_light(item) for item in options.light_spectra]),
    }
    return Method.several(names, **options.settings() | read)
