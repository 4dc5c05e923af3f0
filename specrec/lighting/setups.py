"""Each light's exposure, flare and field in one capture, and what a model keeps of its training captures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats, frozen
from specrec.lighting.field import Field, footprint_of, projected
from specrec.responses import Responses, light_columns

_MOST_WIDENING = 0.15  # of a footprint; further out, nothing is known of a field

Places = Mapping[str, tuple[float, float]]
"""The (x, y) of each of a chart's patches, by id."""


@dataclass(frozen=True, eq=False)
class Positions:
    """Where M samples lay, as far as that is known.

    Attributes:
        places: M × 2, on their chart, in pitches. In a later source, a sample that is not on the chart is NaN.
        to_frame: for each light, the homography from places to pixels, if they came from captures.
    """

    places: Floats | None = None
    to_frame: Mapping[str, Floats] | None = None

    @property
    def known(self) -> NDArray[np.bool_]:
        """Which samples have a place."""
        assert self.places is not None
        return np.asarray(np.isfinite(self.places).all(axis=1))

    def take(self, rows: np.ndarray | list[int]) -> Positions:
        return self if self.places is None else replace(self, places=self.places[rows])

    def points(self, light: str) -> Floats:
        """M × 2: the samples' pixels under one light if those are known, and else their places."""
        assert self.places is not None
        return self.places if self.to_frame is None else projected(self.to_frame[light], self.places)

    def to_chart(self, light: str) -> Floats | None:
        """The homography from that light's pixels to places."""
        return None if self.to_frame is None else np.asarray(np.linalg.inv(self.to_frame[light]), dtype=float)

    def footprint(self, light: str) -> Floats:
        """The box of places that a light's field is over: the patches' cells, and where they lay under other lights.

        So the fields all end at the same pixels, and past them the lights keep their ratios, and samples their colour.
        """
        assert self.places is not None
        own, to_chart = footprint_of(self.places[self.known]), self.to_chart(light)
        if self.to_frame is None or to_chart is None:
            return own
        corners = np.array([(x, y) for x in own[:, 0] for y in own[:, 1]])
        seen = np.vstack([projected(to_chart @ to_frame, corners) for to_frame in self.to_frame.values()])
        slack = _MOST_WIDENING * np.ptp(own, axis=0)
        return np.asarray(np.clip([seen.min(axis=0), seen.max(axis=0)], own[0] - slack, own[1] + slack))

    def within(self, field: Field, light: str) -> Floats:
        """The samples' places in a field: through the frame if both know theirs, or else as on the same chart."""
        assert self.places is not None
        if self.to_frame is None or field.to_chart is None:
            return self.places
        return projected(field.to_chart, projected(self.to_frame[light], self.places))


@dataclass(frozen=True, eq=False)
class LightState:
    """One light in one capture, against the first training capture.

    Attributes:
        white: a perfect white's corrected response, in each of the light's channels.
        flare: the share of `white` that is added to every sample. It is negative where less gloss is seen.
            Anchors give a stack one for each band.
        fields: whose product is the light's unevenness.
        balance: each channel's gain beside the exposure, if the lamp's colour has changed.
    """

    white: Floats
    exposure: float = 1.0
    flare: float | Floats = 0.0
    fields: tuple[Field, ...] = ()
    balance: Floats = field(default_factory=lambda: np.ones(1))

    def __post_init__(self) -> None:
        object.__setattr__(self, "white", frozen(self.white))
        object.__setattr__(self, "balance", frozen(np.broadcast_to(self.balance, self.white.shape)))

    @property
    def is_neutral(self) -> bool:
        """Whether it leaves responses as they are."""
        return self.exposure == 1 and not self.fields and not np.any(self.flare) and bool((self.balance == 1).all())

    def gain(self, positions: Positions, light: str) -> Floats:
        """The light that reaches each of M samples, or one number for all. One without a place gets the mean."""
        gain = np.array([self.exposure])
        for one in self.fields:
            gain = gain * np.nan_to_num(one.at(positions.within(one, light)), nan=1.0)
        return gain

    def corrected(self, values: Floats, positions: Positions, light: str) -> Floats:
        """The corrected responses of M × c that were read under this light."""
        return values / np.outer(self.gain(positions, light), self.balance) - self.flare * self.white


def corrected(responses: Responses, states: Mapping[str, LightState], positions: Positions) -> Responses:
    """Responses without the exposure, flare and field of each light that has a state."""
    values = responses.values.copy()
    for light, columns in light_columns(responses.channels).items():
        if light in states:
            values[:, columns] = states[light].corrected(values[:, columns], positions, light)
    return replace(responses, values=values)


@dataclass(frozen=True, eq=False)
class Setup:
    """How one training source was lit.

    Attributes:
        places: of its chart; empty if that is not known.
        size: its frames' width and height, if it was captures.
        evened: the lights that a flat field or the border had evened already. None in a model of format version 2.
    """

    source: str
    lights: Mapping[str, LightState]
    places: Places
    size: tuple[int, int] | None = None
    evened: tuple[str, ...] | None = None

    @property
    def has_field(self) -> bool:
        return any(state.fields for state in self.lights.values())


@dataclass(frozen=True, eq=False)
class ChartArea:
    """Where a training chart lay in its frames. Only there has it shown how even the light is.

    Attributes:
        size: the frames' width and height.
        corners: 4 × 2, the pixels at the centres of its corner patches.
    """

    size: tuple[int, int]
    corners: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "corners", frozen(self.corners))


@dataclass(frozen=True, eq=False)
class Lighting:
    """What the training charts showed of their lighting.

    Attributes:
        setups: one for each training source, in order.
        by_border: whether a later chart is evened out by its own repeated border, as --shading asks.
    """

    setups: tuple[Setup, ...]
    by_border: bool = False
