"""Plots and photographs as text inside the page."""

from __future__ import annotations

import base64
import io
import re
import warnings
from dataclasses import dataclass

import cv2
import numpy as np
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from numpy.typing import NDArray

from specrec.imaging.patches.overlay import id_height
from specrec.inputs.loading import Samples
from specrec.report.style import styled

_ALL_PIXELS = 8e6  # of a report's photographs together, which makes about 2 MB
_STORED_LETTERS = 9  # pixels of a capital letter: about the least that survives JPEG
_SHOWN_LETTERS = 11  # the same of the page's own text
# Colour at full resolution, or the thin green outlines smear.
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 72, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444)
_RASTER_DPI = 200
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


@styled
def inline_svg(figure: Figure) -> Markup:
    """An <svg> element. Its text stays text, which matplotlib escapes and the browser sets in the page's font."""
    buffer = io.StringIO()
    # The browser has the glyphs that matplotlib lacks. The filter matches this module alone, so no caller feels it.
    warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support", module=__name__)
    _lay_out(figure)
    figure.savefig(buffer, format="svg", dpi=_RASTER_DPI, metadata=_NO_METADATA)
    svg = buffer.getvalue()
    # Every figure numbers its groups from 1, and a page may hold an id only once.
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))


def _lay_out(figure: Figure) -> None:
    """Fix the layout, by an SVG's measures of text. Left to `savefig`, that would cost a whole drawing more."""
    if engine := figure.get_layout_engine():
        FigureCanvasSVG(figure)
        figure.set_dpi(FigureCanvasSVG.fixed_dpi)
        engine.execute(figure)
        figure.set_layout_engine(None)


@dataclass(frozen=True)
class Picture:
    """An overlay as a data URI, and the width in CSS pixels at which its ids are as large as the page's text."""

    uri: str
    legible_width: int


def photographs(sources: dict[str, Samples]) -> dict[str, dict[str, Picture]]:
    """The overlays, by source and light. The more there are, the smaller each is made, as long as its ids survive."""
    found = [
        (role, light, image, samples.extraction.chart)
        for role, samples in sources.items()
        if samples.extraction
        for light, image in samples.extraction.overlays.items()
        if light in samples.responses.lights
    ]
    pictures: dict[str, dict[str, Picture]] = {}
    for role, light, image, chart in found:
        pictures.setdefault(role, {})[light] = _picture(image, id_height(image, chart), _ALL_PIXELS / len(found))
    return pictures


def _picture(image: NDArray[np.uint8], letters: float, pixels: float) -> Picture:
    height, width = image.shape[:2]
    zoom = min(max(np.sqrt(pixels / (height * width)), _STORED_LETTERS / letters), 1)
    small = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    _, data = cv2.imencode(".jpg", small[..., ::-1], _JPEG)
    uri = "data:image/jpeg;base64," + base64.b64encode(data.tobytes()).decode("ascii")
    return Picture(uri, round(width * _SHOWN_LETTERS / letters))
