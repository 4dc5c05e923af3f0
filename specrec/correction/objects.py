"""The correction of the sources of `apply`: by what they state, and by charts beside them or in another capture."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from specrec.advice import NextStep
from specrec.chart import Chart
from specrec.correction.anchoring import anchor, sound_anchors
from specrec.correction.choice import choose_correction, exposure_cost, warn_of_idle_options, warn_of_mix_up
from specrec.correction.facts import SourceFacts
from specrec.correction.options import LightingOptions
from specrec.correction.result import LightingCorrection
from specrec.correction.stored import keeps_field, stored_lighting
from specrec.correction.test_set import warn_of_unplaced_rows
from specrec.diagnostics.disagreement import refuse_disagreement
from specrec.errors import SpecrecError, issue, silenced, warn
from specrec.findings import Finding, assumption, is_simulated
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.frames.light_names import spelt_as
from specrec.inputs.loading import Reference, load, open_reference
from specrec.inputs.placing import names_cells_of
from specrec.inputs.samples import Samples
from specrec.inputs.sources import Opened
from specrec.lighting.field import projected
from specrec.matching.patch_ids import key_of
from specrec.model import Model
from specrec.options.fitting import PatchOptions
from specrec.responses import Responses, light_of
from specrec.spelling import option

_ANCHOR_NEXT = NextStep(
    "A chart beside the object would correct any change of the lighting since training.",
    "apply",
    ("--chart", "CHART", "--reference", "FILE"),
    again=True,
    kind="use-chart",
)
_SAME_EXPOSURE = 0.2  # of its logarithm: well over a lamp's drift, and under a third of a stop


@dataclass(frozen=True, eq=False)
class ObjectCorrector:
    """Make one for each `apply`; it gives each of its sources a `LightingCorrection`.

    Attributes:
        chart: with a `reference`, the chart to anchor on. Alone, it says which chart a table is of.
        anchor_source: where that chart is, if it is not in each source itself.
        even_light: "off" uses no field: neither the model's, nor one from the chart.
        reading: `images`, `order`, `jobs` and `progress`, for reading the chart.
        lit_as: the training source whose lighting is assumed, if not the first.
        exposure: for some lights, the sources' exposure as a multiple of training's. The caller takes it out of them.
    """

    model: Model
    chart: StrPath | Chart | None = None
    reference: Reference | None = None
    anchor_source: Opened | None = None
    even_light: str = "auto"
    reading: PatchOptions = field(default_factory=PatchOptions)
    lit_as: str | None = None
    exposure: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _ = self._options  # A wrong one is refused before any work.

    @cached_property
    def elsewhere(self) -> LightingCorrection | None:
        """The lighting of the chart in `anchor_source`, read once for all sources."""
        source = self.anchor_source
        if source is None:
            return None
        if not self.exposure:
            return self._anchored(source, self.reference)
        with silenced() as held:
            found = self._anchored(source, self.reference)
        if _shows_exposure(found, self.exposure):
            # To count it as drift as well would take the objects' exposure out twice.
            found = self._anchored(exposed(source, self.model, self.exposure), self.reference)
            text = f"{found.source} reads as if it had the object's {option('exposure')} too, and is taken to."
        else:
            issue(held)
            text = f"{option('exposure')} is the object's alone. {found.source} is taken to have the training exposure."
        return replace(found, notes=(*found.notes, assumption("anchors-exposure", text, found.source)))

    def of_captures(self, captures: Captures, size: tuple[int, int]) -> LightingCorrection:
        """Its `states` are for a `PixelCorrection` of frames of this width and height."""
        facts = SourceFacts.of_captures(captures, size, self.model.preparation)
        anchored = self.elsewhere
        if anchored is None and (self.chart is not None or self.reference is not None):
            anchored = self._anchored(Opened(captures), self.reference)
            facts = replace(anchored.facts, size=size)
        found = self._chosen(facts, anchored)
        return found if anchored else replace(found, next_step=_ANCHOR_NEXT)

    def of_table(self, table: Opened) -> tuple[Responses, LightingCorrection]:
        """A table's corrected responses in the model's channels, and how they came about."""
        extraction = table.extraction
        responses = table.responses.with_channels(self.model.channels)
        chart = None if self.chart is None else read_chart(self.chart)
        anchored = self.elsewhere
        if anchored and chart and not names_cells_of(responses.ids, chart):
            chart = None  # It names the anchors' chart alone.
        if anchored is None and self.reference is not None:
            anchored = self._anchored_within(table, self.reference)
        facts = SourceFacts.of_table(responses, extraction, chart, self.reading.order)
        found = self._chosen(facts, anchored)
        if self.elsewhere and chart and not extraction and found.has_field:
            note = f"{responses.source}: its rows are taken to be the patches of the anchors' chart, {chart.name}."
            found = replace(found, notes=(*found.notes, assumption("rows-taken-for-chart", note)))
        warn_of_unplaced_rows(found, responses.ids)
        if chart and not anchored and (extraction or not keeps_field(self.model) or self.even_light == "off"):
            warn(
                "unused-option",
                f"{option('chart')} has no effect on {responses.source}. To anchor on its patches, give "
                f"{option('reference')} too.",
            )
        return found.corrected(responses), found

    @cached_property
    def _options(self) -> LightingOptions:
        images = self.reading.images
        return LightingOptions.of(self.even_light, None, None, images).after_fit(self.lit_as)

    @cached_property
    def _exposure_cost(self) -> float:
        return exposure_cost(self.model)

    def _chosen(self, facts: SourceFacts, anchored: LightingCorrection | None) -> LightingCorrection:
        stored = stored_lighting(self.model, facts, self._options)
        found = choose_correction(self.model, stored, self._options, anchored)
        found = warn_of_idle_options(self.model, self._options, found)
        return found if anchored else replace(found, exposure_cost=self._exposure_cost)

    def _anchored_within(self, table: Opened, reference: Reference) -> LightingCorrection:
        """On a table's rows that the reference names, since it may hold objects too; or on all, if their ids differ."""
        ids = table.responses.ids
        spectra, named = open_reference(reference, self.model.wavelengths)
        known = set(map(key_of, spectra.ids)) if named else set()
        rows = [row for row, name in enumerate(ids) if key_of(name) in known]
        if len(rows) == len(spectra) < len(ids):
            table = table.take(rows)
        return self._anchored(table, spectra if named else reference)

    def _anchored(self, source: Opened, reference: Reference | None) -> LightingCorrection:
        """The lighting that all the sound patches of a chart show, with those of any others of its kind in view."""
        model = self.model
        images = self.reading.images or ImageOptions()
        with silenced() as held:
            samples = self._loaded(source, reference, images)
        has_others = source.captures and samples.extraction and samples.extraction.other_corners
        issue(finding for finding in held if not (has_others and finding.kind == "several-charts"))
        rows = sound_anchors(samples, range(len(samples.responses)))
        warn_of_mix_up(model, samples, self._options)
        self._check_reference(samples, rows)
        marks = [note for note in samples.responses.notes if is_simulated([note])]
        notes = (*marks, *samples.reference.notes)
        if has_others and source.captures:
            samples, rows = self._with_other_charts(source.captures, samples, rows, images)
            notes = (*notes, *_charts_alike(samples))
        stored = stored_lighting(model, SourceFacts.of_samples(samples), self._options)
        found = anchor(model, stored, samples, rows, self._options)
        return replace(found, notes=(*notes, *found.notes))

    def _loaded(self, source: Opened, reference: Reference | None, images: ImageOptions) -> Samples:
        reading = replace(self.reading, images=images, chart=self.chart)
        samples = load(source, reference, reading, self.model.wavelengths, self.model.preparation)
        return samples.with_responses(samples.responses.with_channels(self.model.channels))

    def _check_reference(self, samples: Samples, rows: list[int]) -> None:
        sound = samples.take(rows, {})
        refuse_disagreement(sound, sound.training(self.model.viewing))

    def _with_other_charts(
        self, captures: Captures, first: Samples, rows: list[int], images: ImageOptions
    ) -> tuple[Samples, list[int]]:
        """All the charts' patches, and the rows of the sound ones. Patch A1 of the second chart is "2/A1"."""
        assert first.extraction is not None
        joined = first
        as_stored = replace(images, as_shown=False)
        for corners in first.extraction.other_corners:
            lights = tuple(
                replace(light, corners=tuple(map(tuple, corners[light.name].tolist()))) for light in captures.lights
            )
            try:
                other = self._loaded(Opened(replace(captures, lights=lights)), first.reference, as_stored)
                other = _numbered(other, _chart_count(joined) + 1)
                sound = sound_anchors(other, range(len(other.responses)))
                self._check_reference(other, sound)
            except SpecrecError as error:
                x, y = corners[captures.lights[0].name].mean(axis=0)
                text = f"{captures.source}: the chart around {x:.0f},{y:.0f} gives no anchors. {error}"
                warn("chart-not-used", text, subject=captures.source)
                continue
            rows = rows + [len(joined.responses) + row for row in sound]
            joined = _beside(joined, other)
        return joined, rows


def exposed(source: Opened, model: Model, exposure: Mapping[str, float]) -> Opened:
    """A source that was exposed at these multiples of its own exposures, or for want of those, of the model's."""
    if source.captures is None:
        return source.with_table(_divided(source.responses, exposure))
    recorded = {name: one.exposure for name, one in model.preparation.lights.items()} if model.preparation else {}
    lights = []
    for light in source.captures.lights:
        stated = light.exposure or recorded.get(light.name, 1)
        lights.append(replace(light, exposure=exposure[light.name] * stated) if light.name in exposure else light)
    return Opened(replace(source.captures, lights=tuple(lights)))


def _divided(responses: Responses, exposure: Mapping[str, float]) -> Responses:
    """The table may spell its lights in another case than the model."""
    factors = {spelt_as(light, responses.lights): factor for light, factor in exposure.items()}
    return replace(responses, values=responses.values / [factors.get(light_of(name), 1) for name in responses.channels])


def _shows_exposure(anchored: LightingCorrection, exposure: Mapping[str, float]) -> bool:
    """Whether the anchors' drift is close to a stated exposure, and closer to it than to none."""
    drift = np.log([anchored.drift[light].exposure for light in exposure])
    left = drift - np.log(list(exposure.values()))
    return bool(np.abs(left).max() < min(_SAME_EXPOSURE, np.abs(drift).max()))


def _chart_count(samples: Samples) -> int:
    assert samples.chart is not None
    return len(samples.responses) // len(samples.chart)


def _charts_alike(samples: Samples) -> list[Finding]:
    """What is assumed if these are the patches of several charts."""
    source = samples.responses.source
    count = _chart_count(samples)
    text = (
        f"{source}: {count} charts are in view, and all are taken as anchors with the one reference. "
        f"To use only one, give its {option('corners')}."
    )
    return [assumption("charts-alike", text, source)] if count > 1 else []


def _numbered(samples: Samples, number: int) -> Samples:
    ids = tuple(f"{number}/{name}" for name in samples.responses.ids)
    flags = tuple(replace(flag, id=f"{number}/{flag.id}") for flag in samples.responses.flags)
    responses = replace(samples.responses, ids=ids, flags=flags)
    return replace(samples, responses=responses, reference=replace(samples.reference, ids=ids, names=()))


def _beside(first: Samples, other: Samples) -> Samples:
    """Two charts of one frame as one, whose places are on the first's grid."""
    light = first.responses.lights[0]
    to_chart = first.positions.to_chart(light)
    assert to_chart is not None and first.positions.places is not None
    places = np.vstack([first.positions.places, projected(to_chart, other.positions.points(light))])
    ids = first.responses.ids + other.responses.ids
    responses = np.vstack([first.responses.values, other.responses.values])
    reflectance = np.vstack([first.reference.values, other.reference.values])
    return replace(
        first,
        responses=replace(first.responses, values=responses, ids=ids),
        reference=replace(first.reference, values=reflectance, ids=ids, names=()),
        positions=replace(first.positions, places=places),
    )
