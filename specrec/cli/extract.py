"""specrec extract"""

from pathlib import Path
from typing import Annotated

import typer

from specrec.advice import NextStep, carried, file_word
from specrec.cli import terminal
from specrec.cli.image_options import image_options
from specrec.cli.options import CHART_HELP, Jobs, Json, split
from specrec.cli.references import (
    ModelReferenceOptions,
    carried_reading,
    read_for_chart,
)
from specrec.formats.disk.atomic import check_outputs, write_all
from specrec.options.images import ImageFields


def command(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A folder with one image for each light.")],
    chart: Annotated[str, typer.Option(metavar="C", help=CHART_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="CSV", help="The responses table to write.")],
    image: ImageFields,
    reading: ModelReferenceOptions,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The patches' reflectance, to tell how a plain grid is turned.")
    ] = None,
    lights: Annotated[str | None, typer.Option(metavar="A,D65", help="The lights to read. [default: all]")] = None,
    keep_flagged: Annotated[
        bool, typer.Option("--keep-flagged", help="Keep patches that are clipped, in glare or hidden.")
    ] = False,
    quality: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Also write each patch's noise, clipping and flag.")
    ] = None,
    overlays: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write LIGHT.png, a picture of what was sampled.")
    ] = None,
    jobs: Jobs = None,
    json: Json = False,
) -> None:
    """Find the chart under each light and write its patches' linear responses as a table."""
    from specrec.formats.chart_file import read_chart
    from specrec.formats.pictures.png import png_bytes
    from specrec.formats.responses_file import responses_files
    from specrec.imaging import captures_of
    from specrec.inputs.protection import check_picture_folder, protect_source
    from specrec.workflows.extract import extract

    options = image_options(image)
    captures = captures_of(source, options)
    protect_source(captures, split(lights))
    if overlays:
        check_picture_folder(overlays, captures)
    pictures = [overlays / f"{light}.png" for light in split(lights) or captures.names] if overlays else []
    check_outputs([output, quality, *pictures], [reference])
    layout = read_chart(chart)
    with terminal.progress() as progress:
        found = extract(
            captures,
            layout,
            reference=read_for_chart(reference, reading, layout) if reference else None,
            lights=split(lights),
            options=options,
            overlays=overlays is not None,
            jobs=jobs,
            progress=progress,
        )
    responses = found.responses
    terminal.notes(responses.notes)
    rows = responses.sound_rows(keep_flagged)
    files = responses_files(responses.take(rows), output)
    if quality:
        files[quality] = found.quality_text()
    if overlays:
        files |= {overlays / f"{light}.png": png_bytes(picture) for light, picture in found.overlays.items()}
    write_all(files)
    read_alike = (*carried_reading(), *carried(["--keep-flagged"]))
    arguments = (
        file_word(output),
        "--chart",
        chart,
        "--reference",
        file_word(reference or "FILE"),
        *read_alike,
        "-o",
        "model.json",
    )
    step = NextStep("Fit a model to this table and the chart's measured reflectance.", "fit", arguments, kind="fit")
    if json:
        terminal.print_json(found.to_dict() | {"count": len(rows)}, step)
    else:
        print(f"Wrote {len(rows)} patches × {len(responses.channels)} channels to {output}")
        terminal.written(path for path in (quality, overlays) if path)
        terminal.next_step(step)
