"""A camera's spectral sensitivities, from its captures of a chart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from specrec import simulation
from specrec.arrays import Floats
from specrec.colorimetry import DEFAULT_VIEWING
from specrec.correction.options import LightingOptions
from specrec.correction.training_set import TrainingSet
from specrec.errors import SpecrecError, collected_warnings, listing, warn
from specrec.estimators.camera.known_cameras import GRID
from specrec.estimators.camera.sensitivities import Estimate, Readings, estimate_curves
from specrec.estimators.methods import fold_masks
from specrec.formats.camera_file import camera_text
from specrec.formats.disk.atomic import StrPath, write_text
from specrec.inputs.loading import (
    Inputs,
    Reading,
    Reference,
    Source,
    lights_in,
    load_pair,
    open_source,
    refuse_unknown,
    several,
)
from specrec.lighting.field import DEGREES, footprint_of, surface_terms
from specrec.parallel import run_tasks, single_threaded_blas
from specrec.responses import light_columns, lights_of
from specrec.simulation.rig import Lights
from specrec.spectra import Spectra

_FOLDS = 5
_FEWEST_MATERIALS = 12
_FAINTEST = 0.02  # of the strongest channel under the same light
_POOR = 0.03  # a held-out error, as a share of white, that a linear camera under even light stays well below
_WRONG_LIGHT = 0.08
_VAGUE = 0.15  # the RMS half-width of the 95% band, as a share of the peak


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Estimated curves from 380 to 780 nm by 5, for light measured as energy.

    Attributes:
        curves: one for each channel, with the highest peak at 1. They serve as `camera` in `simulate_responses` and
            `Method`. If `includes_light`, there is one for each LIGHT:CHANNEL, and each light's highest peak is 1.
        deviation: the standard deviation of each value.
        includes_light: whether they are light times sensitivity, since the lights' spectra were not given.
        held_out: for each LIGHT:CHANNEL, the RMS error of responses predicted for patches that were left out, as a
            share of white's response.
        prior: the kind of curve that the patches favoured.
    """

    curves: Spectra
    deviation: Spectra
    includes_light: bool
    held_out: dict[str, float]
    prior: str
    patches: int
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def quantity(self) -> str:
        return "light times sensitivity" if self.includes_light else "spectral sensitivity"

    @property
    def band(self) -> Floats:
        """Each curve's 95% band as its RMS half-width from 400 to 700 nm, over the curve's peak."""
        visible = (GRID >= 400) & (GRID <= 700)
        return 1.96 * np.sqrt((self.deviation.values[:, visible] ** 2).mean(axis=1)) / self.curves.values.max(axis=1)

    def text(self, camera_name: str | None = None) -> str:
        """rawtoaces' JSON."""
        description = f"Camera {self.quantity}, estimated from {self.patches} patches of a chart"
        return camera_text(self.curves, self.deviation, description, camera_name)

    def save(self, path: StrPath, camera_name: str | None = None) -> None:
        """Write rawtoaces' JSON. `camera_name` is the maker and model, such as "Nikon D5600"."""
        write_text(path, self.text(camera_name))

    def to_dict(self) -> dict[str, Any]:
        """What `specrec sensitivities --json` prints."""
        curves = {
            name: {"peak_nm": float(GRID[values.argmax()]), "band": band, "values": values.tolist(), "deviation": sd}
            for name, values, sd, band in zip(
                self.curves.ids, self.curves.values, self.deviation.values.tolist(), self.band.tolist(), strict=True
            )
        }
        plain = {name: getattr(self, name) for name in ("quantity", "includes_light", "prior", "patches", "held_out")}
        return plain | {"wavelengths": GRID.tolist(), "curves": curves, "warnings": list(self.warnings)}


def sensitivities(
    source: Source | Sequence[Source],
    reference: Reference | Sequence[Reference] | None = None,
    *,
    light_spectra: Lights | None = None,
    lights: Sequence[str] | None = None,
    even_light: str = "auto",
    seed: int = 0,
    **reading: Unpack[Reading],
) -> Sensitivities:
    """Estimate each channel's spectral sensitivity, with its uncertainty.

    Args:
        source, reference, even_light, reading: as in `fit`.
        light_spectra: `Spectra` whose ids name the source's lights, and names of lights that are just as the CIE
            defines them. Without them, the result is each light times each sensitivity.
        lights: those to use. If not given, all that have a spectrum.
        seed: of the folds.
    """
    refuse_unknown(reading, Reading)
    with collected_warnings() as warnings:
        powers = None if light_spectra is None else simulation.light_spectra(light_spectra)
        chosen, notes = _lights(lights_in(open_source(several(source)[0], lights)), powers, lights is not None)
        inputs: Inputs = {**reading}
        samples, _ = load_pair(source, reference, chosen, inputs)
        lighting_options = LightingOptions.of(even_light, None, None, reading.get("images"))
        patches = TrainingSet.prepare(
            samples, [], DEFAULT_VIEWING, lighting_options, reading.get("keep_flagged", False)
        )
        _check(patches)
        with single_threaded_blas():
            result = _estimate(patches, powers, seed, reading)
        _doubt(result)
    return replace(result, notes=(*patches.samples.notes, *notes), warnings=tuple(dict.fromkeys(warnings)))


def _lights(present: Sequence[str], powers: Spectra | None, named: bool) -> tuple[list[str], list[str]]:
    """The lights to use, and notes on the choice."""
    if powers is None:
        return list(present), [
            "The lights' spectra are not known, so each curve is a light times a sensitivity, and does not describe "
            "the camera alone. Give --light-spectra NAME=FILE for a measured light, or NAME for a true CIE illuminant."
        ]
    if dark := [name for name, power in zip(powers.ids, powers.values, strict=True) if power.sum() <= 0]:
        raise SpecrecError(f"Light {listing(dark)} has no power from 380 to 780 nm. Check its file's wavelengths.")
    unknown = [light for light in present if light not in powers.ids]
    if not named and (strangers := [light for light in powers.ids if light not in present]):
        raise SpecrecError(
            f"--light-spectra names {listing(strangers)}, but the source has the lights {listing(present, 12)}. "
            "Give each as NAME=FILE, with the source's name for it."
        )
    if named and unknown:
        raise SpecrecError(f"There is no spectrum of light {listing(unknown)}. Add it to --light-spectra as NAME=FILE.")
    notes = [f"Light {listing(unknown, 12)} was left out, as --light-spectra has no spectrum of it."] * bool(unknown)
    return [light for light in present if light in powers.ids], notes


def _check(patches: TrainingSet) -> None:
    training, responses = patches.training, patches.samples.responses
    if training.materials < _FEWEST_MATERIALS:
        raise SpecrecError(
            f"{responses.source}: {training.materials} different patches cannot settle a sensitivity. "
            f"Use a chart with at least {_FEWEST_MATERIALS}, and best about 100."
        )
    if training.wavelengths[-1] > GRID[-1]:
        warn(f"Sensitivities are estimated up to {GRID[-1]:g} nm. A channel that sees further comes out wrong.")
    preparation = patches.samples.preparation
    if preparation and preparation.encoding != "linear":
        warn(
            f"{responses.source} holds rendered pictures ({preparation}). A camera's colour matrix and tone curve "
            "leave no sensor's sensitivities in those, so the curves are only a rough stand-in. Use raw files."
        )


def _estimate(patches: TrainingSet, powers: Spectra | None, seed: int, reading: Reading) -> Sensitivities:
    training, responses = patches.training, patches.samples.responses
    spread, seeing = patches.raw.responses.std(axis=0), np.empty(len(responses.channels), bool)
    for own in light_columns(responses.channels).values():
        seeing[own] = spread[own] > _FAINTEST * spread[own].max()
    if blind := [name for name, sees in zip(responses.channels, seeing, strict=True) if not sees]:
        warn(f"{responses.source}: {listing(blind)} sees next to nothing of its light, and is left out.")
    # Known lights share one set of sensitivities. Unknown ones have nothing in common.
    groups = [own & seeing for own in light_columns(responses.channels).values()] if powers is None else [seeing]
    groups, surface = [group for group in groups if group.any()], _surface(patches)

    def readings(values: Floats, group: np.ndarray) -> Readings:
        names = tuple(np.array(responses.channels)[group].tolist())
        power = None if powers is None else powers.values[list(map(powers.ids.index, lights_of(names)))]
        return Readings(names, values[:, group], training.reflectance, training.wavelengths, power, surface)

    wholes = [readings(training.responses, group) for group in groups]
    estimates = [estimate_curves(whole) for whole in wholes]

    def held_out_misses(mask: np.ndarray) -> Floats:
        values = patches.split(~mask).responses
        misses = []
        for group, estimate in zip(groups, estimates, strict=True):
            every = readings(values, group)
            held = every.rows(mask)
            misses.append(estimate_curves(every.rows(~mask), estimate.plausible).predict(held) - held.responses)
        return np.hstack(misses)

    masks = fold_masks(training.groups, _FOLDS, seed)
    jobs, progress = reading.get("jobs"), reading.get("progress")
    misses = np.vstack(list(run_tasks(held_out_misses, masks, jobs=jobs, progress=progress, label="Cross-validating")))
    columns = [name for whole in wholes for name in whole.columns]
    whites = np.concatenate([_white(estimate, whole) for estimate, whole in zip(estimates, wholes, strict=True)])
    if estimates[0].light_error > _WRONG_LIGHT:
        warn(
            f"The lights agree with each other only if their spectra are off by {estimates[0].light_error:.0%}, and "
            "the curves may be off by as much. Check that each has its own file, measured where the chart lay."
        )
    names = tuple(columns if powers is None else wholes[0].channels)
    curves, deviation = (
        Spectra(np.vstack([getattr(one, part) / one.curves.max() for one in estimates]), GRID, names, source=part)
        for part in ("curves", "deviation")
    )
    return Sensitivities(
        replace(curves, source="estimated sensitivities"),
        deviation,
        powers is None,
        dict(zip(columns, (np.sqrt((misses**2).mean(axis=0)) / whites).tolist(), strict=True)),
        " or ".join(dict.fromkeys(estimate.prior for estimate in estimates)),
        len(training),
    )


def _white(estimate: Estimate, readings: Readings) -> Floats:
    return estimate.predict(replace(readings, reflectance=np.ones((1, len(readings.wavelengths)))))[0]


def _surface(patches: TrainingSet) -> Floats:
    """M × K: the slopes and bends of each source's light, where a field was estimated and so is not exact."""
    layout, blocks = patches.layout, [np.empty((len(patches.training), 0))]
    for number, (positions, wanted) in enumerate(zip(layout.positions, layout.wanted, strict=True)):
        if wanted and positions.places is not None:
            terms = surface_terms(positions.places, footprint_of(positions.places))[:, np.isin(DEGREES, (1, 2))]
            blocks.append(np.zeros((len(layout.origin), terms.shape[1])))
            blocks[-1][layout.origin == number] = terms
    return np.hstack(blocks)


def _doubt(result: Sensitivities) -> None:
    if poor := [f"{name} {error:.1%}" for name, error in result.held_out.items() if error > _POOR]:
        warn(
            f"The curves predict held-out responses poorly ({listing(poor)} of white), so trust them little. Look for "
            "uneven light (name the --chart), glare, a tone curve, or a reference of another chart."
        )
    if vague := [name for name, band in zip(result.curves.ids, result.band, strict=True) if band > _VAGUE]:
        warn(
            f"The patches leave much of {listing(vague)} open: the 95% band averages over ±{_VAGUE:.0%} of the peak. "
            "A larger chart, less noise or lights of very different colour would narrow it."
        )
