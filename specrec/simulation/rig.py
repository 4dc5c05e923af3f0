"""A simulated camera and its lights: from reflectance to linear responses."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from specrec.arrays import Floats, frozen, repeated
from specrec.colorimetry import cached_table, colour_science, illuminant_power
from specrec.colorimetry.lamp import is_light_file
from specrec.colorimetry.standards import standards
from specrec.errors import SpecrecError, listing
from specrec.findings import assumption, simulated_data
from specrec.formats.arguments import SpectraLike, curves_of, spectra_of
from specrec.formats.disk.atomic import StrPath
from specrec.labels import is_labelled
from specrec.resampling import span
from specrec.responses import Responses
from specrec.spectra import Spectra
from specrec.spelling import option

NINE_LIGHTS = ("HZ", "A", "D50", "D65", "D75", "D90", "D100", "D120", "D160")
"""Zhang et al.'s lights: horizon (a 2300 K Planckian stands in), CIE A, and daylight from 5000 to 16000 K."""

WHITE_RESPONSE = 0.85
"""Each light is exposed so that a perfect white gives this in its strongest channel, clear of clipping."""

Lights = Sequence[StrPath | Spectra] | StrPath | Spectra

FINE = frozen(np.arange(380.0, 781.0))  # 1 nm, so that a fluorescent lamp's lines are not stepped over
NOTABLE = 0.02  # of a curve's peak or of a signal. Less is within the error of a measured curve.
_HORIZON = "2300K"
_DAYLIGHT_HUNDREDS = range(40, 251)  # CIE daylight is defined from 4000 to 25000 K
_SECOND_RADIATION_CONSTANT = 1.4388e7  # nm·K


def default_camera() -> Spectra:
    """The camera that is simulated if no other is given: a Nikon D5100.

    Returns
    -------
    Spectra
        The sensitivities R, G and B from 380 to 780 nm by 5, as measured at the NPL and shipped with colour-science.
    """
    return Spectra(*_nikon(), ("R", "G", "B"), source="Nikon D5100")


def light_spectra(lights: Lights = NINE_LIGHTS) -> Spectra:
    """Get the spectra of named or measured lights.

    Parameters
    ----------
    lights : str, path, Spectra or a sequence of them, default `NINE_LIGHTS`
        A name is "HZ", a CIE illuminant such as "FL11", daylight from "D40" to "D250", or a Planckian radiator such as
        "3200K". A measured light is a file, `Spectra` or a DataFrame. A file's only light is named for the file.

    Returns
    -------
    Spectra
        Each light's relative power from 380 to 780 nm by 1. A measured light is 0 beyond its own range.

    Examples
    --------
    >>> import specrec
    >>> specrec.simulation.light_spectra(["A", "3200K"]).values.shape
    (2, 401)
    """
    names: list[str] = []
    powers: list[Floats] = []
    is_several = isinstance(lights, Iterable) and not (isinstance(lights, Spectra | str) or is_labelled(lights))
    for light in cast("Iterable[object]", lights) if is_several else [lights]:
        if isinstance(light, str) and not is_light_file(light):
            names.append(light)
            powers.append(_named_light(light))
        else:
            curves = read_lights(light) if isinstance(light, str | os.PathLike) else curves_of(light, "lights")
            names += curves.ids
            powers += list(on_fine_grid(curves))
    if not names or repeated(names):
        raise SpecrecError(f"Cannot simulate the lights [{listing(names, 12)}]. Give at least one, and each once.")
    return Spectra(np.array(powers), FINE, tuple(names), source="lights")


def simulate_responses(
    reflectance: SpectraLike,
    lights: Lights = NINE_LIGHTS,
    camera: StrPath | Spectra | None = None,
    noise: float = 0.0,
    seed: int = 0,
) -> Responses:
    """Simulate what a linear camera reads from some samples under each light, without rendering images.

    Under each light a perfect white reads 0.85 in its strongest channel, so all charts share one scale.

    Parameters
    ----------
    reflectance : str, path, Spectra or array of shape (M, 31)
        The samples, as a 0-1 factor. A file or an array is taken from 400 to 700 nm by 10. Reflectance is linear
        between its wavelengths, and constant beyond them.
    lights : str, path, Spectra or a sequence of them, default `NINE_LIGHTS`
        As in `light_spectra`.
    camera : str, path or Spectra, optional
        The spectral sensitivity of each channel. The default is `default_camera`.
    noise : float, default 0
        The standard deviation of Gaussian noise on each response, as a share of full scale.
    seed : int, default 0
        The seed of that noise.

    Returns
    -------
    Responses
        One row for each sample and one column for each LIGHT:CHANNEL, with full scale at 1. A note of the kind
        "simulated" marks them, and goes into every result and model that is made from them.

    Examples
    --------
    >>> import specrec
    >>> chart = specrec.simulation.stand_in_training()
    >>> specrec.simulation.simulate_responses(chart, ["A", "D65"]).channels
    ('A:R', 'A:G', 'A:B', 'D65:R', 'D65:G', 'D65:B')
    """
    if not 0 <= noise < np.inf:
        raise SpecrecError(f"The noise cannot be {noise}. Give 0 or more.")
    reflectance = samples_of(reflectance)
    camera = default_camera() if camera is None else curves_of(camera, "camera")
    check_camera(camera)
    powers = light_spectra(lights)
    weights = powers.values[:, None, :] * on_fine_grid(camera)
    whites = weights.sum(axis=2).max(axis=1)
    if unseen := [name for name, white in zip(powers.ids, whites, strict=True) if white <= 0]:
        raise SpecrecError(
            f"{camera.source} sees nothing of light {listing(unseen)} from 380 to 780 nm. Check the wavelengths."
        )
    weights *= WHITE_RESPONSE / whites[:, None, None]
    samples = np.array([np.interp(FINE, reflectance.wavelengths, row) for row in reflectance.values])
    values = samples @ weights.reshape(-1, len(FINE)).T
    values += noise * np.random.default_rng(seed).standard_normal(values.shape)
    channels = tuple(f"{light}:{channel}" for light in powers.ids for channel in camera.ids)
    source = "simulated responses"
    return Responses(values, channels, reflectance.ids, source=source, notes=(simulated_data(source),))


def samples_of(given: SpectraLike) -> Spectra:
    """Reflectance from any form. `Spectra` are simulated at whatever scale they have."""
    return given if isinstance(given, Spectra) else spectra_of(given, name="reflectance")


def check_camera(camera: Spectra) -> None:
    """Refuse curves that have a light in them."""
    if any(":" in name for name in camera.ids):
        raise SpecrecError(
            f"{camera.source} holds light times sensitivity ({listing(camera.ids)}), not a camera alone. "
            f"Run `specrec sensitivities` again with {option('light-spectra')}."
        )


def read_lights(path: StrPath) -> Spectra:
    """The lights in a file. Its only light is named for the file."""
    curves = curves_of(path, "lights")
    return replace(curves, ids=(Path(path).stem,)) if len(curves) == 1 else curves


def range_notes(curves: Spectra) -> list[str]:
    """What `on_fine_grid` assumes of curves that stop short, and which of them had not yet fallen to zero."""
    short = np.array([curves.wavelengths[0] > FINE[0], curves.wavelengths[-1] < FINE[-1]])
    if not short.any():
        return []
    cut = (curves.values[:, [0, -1]][:, short] > NOTABLE * curves.values.max(axis=1, keepdims=True)).any(axis=1)
    note = f"{curves.source} covers {span(curves.wavelengths)}, and is taken as 0 beyond"
    names = listing(np.array(curves.ids)[cut], 4)
    return [
        assumption("range-extended", f"{note}, though it ends well above 0 for {names}." if cut.any() else f"{note}.")
    ]


def on_fine_grid(curves: Spectra) -> Floats:
    """Lights or sensitivities, which count as zero where they were not measured."""
    return np.array([np.interp(FINE, curves.wavelengths, row, left=0, right=0) for row in curves.values])


def _named_light(name: str) -> Floats:
    spelling = _HORIZON if name.upper() == "HZ" else name.upper()
    if re.fullmatch(r"[1-9][0-9]{3,4}K", spelling):
        power = FINE**-5 / np.expm1(_SECOND_RADIATION_CONSTANT / (FINE * int(spelling[:-1])))
        return power / power.max()
    daylight = re.fullmatch(r"D([0-9]{2,3})", spelling)
    if daylight and spelling not in standards().illuminants and int(daylight[1]) in _DAYLIGHT_HUNDREDS:
        return np.interp(FINE, *_daylight(int(daylight[1])))
    try:
        return illuminant_power(name, FINE)
    except SpecrecError:
        raise SpecrecError(
            f"No light is called {name!r}. Give HZ, a CIE illuminant (A, D65, FL11, LED-B3, …), daylight from D40 to "
            "D250, a Planckian such as 3200K, or a file with a measured spectrum."
        ) from None


@cached_table
def _nikon() -> tuple[Floats, Floats]:
    table = colour_science().MSDS_CAMERA_SENSITIVITIES["Nikon 5100 (NPL)"]
    return table.values.T, table.wavelengths


@cached_table
def _daylight(hundreds: int) -> tuple[Floats, Floats]:
    colour = colour_science()
    table = colour.sd_CIE_illuminant_D_series(colour.temperature.CCT_to_xy_CIE_D(100 * hundreds))
    return table.wavelengths, table.values
