"""A camera's spectral sensitivities, from its captures of a chart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from specrec import simulation
from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import DEFAULT_VIEWING
from specrec.correction.training_set import TrainingSet
from specrec.display import WithFindings
from specrec.error_band import Z_95
from specrec.errors import SpecrecError, collected_warnings, listing, warn
from specrec.estimators.camera.known_cameras import GRID
from specrec.estimators.camera.priors import UNLIT
from specrec.estimators.camera.sensitivities import Estimate, LitTraining, estimate_curves
from specrec.estimators.methods import fold_masks
from specrec.findings import as_json, assumption
from specrec.formats.camera_file import camera_text
from specrec.formats.disk.atomic import StrPath, write_text
from specrec.imaging import ImageOptions
from specrec.inputs.arguments import several
from specrec.inputs.loading import Reference, load_pair
from specrec.inputs.sources import Source, open_source
from specrec.lighting.field import DEGREES, footprint_of, surface_terms
from specrec.options.fitting import FitOptions
from specrec.parallel import Progress, run_tasks, single_threaded_blas
from specrec.responses import light_columns, lights_of
from specrec.simulation.rig import Lights
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.workflows.fitting import lighting_options_of

if TYPE_CHECKING:
    import pandas as pd

_FOLDS = 5  # each costs a whole estimate, and the error that they give chooses nothing
_FEWEST_MATERIALS = 12  # a chart settles up to ten numbers of a curve, and some patches must be left to judge them
_POOR = 0.03  # a held-out error, as a share of white, that a linear camera under even light stays well below
_WRONG_LIGHT = 0.08  # the RMS error of a light's spectrum: four times what the prior allows a measured one
_NAME_THE_CHART = f" (name the {option('chart')})"
_VAGUE = 0.15  # the RMS half-width of the 95% band, as a share of the peak, past which a curve's shape is in question


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(WithFindings):
    """A camera's estimated spectral sensitivities, from 380 to 780 nm in steps of 5, for light measured as energy.

    Attributes
    ----------
    curves : Spectra
        One for each channel, with the highest peak at 1. They serve as `camera` in `Method`, `design_lights` and
        `simulation.simulate_responses`. If `includes_light`, there is one for each LIGHT:CHANNEL, and each light's
        highest peak is 1.
    deviation : Spectra
        The standard deviation of each value of `curves`.
    includes_light : bool
        Whether the curves are light times sensitivity, because the lights' spectra were not given.
    held_out : dict of str to float
        For each LIGHT:CHANNEL, the RMS error of the responses that were predicted for held-out patches, as a share of
        white's response.
    prior : str
        The kind of curve that the patches favoured.
    patches : int
        How many patches were used.
    notes, warnings : tuple of Finding
        What was assumed, and what limits how far the curves can be trusted.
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
        """str : What the curves are, in words."""
        return "light times sensitivity" if self.includes_light else "spectral sensitivity"

    @property
    def band(self) -> Floats:
        """ndarray of shape (C,) : The RMS half-width of each curve's 95% band from 400 to 700 nm, over its peak."""
        visible = (GRID >= 400) & (GRID <= 700)
        return Z_95 * np.sqrt((self.deviation.values[:, visible] ** 2).mean(axis=1)) / self.curves.values.max(axis=1)

    @property
    def next_step(self) -> NextStep | None:
        """NextStep or None : How to get the camera's own curves, if these include the light."""
        if not self.includes_light:
            return None
        files = ",".join(f"{light}=FILE" for light in lights_of(self.curves.ids))
        reason = "To get the camera's own sensitivities, give each light's measured spectrum."
        return NextStep(reason, "sensitivities", ("--light-spectra", files), again=True, kind="measure-lights")

    def text(self, camera_name: str | None = None) -> str:
        """The curves in rawtoaces' JSON.

        Parameters
        ----------
        camera_name : str, optional
            The maker and model, such as "Nikon D5600".

        Returns
        -------
        str
        """
        description = f"Camera {self.quantity}, estimated from {self.patches} patches of a chart"
        return camera_text(self.curves, self.deviation, description, camera_name)

    def save(self, path: StrPath, camera_name: str | None = None) -> None:
        """Write the curves in rawtoaces' JSON, which `read_curves` reads.

        Parameters
        ----------
        path : str or path
            The file to write.
        camera_name : str, optional
            The maker and model, such as "Nikon D5600".
        """
        write_text(path, self.text(camera_name))

    def to_pandas(self) -> pd.DataFrame:
        """Convert the curves for pandas. Their standard deviations are ``deviation.to_pandas()``.

        Returns
        -------
        pandas.DataFrame
            Indexed by wavelength in nm, with a column for each channel.
        """
        return self.curves.to_pandas().rename_axis("channel").T

    def to_dict(self) -> dict[str, Any]:
        """What `specrec sensitivities --json` prints.

        Returns
        -------
        dict
            In plain JSON types.
        """
        curves = {
            name: {"peak_nm": float(GRID[values.argmax()]), "band": band, "values": values.tolist(), "deviation": sd}
            for name, values, sd, band in zip(
                self.curves.ids, self.curves.values, self.deviation.values.tolist(), self.band.tolist(), strict=True
            )
        }
        plain = {name: getattr(self, name) for name in ("quantity", "includes_light", "prior", "patches", "held_out")}
        return plain | {
            "wavelengths": GRID.tolist(),
            "curves": curves,
            "next_step": self.next_step and self.next_step.to_dict(),
            **as_json(self.findings),
        }

    def _summary(self) -> dict[str, object]:
        peaks = zip(self.curves.ids, GRID[self.curves.values.argmax(axis=1)], strict=True)
        return {
            "curves": self.quantity,
            "peaks": listing(f"{name} {peak:g} nm" for name, peak in peaks),
            "patches": self.patches,
            "worst held-out error": f"{max(self.held_out.values()):.1%} of white",
        }


def sensitivities(
    source: Source | Sequence[Source],
    reference: Reference | Sequence[Reference] | None = None,
    *,
    light_spectra: Lights | None = None,
    lights: Sequence[str] | None = None,
    chart: StrPath | Chart | Sequence[StrPath | Chart | None] | None = None,
    even_light: str = "auto",
    images: ImageOptions | None = None,
    order: str | None = None,
    exclude: str | Sequence[str] | Sequence[list[str]] = (),
    keep_flagged: bool = False,
    overlays: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Sensitivities:
    """Estimate each channel's spectral sensitivity, with its uncertainty, from a chart.

    Parameters
    ----------
    source : path, mapping of str to ndarray, Captures, Extraction, Responses, DataFrame or ndarray of shape (M, C)
        A chart's raw or linear captures, as a folder or as each light's frame, or its linear responses. A list gives
        several charts.
    reference : path, Spectra, DataFrame or ndarray of shape (M, 31), optional
        The patches' measured reflectance as a 0-1 factor, or a list with one for each source. For a cc24 it defaults
        to the published average.
    light_spectra : path, Spectra, DataFrame or list, optional
        The lights' spectral power at any scale, with the source's names for them as ids. A list may also name lights
        that are exactly as the CIE defines them. Without it, each curve is a light times a sensitivity.
    lights : sequence of str, optional
        The lights to use. By default, all that have a spectrum.
    chart : str, path or Chart, optional
        The chart, such as "sg140", or a list with one for each source. Captures need it. A table needs it to be
        corrected for uneven light.
    even_light : {"auto", "on", "off"}, default "auto"
        Whether to estimate uneven light from the chart and take it out. "auto" does so if held-out patches gain.
    images : ImageOptions, optional
        How to read frames or decode a table.
    order : {"rows", "columns"}, optional
        How ids that are plain numbers run over the chart. The default is by rows.
    exclude : str or sequence of str, default ()
        The ids of patches to leave out.
    keep_flagged : bool, default False
        Whether to use patches that are clipped, hidden or show glare.
    overlays : bool, default False
        Has no effect here, since the result holds no pictures. `extract` draws them.
    seed : int, default 0
        For the folds of the held-out error.
    jobs : int, optional
        How many threads to use. The default suits the machine.
    progress : callable, optional
        Called with a step's label, the count that is done and the total.

    Returns
    -------
    Sensitivities
        The curves, their standard deviations, and how well they predict held-out patches.

    Examples
    --------
    >>> import specrec
    >>> from specrec import simulation
    >>> chart = simulation.stand_in_test()
    >>> responses = simulation.simulate_responses(chart, ["D65"], noise=0.001)
    >>> found = specrec.sensitivities(responses, chart, light_spectra=["D65"])
    >>> found.curves.ids, found.curves.values.shape
    (('R', 'G', 'B'), (3, 81))
    """
    options = FitOptions(
        chart=chart,
        exclude=exclude,
        keep_flagged=keep_flagged,
        even_light=even_light,
        jobs=jobs,
        images=images,
        order=order,
        progress=progress,
        seed=seed,
    )
    lighting_options = lighting_options_of(options)
    with collected_warnings() as warnings:
        if overlays:
            warn("unused-option", "`overlays` has no effect on sensitivities. Use extract() to see what was sampled.")
        powers = None if light_spectra is None else simulation.light_spectra(light_spectra)
        first, *others = several(source)
        opened = open_source(first, lights, images=images)
        chosen, notes = _lights(opened.lights, powers, lights is not None)
        samples, _ = load_pair([opened, *others], reference, replace(options, lights=chosen))
        if samples.reference.colour_only:
            raise SpecrecError(
                f"{samples.reference.source} holds only colours, and sensitivities need measured spectra. "
                "Measure the chart with a spectrophotometer."
            )
        patches = TrainingSet.prepare(samples, [], DEFAULT_VIEWING, lighting_options, keep_flagged)
        _check(patches)
        with single_threaded_blas():
            result = _estimate(patches, powers, options)
        _warn_if_poor(result, chart is not None)
    return replace(result, notes=(*patches.samples.notes, *notes), warnings=tuple(warnings))


def _lights(present: Sequence[str], powers: Spectra | None, named: bool) -> tuple[list[str], list[str]]:
    """The lights to use, and notes on the choice."""
    if powers is None:
        return list(present), [
            "The lights' spectra are not known, so each curve is a light times a sensitivity, and does not describe "
            f"the camera alone. Give {option('light-spectra', 'NAME')}=FILE for a measured light, or NAME for a true "
            "CIE illuminant."
        ]
    if dark := [name for name, power in zip(powers.ids, powers.values, strict=True) if power.sum() <= 0]:
        raise SpecrecError(f"Light {listing(dark)} has no power from 380 to 780 nm. Check its file's wavelengths.")
    unknown = [light for light in present if light not in powers.ids]
    if not named and (strangers := [light for light in powers.ids if light not in present]):
        raise SpecrecError(
            f"{option('light-spectra')} names {listing(strangers)}, but the source has the lights "
            f"{listing(present, 12)}. Give each as NAME=FILE, with the source's name for it."
        )
    if named and unknown:
        raise SpecrecError(
            f"There is no spectrum of light {listing(unknown)}. Add it to {option('light-spectra')} as NAME=FILE."
        )
    note = assumption(
        "lights-left-out",
        f"Lights left out, for want of a spectrum in {option('light-spectra')}: {listing(unknown, 12)}.",
    )
    return [light for light in present if light in powers.ids], [note] if unknown else []


def _check(patches: TrainingSet) -> None:
    training, responses = patches.training, patches.samples.responses
    if training.materials < _FEWEST_MATERIALS:
        raise SpecrecError(
            f"{responses.source}: {training.materials} different patches are too few to estimate a sensitivity. "
            f"Use a chart with at least {_FEWEST_MATERIALS}. About 100 is best."
        )
    if training.wavelengths[-1] > GRID[-1]:
        warn(
            "short-range",
            f"Sensitivities are estimated up to {GRID[-1]:g} nm. A channel that sees further comes out wrong.",
        )
    preparation = patches.samples.preparation
    if preparation and preparation.encoding != "linear":
        warn(
            "not-raw",
            f"{responses.source} holds rendered pictures ({preparation}). A camera's colour matrix and tone curve "
            "leave no sensor's sensitivities in those, so the curves are only a rough stand-in. Use raw files.",
            subject=responses.source,
        )


def _estimate(patches: TrainingSet, powers: Spectra | None, options: FitOptions) -> Sensitivities:
    training, responses = patches.training, patches.samples.responses
    spread, seeing = patches.raw.responses.std(axis=0), np.empty(len(responses.channels), bool)
    for own in light_columns(responses.channels).values():
        seeing[own] = spread[own] > UNLIT * spread[own].max()
    if blind := [name for name, sees in zip(responses.channels, seeing, strict=True) if not sees]:
        warn(
            "blind-channel",
            f"{responses.source}: {listing(blind)} sees next to nothing of its light, and is left out.",
            subject=responses.source,
        )
    # Known lights share one set of sensitivities. Unknown ones have nothing in common.
    groups = [own & seeing for own in light_columns(responses.channels).values()] if powers is None else [seeing]
    groups, surface = [group for group in groups if group.any()], _surface(patches)

    def lit(values: Floats, group: np.ndarray) -> LitTraining:
        names = tuple(np.array(responses.channels)[group].tolist())
        power = None if powers is None else powers.values[list(map(powers.ids.index, lights_of(names)))]
        return LitTraining(
            values[:, group],
            training.reflectance,
            training.wavelengths,
            training.groups,
            names=names,
            powers=power,
            surface=surface,
        )

    wholes = [lit(training.responses, group) for group in groups]
    estimates = [estimate_curves(whole) for whole in wholes]

    def held_out_misses(mask: np.ndarray) -> Floats:
        values = patches.split(~mask).training.responses
        misses = []
        for group, estimate in zip(groups, estimates, strict=True):
            every = lit(values, group)
            held = every.rows(mask)
            misses.append(estimate_curves(every.rows(~mask), estimate.plausible).predict(held) - held.responses)
        return np.hstack(misses)

    masks = fold_masks(training.groups, _FOLDS, options.seed)
    misses = np.vstack(
        list(run_tasks(held_out_misses, masks, jobs=options.jobs, progress=options.progress, label="Cross-validating"))
    )
    columns = [name for whole in wholes for name in whole.names]
    whites = np.concatenate([_white(estimate, whole) for estimate, whole in zip(estimates, wholes, strict=True)])
    if estimates[0].light_error > _WRONG_LIGHT:
        warn(
            "light-spectra-misfit",
            f"The lights agree with each other only if their spectra are off by {estimates[0].light_error:.0%}, and "
            "the curves may be off by as much. Check that each has its own file, measured where the chart lay.",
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


def _white(estimate: Estimate, patches: LitTraining) -> Floats:
    return estimate.predict(replace(patches, reflectance=np.ones((1, len(patches.wavelengths)))))[0]


def _surface(patches: TrainingSet) -> Floats:
    """M × K: the slopes and bends of each source's light, where a field was estimated and so is not exact."""
    layout, blocks = patches.layout, [np.empty((len(patches.training), 0))]
    for number, (positions, wanted) in enumerate(zip(layout.positions, layout.wanted, strict=True)):
        if wanted and positions.places is not None:
            terms = surface_terms(positions.places, footprint_of(positions.places))[:, np.isin(DEGREES, (1, 2))]
            blocks.append(np.zeros((len(layout.origin), terms.shape[1])))
            blocks[-1][layout.origin == number] = terms
    return np.hstack(blocks)


def _warn_if_poor(result: Sensitivities, has_chart: bool) -> None:
    if poor := [f"{name} {error:.1%}" for name, error in result.held_out.items() if error > _POOR]:
        warn(
            "camera-misfit",
            f"The curves predict held-out responses poorly ({listing(poor)} of white), so they may be wrong. Look for "
            f"uneven light{'' if has_chart else _NAME_THE_CHART}, glare, a tone curve, or the wrong reference.",
        )
    if vague := [name for name, band in zip(result.curves.ids, result.band, strict=True) if band > _VAGUE]:
        warn(
            "vague-sensitivities",
            f"The 95% band is wider than ±{_VAGUE:.0%} of the peak for {listing(vague)}. "
            "A larger chart, less noise or lights of very different colour would narrow it.",
        )
