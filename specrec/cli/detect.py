"""specrec detect"""

from pathlib import Path
from typing import Annotated

import typer

from specrec.cli import terminal
from specrec.cli.image_options import ImageFlags
from specrec.cli.options import CHART_HELP, Json
from specrec.cli.reference_options import ModelReferenceOptions
from specrec.formats.disk.atomic import check_outputs, write_all


def command(
    path: Annotated[Path, typer.Argument(metavar="IMAGE", help="A photograph of a chart.")],
    chart: Annotated[str, typer.Option(metavar="C", help=CHART_HELP)],
    image: ImageFlags,
    reading: ModelReferenceOptions,
    overlay: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Write a picture with every sampled area and its id.")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The patches' reflectance, to tell how a plain grid is turned.")
    ] = None,
    json: Json = False,
) -> None:
    """Find a chart in one image, and print the centres of its four corner patches, first patch first, clockwise."""
    from specrec.formats.chart_file import read_chart
    from specrec.formats.pictures.png import png_bytes
    from specrec.responses import described
    from specrec.workflows.detect import detect

    check_outputs([overlay], [path, reference])
    layout = read_chart(chart)
    spectra = reading.for_chart(reference, layout) if reference else None
    found = detect(path, layout, reference=spectra, options=image.options(), overlay=overlay is not None)
    terminal.notes(found.notes)
    if found.flags:
        terminal.warning(f"{len(found.flags)} of {len(layout)} patches cannot be trusted: {described(found.flags)}.")
    if overlay and found.overlay is not None:
        write_all({overlay: png_bytes(found.overlay)})
    if json:
        terminal.print_json(found.to_dict())
    else:
        print(f"Found {found.chart.name} in {path}")
        corners = ",".join(f"{value:.1f}" for value in found.corners.round(2).flat)
        print(f"--corners {corners}" + (" --as-stored" if found.shown_turned else ""))
        terminal.written([overlay] if overlay else [])
