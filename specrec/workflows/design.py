"""The lights that would let a camera measure reflectance best."""

from __future__ import annotations

import itertools
import os
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from specrec.advice import NextStep, file_word
from specrec.arrays import Floats
from specrec.colorimetry import Illuminant, Viewing
from specrec.design import lamps
from specrec.design.equipment import Equipment, modelled_leds
from specrec.design.forecast import Forecaster
from specrec.design.problem import Problem
from specrec.design.result import LightDesign
from specrec.design.surfaces import Surfaces
from specrec.design.wiener import ExpectedError, SensorNoise
from specrec.errors import SpecrecError, collected_warnings, listing, warn
from specrec.formats import read_spectra
from specrec.formats.arguments import SpectraLike, curves_of, spectra_of
from specrec.formats.disk.atomic import StrPath
from specrec.parallel import Progress, single_threaded_blas
from specrec.resampling import checked_grid
from specrec.simulation.render import FULL_WELL, READ_NOISE
from specrec.simulation.rig import FINE, light_spectra
from specrec.spectra import WAVELENGTHS, Spectra
from specrec.spelling import option


def design_lights(
    camera: StrPath | Spectra,
    emitters: StrPath | Spectra | None = None,
    *,
    count: int = 2,
    mix: int = 4,
    max_exposure: float = 4.0,
    prior: SpectraLike | None = None,
    pixels: int = 9,
    full_well: float = FULL_WELL,
    read_noise: float = READ_NOISE,
    wavelengths: ArrayLike = WAVELENGTHS,
    extrapolate: bool = False,
    illuminant: Illuminant = "D65",
    observer: int = 10,
    seed: int = 0,
    progress: Progress | None = None,
) -> LightDesign:
    """Find the lights, each a mix of a few emitters, under which a camera would measure reflectance best.

    The lights minimise RMSE × √ΔE00 of the best matrix, with the sensor's noise. All of it is simulated.

    Parameters
    ----------
    camera : str, path or Spectra
        The spectral sensitivity of each channel, of which there may be just one. A DataFrame will do too.
    emitters : str, path or Spectra, optional
        The spectral power of each LED or lamp, at any scale. The default is 13 modelled LEDs.
    count : int, default 2
        How many lights to find.
    mix : int, default 4
        The most emitters in one light. With 1, whole lamps are picked.
    max_exposure : float, default 4
        The longest exposure that a light may need, as a multiple of that of all emitters at equal radiant power.
    prior : str, path, Spectra or array of shape (M, 31), optional
        Reflectance of the material to be measured, as a 0-1 factor. The default is the 99 samples of CIE 224.
    pixels : int, default 9
        How many pixels are averaged in one reading.
    full_well, read_noise : float, default 10000 and 2.5
        The sensor's signal at full scale and its RMS read noise, both in electrons.
    wavelengths : array of shape (N,), default 400-700 by 10
        Where reflectance is to be measured, in nm within 380-780.
    extrapolate : bool, default False
        Accept a prior that does not cover `wavelengths`.
    illuminant : str, path or Spectra, default "D65"
        The CIE illuminant or measured lamp of ΔE00.
    observer : {10, 2}, default 10
        The standard observer of ΔE00, in degrees.
    seed : int, default 0
        The same seed gives the same lights.
    progress : callable, optional
        Called with a label, the steps done and their total.

    Returns
    -------
    LightDesign
        The lights' spectra, recipes and exposures, and the forecast errors.

    Raises
    ------
    SpecrecError
        If the camera sees too few of the emitters, or too few are bright enough for `max_exposure`.

    Examples
    --------
    >>> import specrec
    >>> camera = specrec.simulation.default_camera()
    >>> lamps = specrec.simulation.light_spectra(["A", "D65", "FL11", "LED-B5", "LED-RGB1"])
    >>> design = specrec.design_lights(camera, lamps, count=2, mix=1)
    >>> design.lights.ids
    ('L1', 'L2')
    >>> design.forecasts["designed"]["rmse"] < design.forecasts["one_fewer"]["rmse"]
    True
    """
    _check(max_exposure, count=count, mix=mix, pixels=pixels, seed=seed)
    noise = SensorNoise(pixels, full_well, read_noise)
    with collected_warnings() as warnings, single_threaded_blas():
        viewing = Viewing(illuminant, observer)
        given = modelled_leds() if emitters is None else curves_of(emitters, "emitters")
        equipment = Equipment.of(curves_of(camera, "camera"), given, count)
        surfaces = Surfaces.of(_library(prior, extrapolate), checked_grid(wavelengths), viewing, extrapolate)
        problem = Problem.of(equipment, ExpectedError(surfaces, noise), mix, max_exposure)
        dim = _too_dim(problem, equipment.emitters, count)
        levels = _search(problem, count, seed, progress)
        sets = {"designed": levels @ problem.powers}
        if count > 1:
            sets["one_fewer"] = _search(problem, count - 1, seed, progress) @ problem.powers
        sets["A+D65"] = light_spectra(["A", "D65"]).values
        forecaster = Forecaster(equipment, surfaces, noise, seed)
        forecasts = {name: forecaster.score(powers) for name, powers in sets.items()}
        tolerances = forecaster.tolerances(levels, problem.powers)
        if count * len(equipment.camera) < 3:
            warn(
                "too-few-channels",
                f"Colour needs three channels, and these lights give this camera fewer. Raise {option('count')}.",
            )
        elif count > 1 and all(forecasts["designed"][key] > usual for key, usual in forecasts["A+D65"].items()):
            warn(
                "poor-design",
                "A and D65 are forecast to do better than these lights. Try other emitters, or a larger "
                f"{option('mix')}.",
            )

    powers, names = sets["designed"], tuple(f"L{number + 1}" for number in range(count))
    shares = levels * problem.powers.sum(axis=1) / powers.sum(axis=1, keepdims=True)
    weights = shares / equipment.emitters.values.sum(axis=1)
    channels = np.vstack([power * equipment.camera.values for power in powers])
    columns = tuple(f"{light}:{channel}" for light in names for channel in equipment.camera.ids)
    return LightDesign(
        lights=Spectra(powers / powers.max(axis=1, keepdims=True), FINE, names, source="designed lights"),
        channels=Spectra(channels / channels.max(), FINE, columns, source="designed channels"),
        recipes=_by_name(shares, names, equipment.emitters),
        weights=_by_name(weights / weights.max(axis=1, keepdims=True), names, equipment.emitters),
        exposures=dict(zip(names, equipment.exposures(powers).tolist(), strict=True)),
        forecasts=forecasts,
        tolerances=tolerances,
        surfaces=surfaces.name,
        wavelengths=tuple(surfaces.wavelengths.tolist()),
        viewing=viewing,
        pixels=int(pixels),
        search=_description(problem, count),
        next_step=trial_of("lights.csv", camera) if isinstance(camera, str | os.PathLike) else None,
        notes=(*equipment.notes, *surfaces.notes, *dim),
        warnings=tuple(warnings),
    )


def trial_of(lights: StrPath, camera: StrPath) -> NextStep:
    """The command that simulates captures under lights that were saved."""
    arguments = ("--camera", file_word(camera), "--lights", file_word(lights), "-o", "simulated")
    reason = "Try the saved lights on simulated charts before you build them."
    return NextStep(reason, "simulate", arguments, kind="try-lights")


def _check(max_exposure: float, **whole_numbers: int) -> None:
    for name, value in whole_numbers.items():
        least = 0 if name == "seed" else 1
        if not isinstance(value, Integral) or value < least:
            raise SpecrecError(f"{option(name)} cannot be {value!r}. Give a whole number, {least} or more.")
    if not (isinstance(max_exposure, Real) and 0 < max_exposure < np.inf):
        raise SpecrecError(
            f"{option('max-exposure')} cannot be {max_exposure!r}. Give a finite number above 0, such as 4."
        )


def _library(prior: SpectraLike | None, extrapolate: bool) -> Spectra | None:
    """The prior over its whole range, since light beyond the scored wavelengths reaches the camera too."""
    if prior is None:
        if extrapolate:
            warn(
                "unused-option",
                f"Without {option('prior')} there is nothing to extrapolate, so that option has no effect.",
            )
        return None
    if isinstance(prior, str | os.PathLike):
        prior = read_spectra(prior, wavelengths=None)
    library = spectra_of(prior, name="prior")
    if library.colour_only:
        warn(
            "colour-only",
            f"{library.source} holds only colours, so the lights are designed for spectra that were not measured.",
            subject=library.source,
        )
    return library


def _too_dim(problem: Problem, emitters: Spectra, count: int) -> list[str]:
    """Refuses a limit on exposure that cannot be met. Returns a note of the lamps that it rules out."""
    needed = count if problem.mix == 1 else 1
    if problem.bright.sum() < needed:
        least = np.ceil(100 * np.sort(problem.exposures)[needed - 1]) / 100
        raise SpecrecError(
            f"{emitters.source}: too few emitters are bright enough for {option('max-exposure')} "
            f"{problem.max_exposure:g}. Give {least:g} or more, or add emitters that the camera sees better."
        )
    if problem.mix > 1 or problem.bright.all():
        return []
    return [
        f"{option('max-exposure')} {problem.max_exposure:g} rules out "
        f"{listing(np.array(emitters.ids)[~problem.bright])}."
    ]


def _search(problem: Problem, count: int, seed: int, progress: Progress | None) -> Floats:
    """The best levels found (L × E), from the bluest light to the reddest."""
    if problem.mix == 1:
        steps, finds = lamps.STEPS, lamps.search_lamps(problem, count, seed)
    else:
        from specrec.design import mixes  # numba and SciPy, which picking lamps can do without

        steps, finds = mixes.starts_for(problem, count), mixes.search_mixes(problem, count, seed)
    for done, levels in enumerate(itertools.islice(finds, steps), start=1):  # noqa: B007 (the last one is wanted)
        if progress:
            progress(f"Designing {count} light{'s' * (count > 1)}", done, steps)
    powers = levels @ problem.powers
    return levels[np.argsort(powers @ FINE / powers.sum(axis=1), kind="stable")]


def _description(problem: Problem, count: int) -> str:
    if problem.mix > 1:
        return f"a particle swarm's search among {len(problem)} emitters"
    how = "trying every choice" if lamps.is_exhaustive(problem, count) else "exchanging lamps from many starts"
    bright = "" if problem.bright.all() else f" that are bright enough, of {len(problem)}"
    return f"{how} among {problem.bright.sum()} lamps{bright}"


def _by_name(table: Floats, lights: tuple[str, ...], emitters: Spectra) -> dict[str, dict[str, float]]:
    return {
        light: {name: value for name, value in zip(emitters.ids, row, strict=True) if value > 0}
        for light, row in zip(lights, table.tolist(), strict=True)
    }
