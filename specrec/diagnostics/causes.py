"""Why some responses fit no surface. Each mistake that users make is undone in turn, and the best result wins."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.diagnostics.surfaces import DARK, Gauge, Surfaces
from specrec.responses import light_columns

EXCHANGED, REVERSED, EXPOSURE, DEAD, SCALE, UNKNOWN = "exchanged", "reversed", "exposure", "dead", "scale", "unknown"

_PRICE = 1.15  # of each gain that a cause is free to fit, as a factor on the distance that it leaves
_ROUNDS = 3  # of reweighting, so that a few strange samples do not set a gain
_BLIND = 0.05  # of the usual: a band that read less in training cannot be seen to die
_LIGHTEST = 90  # the percentile of a scene that shows whether a light is on

Columns = NDArray[np.intp]


@dataclass(frozen=True)
class Mistake:
    """A mistake, and the scene's distance once it is undone.

    Attributes:
        names: the lights, or the bands of a stack, that it concerns.
        factors: for `EXPOSURE`, how much brighter each of them is than in training, against the others.
        freedom: how many numbers were fitted to the scene.
    """

    kind: str
    names: tuple[str, ...]
    distance: float
    factors: tuple[float, ...] = ()
    freedom: int = 0

    @property
    def cost(self) -> float:
        return self.distance * _PRICE**self.freedom


@dataclass(frozen=True, eq=False)
class SceneResponses:
    """M × C responses, with the gauge that suits their noise."""

    responses: Floats
    channels: Sequence[str]
    surfaces: Surfaces
    gauge: Gauge

    def distance(self, responses: Floats | None = None) -> float:
        """The median over the samples, as they are or as a cause would have them."""
        return float(np.median(self._distances(self.responses if responses is None else responses)))

    def variety(self) -> float:
        """The samples' median distance from their own middle. It is near 0 for one colour, however it is shaded."""
        misses = self.gauge.misses(self.responses) / self._sizes(self.responses)[:, None]
        return float(np.median(np.linalg.norm(misses - np.median(misses, axis=0), axis=1)))

    def is_narrow(self, cause: Mistake) -> bool:
        """Whether a cause concerns single channels, so that one odd spectrum could mimic it."""
        return bool(cause.names) and len(self._parts()[cause.names[0]]) == 1

    def dead(self, share: float) -> tuple[str, ...]:
        """The lights or bands that read under this share of what the others do, if those read something."""
        shares, parts = self.responses / self.surfaces.white, self._parts()
        levels = {
            name: np.percentile(shares[:, own].sum(axis=1), _LIGHTEST) / abs(self.surfaces.typical[own].sum())
            for name, own in parts.items()
            if self.surfaces.typical[own].mean() > _BLIND
        }
        usual = np.percentile([*levels.values()], 75)
        return tuple(name for name, level in levels.items() if level < share * usual and usual > DARK)

    def likeliest(self) -> Mistake | None:
        """The mistake whose undoing brings the scene nearest to real surfaces."""
        exposures = list(self._exposures())
        # An exchange that needs gains too could win only because it is charged for fewer of them than all the lights'.
        by_gains = min((cause.distance for cause in exposures), default=np.inf)
        exchanges = [cause for cause in self._exchanges() if not cause.freedom or cause.distance < by_gains]
        causes = [*exchanges, *self._reversals(), *exposures]
        return min(causes, key=lambda cause: cause.cost, default=None)

    def without_gains(self, exchange: Mistake) -> Mistake:
        """The exchange of the same two lights, with no number fitted to the scene."""
        return next(one for one in self._exchanges() if one.names == exchange.names and not one.freedom)

    def _exchanges(self) -> Iterator[Mistake]:
        for (one, first), (other, second) in itertools.combinations(self._lights().items(), 2):
            if len(first) != len(second):
                continue
            undone = self.responses.copy()
            undone[:, first], undone[:, second] = self.responses[:, second], self.responses[:, first]
            yield Mistake(EXCHANGED, (one, other), self.distance(undone))
            if len(first) > 1:  # Each file was scaled by the other light's exposure, or evened by its field.
                free = [first, second][: len(self._lights()) - 1]
                yield Mistake(EXCHANGED, (one, other), self._rebalanced(undone, free)[0], freedom=len(free))

    def _reversals(self) -> Iterator[Mistake]:
        undone = self.responses.copy()
        for own in self._lights().values():
            undone[:, own] = self.responses[:, own[::-1]]
        if len(self.channels) > 3:  # Under one light, red for blue is only another colour.
            yield Mistake(REVERSED, (), self.distance(undone))

    def _exposures(self) -> Iterator[Mistake]:
        parts = self._parts()
        choices: list[tuple[str, ...]] = [(name,) for name in parts]
        if len(parts) <= 2:  # Only their ratio shows.
            choices.pop()
        if 2 < len(parts) < len(self.channels):
            choices.append(tuple(parts)[1:])
        for names in choices:
            distance, gains = self._rebalanced(self.responses, [parts[name] for name in names])
            if (gains > 0).all():
                yield Mistake(EXPOSURE, names, distance, tuple((1 / gains).tolist()), len(names))

    def _rebalanced(self, responses: Floats, free: Sequence[Columns]) -> tuple[float, Floats]:
        """The least distance that a gain for each of these groups of channels can reach, and those gains."""
        groups = np.zeros((len(free), len(self.channels)))
        for row, own in enumerate(free):
            groups[row, own] = 1
        terms = (responses[:, None] * groups) @ self.gauge.axes.T
        rest = responses @ self.gauge.axes.T - terms.sum(axis=1)
        gains, balanced = np.ones(len(free)), responses
        for _ in range(_ROUNDS):
            weights = 1 / (self._sizes(balanced) ** 2 * np.maximum(self._distances(balanced), 0.1))
            normal = np.einsum("m,mgc,mhc->gh", weights, terms, terms)
            gains = np.linalg.lstsq(normal, -np.einsum("m,mgc,mc->g", weights, terms, rest), rcond=None)[0]
            balanced = responses * (1 + (gains - 1) @ groups)
        # A gain must not win by making the scene so dark that nothing can be told of it.
        brightness = np.abs([self.surfaces.brightness(one).mean() for one in (responses, balanced)]) + 1e-30
        return self.distance(balanced * brightness[0] / brightness[1]), gains

    def _distances(self, responses: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.gauge.misses(responses), axis=1) / self._sizes(responses))

    def _sizes(self, responses: Floats) -> Floats:
        return self.gauge.sizes(self.surfaces.brightness(responses))

    def _lights(self) -> dict[str, Columns]:
        return {light: np.flatnonzero(own) for light, own in light_columns(self.channels).items()}

    def _parts(self) -> dict[str, Columns]:
        """What is exposed on its own: each light, or each band of a single stack."""
        lights = self._lights()
        if len(lights) > 1 or len(self.channels) <= 3:
            return lights
        return {name: np.array([column]) for column, name in enumerate(self.channels)}
