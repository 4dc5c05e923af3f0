"""specrec detect"""

from pathlib import Path
from typing import Annotated

import typer

from specrec.cli import terminal
from specrec.cli.image_options import image_options
from specrec.cli.options import CHART_HELP, Json
from specrec.cli.references import (
    ModelReferenceOptions,
    read_for_chart,
)
from specrec.formats.disk.atomic import check_outputs, write_all
from specrec.options.images import ImageFields


def command(
    path: Annotated[Path, typer.Argument(metavar="IMAGE", help="A photograph of a chart.")],
    chart: Annotated[str, typer.Option(metavar="C", help=CHART_HELP)],
    image: ImageFields,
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
    from specrec.workflows.detect import detect

    check_outputs([overlay], [path, reference])
    layout = read_chart(chart)
    spectra = read_for_chart(reference, reading, layout) if reference else None
    found = detect(path, layout, reference=spectra, options=image_options(image), overlay=overlay is not None)
    terminal.notes(found.notes)
    if overlay and found.overlay is not None:
        write_all({overlay: png_bytes(found.overlay)})
    if json:
        terminal.print_json(found.to_dict())
    elif layout.regions:
        print(f"Placed the {len(layout)} regions of {layout.name} in {path}")
        terminal.written([overlay] if overlay else [])
    else:
        print(f"Found {found.chart.name} in {path}")
        corners = ",".join(f"{value:.1f}" for value in found.corners.round(2).flat)
        print(f"--corners {corners}" + (" --as-stored" if found.shown_turned else ""))
        terminal.written([overlay] if overlay else [])
