"""Where one part is most of the error: what removes it, and the error to expect then."""

from __future__ import annotations

from collections.abc import Callable

from specrec.accuracy.budget import Errors
from specrec.accuracy.reference import was_fitted_to_average
from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.lighting.uncertainty import LightingUncertainty
from specrec.model import Model

Relit = Callable[[LightingUncertainty], Floats]
"""The lighting's part for the same samples, if the correction had this uncertainty."""

_LEAST_GAIN = 0.25  # ΔE00, which is worth new captures


def remedy(
    errors: Errors, model: Model, lighting: LightingUncertainty | None, relit: Relit, command: str
) -> NextStep | None:
    """The step for `command`, if the lighting or the reference makes up over half of the squared error."""
    if errors.dominant == "lighting" and lighting:
        return _for_lighting(errors, model, lighting, relit, command)
    if errors.dominant == "reference":
        return _for_reference(errors, model, command)
    return None


def _for_lighting(
    errors: Errors, model: Model, lighting: LightingUncertainty, relit: Relit, command: str
) -> NextStep | None:
    now = errors.total.mean()

    def error_with(changed: LightingUncertainty | None) -> float | None:
        then = changed and float(errors.with_parts(lighting=relit(changed)).total.mean())
        return then if then and now - then >= _LEAST_GAIN else None

    with_flats = error_with(lighting.with_flat_fields())
    if with_flats is None:
        return None
    reason = f"Uneven light is most of the error. With flat fields, expect {with_flats:.1f} ΔE00 in place of {now:.1f}"
    # Only `apply` looks for further charts in a frame, and a table has no far side.
    if command == "apply" and (with_chart := error_with(lighting.with_second_chart())):
        reason += f"; with a second chart at the far side, {with_chart:.1f}"
    if _ignores_flat_fields(model):
        reason += ". This model ignores flat fields, so take them for its chart too, and fit again:"
        return NextStep(reason, "fit", again=True, kind="use-flat-fields")
    return NextStep(f"{reason}. Take those captures, and then:", command, again=True, kind="use-flat-fields")


def _ignores_flat_fields(model: Model) -> bool:
    """Later frames are prepared as the chart's were. A model of a table has no record, and takes what it is given."""
    records = model.preparation.lights if model.preparation else {}
    return any(not records[light].flat for light in model.lights if light in records)


def _for_reference(errors: Errors, model: Model, command: str) -> NextStep | None:
    now = errors.total.mean()
    then = errors.with_parts(reference=0.0).total.mean()
    if now - then < _LEAST_GAIN:
        return None
    reason = (
        f"The published average is most of the error. With your own chart measured, expect {then:.1f} ΔE00 or less in "
        f"place of {now:.1f}."
    )
    command = "fit" if was_fitted_to_average(model) else command
    return NextStep(reason, command, ("--reference", "FILE"), again=True, kind="measure-reference")
