"""What a search for lights minimises, and within which limits.

A set of L lights is an L × E table of *levels*. At level 1 an emitter alone would give a full exposure: a perfect
white would read `WHITE_RESPONSE` in the strongest channel.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from specrec.arrays import Floats
from specrec.design.equipment import Equipment
from specrec.design.wiener import ExpectedError
from specrec.simulation.rig import WHITE_RESPONSE

_ROUNDING = 1e-7  # A mix stays this far inside the limit on exposure, so that its written spectrum does too.


@dataclass(frozen=True, eq=False)
class Problem:
    """For each emitter at level 1: its spectrum, its features (E × C × F), its white (E × C) and its exposure."""

    error: ExpectedError
    powers: Floats
    features: Floats
    whites: Floats
    exposures: Floats
    mix: int
    max_exposure: float

    @classmethod
    def of(cls, equipment: Equipment, error: ExpectedError, mix: int, max_exposure: float) -> Problem:
        powers = equipment.emitters.values
        powers = powers / equipment.whites(powers).max(axis=1, keepdims=True)
        features = error.features(WHITE_RESPONSE * equipment.channels(powers))
        return cls(error, powers, features, equipment.whites(powers), equipment.exposures(powers), mix, max_exposure)

    def __len__(self) -> int:
        return len(self.powers)

    def take(self, emitters: np.ndarray) -> Problem:
        """The same with only these emitters."""
        tables = {name: getattr(self, name)[emitters] for name in ("powers", "features", "whites", "exposures")}
        return replace(self, **tables)

    @property
    def bright(self) -> np.ndarray:
        """Which emitters meet the limit on exposure alone. A mix can meet it only if it holds one of them."""
        return self.exposures <= self.max_exposure * (1 + np.finfo(float).eps * len(self))

    def cost(self, levels: Floats) -> Floats:
        """Of sets of lights (… × L × E)."""
        return self.error.cost(self._mixed(levels))

    def cost_with_gradient(self, levels: Floats) -> tuple[float, Floats]:
        """Of one set, with its derivatives by the levels."""
        cost, gradient = self.error.cost_with_gradient(self._mixed(levels))
        return cost, gradient.reshape(len(levels), -1) @ self.features.reshape(len(self), -1).T

    def strongest(self, levels: Floats, most: int) -> np.ndarray:
        """Marks the `most` strongest emitters of each light (… × E), among which is always a bright one."""
        standing = np.where(self._mainstay(levels), np.inf, levels)
        return np.argsort(np.argsort(-standing, axis=-1, kind="stable"), axis=-1) < most

    def allowed(self, levels: Floats) -> Floats:
        """Lights near these (… × E) that keep to both limits and are fully exposed.

        The weakest emitters go. A light that is too dim then gets just enough more of its strongest bright emitter.
        """
        mainstay = self._mainstay(levels)
        levels = np.where(self.strongest(levels, self.mix), levels, 0)
        levels = np.where(levels.any(axis=-1, keepdims=True), levels, mainstay)
        spare = self.max_exposure * (1 - _ROUNDING) * self.whites - self.exposures[:, None]
        lack, offered = np.maximum(-levels @ spare, 0), np.maximum(mainstay @ spare, 0)
        share = np.divide(lack, lack + offered, out=np.zeros_like(lack), where=lack > 0).min(axis=-1, keepdims=True)
        levels = (1 - share) * levels + share * mainstay
        return levels / (levels @ self.whites).max(axis=-1, keepdims=True)

    def _mainstay(self, levels: Floats) -> np.ndarray:
        """Marks each light's strongest bright emitter."""
        return np.where(self.bright, levels, -1).argmax(axis=-1)[..., None] == np.arange(len(self))

    def _mixed(self, levels: Floats) -> Floats:
        mixed = levels.reshape(-1, len(self)) @ self.features.reshape(len(self), -1)
        return mixed.reshape(*levels.shape[:-2], -1, self.features.shape[-1])
