"""specrec sensitivities"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from specrec.advice import NextStep, file_word
from specrec.cli import terminal
from specrec.cli.fit_options import (
    Sources,
    patch_keywords,
)
from specrec.cli.lights import parse_light
from specrec.cli.options import Json, Seed, split, split_files
from specrec.cli.plots import checked_plot
from specrec.cli.references import (
    References,
    read_references,
)
from specrec.errors import warn
from specrec.formats.disk.atomic import StrPath, check_outputs, write_all
from specrec.options.fitting import PatchOptions
from specrec.options.images import ImageFields
from specrec.options.references import ReferenceOptions
from specrec.spelling import option

if TYPE_CHECKING:
    from specrec.workflows.sensitivities import Sensitivities


def command(
    source: Sources,
    *,
    reference: References = None,
    options: PatchOptions,
    light_spectra: Annotated[
        str | None,
        typer.Option(
            metavar="NAME=FILE,…",
            help="Each light's measured spectrum; NAME alone for a true CIE illuminant. Without any, the curves are "
            "light times sensitivity.",
        ),
    ] = None,
    lights: Annotated[
        str | None, typer.Option(metavar="A,D65,…", help="The lights to use. [default: all that have a spectrum]")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="JSON", help="Write the curves here, as rawtoaces does.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", callback=checked_plot, help="Plot them: .svg, .png or .pdf. [default: the output's, .svg]"
        ),
    ] = None,
    camera_name: Annotated[
        str | None, typer.Option(metavar="NAME", help='The maker and model for the file, such as "Nikon D5600".')
    ] = None,
    json: Json = False,
    seed: Seed = 0,
    images: ImageFields,
    reading: ReferenceOptions,
) -> None:
    """Estimate a camera's spectral sensitivities from a chart.

    SOURCE holds raw or linear captures of the chart under each light. Example:

    \b
      specrec sensitivities captures/ --chart sg140 --reference sg140.txt \\
          --light-spectra A=tungsten.csv,D65=daylight.csv -o camera.json
    """
    from specrec.workflows.sensitivities import sensitivities

    if camera_name and not output:
        warn(
            "unused-option",
            f"{option('camera-name')} has no effect without {option('output')}, since it only labels that file.",
        )
    check_outputs([output])
    plot = plot or (output and output.with_suffix(".svg"))
    check_outputs([output, plot])
    spectra = [parse_light(item) for item in split_files(light_spectra) or ()]
    with terminal.progress() as progress:
        result = sensitivities(
            source,
            read_references(reference, options.chart, reading),
            light_spectra=spectra or None,
            lights=split(lights),
            seed=seed,
            progress=progress,
            **patch_keywords(options, images, reading),
        )
    terminal.notes(result.notes)
    files: dict[StrPath, str | bytes] = {output: result.text(camera_name)} if output else {}
    if plot:
        from specrec.report.pictures import picture
        from specrec.report.sensitivity_plots import plot_sensitivities

        files[plot] = picture(plot_sensitivities(result), plot)
    write_all(files)
    step = result.next_step
    if output and not step:
        step = NextStep(
            "Find the best lights for this camera.", "design", ("--camera", file_word(output)), kind="design-lights"
        )
    if json:
        terminal.print_json(result.to_dict(), step)
    else:
        _print(result)
    terminal.written(files)
    terminal.next_step(step)


def _print(result: "Sensitivities") -> None:
    print(f"{result.quantity.capitalize()}, estimated from {result.patches} patches:\n")
    curves = result.to_dict()["curves"]
    terminal.table(
        ["Channel", "Peak (nm)", "Height", "95% band, of the peak"],
        [
            [name, f"{curve['peak_nm']:g}", f"{max(curve['values']):.2f}", f"±{curve['band']:.0%}"]
            for name, curve in curves.items()
        ],
    )
    worst = max(result.held_out.values())
    print(f"\nThe curves predict the responses of held-out patches to within {worst:.1%} of white (RMS).")
    if terminal.is_verbose():
        print(f"The kind of curve that suits the patches best: {result.prior}.\n")
        errors = [[name, f"{one:.2%}"] for name, one in result.held_out.items()]
        terminal.table(["Response", "Held-out RMS error, of white"], errors)
