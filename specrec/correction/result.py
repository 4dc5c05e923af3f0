"""The correction that was chosen for one source: what it takes out, where it came from, and what it assumes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.correction.baseline import Drift
from specrec.display import WithFindings
from specrec.errors import listing, warn
from specrec.findings import as_json
from specrec.lighting.field import STRONG_FALL_OFF, projected
from specrec.lighting.setups import LightState, Positions, corrected
from specrec.responses import Responses

__all__ = ["Drift", "LightingCorrection"]


@dataclass(frozen=True, eq=False, repr=False)
class LightingCorrection(WithFindings):
    """How the responses of one source were brought to the lighting that a model expects.

    Attributes
    ----------
    source : str
        The captures or the table that it is for.
    states : mapping of str to LightState
        For each light, the exposure, flare and uneven light that are taken out. Empty if nothing is.
    positions : Positions
        Where the source's patches lie in those fields. Nothing, for the pixels of captures.
    lit_as : str or None
        The training source whose lighting was assumed, if the model keeps any.
    field_from : {"training", "border", "anchors"} or None
        What measured the uneven light that is taken out.
    needs_chart : bool
        Whether the training field came from a table, and could be laid on these captures only by finding its chart.
    anchors : tuple of str
        The ids of the patches of known reflectance that set the lighting.
    drift : mapping of str to Drift
        By the anchors, how far each light has moved since training.
    exposure_cost : float or None
        The mean ΔE00 by which 10% more exposure would move the training patches. None with anchors.
    notes, warnings : tuple of Finding
        What was assumed, and what limits the correction.
    next_step : NextStep or None
        What would make it surer.
    """

    source: str = ""
    states: Mapping[str, LightState] = field(default_factory=dict)
    positions: Positions = Positions()  # noqa: RUF009
    lit_as: str | None = None
    field_from: str | None = None
    needs_chart: bool = False
    anchors: tuple[str, ...] = ()
    drift: Mapping[str, Drift] = field(default_factory=dict)
    exposure_cost: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    next_step: NextStep | None = None

    @property
    def name(self) -> str:
        """What it rests on: "anchors", a chart's "border", the lighting "stored" in the model, or "none"."""
        if self.anchors:
            return "anchors"
        return "border" if self.field_from == "border" else "stored" if self.states else "none"

    @property
    def has_field(self) -> bool:
        """Whether uneven light is taken out."""
        return any(state.fields for state in self.states.values())

    @property
    def caveat(self) -> str:
        """What to say beside a stated error if no anchors checked the lighting; else ""."""
        if self.exposure_cost is None:
            return ""
        return (
            f"This assumes unchanged lighting: 10% more exposure would move colours by {self.exposure_cost:.1f} ΔE00."
        )

    def __str__(self) -> str:
        uneven = {
            "training": f"the uneven light measured in training ({self.lit_as})",
            "border": "the uneven light that the chart's own border shows",
        }.get(self.field_from or "")
        if self.anchors:
            anchors = f"{len(self.anchors)} anchor{'s' if len(self.anchors) > 1 else ''}"
            return f"{anchors}, and {uneven}" if uneven else anchors
        return uneven or (f"the exposure and flare measured in training ({self.lit_as})" if self.states else "none")

    def to_dict(self) -> dict[str, Any]:
        """The value of the key "correction" in a result's JSON."""
        return {
            "name": self.name,
            "description": str(self),
            "lit_as": self.lit_as,
            "field_from": self.field_from,
            "anchors": list(self.anchors),
            "drift": {light: asdict(moved) for light, moved in self.drift.items()},
            "assumes_unchanged_lighting": not self.anchors,
            "delta_e_for_10_percent_exposure": self.exposure_cost,
            **as_json(self.findings),
        }

    def corrected(self, responses: Responses) -> Responses:
        """The responses that it was chosen for, with the lighting taken out."""
        return corrected(responses, self.states, self.positions)

    def warn_of_regions(self, boxes: Mapping[str, tuple[int, int, int, int]]) -> None:
        """Warn of regions (left, top, right, bottom) whose middle lies where a strong field is only assumed."""
        if boxes:
            self.warn_if_assumed(list(boxes), (np.array([*boxes.values()]).reshape(-1, 2, 2).sum(axis=1) - 1) / 2)

    def warn_if_assumed(self, names: list[str], pixels: Floats | None = None) -> None:
        """The same for some pixels (M × 2), or else for the patches at `positions`."""
        assumed, strongest = np.zeros(len(names), bool), 0.0
        for light, state in self.states.items():
            measured, fall_off = np.zeros(len(names), bool), np.zeros(len(names))
            for one in reversed(state.fields):  # Where a later one was measured, it has checked the earlier ones.
                framed = pixels is not None and one.to_chart is not None
                places = projected(one.to_chart, pixels) if framed else self.positions.within(one, light)  # type: ignore[arg-type]
                measured |= one.covers(places) | np.isnan(places).any(axis=1)
                fall_off = np.maximum(fall_off, np.where(measured, 0, one.fall_off * one.weight(places)))
            assumed |= fall_off > STRONG_FALL_OFF
            strongest = max(strongest, fall_off.max())
        if assumed.any():
            outside = [name for name, flag in zip(names, assumed, strict=True) if flag]
            warn(
                "beyond-the-chart",
                f"{self.source}: the light varies by {strongest:.0%} over the chart that measured it. "
                f"Beyond that chart, at {listing(outside, 4)}, it is only assumed. Flat fields would measure it.",
                subject=self.source,
            )

    def _summary(self) -> Mapping[str, object]:
        return {"name": self.name, "by": str(self) if self.states else None}
