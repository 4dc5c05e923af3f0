"""A measured lamp as an illuminant: read from a file or taken from memory, and checked."""

from __future__ import annotations

import hashlib
import os
import re
from pathlib import Path

import numpy as np

from specrec.arrays import Floats
from specrec.colorimetry import Illuminant, Lamp, Viewing
from specrec.colorimetry.lamp import power_by_nanometre
from specrec.colorimetry.standards import standards
from specrec.errors import SpecrecError, listing, warn, wrong_type
from specrec.formats.arguments import labelled_spectra
from specrec.formats.instruments.contents import NoSpectraError
from specrec.formats.instruments.spectra_file import read_emission
from specrec.formats.text.decoding import read_bytes
from specrec.resampling import span
from specrec.spectra import Spectra

_VISIBLE = np.arange(380, 781)
_LATEST_START, _EARLIEST_END = 405, 695  # 400-700 nm, on a spectrometer's own uneven grid
_WIDEST_STEP = 10  # nm. An LED's blue peak is about 20 wide.
_MOST_UNMEASURED = 0.001  # of X, Y or Z
_NOISE = 0.01  # of the peak: what subtracting a dark reading may leave below 0
_MOST_NEGATIVE = 0.05  # of all the power
_LEAST_WHITE = 0.01  # of the white's largest component. A candle's smallest is 0.05.
_WHITE_X, _WHITE_Z = (0.8, 1.5), (0.05, 2.2)  # over Y. They hold every Planckian radiator from 1600 K to a blue sky.
_PHOTONS = re.compile(r"[uµμ]mol|\bP?PFD\b|\bphotons\b", re.IGNORECASE)  # in a heading


def lamp_of(given: object) -> Lamp:
    """The lamp in a file, or in `Spectra` or a pandas, xarray or colour-science object."""
    inputs = None
    if isinstance(given, str | os.PathLike):
        path = Path(given)
        curves = _read(path)
        label = path.name
        inputs = {path.as_posix(): hashlib.sha256(read_bytes(path)).hexdigest()}
    elif (labelled := labelled_spectra(given, "illuminant")) is not None:
        curves = labelled
        label = "lamp" if curves.ids[0].isdecimal() else curves.ids[0]
    else:
        raise wrong_type("illuminant", given, "a CIE illuminant's name, or a lamp's spectrum as a file or as Spectra")
    _check(curves)
    return Lamp(label, curves.wavelengths, curves.values[0], inputs)


def viewing_in_use(stored: Viewing, illuminant: Illuminant | None, observer: int | None) -> Viewing:
    """A model's viewing, with any changes. A lamp that it keeps draws the warnings that its spectrum did at first."""
    viewing = stored.changed(illuminant, observer)
    if (lamp := viewing.lamp) and lamp is stored.lamp:
        _check(Spectra(lamp.power[None], lamp.wavelengths, source=lamp.label))
    return viewing


def _read(path: Path) -> Spectra:
    if not os.path.isfile(path):  # noqa: PTH113 (pathlib's fails on a name that is too long)
        raise SpecrecError(
            f"There is no file {path}. Give the file of a lamp's spectrum, or a CIE illuminant such as D50 or FL11."
        )
    try:
        return read_emission(path)
    except NoSpectraError:  # Its remedy is an option that only reflectance has.
        raise SpecrecError(
            f"{path} holds no lamp's spectrum. Give a spectrometer's export, or a table of wavelength and power."
        ) from None


def _check(curves: Spectra) -> None:
    source = curves.source
    wavelengths = curves.wavelengths
    if len(curves) > 1:
        raise SpecrecError(
            f"{source} holds {len(curves)} spectra ({listing(curves.ids, 4)}), and an illuminant is one. "
            "Give the lamp's spectrum alone."
        )
    if _PHOTONS.search(curves.ids[0]):
        raise SpecrecError(
            f"{source} is headed {curves.ids[0]!r}, so it counts photons, and colours need power. Export it in watts, "
            "or divide each value by its wavelength and change the heading."
        )
    if wavelengths[0] > _LATEST_START or wavelengths[-1] < _EARLIEST_END:
        raise SpecrecError(
            f"{source} covers {span(wavelengths)}, too little for an illuminant. Give at least 400-700 nm, and best "
            "380-780, with 0 where the lamp has no power."
        )
    is_visible = (wavelengths >= _VISIBLE[0]) & (wavelengths <= _VISIBLE[-1])
    _check_power(wavelengths[is_visible], curves.values[0, is_visible], source)
    power = power_by_nanometre(wavelengths, curves.values[0], _VISIBLE)
    observer = standards().observers[2]
    products = power[:, None] * observer[np.isin(observer[:, 0], _VISIBLE), 1:]
    white = products.sum(axis=0)
    _check_white(white, source)

    unmeasured = np.clip(_VISIBLE, wavelengths[0], wavelengths[-1]) != _VISIBLE
    share = np.abs(products[unmeasured].sum(axis=0) / white).max()
    if share > _MOST_UNMEASURED:
        warn(
            "short-range",
            f"{source} covers {span(wavelengths)}, so its end values are repeated beyond, where they make up "
            f"{share:.1%} of its white. Give the lamp's power from 380 to 780 nm.",
            subject=source,
        )
    step = np.diff(np.clip(wavelengths, _LATEST_START, _EARLIEST_END)).max()
    if round(step) > _WIDEST_STEP:
        warn(
            "wavelength-gap",
            f"{source} has steps of up to {step:g} nm, which may miss a lamp's peaks. Measure at 5 nm or finer.",
            subject=source,
        )


def _check_power(wavelengths: Floats, power: Floats, source: str) -> None:
    """Noise below 0 is kept, since clipping it would add power."""
    if not power.any():
        raise SpecrecError(f"{source} has no power from 380 to 780 nm. Measure the lamp again, while it is on.")
    negative = f"{source} has negative power, most of all at {wavelengths[power.argmin()]:g} nm"
    if -power[power < 0].sum() > _MOST_NEGATIVE * np.abs(power).sum():
        raise SpecrecError(f"{negative}. Give the lamp's power on a linear scale, and check the dark reading.")
    if -power.min() > _NOISE * power.max():
        warn("negative-power", f"{negative}. It is used as it is. Check the dark reading.", subject=source)


def _check_white(white: Floats, source: str) -> None:
    """CIELAB divides by the white's X, Y and Z, and a rendering by its cone responses."""
    divisors = np.concatenate([white, standards().bradford @ white])
    x, y, _ = white / white.sum()
    colour = f"{source} is not a white light (x = {x:.3f}, y = {y:.3f})"
    if divisors.min() < _LEAST_WHITE * divisors.max():
        raise SpecrecError(f"{colour}, and CIELAB has no meaning under it. Give a lamp that has blue, green and red.")
    if not (_WHITE_X[0] < white[0] / white[1] < _WHITE_X[1] and _WHITE_Z[0] < white[2] / white[1] < _WHITE_Z[1]):
        warn(
            "coloured-lamp",
            f"{colour}. The eye does not adapt fully to it, so ΔE00 and renderings say little of what is seen. Check "
            "that this is the lamp's spectrum.",
            subject=source,
        )
