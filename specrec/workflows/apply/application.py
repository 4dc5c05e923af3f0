"""A model with all that `apply` was asked for, put to one source after another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from specrec.errors import SpecrecError, collected_warnings
from specrec.imaging import Captures
from specrec.imaging.frames.light_names import spelt_as
from specrec.inputs.extraction import Extraction
from specrec.inputs.sources import Opened
from specrec.model import Model
from specrec.parallel import single_threaded_blas
from specrec.responses import Responses, light_of
from specrec.spelling import option
from specrec.workflows.apply.findings import next_step, warn_of_idle_options
from specrec.workflows.apply.request import Request
from specrec.workflows.apply.result import Reconstruction
from specrec.workflows.apply.to_captures import to_captures
from specrec.workflows.apply.to_table import to_table


def check(request: Request, source: Opened) -> None:
    """Refuse, before any work, what cannot be done with this source, and warn of what would have no effect."""
    is_table = not isinstance(source, Captures)
    name = source.responses.source if isinstance(source, Extraction) else source.source
    request.products.check(name, is_table)
    given = {"region": request.region is not None, "regions": request.regions, "denoise": request.denoise}
    for flag, value in (given | {"blank-doubtful": request.blank_doubtful}).items():
        if value and is_table:
            raise SpecrecError(f"{name} is a table, and {option(flag)} is for captures. Leave it out.")
    warn_of_idle_options(request, name, is_table)


def reconstruct(request: Request, source: Opened) -> Reconstruction:
    """Estimate the spectra of a source that has passed `check`, and write all its files or none."""
    with collected_warnings() as warnings:
        source = exposed(source, request.model, request.exposure)
        if isinstance(source, Captures):
            with single_threaded_blas():
                result = to_captures(request, source)
        else:
            result = to_table(request, source)
    return replace(
        result,
        files=request.products.files,
        notes=tuple(dict.fromkeys((*request.notes, *result.notes))),
        warnings=tuple(warnings),
        bounded=request.bounds is not None,
        next_step=next_step(request, result),
    )


def exposed(source: Opened, model: Model, exposure: Mapping[str, float]) -> Opened:
    """A source that was exposed at these multiples of its own exposures, or for want of those, of the model's."""
    if isinstance(source, Extraction):
        return replace(source, responses=_divided(source.responses, exposure))
    if isinstance(source, Responses):
        return _divided(source, exposure)
    recorded = {name: one.exposure for name, one in model.preparation.lights.items()} if model.preparation else {}
    lights = (
        replace(light, exposure=exposure[light.name] * (light.exposure or recorded.get(light.name, 1)))
        if light.name in exposure
        else light
        for light in source.lights
    )
    return replace(source, lights=tuple(lights))


def _divided(responses: Responses, exposure: Mapping[str, float]) -> Responses:
    """The table may spell its lights in another case than the model."""
    factors = {spelt_as(light, responses.lights): factor for light, factor in exposure.items()}
    return replace(responses, values=responses.values / [factors.get(light_of(name), 1) for name in responses.channels])
