"""A plot as a file."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from specrec.report.style import styled


@styled
def picture(figure: Figure, path: Path) -> bytes:
    """The contents of a .svg, .png or .pdf file, with the mark by which a later run knows that it may replace it."""
    stream, kind = io.BytesIO(), path.suffix[1:].lower()
    credit = {"Title" if kind == "pdf" else "Description": "Drawn by specrec"}
    figure.savefig(stream, format=kind, dpi=200, metadata=credit)
    return stream.getvalue()
