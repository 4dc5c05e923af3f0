"""The one value for a source's lighting: what is taken out, where that came from, and how far it may be off."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from specrec.advice import NextStep
from specrec.arrays import Floats
from specrec.correction.facts import SourceFacts
from specrec.display import WithFindings
from specrec.errors import listing, warn
from specrec.findings import as_json
from specrec.lighting.plain_areas import Reader, plain_slopes
from specrec.lighting.setups import LightState, Positions, corrected
from specrec.lighting.uncertainty import GainStd, LightingUncertainty
from specrec.responses import Responses, lights_of

_UNSURE = 0.05  # of the light: about 1 in lightness at mid-grey
_WORTH_CHECKING = 0.01  # of the light; under it, the plain areas could change no stated error
VISIBLE_TINT = 0.005
"""A change of a lamp's colour that is worth naming: anchors on a steady lamp scatter by less."""


@dataclass(frozen=True)
class Drift:
    """How far one light has moved since training, by patches of known reflectance.

    Attributes
    ----------
    exposure : float
        Its mean strength over the chart, as a multiple of what it was.
    flare : float or None
        The change in what is added to every sample, as a share of white. None if the patches cannot show it.
    unevenness : float or None
        The fall-off across the chart that was not there in training, from 0 to 1. None if they cannot show it.
    colour : float
        The largest change in the ratio of two of its channels, such as 0.02 for 2%.
    misfit : float
        The patches' median miss that is left, as a multiple of what training leads one to expect.
    bands : mapping of str to float, or None
        For a stack of bands, the exposure of each channel as a multiple of what it was.
    """

    exposure: float
    flare: float | None
    unevenness: float | None
    colour: float
    misfit: float
    bands: Mapping[str, float] | None = None

    def __str__(self) -> str:
        if self.bands:
            each = (f"{name.rpartition(':')[2]} {gain - 1:+z.1%}" for name, gain in self.bands.items())
            parts = [f"exposure by band ({', '.join(each)})"]
        else:
            parts = [f"exposure {self.exposure - 1:+z.1%}"]
        if self.flare is not None:
            parts.append(f"flare {self.flare:+z.1%}")
        if self.unevenness is not None:
            parts.append(f"unevenness {self.unevenness:.0%}")
        if self.colour > VISIBLE_TINT and not self.bands:
            parts.append(f"colour {self.colour:.1%}")
        return ", ".join(parts)

    def at_exposure(self, exposure: float) -> Drift:
        """The same, with another mean exposure."""
        bands = self.bands and {name: gain * exposure / self.exposure for name, gain in self.bands.items()}
        return replace(self, exposure=exposure, bands=bands)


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
    facts : SourceFacts
        What the source states of its chart, its frames and its flat fields.
    uncertainty : LightingUncertainty or None
        How far the correction may be off, at any place. None in a result that an earlier release made.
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
    facts: SourceFacts = SourceFacts("")  # noqa: RUF009
    uncertainty: LightingUncertainty | None = None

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
        """Warn of regions (left, top, right, bottom) in whose middle the light is not known to within 5%."""
        if boxes:
            self.warn_if_assumed(list(boxes), (np.array([*boxes.values()]).reshape(-1, 2, 2).sum(axis=1) - 1) / 2)

    def warn_if_assumed(self, names: list[str], pixels: Floats | None = None) -> None:
        """The same for some pixels (M × 2), or else for the patches at `positions`."""
        if self.uncertainty is None:
            return
        std = std_of_rows(self, len(names)) if pixels is None else self.uncertainty.at(pixels)
        if unsure := [name for name, level in zip(names, std.level, strict=True) if level > _UNSURE]:
            warn(
                "beyond-the-chart",
                f"{self.source}: at {listing(unsure, 4)} the light is only assumed, and may be off by "
                f"{std.level.max():.0%}. Flat fields would measure it.",
                subject=self.source,
            )

    def _summary(self) -> Mapping[str, object]:
        return {"name": self.name, "by": str(self) if self.states else None}


def std_of_rows(correction: LightingCorrection, count: int) -> GainStd:
    """The uncertainty of a correction at each of the `count` rows of its table."""
    uncertainty = correction.uncertainty
    assert uncertainty is not None
    if correction.positions.places is None:
        return uncertainty.at(np.full((count, 2), np.nan))
    return uncertainty.at(correction.positions.points(lights_of(uncertainty.channels)[0]))


def checked_against_scene(correction: LightingCorrection, read: Reader, white: Floats) -> LightingCorrection:
    """The same correction of some captures, with an uncertainty that heeds the plain parts of the corrected frame.

    Args:
        read: gives any box of that frame.
        white: what a perfect white reads in it.
    """
    uncertainty = correction.uncertainty
    size = correction.facts.size
    if uncertainty is None or size is None or not uncertainty.is_placed or uncertainty.most_level < _WORTH_CHECKING:
        return correction
    slopes = plain_slopes(read, size, uncertainty.channels, white)
    return replace(correction, uncertainty=replace(uncertainty, slopes=slopes))
