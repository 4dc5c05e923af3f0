"""Plots and photographs as text inside the page."""

from __future__ import annotations

import base64
import io
import re
import warnings

import cv2
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from numpy.typing import NDArray

from specrec.inputs.loading import Samples
from specrec.report.style import styled

_ALL_PIXELS = 8e6  # of a report's photographs together, which makes about 2 MB
# Colour at full resolution, or the thin green outlines smear.
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 72, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444)
_RASTER_DPI = 200
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


@styled
def inline_svg(figure: Figure) -> Markup:
    """An <svg> element. Its text stays text, which matplotlib escapes and the browser sets in the page's font."""
    buffer = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", dpi=_RASTER_DPI, metadata=_NO_METADATA)
    svg = buffer.getvalue()
    # Every figure numbers its groups from 1, and a page may hold an id only once.
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))


def photographs(sources: dict[str, Samples]) -> dict[str, dict[str, str]]:
    """The overlays as data URIs, by source and light. The more there are, the smaller each is made."""
    found = [
        (role, light, image)
        for role, samples in sources.items()
        for light, image in (samples.extraction.overlays.items() if samples.extraction else ())
        if light in samples.responses.lights
    ]
    uris: dict[str, dict[str, str]] = {}
    for role, light, image in found:
        uris.setdefault(role, {})[light] = _jpeg_uri(image, _ALL_PIXELS / len(found))
    return uris


def _jpeg_uri(image: NDArray[np.uint8], pixels: float) -> str:
    zoom = min(np.sqrt(pixels / (image.shape[0] * image.shape[1])), 1)
    small = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    _, data = cv2.imencode(".jpg", small[..., ::-1], _JPEG)
    return "data:image/jpeg;base64," + base64.b64encode(data.tobytes()).decode("ascii")
