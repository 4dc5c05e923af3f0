"""specrec spectra"""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from specrec.cli import terminal
from specrec.cli.options import Json
from specrec.cli.references import (
    SpectraOptions,
    read_measured,
)
from specrec.formats.disk.atomic import check_outputs


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An export, a table, a workbook, or a folder of them.")],
    reading: SpectraOptions,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT", help="Write .csv, CGATS as .txt, or .ti3 or .cie for Argyll."),
    ] = None,
    json: Json = False,
) -> None:
    """Print a reflectance file as it was understood, or convert it.

    The table has one sample a row, as a 0-1 factor. With -v, notes on how the file was read go to standard error.
    """
    from specrec.formats import spectra_text, write_spectra
    from specrec.formats.disk.sidecar import sidecar_of
    from specrec.provenance import origins_of

    check_outputs([output], [file])
    reading.warn_of_other_files(spectra=[file])
    spectra = read_measured(file, reading)
    terminal.notes(spectra.notes)
    for origin in origins_of(spectra.provenance):
        terminal.notes(origin.repeat())
    if output:
        write_spectra(spectra, output)
        terminal.written([output, sidecar_of(output)] if spectra.provenance else [output])
    if json:
        labels = {name: list(getattr(spectra, name)) for name in ("ids", "names", "standards")}
        numbers = {"wavelengths": spectra.wavelengths.tolist(), "values": spectra.values.tolist()}
        terminal.print_json({"source": spectra.source, **labels, **numbers})
    if json or output:
        return
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # A redirected table keeps its names, whatever the code page.
    print(spectra_text(spectra), end="")
