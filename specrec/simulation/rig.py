"""A simulated camera and its lights: from reflectance to linear responses."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from specrec.arrays import Floats, frozen, repeated
from specrec.colorimetry import cached_table, colour_science, illuminant_power
from specrec.colorimetry.standards import standards
from specrec.errors import SpecrecError, listing
from specrec.responses import Responses
from specrec.spectra import Spectra

NINE_LIGHTS = ("HZ", "A", "D50", "D65", "D75", "D90", "D100", "D120", "D160")
"""Zhang et al.'s lights: horizon (a 2300 K Planckian stands in), CIE A, and daylight from 5000 to 16000 K."""

WHITE_RESPONSE = 0.85
"""Each light is exposed so that a perfect white gives this in its strongest channel, clear of clipping."""

Lights = Sequence[str | Spectra] | Spectra

FINE = frozen(np.arange(380.0, 781.0))  # 1 nm, so that a fluorescent lamp's lines are not stepped over
_HORIZON = "2300K"
_DAYLIGHT_HUNDREDS = range(40, 251)  # CIE daylight is defined from 4000 to 25000 K
_SECOND_RADIATION_CONSTANT = 1.4388e7  # nm·K


def default_camera() -> Spectra:
    """The Nikon D5100's sensitivities R, G and B, as measured at the NPL and shipped with colour-science."""
    return Spectra(*_nikon(), ("R", "G", "B"), source="Nikon D5100")


def light_spectra(lights: Lights = NINE_LIGHTS) -> Spectra:
    """The relative power of these lights from 380 to 780 nm by 1.

    A light is measured `Spectra`, or a name: HZ, a CIE illuminant, daylight such as D90, or a Planckian such as 3200K.
    """
    names: list[str] = []
    powers: list[Floats] = []
    for light in [lights] if isinstance(lights, Spectra | str) else lights:
        names += [light] if isinstance(light, str) else light.ids
        powers += [_named_light(light)] if isinstance(light, str) else list(on_fine_grid(light))
    if not names or repeated(names):
        raise SpecrecError(f"Cannot simulate the lights [{listing(names, 12)}]. Give at least one, and each once.")
    return Spectra(np.array(powers), FINE, tuple(names), source="lights")


def simulate_responses(
    reflectance: Spectra,
    lights: Lights = NINE_LIGHTS,
    camera: Spectra | None = None,
    noise: float = 0.0,
    seed: int = 0,
) -> Responses:
    """What a linear camera reads from these samples under each light, without rendering images.

    Args:
        reflectance: linear between its bands, and constant past its ends.
        lights: see `light_spectra`. The exposure depends on the light alone, so all charts share one scale.
        camera: one sensitivity for each channel; `default_camera` if not given.
        noise: the standard deviation of Gaussian noise on each response, as a share of full scale.
    """
    if not 0 <= noise < np.inf:
        raise SpecrecError(f"The noise cannot be {noise}. Give 0 or more.")
    camera = default_camera() if camera is None else camera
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
    return Responses(values, channels, reflectance.ids, source="simulated responses")


def check_camera(camera: Spectra) -> None:
    """Refuse curves that have a light in them."""
    if any(":" in name for name in camera.ids):
        raise SpecrecError(
            f"{camera.source} holds light times sensitivity ({listing(camera.ids)}), not a camera alone. "
            "Run `specrec sensitivities` again with --light-spectra."
        )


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
