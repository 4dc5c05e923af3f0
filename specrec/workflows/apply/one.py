"""A model put to one source of either kind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from specrec.accuracy.distrust import reasons_against_all
from specrec.correction.objects import exposed
from specrec.findings import Finding
from specrec.inputs.sources import Opened
from specrec.parallel import single_threaded_blas
from specrec.workflows.apply.findings import next_step
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction
from specrec.workflows.apply.to_captures import to_captures
from specrec.workflows.apply.to_table import to_table


def reconstruct(request: Request, source: Opened, warnings: Sequence[Finding]) -> Reconstruction:
    """Estimate the spectra of a source that has passed `Request.check`, and write all its files or none.

    `warnings` is the list that is collecting this source's, so the files and the result all draw on the same one.
    """
    source = exposed(source, request.model, request.exposure)
    if source.captures:
        with single_threaded_blas():
            result = to_captures(request, source.captures, warnings)
    else:
        result = to_table(request, source, warnings)
    result = replace(
        result,
        files=request.products.files,
        sidecars=tuple(path for path in request.products.sidecars.values() if path.exists()),
        warnings=tuple(warnings),
        distrust=reasons_against_all(warnings),
        bounded=request.bounds is not None,
        robust=request.model.robust,
    )
    return replace(result, next_step=next_step(request, result))
