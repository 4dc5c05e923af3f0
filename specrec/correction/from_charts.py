"""The lighting of the training sources, and the training set that is left once it is taken out."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from specrec._moved import renamed_fields
from specrec.arrays import Floats
from specrec.correction.one_light import LightFit
from specrec.estimators.training import Training
from specrec.lighting.field import Field, geometric_mean, surface_terms
from specrec.lighting.setups import LightState, Positions
from specrec.matching.repeats import Labels
from specrec.responses import light_columns, light_of

FEWEST_PATCHES = 12
"""With fewer, a field cannot be told from the camera's sensitivities."""

_MOST_DOUBLED = 1000  # patches; so many average the gain noise out by themselves, and twice as many would be slow
_SETTLING_STEPS = {"one source": 3, "several": 5}  # before fields are tried; exposures and flares take two more


class _Trial(NamedTuple):
    """One test that the fields must pass to be used.

    Attributes:
        steps: of refinement, with the fields and without.
        most_misfit: the share of the held-out misfit that they may leave. A field fitted to noise leaves all of it.
        least_significance: by how many standard errors they must stand out.
    """

    steps: int
    most_misfit: float
    least_significance: float


_TRIALS = (
    _Trial(steps=2, most_misfit=1.2, least_significance=1.2),  # lenient: it only saves time on evenly lit charts
    _Trial(steps=5, most_misfit=0.85, least_significance=2.0),  # the tests hold it to find no field in even light
)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the M training patches lay, and what may be estimated of their lighting.

    Attributes:
        origin: for each patch, the number of its source.
        positions: for each source, those of its patches.
        wanted: for each source, the lights whose field is to be estimated.
        forced: whether fields are used without held-out patches showing that they help.
    """

    channels: tuple[str, ...]
    origin: Labels
    positions: Sequence[Positions]
    wanted: Sequence[Collection[str]]
    forced: bool = False

    def without_fields(self) -> Layout:
        return replace(self, wanted=[()] * len(self.wanted))


@renamed_fields(doubt="gain_std")
@dataclass(frozen=True, eq=False)
class IlluminationFit:
    """The lighting that some of the patches show, and all M patches without it.

    Attributes:
        training: with corrected responses.
        states: for each source, each light's.
        gain_std: for each light, the standard error of its strength at a patch, as a share of it.
        misfit: the held-out error of a response, as a share of it, without fields and with them; None if not tried.
        black: for each light, a perfect black's corrected response as a share of white's: the first source's flare.
        channels, known: the responses' names, and a mask of the patches that may be fitted to (None for all).
    """

    training: Training
    states: tuple[Mapping[str, LightState], ...] = ()
    gain_std: Mapping[str, float] | None = None
    misfit: tuple[float, float] | None = None
    black: Mapping[str, float] | None = None
    channels: tuple[str, ...] = ()
    known: np.ndarray | None = None

    @cached_property
    def known_patches(self) -> Training:
        return self.training if self.known is None else self.training.rows(self.known)

    def columns(self, lights: Sequence[str]) -> list[int]:
        return [column for column, name in enumerate(self.channels) if light_of(name) in lights]

    def fitting(self, lights: Sequence[str] | None = None) -> Training:
        """What a method is given for these lights, or for all."""
        if lights is None:
            return add_gain_noise(self.known_patches, self.channels, self.gain_std)
        columns = self.columns(lights)
        return add_gain_noise(
            self.known_patches.columns(columns), [self.channels[one] for one in columns], self.gain_std
        )

    @property
    def has_field(self) -> bool:
        return any(state.fields for states in self.states for state in states.values())


def estimate_illumination(training: Training, layout: Layout, known: np.ndarray | None = None) -> IlluminationFit:
    """Estimate the lighting from the patches in the mask `known`, or from all, and take it out of all."""
    sources = len(layout.positions)
    if sources == 1 and not layout.wanted[0]:
        return IlluminationFit(training)
    known = np.ones(len(training), bool) if known is None else known
    seen = training.rows(known)
    fits = {
        light: LightFit(seen.responses[:, own], seen.reflectance, seen.wavelengths, layout.origin[known], sources)
        for light, own in light_columns(layout.channels).items()
    }
    for fit in fits.values():
        fit.refine(_SETTLING_STEPS["one source" if sources == 1 else "several"])

    added = {
        light: [_Surface(layout, source, light, known) for source in range(sources) if light in layout.wanted[source]]
        for light in fits
    }
    fielded = {light: fit.with_fields([one.terms[known] for one in added[light]]) for light, fit in fits.items()}
    pairs = [(fits[light], fielded[light]) for light in fits if added[light] and fits[light].is_lit]
    misfit = None
    for trial in _TRIALS if pairs else ():
        # Both get the same steps, or the field would be credited with what any further step gains.
        misfits = np.array([[fit.refine(trial.steps).misfit + 1e-9 for fit in pair] for pair in pairs])
        misfit = geometric_mean(misfits[:, 0]), geometric_mean(misfits[:, 1])
        significance = np.mean([fit.significance for _, fit in pairs])
        if not layout.forced and (misfit[1] > trial.most_misfit * misfit[0] or significance < trial.least_significance):
            break
    else:
        if pairs:
            return replace(_illumination_fit(training, layout, fielded, added), misfit=misfit)
    return replace(
        _illumination_fit(training, layout, fits, {}) if sources > 1 else IlluminationFit(training), misfit=misfit
    )


def add_gain_noise(training: Training, channels: Sequence[str], gain_std: Mapping[str, float] | None) -> Training:
    """The training set with each light a little stronger and a little weaker, by what is not known of it.

    Evened responses agree between the lights more closely than the next capture's will. A fit to them alone would read
    colour from differences as small as that, and fail when one lamp drifts by a percent.
    """
    lights = light_columns(channels)
    if not gain_std or len(lights) == 1:
        return training
    # Each patch's draw goes by its rank among the spectra, and not by its row, which the user's table decides.
    ranks = np.argsort(np.lexsort((training.responses.sum(axis=1), *training.reflectance.T)))
    # The lights take theirs in their own order: any other would change the released numbers of the paper's methods.
    draws = np.random.default_rng(0).normal(size=(len(training), len(lights)))[ranks]
    draws -= draws.mean(axis=1, keepdims=True)
    draws /= np.sqrt((draws**2).mean(axis=1, keepdims=True))
    change = training.responses * (draws @ np.array([gain_std[light] * own for light, own in lights.items()]))
    if len(training) > _MOST_DOUBLED:
        return replace(training, responses=training.responses + change)
    twice = training.rows(np.tile(np.arange(len(training)), 2))
    return replace(twice, responses=twice.responses + np.vstack([change, -change]))


class _Surface:
    """One light's field's terms at one source's patches, each with mean 0 over the known ones."""

    def __init__(self, layout: Layout, source: int, light: str, known: np.ndarray) -> None:
        self.source = source
        positions = layout.positions[source]
        rows = layout.origin == source
        assert positions.places is not None
        self._footprint = positions.footprint(light)
        self._to_chart = positions.to_chart(light)
        terms = surface_terms(positions.places, self._footprint)[:, 1:]
        self._means = terms[known[rows]].sum(axis=0) / max(known[rows].sum(), 1)
        self.terms = np.zeros((len(rows), terms.shape[1]))
        self.terms[rows] = terms - self._means

    def field(self, terms: Floats) -> Field:
        return Field(np.append(-self._means @ terms, terms), self._footprint, self._to_chart)


def _illumination_fit(
    training: Training, layout: Layout, fits: Mapping[str, LightFit], added: Mapping[str, Sequence[_Surface]]
) -> IlluminationFit:
    values = training.responses.copy()
    states: list[dict[str, LightState]] = [{} for _ in layout.positions]
    for light, columns in light_columns(layout.channels).items():
        fit = fits[light]
        fields = {one.source: (one.field(terms),) for one, terms in zip(added.get(light, ()), fit.fields, strict=True)}
        for source, positions in enumerate(layout.positions):
            state = LightState(
                fit.white,
                float(fit.exposures[source]),
                float(fit.flares[source]),
                fields.get(source, ()),
                fit.balances[source],
            )
            cells = np.ix_(layout.origin == source, columns)
            states[source][light] = state
            values[cells] = state.corrected(values[cells], positions, light)
    gain_std = {light: fit.gain_std for light, fit in fits.items()}
    black = {light: float(fit.offset.sum() / (fit.white.sum() or 1)) for light, fit in fits.items()}
    return IlluminationFit(replace(training, responses=values), tuple(states), gain_std, black=black)
