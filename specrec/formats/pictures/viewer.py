"""A cube as one HTML page that needs no network: thinned, packed, and with the script that shows it.

The page holds true pixels of the cube, not means of blocks, so what it shows can be found in the cube. Each spectrum
is stored as whole-number scores on the scene's own principal components.
"""

from __future__ import annotations

import base64
import hashlib
import html
import itertools
import json
import math
import re
import threading
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.colorimetry import Viewing
from specrec.colorimetry.words import grade
from specrec.findings import Finding, Level, is_simulated, text_of
from specrec.provenance import ExpectedError
from specrec.scores import METAMERISM_ILLUMINANTS

_MOST_VALUES = 1 << 25  # held in memory here, and at worst in the browser
_MOST_PIXELS = 1 << 20
_MOST_BYTES = 15_000_000  # packed, which base 64 makes a third larger: the page stays under 25 MB
_QUANTUM = 0.0005  # of a score, in reflectance
_NEGLIGIBLE = 0.001  # the most that the components left out may change any band of any pixel
_LARGEST = 1e4  # reflectance, so that a score fits in 32 bits
_BLOCK = 1 << 14
_NO_SPECTRUM = 1  # a bit that no fault uses
_STYLES = ("page.css", "viewer.css")
_SCRIPTS = ("spectra.js", "colour.js", "scene.js", "selecting.js", "pins.js", "saving.js", "viewer.js")


@dataclass(frozen=True)
class Accuracy:
    """What a page opens with.

    Attributes:
        area, pixel: expected of the mean of a plain area, and of one pixel; None where it is not known.
        distrust: each reason why the spectra are not to be trusted. With any, no error is stated.
        band: as `Uncertainty.to_dict` gives it.
    """

    area: ExpectedError | None = None
    pixel: ExpectedError | None = None
    distrust: tuple[str, ...] = ()
    band: Mapping[str, Any] | None = None
    findings: tuple[Finding, ...] = ()

    @property
    def banner_html(self) -> str:
        banner = '<p class="banner"><b>Simulated data.</b> These figures say nothing of a real camera.</p>'
        return banner if is_simulated(self.findings) else ""

    @property
    def lead_html(self) -> str:
        if self.distrust:
            reasons = html.escape(", and ".join(self.distrust))
            return f'<p class="lead bad"><b>Do not trust these spectra:</b> {reasons}.</p>'
        if self.area is None:
            return '<p class="lead">The accuracy is <b>not known</b>.</p>'
        verdict = grade(self.area.delta_e)
        lead = (
            f"Expect an error of <b>{self.area.delta_e:.2f} ΔE00</b> ({html.escape(str(self.area.viewing))}) for the "
            f"mean of a plain area. That is {verdict.words}."
        )
        if self.pixel:
            error = self.pixel.delta_e
            lead += f' One pixel is off by about <b class="{grade(error).key}">{error:.2f}</b>.'
        parts = (
            f"Parts of {'one pixel’s' if self.pixel else 'the'} error, in ΔE00: {(self.pixel or self.area).breakdown}."
        )
        return f'<p class="lead {verdict.key}">{lead}</p><p id="parts">{html.escape(parts)}</p>'

    @property
    def warnings_html(self) -> str:
        items = self._items(Level.WARNING)
        return items and f'<div class="warnings"><h3>Warnings</h3><ol>{items}</ol></div>'

    @property
    def notes_html(self) -> str:
        items = self._items(Level.ASSUMPTION) + self._items(Level.NOTE)
        return items and f'<h3>Notes: what was found or assumed</h3><ul class="notes">{items}</ul>'

    def _items(self, level: Level) -> str:
        return "".join(f"<li>{html.escape(text_of(one))}</li>" for one in self.findings if one.level is level)


@dataclass(frozen=True)
class Remeasuring:
    """How `apply` measures the pins again, from every pixel.

    Attributes:
        command: for a shell, or for Python if it needs some objects that were `in_memory`, which it calls so.
        file: the name under which it expects the regions.
        shown: 2 × 3, from a stored pixel's (x, y, 1) to the coordinates that it reads, if those are others.
        differences: a sentence on each reason why its mean is not the page's.
    """

    command: str
    in_memory: tuple[str, ...]
    file: str
    shown: list[list[int]] | None
    differences: tuple[str, ...]

    @property
    def html(self) -> str:
        regions = "the regions as shown" if self.shown else "the regions"
        how = "Then run this there:"
        if self.in_memory:
            how = f"Then run this there in Python, with what you gave for this object as {', '.join(self.in_memory)}:"
        words = re.sub(r"\S+", r"<span>\g<0></span>", html.escape(self.command))
        return (
            f'<p class="caption">To measure the pins from every pixel, save {regions} as <b>{html.escape(self.file)}'
            f"</b> in the folder from which specrec was run. {how}</p>"
            f'<code id="command">{words}</code>'
        )


@dataclass(frozen=True)
class ForPins:
    """What the page needs to hand its pins on.

    Attributes:
        sidecar: that of a table of them, but for its rows and its hash.
        verdicts: the rules by which saving.js fills in the rows.
    """

    remeasuring: Remeasuring
    sidecar: Mapping[str, Any]
    verdicts: Mapping[str, Any]

    @property
    def content(self) -> dict[str, Any]:
        content = {"sidecar": self.sidecar, "verdicts": self.verdicts}
        if self.remeasuring.shown:
            return content | {"shown": {"file": self.remeasuring.file, "matrix": self.remeasuring.shown}}
        return content | {"regionsFile": self.remeasuring.file}


_UNKNOWN = Accuracy()


class Viewer:
    """Gathers every `stride`-th pixel of a box (left, top, right, bottom). `add` may be called from several threads."""

    def __init__(self, box: tuple[int, int, int, int], wavelengths: Floats) -> None:
        self._box, self._wavelengths, self._lock = box, wavelengths, threading.Lock()
        width, height, most = box[2] - box[0], box[3] - box[1], min(_MOST_PIXELS, _MOST_VALUES // len(wavelengths))
        self.stride = next(n for n in itertools.count(1) if math.ceil(width / n) * math.ceil(height / n) <= most)
        shape = math.ceil(height / self.stride), math.ceil(width / self.stride)
        self._spectra = np.empty((*shape, len(wavelengths)), np.float32)
        self._own, self._near = np.zeros(shape, np.uint8), np.zeros(shape, np.uint8)

    def add(self, row: int, spectra: NDArray[np.float32], mask: NDArray[np.uint8]) -> None:
        """Some rows from this one on: their spectra, NaN where there is none, and their rows × width faults."""
        first = -(-row // self.stride)
        kept = np.s_[first * self.stride - row :: self.stride, :: self.stride]
        rows = slice(first, first + len(mask[kept]))
        self._spectra[rows], self._own[rows] = spectra.reshape(*mask.shape, -1)[kept], mask[kept]
        if mask.any():  # A fault between the pixels that are kept is still shown.
            near = np.bitwise_or.reduceat(mask, np.arange(0, mask.shape[1], self.stride), axis=1)
            with self._lock:
                for number, faults in enumerate(near, row):
                    self._near[number // self.stride] |= faults

    def page(
        self,
        title: str,
        about: str,
        remarks: str,
        viewing: Viewing,
        faults: Mapping[str, int],
        accuracy: Accuracy = _UNKNOWN,
        spots: Mapping[str, Mapping[str, tuple[int, int, int, int]]] | None = None,
        pins: ForPins | None = None,
    ) -> tuple[bytes, str]:
        """The file's content, and a sentence on what it lacks of the cube's size and precision.

        `remarks` stand under the accuracy at the top of the page, and `about` at its foot. `spots` are boxes of the
        frame to mark, by their kind and their id.
        """
        packed, layout = self._packed()
        while len(packed) > _MOST_BYTES:
            self._halve()
            packed, layout = self._packed()
        (left, top, right, bottom), (height, width) = self._box, self._own.shape
        size = f"{right - left}×{bottom - top}"
        held = f"all {size} pixels"
        if self.stride > 1:
            held = f"one pixel in {self.stride} each way, {width}×{height} of {size}"
        reduction = f"holds {held}, with reflectance to within {math.ceil(layout.pop('error') * 1e4) / 1e4:.4f}."
        names = dict.fromkeys((viewing.illuminant, *METAMERISM_ILLUMINANTS))
        content = layout | {
            "left": left,
            "top": top,
            "width": width,
            "height": height,
            "stride": self.stride,
            "wavelengths": self._wavelengths.tolist(),
            "faults": dict(faults),
            "uncertainty": accuracy.band,
            "trusted": not accuracy.distrust,
            "spots": {kind: dict(boxes) for kind, boxes in (spots or {}).items() if boxes},
            "observer": viewing.observer,
            "illuminants": [self._colorimetry(name) for name in names],
            "digest": hashlib.sha256(repr((title, self._box, self.stride, layout)).encode() + packed).hexdigest(),
            "regionsFile": "regions.csv",
        }
        content |= pins.content if pins else {}
        folder = resources.files(__package__)
        parts = {
            "title": html.escape(title),
            "about": html.escape(about),
            "accuracy": accuracy.banner_html + accuracy.lead_html,
            "warnings": accuracy.warnings_html,
            "notes": accuracy.notes_html,
            "command": pins.remeasuring.html if pins else "",
            "means": html.escape(" ".join(pins.remeasuring.differences if pins else ())),
            "remarks": html.escape(remarks),
            "reduction": html.escape(f"This page {reduction}"),
            "style": "\n".join((folder / name).read_text("utf-8") for name in _STYLES),
            "script": "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS),
            "scene": json.dumps(content, allow_nan=False).replace("<", "\\u003c"),
            "pixels": base64.b64encode(packed).decode(),
        }
        page = re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], (folder / "viewer.html").read_text("utf-8"))
        return page.encode(errors="replace"), reduction

    def _colorimetry(self, illuminant: str) -> dict[str, Any]:
        """Rows of weights over the bands: for linear sRGB, and for X/Xn, Y/Yn and Z/Zn by observer."""
        relative = {one: Viewing(illuminant, one).relative_weights(self._wavelengths).T.tolist() for one in (2, 10)}
        srgb = Viewing(illuminant, 2).srgb_weights(self._wavelengths).T.tolist()
        return {"name": illuminant, "srgb": srgb, "relative": relative}

    def _halve(self) -> None:
        self.stride *= 2
        self._spectra, self._own = self._spectra[::2, ::2].copy(), self._own[::2, ::2]
        for axis, length in enumerate(self._near.shape):
            self._near = np.bitwise_or.reduceat(self._near, np.arange(0, length, 2), axis=axis)

    def _packed(self) -> tuple[bytes, dict[str, Any]]:
        """Deflated planes of bytes: each pixel's faults, those near it, and each score's bytes from the lowest."""
        spectra = self._spectra.reshape(self._own.size, -1)
        basis, scores, error = _components(spectra), [], 0.0
        for block in _blocks(spectra):
            whole = np.rint(np.clip(block, -_LARGEST, _LARGEST) @ basis.T / _QUANTUM)
            error = max(error, float(np.abs(whole * _QUANTUM @ basis - block).max()))
            scores.append(whole.T.astype(np.int32))
        blank = np.concatenate([~np.isfinite(block).all(axis=1) for block in np.array_split(spectra, 64)])
        planes = [(self._own.ravel() | blank * np.uint8(_NO_SPECTRUM)).tobytes(), self._near.tobytes()]
        lows, widths = [], []
        for component in range(len(basis)):
            values = np.concatenate([block[component] for block in scores])
            lows.append(int(values.min()))
            widths.append((int(np.ptp(values)).bit_length() + 7) // 8)
            octets = (values - lows[-1]).astype("<u4").view(np.uint8).reshape(-1, 4)
            planes += [octets[:, place].tobytes() for place in range(widths[-1])]
        deflate = zlib.compressobj(level=1, strategy=zlib.Z_RLE)  # Noise has no longer repeats to look for.
        packed = b"".join([*map(deflate.compress, planes), deflate.flush()])
        return packed, {"basis": (basis * _QUANTUM).tolist(), "lows": lows, "bytes": widths, "error": error}


def _blocks(spectra: NDArray[np.float32]) -> Iterator[Floats]:
    """In float64, with zeros for NaN."""
    for start in range(0, len(spectra), _BLOCK):
        block = spectra[start : start + _BLOCK].astype(float)
        block[~np.isfinite(block)] = 0
        yield block


def _components(spectra: NDArray[np.float32]) -> Floats:
    """K × N: the fewest leading principal axes that leave no band of any spectrum further off than is negligible."""
    axes = np.linalg.eigh(sum(block.T @ block for block in _blocks(spectra)))[1].T[::-1]
    count = 1
    for block in _blocks(spectra):
        while count < len(axes) and np.abs(block - block @ axes[:count].T @ axes[:count]).max() > _NEGLIGIBLE:
            count += 1
    return np.asarray(axes[:count], dtype=float)
