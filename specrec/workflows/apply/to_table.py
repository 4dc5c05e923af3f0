"""A model put to a table of responses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

from specrec.accuracy.band import half_width_of_rows
from specrec.correction.result import std_of_rows
from specrec.diagnostics.patches import outside_range
from specrec.errors import listing, silenced, warn
from specrec.findings import Finding, distinct
from specrec.formats.disk.atomic import write_all
from specrec.inputs.sources import Opened
from specrec.lighting.uncertainty import GainStd, LightingUncertainty
from specrec.responses import Flag, Responses
from specrec.workflows.apply.findings import warn_of_alarm, warn_of_spectra
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction
from specrec.workflows.apply.spots import learn_from_rows
from specrec.workflows.apply.stated_error import budget_for, of_rows
from specrec.workflows.apply.trust import (
    Faults,
    origin_of,
    with_provenance,
    with_range_faults,
)


def to_table(request: Request, source: Opened, warnings: Sequence[Finding]) -> Reconstruction:
    """Estimate each row and write the tables. `warnings` is the source's list, which grows as they are raised."""
    model = request.model
    responses, correction = request.lighting.of_table(source)
    if responses.flags:
        flagged = listing(f"{flag.id} ({flag.fault})" for flag in responses.flags)
        text = f"{responses.source}: the spectra of {flagged} cannot be trusted. Take those captures again."
        warn("flagged-patches", text, responses.source)
    spectra = model.estimate(responses)
    if alarm := request.plausibility.judge(responses.values):
        warn_of_alarm(alarm, responses.source, warnings)
    else:
        warn_of_spectra(spectra, correction)
    with silenced() if alarm else nullcontext():  # More training patches would not mend what the alarm names.
        outside = outside_range(model, responses)

    notes: list[str] = [*request.notes, *responses.notes, *correction.notes, *model.notes]
    faults = with_range_faults(spectra, _faults(responses, outside))

    def at_rows(uncertainty: LightingUncertainty) -> GainStd:
        return std_of_rows(replace(correction, uncertainty=uncertainty), len(responses))

    budget = budget_for(request, correction)
    lighting = at_rows(correction.uncertainty) if correction.uncertainty else None
    errors = budget.errors(spectra.values, lighting)
    learnt = learn_from_rows(request.spots, spectra, faults, budget, errors, notes) if request.spots else None
    if learnt:
        spectra = replace(spectra, values=learnt.correction.corrected(spectra.values))
        budget = learnt.budget
        errors = budget.errors(spectra.values, lighting)
    origin = origin_of(responses.source, request.model_sha256, correction, distinct(warnings, notes), learnt)
    spectra = with_provenance(spectra, model, origin, faults, errors)
    stated = of_rows(budget, spectra, errors, correction.uncertainty, at_rows)
    if request.bounds:
        spectra = replace(spectra, values=request.bounds.bounded(spectra.values))
    half_width = half_width_of_rows(budget, responses.values, spectra.values, lighting)
    widths = None if half_width is None else replace(spectra, values=half_width)
    write_all(request.products.table_files(spectra, widths))
    return Reconstruction(
        spectra,
        {"total": len(responses), "outside_range": len(outside)},
        outside=outside,
        notes=distinct(notes),
        drift=correction.drift,
        spectra_uncertainty=widths,
        expected_delta_e=stated.delta_e,
        expected_error=stated.error,
        next_step=stated.remedy,
        correction=correction,
        implausible=alarm,
        spots=learnt.report if learnt else None,
    )


def _faults(responses: Responses, outside: Sequence[str]) -> list[Faults]:
    flags_of: dict[str, list[Flag]] = defaultdict(list)
    for flag in responses.flags:
        flags_of[flag.id].append(flag)
    extrapolated = set(outside)
    faults = []
    for name in responses.ids:
        flags = flags_of.get(name, [])
        kinds = [*dict.fromkeys(flag.kind for flag in flags), *(["outside_range"] if name in extrapolated else [])]
        reasons = [f"the capture is flagged ({flag.fault})" for flag in flags]
        faults.append(Faults(tuple(kinds), tuple(reasons)))
    return faults
