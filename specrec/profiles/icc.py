"""A model as an ICC input profile: a matrix and curves where that is exact, and otherwise a table."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import PCS_WHITE
from specrec.errors import SpecrecError, warn
from specrec.findings import assumption
from specrec.formats.pictures.icc import LARGEST_XYZ, TABLE_ENTRIES, matrix_profile, read_xyz, table_profile
from specrec.formats.pictures.rgb_spaces import PCS_VIEWING
from specrec.model import Model
from specrec.profiles.colour_table import colour_table
from specrec.profiles.exported import ExportedFile, ModelColours, conditions
from specrec.profiles.pixel_values import PixelValues

_COARSEST, _FINEST = 33, 81  # nodes along a side of the table
_CLOSE = {"mean": 0.05, "max": 0.25}  # ΔE00
_PROMISED = {"mean": 0.1, "max": 0.5}
_FINE_ENTRIES = 65535 // 3 + 1  # of a curve with a corner, which then lies within a count or two of an entry
_HEADROOM = 1.5  # the most that the media white is raised by; more would cost the darks their precision
# The table's values reach this far past both ends of their range, and are clipped only after they are interpolated.
# It puts both ends on entries of the output curves.
_MARGIN = 0.2


@dataclass(frozen=True)
class _Draft:
    content: bytes
    form: str
    pixels: PixelValues
    white: float = 1.0

    def render(self, responses: Floats) -> Floats:
        """The relative XYZ that LittleCMS gets from the pixel values of these responses."""
        return read_xyz(self.content, self.pixels.encode(responses)) / PCS_WHITE


def export_icc(model: Model, path: Path, full_scale: float | None) -> tuple[bytes, ExportedFile]:
    colours = ModelColours.of_rgb(model, PCS_VIEWING, "An ICC profile")
    if colours.white.min() <= 0:
        raise SpecrecError(f"{path}: a channel reads nothing of white, so the model is not of an RGB camera.")
    pixels = PixelValues.of(colours, full_scale)
    usable = np.asarray(((colours.probes >= 0) & (colours.probes <= pixels.top)).all(axis=1))
    title = f"{path.stem} ({model.method}, light {model.lights[0]})"
    if colours.is_matrix and not colours.affine[1].any():
        draft = _matrix(colours, pixels, title)
    else:
        draft = _close_table(colours, pixels, title, usable & (colours.probed >= 0).all(axis=1))
    from_model, from_reference = colours.errors(draft.render, usable)
    if _excess(from_model, _PROMISED) > 1:
        negative = np.count_nonzero((colours.probed[usable] < 0).any(axis=1))
        warn(
            "profile-misfit",
            f"{path} is a mean of {from_model['mean']:.2f} and at worst {from_model['max']:.2f} ΔE00 from the model. "
            + (
                f"The model gives {negative} of the colours a negative X, Y or Z, which a table cannot hold."
                if negative
                else "The darkest colours suffer most, above all where the chart uses little of the pixels' range."
            ),
            subject=path,
        )
    notes = []
    if past := np.count_nonzero(~usable[: len(colours.patches)]):
        notes.append(
            f"Evenly lit, {past} of the training patches would be past full scale or below black, so the "
            f"errors of {path} leave them out. For the first, expose the chart a little less."
        )
    if draft.white > 1:
        notes.append(
            assumption(
                "media-white",
                f"To hold highlights, the media white of {path} is {draft.white:.2f} times a perfect white. Render "
                "with absolute colorimetric intent: the others come out darker by that factor.",
            )
        )
    account = ExportedFile(
        path,
        f"ICC profile: {draft.form}",
        f"{pixels.description}, {conditions(model)}",
        f"the colours under {PCS_VIEWING}; with absolute colorimetric intent a perfect white has L* = 100",
        PCS_VIEWING,
        from_model,
        from_reference,
        {"media_white": draft.white, "white_pixel": pixels.encode(colours.white[None])[0].tolist()},
        tuple(notes),
        colours.photograph_errors(draft.render),
    )
    return draft.content, account


def _excess(errors: dict[str, float], limits: dict[str, float]) -> float:
    return max(errors[name] / most for name, most in limits.items())


def _matrix(colours: ModelColours, pixels: PixelValues, title: str) -> _Draft:
    curves = pixels.curves(_FINE_ENTRIES if pixels.has_corner else TABLE_ENTRIES) / pixels.top[:, None]
    straight = np.abs(curves - np.linspace(0, 1, curves.shape[1])).max() < 1e-6
    red, green, blue = (1.0, 1.0, 1.0) if straight else curves
    to_xyz = PCS_WHITE[:, None] * colours.affine[0] * pixels.top
    return _Draft(matrix_profile(title, to_xyz, (red, green, blue)), "matrix and curves", pixels)


def _close_table(colours: ModelColours, pixels: PixelValues, title: str, probes: np.ndarray) -> _Draft:
    """A table that is fine enough for some of the probes. Its error falls about as the square of its side."""
    side = _COARSEST
    while True:
        draft = _table(colours, pixels, title, side)
        excess = _excess(colours.errors(draft.render, probes)[0], _CLOSE)
        if excess <= 1 or side == _FINEST or colours.is_matrix:
            return draft
        side = min(round(1.25 * side * excess**0.5), _FINEST)


def _table(colours: ModelColours, pixels: PixelValues, title: str, side: int) -> _Draft:
    curves = pixels.curves(TABLE_ENTRIES)
    (nodes, xyz), places = colour_table(colours, curves, side), np.linspace(0, 1, side)
    before = np.array([np.interp(curve, axis, places) for curve, axis in zip(curves, nodes, strict=True)])
    brightest = colours(colours.white[None] * (pixels.top / colours.white).min()).max()
    white = float(np.clip(np.ceil(100 * brightest / LARGEST_XYZ) / 100, 1, _HEADROOM))
    after = np.tile(np.linspace(-_MARGIN, 1 + _MARGIN, 8), (3, 1))
    values = (xyz * PCS_WHITE / (white * LARGEST_XYZ) + _MARGIN) / (1 + 2 * _MARGIN)
    return _Draft(table_profile(title, before, values, after, white), f"table of {side}³ colours", pixels, white)
