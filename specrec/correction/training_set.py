"""The training patches as every method gets them: unflagged, checked, and corrected for their lighting."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from specrec._moved import renamed_fields
from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import Viewing
from specrec.correction.facts import evened_lights
from specrec.correction.from_charts import (
    FEWEST_PATCHES,
    IlluminationFit,
    Layout,
    estimate_illumination,
)
from specrec.correction.options import LightingOptions
from specrec.diagnostics.disagreement import refuse_disagreement
from specrec.errors import SpecrecError, listing, warn
from specrec.estimators.forward import forward_model
from specrec.estimators.methods import Method, fold_masks
from specrec.estimators.training import Training
from specrec.formats.chart_file import MOST_CELLS_A_SIDE, read_chart
from specrec.inputs.border import warn_of_unevenness
from specrec.inputs.placing import places_of, positions_of
from specrec.inputs.samples import Samples
from specrec.lighting.field import fall_off
from specrec.lighting.setups import ChartArea, Lighting, LightState, Setup
from specrec.matching.patch_ids import cell_of, key_of
from specrec.matching.references import chart_rows
from specrec.model import Patches
from specrec.predictors import MatrixMap
from specrec.preparation import Preparation
from specrec.responses import lights_of
from specrec.spectra import Spectra
from specrec.spelling import option

_COMMON_CHARTS = ("cc24", "sg140")


@renamed_fields(evening="illumination", correcting="lighting_options")
@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Make one with `prepare`. It is `stored.Trained`, so later captures can be brought to it.

    Attributes:
        read: the sound patches as they were read; `samples` has them with corrected responses.
    """

    read: Samples
    raw: Training
    layout: Layout
    illumination: IlluminationFit
    lighting_options: LightingOptions

    @classmethod
    def prepare(
        cls,
        samples: Samples,
        methods: Sequence[Method],
        viewing: Viewing,
        lighting_options: LightingOptions,
        keep_flagged: bool,
    ) -> TrainingSet:
        samples = samples.without_flagged(keep_flagged)
        raw = samples.training(viewing)
        for part in samples.sources:
            refuse_disagreement(part, part.training(viewing) if samples.parts else raw)
        for method in methods:
            if method.camera is not None:
                raw = raw.with_system(_system(method, samples.responses.channels, raw.wavelengths))
        positions = [part.positions for part in samples.sources]
        wanted = [_lights_to_even(part, lighting_options) for part in samples.sources]
        layout = Layout(
            samples.responses.channels, samples.origin, positions, wanted, lighting_options.even_light == "on"
        )
        illumination = estimate_illumination(raw, layout)
        if not illumination.has_field:
            for part in samples.sources:
                warn_of_unevenness(part.extraction, f"Add flat fields, or give {option('even-light', 'on')}")
        return cls(
            samples, raw, layout if illumination.has_field else layout.without_fields(), illumination, lighting_options
        )

    @property
    def training(self) -> Training:
        return self.illumination.training

    @cached_property
    def samples(self) -> Samples:
        return self.read.with_responses(replace(self.read.responses, values=self.training.responses), *self._notes())

    def with_lights(self, lights: Sequence[str]) -> TrainingSet:
        """The same patches and the same decision on the field, under some of the lights."""
        read = self.read.with_lights(lights)
        found = self.illumination
        channels = read.responses.channels
        columns = list(map(self.layout.channels.index, channels))

        def own(by_light: Any) -> Any:
            return by_light and {light: by_light[light] for light in read.responses.lights}

        illumination = replace(
            found,
            training=found.training.columns(columns),
            states=tuple(map(own, found.states)),
            gain_std=own(found.gain_std),
            black=own(found.black),
        )
        wanted = [[light for light in some if light in lights] for some in self.layout.wanted]
        layout = replace(self.layout, channels=channels, wanted=wanted)
        return replace(self, read=read, raw=self.raw.columns(columns), layout=layout, illumination=illumination)

    def folds(self, count: int, seed: int) -> list[np.ndarray]:
        """For each fold of a cross-validation, the patches that it holds out, whatever order the rows came in.

        On named charts they are dealt from the charts' reading order, as in earlier releases, whose scores users have
        published. Otherwise they are dealt from an order of the spectra.
        """
        groups = self.raw.groups
        places = [part.positions.places for part in self.read.sources]
        if all(one is not None for one in places):
            across, down = np.vstack([np.asarray(one) for one in places]).T
            order = np.lexsort((across, down, self.read.origin, -np.bincount(groups)[groups]))
            groups = np.unique(groups[order], return_index=True)[1][groups]
        return fold_masks(groups, count, seed)

    def split(self, known: np.ndarray | None = None) -> IlluminationFit:
        """For the patches in a mask, or for all. The lighting is estimated again from them alone."""
        found = self.illumination if known is None else estimate_illumination(self.raw, self.layout, known)
        return replace(found, channels=self.layout.channels, known=known)

    @property
    def channels(self) -> tuple[str, ...]:
        return self.layout.channels

    @property
    def wavelengths(self) -> Floats:
        return self.raw.wavelengths

    @property
    def preparation(self) -> Preparation | None:
        return self.read.preparation

    @cached_property
    def forward(self) -> MatrixMap:
        return forward_model(self.training)

    @cached_property
    def patches(self) -> Patches:
        return Patches.of(self.read.responses.ids, self.training.responses, self.training.reflectance)

    @cached_property
    def lighting(self) -> Lighting | None:
        if not self.illumination.states:
            return None
        setups = map(_setup, self.read.sources, self.illumination.states)
        return Lighting(tuple(setups), self.lighting_options.by_border)

    @property
    def chart_areas(self) -> tuple[ChartArea | None, ...]:
        areas = tuple(map(_chart_area, self.read.sources))
        return areas if any(areas) else ()

    def on_likely_chart(self) -> TrainingSet | None:
        """As it would be with --chart, if a table's ids lie on a chart and the light over that proves uneven."""
        read = self.read
        if (
            read.chart
            or read.parts
            or self.lighting_options.even_light == "off"
            or len(read.responses) < FEWEST_PATCHES
        ):
            return None
        chart = _likely_chart(read.responses.ids)
        if chart is None:
            return None
        placed = replace(read, chart=chart, positions=positions_of(read.responses.ids, chart, None, None))
        layout = replace(self.layout, positions=[placed.positions], wanted=[read.responses.lights])
        illumination = estimate_illumination(self.raw, layout)
        return replace(self, read=placed, layout=layout, illumination=illumination) if illumination.has_field else None

    def basis(self, held_out: bool) -> str:
        """What a score on these patches was allowed to know."""
        terms = ["the light's field"] * self.illumination.has_field + ["each source's exposure and flare"] * bool(
            self.read.parts
        )
        if not held_out:
            return "the reflectance of every patch that it scores"
        refitted = f"; each fold estimated {' and '.join(terms)} anew" if terms else ""
        return f"the other patches of the same captures, but not the scored one or its repeats{refitted}"

    def to_dict(self) -> dict[str, Any]:
        """What was found of the lighting, in plain JSON types."""
        illumination = self.illumination
        sources = []
        for part, states in zip(self.read.sources, illumination.states, strict=False):
            lights = {
                light: {
                    "exposure": state.exposure,
                    "flare": state.flare + (illumination.black or {}).get(light, 0),
                    "fall_off": fall_off(state.gain(part.positions, light)) if state.fields else None,
                }
                for light, state in states.items()
            }
            sources.append({"source": part.responses.source, "lights": lights})
        misfit = illumination.misfit and dict(zip(("without_field", "with_field"), illumination.misfit, strict=True))
        options = {"even_light": self.lighting_options.even_light, "field_used": illumination.has_field}
        return options | {"held_out_misfit": misfit, "sources": sources}

    def _notes(self) -> list[str]:
        notes = []
        for number, found in enumerate(self.to_dict()["sources"]):
            lights = found["lights"].items()
            if uneven := [
                f"{one['fall_off']:.0%} under {light}" for light, one in lights if one["fall_off"] is not None
            ]:
                notes.append(
                    f"{found['source']}: by its own patches, the light falls off across the chart by "
                    f"{listing(uneven, 12)}. That was evened out ({option('even-light', 'off')} leaves it)."
                )
            if number:
                gains = listing((f"{light} {one['exposure']:.3f}" for light, one in lights), 12)
                notes.append(f"{found['source']}: brought to the first source's flare and exposure, from {gains}.")
        return notes


def _lights_to_even(samples: Samples, lighting_options: LightingOptions) -> tuple[str, ...]:
    """The lights of one source whose field may be estimated. A real flat field comes first."""
    source = samples.responses.source
    lights = samples.responses.lights
    if lighting_options.even_light == "off":
        return ()
    if samples.positions.places is None or len(samples.responses) < FEWEST_PATCHES:
        if samples.chart is None:
            problem = f"each patch's place. Name its chart with {option('chart')}"
        elif samples.positions.places is None:
            problem = (
                f"each patch's place, and its ids are not all on chart {samples.chart.name}. Check {option('chart')}"
            )
        else:
            problem = f"{FEWEST_PATCHES} sound patches, and there are {len(samples.responses)}. Use flat fields"
        if lighting_options.even_light == "on":
            raise SpecrecError(f"{source}: evening the light out needs {problem}.")
        if samples.chart and samples.positions.places is None:
            warn(
                "uneven-light-kept",
                f"{source}: the light is taken to be even, since evening it out needs {problem}.",
                subject=source,
            )
        return ()
    if lighting_options.even_light == "on" or samples.extraction is None:
        return lights
    return tuple(light for light in lights if not samples.extraction.preparation.lights[light].flat)


def _setup(samples: Samples, states: Mapping[str, LightState]) -> Setup:
    places = places_of(samples.chart, samples.positions) or {}
    evened = evened_lights(samples.extraction)
    return Setup(samples.responses.source, states, places, samples.size, tuple(filter(states.__contains__, evened)))


def _chart_area(samples: Samples) -> ChartArea | None:
    if samples.extraction is None or samples.size is None:
        return None
    return ChartArea(samples.size, samples.extraction.corners[samples.responses.lights[0]].round(1))


def _likely_chart(ids: Sequence[str]) -> Chart | None:
    """The smallest common chart that these cells fill most of, or else a plain grid. Only their places matter."""
    cells = [cell for name in ids if (cell := cell_of(key_of(name)))]
    if len(cells) < len(ids) or np.max(cells) >= MOST_CELLS_A_SIDE:
        return None
    columns, rows = np.max(cells, axis=0) + 1
    grid = Chart.grid(int(columns), int(rows))
    for chart in sorted(map(read_chart, _COMMON_CHARTS), key=len):
        if set(map(key_of, ids)) <= set(map(key_of, chart.ids)) and len(chart) <= 2 * len(grid):
            return chart
    return grid if chart_rows(ids, grid) else None


def _system(method: Method, channels: Sequence[str], wavelengths: Floats) -> Floats:
    """C × N: what each channel reads from a reflectance of 1 in one band."""
    from specrec.simulation import simulate_responses

    measured = method.light_spectra
    lights = [
        measured.take([measured.ids.index(name)]) if measured and name in measured.ids else name
        for name in lights_of(channels)
    ]
    bands = simulate_responses(Spectra(np.eye(len(wavelengths)), wavelengths), lights, method.camera)
    assert method.camera is not None
    return replace(bands, source=method.camera.source).with_channels(channels).values.T
