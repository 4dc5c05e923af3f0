"""Ridge regression (Hoerl and Kennard, 1970), with its penalty chosen by closed-form leave-one-out."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.estimators.forward import Flares
from specrec.estimators.least_squares import WeightedPath
from specrec.estimators.subsets import Subsets
from specrec.estimators.training import Fitted
from specrec.predictors import MatrixMap

# Leave-one-out chooses among these: from next to none, and in finer steps where a real camera's noise puts the best.
PENALTIES = 10.0 ** np.array([-14, -12, -10, -9, -8, *np.arange(-7, -1.4, 0.5)])
WEIGHTINGS = (0.0, 2 / 3, 4 / 3)  # exponents of 1/Y: equal, even under shot noise and CIELAB's cube root, CIELAB's own
_DARK_FIRST = WEIGHTINGS[-1]  # Flare shows in the dark patches.
_TINT_GAINS = 0.95, 0.85  # the share of the loss that a tinted flare must leave: for a linear camera, and for any other


def fit_ridge(
    subsets: Subsets, penalty: float | None = None, offset: bool | None = None, weighting: float | None = None
) -> list[Fitted]:
    """Minimise Σ wᵢ·|rᵢ - G·vᵢ - offset|² + λ·|G|², where w is about Y ** -weighting.

    λ is `penalty` times the weighted responses' total power. Whatever is None is chosen by leave-one-out.
    """
    for name, value in (("penalty", penalty), ("weighting", weighting)):
        if value is not None and not 0 <= value < np.inf:
            raise SpecrecError(f"The {name} is {value}. Give 0 or more, or leave it out to have it chosen.")
    penalties = PENALTIES if penalty is None else np.array([penalty])
    best: dict[int, tuple[float, Fitted]] = {}
    for choice in offset_choices(subsets, offset):
        for exponent in WEIGHTINGS if weighting is None else (weighting,):
            losses, fits = _ridge(choice.subsets, penalties, choice.is_free, exponent)
            for number, (row, loss) in enumerate(zip(choice.rows, losses, strict=True)):
                if row not in best or loss < best[row][0]:
                    best[row] = loss, choice.restored(fits[number], number)
    return [best[row][1] for row in range(len(subsets))]


@dataclass(frozen=True, eq=False)
class OffsetChoice:
    """One way to treat the offset, and the subsets to try it on.

    Attributes:
        rows: the numbers of those subsets.
        subsets: their responses, less any flare.
        is_free: whether a constant spectrum is fitted beside the matrix.
        flares: what was taken from each one's responses, or None.
    """

    rows: NDArray[np.intp]
    subsets: Subsets
    is_free: bool = False
    flares: Floats | None = None

    def restored(self, fitted: Fitted, number: int) -> Fitted:
        """The fit to one of `subsets`, for responses that still hold their flare: G·(v − flare) = G·v + offset."""
        if self.flares is None:
            return fitted
        assert isinstance(fitted.predictor, MatrixMap)
        matrix = fitted.predictor.matrix
        return replace(
            fitted,
            predictor=MatrixMap(matrix, -matrix @ self.flares[number]),
            details=fitted.details | {"offset": True},
            explanation=fitted.explanation.replace("no offset", "an offset for flare"),
        )


def offset_choices(subsets: Subsets, offset: bool | None = None) -> list[OffsetChoice]:
    """The offset that was asked for. Or else none and, where the patches show flare, the one that takes it out.

    A free offset also learns the chart's typical spectrum, which then swamps whatever lies in shadow.
    """
    every = np.arange(len(subsets))
    if offset is not None:
        return [OffsetChoice(every, subsets, is_free=offset)]
    found = Flares.of(subsets)
    rows = every[found.own.any(axis=1)]
    if not len(rows):
        return [OffsetChoice(every, subsets)]
    flared = subsets.take(rows)
    # Veiling light and gloss are grey, and one number is surer than C of them. A tint must be borne out by the patches.
    greys = found.grey[rows]
    tinted = _black_points(flared, found.own[rows])
    grey_loss, tinted_loss = (_ridge(flared.less(one), PENALTIES, False, _DARK_FIRST)[0] for one in (greys, tinted))
    is_tinted = tinted_loss < np.where(found.is_linear[rows], *_TINT_GAINS) * grey_loss
    flares = np.where(is_tinted[:, None], tinted, greys)
    return [OffsetChoice(every, subsets), OffsetChoice(rows, flared.less(flares), flares=flares)]


def _black_points(subsets: Subsets, flares: Floats) -> Floats:
    """For each subset, the responses nearest to its flare that a fit with a free offset takes for black.

    The darkest patches' colours turn on a thousandth of white, which is finer than the camera's own regression finds.
    """
    training = subsets.training
    to_xyz = training.viewing.weights(training.wavelengths)
    points = []
    fits = _ridge(subsets, PENALTIES, True, _DARK_FIRST)[1]
    for fitted, responses, flare in zip(fits, subsets.responses, flares, strict=True):
        assert isinstance(fitted.predictor, MatrixMap)
        colours = responses @ fitted.predictor.matrix.T @ to_xyz
        left = fitted.predictor.predict(flare[None]) @ to_xyz
        points.append(flare - (left @ np.linalg.lstsq(colours, responses, rcond=None)[0])[0])
    return np.array(points)


def _ridge(subsets: Subsets, penalties: Floats, offset: bool, weighting: float) -> tuple[Floats, list[Fitted]]:
    """Each subset's least loss, and its fit at that penalty."""
    training = subsets.training
    path = WeightedPath(subsets.responses, training.reflectance, training.weights(weighting), offset)
    misses = path.held_out_misses(penalties, training.groups)
    losses = training.loss_of_misses(misses)
    best = losses.argmin(axis=1)
    held_out = training.reflectance - misses[np.arange(len(best)), best]
    weights = f"samples weighted by Y^-{weighting:.2g}" if weighting else "equal sample weights"
    return losses.min(axis=1), [
        Fitted(
            MatrixMap(matrix, constant),
            {"penalty": float(penalty), "offset": offset, "weighting": weighting},
            f"Ridge with penalty {penalty:.1g}, {'an' if offset else 'no'} offset and {weights}.",
            estimates,
        )
        for penalty, matrix, constant, estimates in zip(
            penalties[best], *path.solve(penalties[best]), held_out, strict=True
        )
    ]
