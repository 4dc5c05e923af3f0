"""What every method is given and what it gives back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from specrec._moved import renamed_fields
from specrec.arrays import Floats
from specrec.colorimetry import DEFAULT_VIEWING, Viewing, delta_e, xyz_to_lab
from specrec.findings import Finding, warning
from specrec.matching.repeats import Labels, first_rows, occurs_in, repeat_groups
from specrec.predictors import Predictor
from specrec.scores import rms

_DARKEST = 0.01  # added to Y in the sample weights: about where CIELAB's cube root turns linear
_SPECTRAL_SHARE = 0.3  # 10% less RMSE is worth 3% more ΔE00; half or twice this changes nothing in benchmarks/tuning.py


@dataclass(frozen=True, eq=False)
class Training:
    """Responses (M × C) with their measured reflectance (M × N).

    Attributes:
        groups: M labels, shared by repeats of one material, which are always left out together.
        system: C × N, each channel's sensitivity times its light, at any scale, if it is known.
        whole: the reflectance of all the samples, if these are only some of them.
        has_virtual: whether some samples were never photographed, so that errors on them are no score.
    """

    responses: Floats
    reflectance: Floats
    wavelengths: Floats
    groups: Labels
    viewing: Viewing = DEFAULT_VIEWING
    system: Floats | None = None
    whole: Floats | None = None
    has_virtual: bool = False

    @classmethod
    def of(
        cls, responses: Floats, reflectance: Floats, wavelengths: Floats, viewing: Viewing = DEFAULT_VIEWING
    ) -> Training:
        """A training set whose repeats are found from the reflectance."""
        return cls(responses, reflectance, wavelengths, repeat_groups(reflectance), viewing)

    def __len__(self) -> int:
        return len(self.responses)

    def rows(self, rows: np.ndarray) -> Self:
        """Some of the samples, by row numbers or by a mask."""
        some = {name: getattr(self, name)[rows] for name in ("responses", "reflectance", "groups")}
        return replace(self, **some, whole=self.reflectance if self.whole is None else self.whole)

    def sorted(self) -> Self:
        """The samples in an order of their own, for a step that would otherwise depend on the order of the rows."""
        return self.rows(self.order)

    @cached_property
    def order(self) -> Labels:
        """The row numbers of `sorted`."""
        return np.lexsort((*self.responses.T, *self.reflectance.T))

    @cached_property
    def distinct(self) -> Labels:
        """One row of each group, so that a repeated material counts once."""
        return self.order[first_rows(self.groups[self.order])]

    def without_held_out(self, library: Floats) -> Floats:
        """A library without the materials that `rows` left out, which a fit must not learn by another way."""
        if self.whole is None or (known := occurs_in(self.whole, self.reflectance)).all():
            return library
        return library[~occurs_in(library, self.whole[~known])]

    def columns(self, columns: Sequence[int]) -> Training:
        """Some of the channels."""
        system = None if self.system is None else self.system[list(columns)]
        return replace(self, responses=self.responses[:, list(columns)], system=system)

    def with_system(self, system: Floats | None) -> Training:
        return replace(self, system=system)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """Those that hold for any method, not yet raised."""
        channels = self.responses.shape[1]
        too_few = (
            f"Fewer patches than channels: {self.materials} different patches cannot settle {channels} channels, and "
            "the training score means nothing. Use more patches or fewer lights."
        )
        return (warning("too-few-patches", too_few),) if self.materials < channels else ()

    @cached_property
    def materials(self) -> int:
        """How many samples there are, counting repeats once."""
        return len(np.unique(self.groups))

    @cached_property
    def lab(self) -> Floats:
        return self.viewing.lab(self.reflectance, self.wavelengths)

    def weights(self, exponent: float) -> Floats:
        """Sample weights of about Y ** -exponent, with mean 1. The eye sees a given error best in dark samples."""
        luminance = self.reflectance @ self.viewing.weights(self.wavelengths)[:, 1]
        weights = (np.maximum(luminance, 0) + _DARKEST) ** -exponent
        return weights / weights.mean()

    def delta_e(self, estimates: Floats) -> Floats:
        """The ΔE00 (… × M) of estimates (… × M × N) of these samples."""
        return delta_e(self.lab, self.viewing.lab(estimates, self.wavelengths))

    def loss(self, estimates: Floats) -> Floats:
        """What a choice between candidates minimises, for estimates of … × M × N: mean ΔE00 × mean RMSE ** 0.3.

        Colour error alone would be blind to all but three directions of the spectrum.
        """
        return self.loss_of_misses(self.reflectance - estimates)

    def loss_of_misses(self, misses: Floats) -> Floats:
        """The `loss` of the estimates that fall short of the reflectance by `misses`."""
        weights = self.viewing.relative_weights(self.wavelengths)
        colour = delta_e(self.lab, xyz_to_lab(self.reflectance @ weights - misses @ weights))
        return self.loss_of_errors(colour, rms(misses))

    @staticmethod
    def loss_of_errors(colour: Floats, spectral: Floats) -> Floats:
        """The `loss` of estimates with these ΔE00 and RMSE (… × M)."""
        return np.asarray(colour.mean(axis=-1) * spectral.mean(axis=-1) ** _SPECTRAL_SHARE)


@renamed_fields(doubts="warnings")
@dataclass(frozen=True, eq=False)
class Fitted:
    """A method's result.

    Attributes:
        details: what it chose or was given, in plain JSON types.
        explanation: the same in a sentence or two.
        held_out: M × N, each sample's estimate by a fit without its group, if the method chose by them.
            Having been used to choose, they are optimistic, and never reported as its score.
        warnings: for the caller to issue once and not in every fold.
        convergence: a swarm's training RMSE over the pseudo-inverse's, at each iteration.
    """

    predictor: Predictor
    details: dict[str, Any] = field(default_factory=dict)
    explanation: str = ""
    held_out: Floats | None = None
    warnings: tuple[Finding, ...] = ()
    convergence: Floats | None = None
