"""The CIE's illuminants and observers and the sRGB primaries, as colour-science has them."""

from __future__ import annotations

import difflib
import functools
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats, frozen
from specrec.colorimetry.cache import cached_table
from specrec.colorimetry.source import colour_science
from specrec.errors import SpecrecError

OBSERVERS = {2: "CIE 1931 2 Degree Standard Observer", 10: "CIE 1964 10 Degree Standard Observer"}
PCS_WHITE = frozen([0.9642, 1.0, 0.8249])
"""D50 as the ICC rounds it: the white of a profile's connection space, and of Argyll's colours."""


@dataclass(frozen=True, eq=False)
class Standards:
    """The tables that every command needs. One file holds them all, so any first command warms the cache for the rest.

    Attributes:
        illuminants, observers: rows of a wavelength followed by the power, or by x̄, ȳ and z̄.
        srgb_to_xyz, bradford: 3 × 3; the second takes XYZ to the cone responses of Bradford adaptation.
    """

    illuminants: dict[str, Floats]
    observers: dict[int, Floats]
    srgb_to_xyz: Floats
    bradford: Floats


@functools.cache
def standards() -> Standards:
    names, ends, rows, srgb_to_xyz, bradford, *observers = _standards()
    illuminants = dict(zip(names.tolist(), np.split(rows, ends[:-1]), strict=True))
    return Standards(illuminants, dict(zip(OBSERVERS, observers, strict=True)), srgb_to_xyz, bradford)


def illuminant_power(name: str, wavelengths: ArrayLike) -> Floats:
    """A CIE illuminant's relative power: linear between its tabulated values, and constant past its ends."""
    return np.interp(np.asarray(wavelengths, dtype=float), *illuminant_table(name))


def illuminant_table(name: str) -> tuple[Floats, Floats]:
    """The wavelengths at which a CIE illuminant is tabulated, and its power there."""
    name = illuminant_name(name)
    table = standards().illuminants.get(name)
    if table is None:
        table = _rows(colour_science().SDS_ILLUMINANTS[name])
    return table[:, 0], table[:, 1]


def illuminant_name(name: str) -> str:
    """An illuminant's name as colour-science spells it. Those that the calling program added to it count too."""
    added = getattr(sys.modules.get("colour"), "SDS_ILLUMINANTS", ())
    known = {key.upper(): key for key in (*standards().illuminants, *added)}
    wanted = name.strip().upper()
    for spelling in (wanted, "FL" + wanted[1:] if wanted.startswith("F") else ""):  # F11 is now called FL11.
        if spelling in known:
            return known[spelling]
    near = difflib.get_close_matches(wanted, known, n=1)
    hint = f"Did you mean {known[near[0]]}? " if near else ""
    raise SpecrecError(f"{name!r} is not a CIE illuminant. {hint}Choose one such as A, D50, D65, FL2, FL11 or LED-B3.")


@cached_table
def _standards() -> tuple[np.ndarray, ...]:
    colour = colour_science()
    illuminants = [_rows(table) for table in colour.SDS_ILLUMINANTS.values()]
    srgb = colour.RGB_COLOURSPACES["sRGB"]
    return (
        np.array(list(colour.SDS_ILLUMINANTS)),
        np.cumsum([len(rows) for rows in illuminants]),
        np.vstack(illuminants),
        colour.normalised_primary_matrix(srgb.primaries, srgb.whitepoint),
        colour.adaptation.CAT_BRADFORD,
        *(_rows(colour.MSDS_CMFS[name]) for name in OBSERVERS.values()),
    )


def _rows(table: Any) -> Floats:
    return np.column_stack([table.wavelengths, table.values])
