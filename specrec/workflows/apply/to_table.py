"""A model put to a table of responses."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace

from specrec.cube.uncertainty import has_band
from specrec.diagnostics.patches import outside_range
from specrec.errors import collected_warnings, listing, silenced, warn
from specrec.formats.disk.atomic import write_all
from specrec.inputs.extraction import Extraction
from specrec.responses import Responses
from specrec.workflows.apply.findings import expected_delta_e, warn_of_alarm, warn_of_spectra
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction


def to_table(request: Request, source: Responses | Extraction) -> Reconstruction:
    model, products = request.model, request.products
    with collected_warnings() as said:
        responses, how = request.lighting.of_table(source)
    if responses.flags:
        flagged = listing(f"{flag.id} ({flag.kind} under {flag.light})" for flag in responses.flags)
        warn(
            "flagged-samples",
            f"{responses.source}: the spectra of {flagged} cannot be trusted. Take those captures again.",
            subject=responses.source,
        )
    spectra, widths = model.estimate(responses), None
    if alarm := request.plausibility.judge(responses.values):
        warn_of_alarm(alarm, responses.source, said)
    else:
        warn_of_spectra(spectra)
    expected = None if alarm else expected_delta_e(model, spectra.values)
    if request.bounds:
        spectra = replace(spectra, values=request.bounds.bounded(spectra.values))
    if has_band(model):
        widths = replace(spectra, values=model.half_width(responses.values, spectra.values))
    tables = {"output": spectra, "uncertainty": widths or spectra}
    write_all({path: products.table_text(option, tables[option]) for option, path in products.paths.items()})
    with silenced() if alarm else nullcontext():  # More training patches would not mend what the alarm names.
        outside = outside_range(model, responses)
    return Reconstruction(
        spectra,
        {"total": len(responses), "outside_range": len(outside)},
        outside=outside,
        notes=(*responses.notes, *how.notes, *model.notes),
        drift=how.drift,
        spectra_uncertainty=widths,
        expected_delta_e=expected,
        correction=how,
        implausible=alarm,
    )
