"""The lighting of what a model is applied to: as in training, or by a chart beside it or in another capture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from specrec.chart import Chart
from specrec.correction.baseline import Baseline, LightingCorrection, sound_anchors
from specrec.correction.options import LightingOptions
from specrec.diagnostics.disagreement import refuse_disagreement
from specrec.errors import warn
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import Captures, ImageOptions
from specrec.inputs.extraction import Extraction
from specrec.inputs.loading import (
    Reading,
    Reference,
    Source,
    load,
    open_reference,
    open_source,
)
from specrec.inputs.placing import on_known_chart, places_of, positions_of
from specrec.inputs.samples import Samples
from specrec.lighting.field import geometric_mean
from specrec.lighting.setups import corrected
from specrec.matching.patch_ids import key_of
from specrec.model import Model
from specrec.responses import Responses


@dataclass(frozen=True, eq=False)
class ObjectLighting:
    """Make one for each `apply`; it serves all of its sources.

    Attributes:
        chart: with a `reference`, the chart to anchor on. Alone, it says which chart a table is of.
        anchor_source: where that chart is, if it is not in each source itself.
        even_light: "off" uses no field: neither the model's, nor one from the chart.
        reading: `images`, `order`, `jobs` and `progress`, for reading the chart.
    """

    model: Model
    chart: StrPath | Chart | None = None
    reference: Reference | None = None
    anchor_source: Source | None = None
    even_light: str = "auto"
    reading: Reading | None = None
    lit_as: str | None = None

    def __post_init__(self) -> None:
        LightingOptions.of(self.even_light, None, None, None)

    @cached_property
    def elsewhere(self) -> tuple[Samples, LightingCorrection] | None:
        """The chart in `anchor_source` and its lighting, read once for all sources."""
        return None if self.anchor_source is None else self._anchor(self.anchor_source, self.reference)

    def of_captures(self, captures: Captures, size: tuple[int, int]) -> LightingCorrection:
        """Its `states` are for a `PixelCorrection` of frames of this width and height."""
        if self.anchor_source is None and self.chart is None and self.reference is None:
            found = Baseline.of(self.model).as_trained(captures.source, self.even_light, None, size)
            if found.states or not found.notes:
                return found
            warn(f"{found.notes[0]} Use frames of the training size, or anchor on a chart with --chart.")
            return LightingCorrection()
        samples, found = self.elsewhere or self._anchor(captures, self.reference)
        if samples.size == size or not found.has_field:
            return found
        unlike = "is a table" if samples.extraction is None else "has frames of another size"
        warn(f"{captures.source}: {samples.responses.source} {unlike}, so it sets only the exposure and the flare.")
        return self._levelled(samples, found)

    def of_table(self, table: Responses | Extraction) -> tuple[Responses, LightingCorrection]:
        """A table's corrected responses in the model's channels, and how they came about."""
        responses = (table.responses if isinstance(table, Extraction) else table).with_channels(self.model.channels)
        baseline, chart = Baseline.of(self.model), None if self.chart is None else read_chart(self.chart)
        positions = positions_of(responses.ids, chart, None, (self.reading or {}).get("order"))
        places = places_of(chart, positions)
        if self.elsewhere:
            samples, found = self.elsewhere
            _, positions = on_known_chart(responses.ids, [places_of(samples.chart, samples.positions) or {}])
        elif self.reference is not None:
            samples, found = self._anchor_within(responses, self.reference)
        else:
            if chart is None:
                places, positions = on_known_chart(responses.ids, [setup.places for setup in baseline.setups])
            found = baseline.as_trained(responses.source, self.even_light, places)
            return corrected(responses, found.states, positions), found
        # A field serves a table only if its samples are known to lie on the very chart that the field is over.
        framed = any(field.to_chart is not None for state in found.states.values() for field in state.fields)
        if found.has_field and (positions.places is None or (framed and samples.extraction is not None)):
            note = f"{responses.source}: where its samples lay is not known, so only exposure and flare are corrected."
            found = replace(self._levelled(samples, found), notes=(*found.notes, note))
        return corrected(responses, found.states, positions), found

    def _anchor_within(self, responses: Responses, reference: Reference) -> tuple[Samples, LightingCorrection]:
        """On a table's rows that the reference names, since it may hold objects too; or on all, if their ids differ."""
        spectra, named = open_reference(reference, self.model.wavelengths)
        known = set(map(key_of, spectra.ids)) if named else set()
        rows = [row for row, name in enumerate(responses.ids) if key_of(name) in known]
        measured = responses.take(rows) if len(rows) == len(spectra) < len(responses) else responses
        return self._anchor(measured, spectra if named else reference)

    def _anchor(self, source: Source, reference: Reference | None) -> tuple[Samples, LightingCorrection]:
        """A chart's patches, and the lighting that all the sound ones show."""
        model, baseline = self.model, Baseline.of(self.model)
        opened = open_source(source, model.lights, model.channels)
        reading: Reading = {"images": ImageOptions(), **(self.reading or {}), "chart": self.chart}
        samples = load(opened, reference, reading, model.wavelengths, model.preparation)
        samples = samples.with_responses(samples.responses.with_channels(model.channels))
        rows = sound_anchors(samples, range(len(samples.responses)))
        sound = samples.take(rows, {})
        refuse_disagreement(sound, sound.training(model.viewing))
        places = places_of(samples.chart, samples.positions)
        assumed = baseline.as_trained(samples.responses.source, self.even_light, places, samples.size)
        found = baseline.anchored(samples, rows, assumed, self.even_light)
        return samples, replace(found, notes=(*samples.reference.notes, *found.notes))

    @staticmethod
    def _levelled(samples: Samples, found: LightingCorrection) -> LightingCorrection:
        """With each light's field replaced by its mean over the chart."""
        states = {
            light: replace(state, exposure=geometric_mean(state.gain(samples.positions, light)), fields=())
            for light, state in found.states.items()
        }
        return replace(found, states=states)
