"""A table of responses made linear, as the image options say, and checked by its greys."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from specrec.colorimetry import DEFAULT_VIEWING
from specrec.errors import SpecrecError, listing, warn
from specrec.findings import assumption
from specrec.imaging import ImageOptions
from specrec.imaging.frames.curves import decoded
from specrec.imaging.patches.linearity import DECODED_TWICE, GAMMA_ENCODED, tone_curve
from specrec.responses import Responses, light_columns
from specrec.spectra import Spectra
from specrec.spelling import option

_FOR_TABLES = ("bit_depth", "black_level", "encoding")
_FOR_LIGHTING = ("shading",)  # the lighting's correction answers for it
_COUNTS = 2.0  # a flat field can take a response past 1, but not this far


def made_linear(table: Responses, options: ImageOptions) -> Responses:
    """The table without its black level and tone curve, on a scale of 0-1. Doing this twice changes nothing more."""
    given = [field.name for field in fields(options) if getattr(options, field.name) != field.default]
    if idle := [option(name) for name in given if name not in (*_FOR_TABLES, *_FOR_LIGHTING)]:
        warn(
            "unused-option",
            f"{table.source} is a table and not images, so {listing(idle)} has no effect on it.",
            subject=table.source,
        )
    black, encoding = options.black_level or 0, options.encoding or "linear"
    if table.decoding or not set(given) & set(_FOR_TABLES):
        return table
    if encoding == "profile":
        raise SpecrecError(
            f"{table.source} is a table, which has no profile. Give {option('encoding', 'srgb')}, or a gamma."
        )
    values, white = table.values, float(2**options.bit_depth - 1) if options.bit_depth else None
    in_counts = values.max() > _COUNTS
    if white and values.max() > white:
        raise SpecrecError(
            f"{table.source} reaches {values.max():g}, past the full scale of {white:g}. Give a larger "
            f"{option('bit-depth')}."
        )
    if not white and (encoding != "linear" if in_counts else black >= 1):
        problem = "holds counts" if in_counts else f"runs from 0 to 1, but the black level is {black:g} counts"
        raise SpecrecError(f"{table.source} {problem}, so its full scale is needed. Give {option('bit-depth')}.")
    if white and in_counts:
        values, black = values / white, black / white
    elif white and black >= 1:
        black /= white
    elif white:
        warn(
            "unused-option",
            f"{table.source} runs from 0 to 1 already, so {option('bit-depth')} has no effect on it.",
            subject=table.source,
        )
    if black >= values.max():
        raise SpecrecError(f"{table.source}: no response is above the black level. Check {option('black-level')}.")
    values = (values - black) / (1 if in_counts and not white else 1 - black)
    if encoding != "linear":
        values = decoded(values.astype(np.float32), encoding).astype(float)
    if np.array_equal(values, table.values):
        return table
    used = " ".join(f"--{name.replace('_', '-')} {getattr(options, name)}" for name in given if name in _FOR_TABLES)
    return replace(table, values=values, decoding=used, notes=(*table.notes, f"{table.source}: made linear by {used}."))


def left_linear(table: Responses, options: ImageOptions) -> Responses:
    """A table that is given beside images. The image options describe those."""
    if all(getattr(options, name) is None for name in _FOR_TABLES):
        return table
    note = f"{table.source} is taken to be linear, from 0 to 1. The image options apply to the images alone."
    return replace(table, notes=(*table.notes, assumption("tone-curve", note)))


def check_linearity(table: Responses, reference: Spectra) -> None:
    """Warn if the greys among a table's patches show a gamma curve. Both have the same patches, in the same order."""
    colours, sound = reference.values @ DEFAULT_VIEWING.srgb_weights(reference.wavelengths), np.ones(len(table), bool)
    curves = (tone_curve(table.values[:, own], colours, sound) for own in light_columns(table.channels).values())
    exponents = sorted(curve.exponent for curve in curves if curve)
    if not exponents:
        return
    exponent = exponents[len(exponents) // 2]
    found = f"{table.source}: the greys rise as reflectance to the power {exponent:.2f}"
    if exponent < GAMMA_ENCODED:
        warn(
            "tone-curve",
            f"{found}, so the responses look gamma-encoded. Give {option('encoding', 'srgb')}, or their gamma.",
        )
    elif exponent > DECODED_TWICE and "--encoding" in table.decoding:
        warn(
            "tone-curve",
            f"{found} once the gamma curve is undone, so the responses look linear already. Leave out "
            f"{option('encoding')}.",
        )
