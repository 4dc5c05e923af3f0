"""What `apply` knows of its sources' lighting: what they state, and a chart beside them or in another capture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from specrec.advice import NextStep
from specrec.chart import Chart
from specrec.correction.anchoring import AnchoredLighting, anchor, sound_anchors
from specrec.correction.baseline import Baseline
from specrec.correction.choice import choose_correction, exposure_cost
from specrec.correction.facts import SourceFacts
from specrec.correction.mix_ups import warn_of_mix_up
from specrec.correction.options import LightingOptions
from specrec.correction.result import LightingCorrection
from specrec.correction.test_set import warn_of_rows
from specrec.diagnostics.disagreement import refuse_disagreement
from specrec.errors import warn
from specrec.findings import assumption
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import Captures, ImageOptions
from specrec.inputs.extraction import Extraction
from specrec.inputs.loading import Reading, Reference, load, open_reference
from specrec.inputs.placing import names_cells_of
from specrec.inputs.sources import Source, open_source
from specrec.matching.patch_ids import key_of
from specrec.model import Model
from specrec.responses import Responses
from specrec.spelling import option

_ANCHOR_NEXT = NextStep(
    "A chart beside the object would correct any change of the lighting since training.",
    "apply",
    ("--chart", "CHART", "--reference", "FILE"),
    again=True,
)


@dataclass(frozen=True, eq=False)
class ObjectLighting:
    """Make one for each `apply`; it serves all of its sources.

    Attributes:
        chart: with a `reference`, the chart to anchor on. Alone, it says which chart a table is of.
        anchor_source: where that chart is, if it is not in each source itself.
        even_light: "off" uses no field: neither the model's, nor one from the chart.
        reading: `images`, `order`, `jobs` and `progress`, for reading the chart.
        lit_as: the training source whose lighting is assumed, if not the first.
    """

    model: Model
    chart: StrPath | Chart | None = None
    reference: Reference | None = None
    anchor_source: Source | None = None
    even_light: str = "auto"
    reading: Reading | None = None
    lit_as: str | None = None

    def __post_init__(self) -> None:
        _ = self._options  # A wrong one is refused before any work.

    @cached_property
    def elsewhere(self) -> AnchoredLighting | None:
        """The lighting of the chart in `anchor_source`, read once for all sources."""
        return None if self.anchor_source is None else self._anchored(self.anchor_source, self.reference)

    def of_captures(self, captures: Captures, size: tuple[int, int]) -> LightingCorrection:
        """Its `states` are for a `PixelCorrection` of frames of this width and height."""
        facts = SourceFacts.of_captures(captures, size, self.model.preparation)
        anchored = self.elsewhere
        if anchored is None and (self.chart is not None or self.reference is not None):
            anchored = self._anchored(captures, self.reference)
            facts = replace(anchored.facts, size=size)
        found = self._chosen(facts, anchored)
        return found if anchored else replace(found, next_step=_ANCHOR_NEXT)

    def of_table(self, table: Responses | Extraction) -> tuple[Responses, LightingCorrection]:
        """A table's corrected responses in the model's channels, and how they came about."""
        extraction, responses = (table, table.responses) if isinstance(table, Extraction) else (None, table)
        responses = responses.with_channels(self.model.channels)
        chart, anchored = None if self.chart is None else read_chart(self.chart), self.elsewhere
        if anchored and chart and not names_cells_of(responses.ids, chart):
            chart = None  # It names the anchors' chart alone.
        if anchored is None and self.reference is not None:
            anchored = self._anchored_within(table if extraction else responses, self.reference)
        facts = SourceFacts.of_table(responses, extraction, chart, (self.reading or {}).get("order"))
        found = self._chosen(facts, anchored)
        if self.elsewhere and chart and not extraction and found.has_field:
            note = f"{responses.source}: its rows are taken to be the patches of the anchors' chart, {chart.name}."
            found = replace(found, notes=(*found.notes, assumption("rows-taken-for-chart", note)))
        warn_of_rows(found, facts, responses.ids)
        if chart and not anchored and (extraction or not self._baseline.is_uneven or self.even_light == "off"):
            warn(
                "unused-option",
                f"{option('chart')} has no effect on {responses.source}. To anchor on its patches, give "
                f"{option('reference')} too.",
            )
        return found.corrected(responses), found

    @cached_property
    def _baseline(self) -> Baseline:
        return Baseline.of(self.model)

    @cached_property
    def _options(self) -> LightingOptions:
        images = (self.reading or {}).get("images")
        return LightingOptions.of(self.even_light, None, None, images, lit_as=self.lit_as, command="apply")

    @cached_property
    def _exposure_cost(self) -> float:
        return exposure_cost(self.model)

    def _chosen(self, facts: SourceFacts, anchored: AnchoredLighting | None) -> LightingCorrection:
        found = choose_correction(self._baseline, facts, self._options, anchored)
        return found if anchored else replace(found, exposure_cost=self._exposure_cost)

    def _anchored_within(self, table: Responses | Extraction, reference: Reference) -> AnchoredLighting:
        """On a table's rows that the reference names, since it may hold objects too; or on all, if their ids differ."""
        ids = (table.responses if isinstance(table, Extraction) else table).ids
        spectra, named = open_reference(reference, self.model.wavelengths)
        known = set(map(key_of, spectra.ids)) if named else set()
        rows = [row for row, name in enumerate(ids) if key_of(name) in known]
        if len(rows) == len(spectra) < len(ids):
            if isinstance(table, Extraction):
                table = replace(table, responses=table.responses.take(rows), noise=table.noise[rows])
            else:
                table = table.take(rows)
        return self._anchored(table, spectra if named else reference)

    def _anchored(self, source: Source, reference: Reference | None) -> AnchoredLighting:
        """The lighting that all the sound patches of a chart show."""
        model = self.model
        opened = open_source(source, model.lights, model.channels)
        reading: Reading = {"images": ImageOptions(), **(self.reading or {}), "chart": self.chart}
        samples = load(opened, reference, reading, model.wavelengths, model.preparation)
        samples = samples.with_responses(samples.responses.with_channels(model.channels))
        rows = sound_anchors(samples, range(len(samples.responses)))
        warn_of_mix_up(model, samples, self._options)
        sound = samples.take(rows, {})
        refuse_disagreement(sound, sound.training(model.viewing))
        found = anchor(self._baseline, samples, SourceFacts.of_samples(samples), rows, self._options)
        return replace(found, notes=(*samples.reference.notes, *found.notes))
