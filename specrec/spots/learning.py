"""From measured spots to the correction of an object's estimates, and to the error that is left in them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from specrec.accuracy.budget import Budget, Errors
from specrec.arrays import Floats
from specrec.colorimetry import Viewing, delta_e
from specrec.error_band import Z_95, levels
from specrec.errors import listing, warn
from specrec.model import Model
from specrec.scores import rmse
from specrec.spectra import Spectra
from specrec.spelling import option
from specrec.spots.instrument import Readings, chroma_scale, reconcile
from specrec.spots.regression import Regression, SpotCorrection, regress, shapes_of

FEWEST = 3
"""Spots: with one left out, two can still be compared."""
_USUAL_ERROR = 1.5  # ΔE00, for a model that records none
_LEAST_ERROR = 0.5  # ΔE00: no instrument is laid on just the pixels that were averaged
_FAR = 5  # times the median miss, and ΔE00: a spot must pass both to disagree with the rest
_UNEXPLAINED = 0.5  # share of a large miss that leave-one-out may leave, if the spots are to be believed
_DISTINCT = 3  # times the expected error: colours that lie so far apart are told apart by the camera
_BY_CHANCE = 0.6  # of the miss between a spot and another's estimate. Ids that are all mixed up give about 1.
_DEEPEST_SHADE = 3  # times as dark or as light as the median spot. Past it, the spot is another surface.
_OTHER_LEVEL = 1.25  # times as dark or as light as the instrument reads, for the median spot
_LEAST_SHARE = 0.01  # of what the model expects, so that spots with no error at all do not claim that for the rest
_OWN_WEIGHT = 1  # The error that the model expects counts as so many spots.


@dataclass(frozen=True)
class SpotScore:
    """One spot that was measured with an instrument.

    Attributes
    ----------
    gain : float
        Its luminance by the camera, as a multiple of the instrument's. On a shaped object this is its shading.
    delta_e, rmse : float
        The error of its estimate when only the other spots correct it.
    delta_e_before, rmse_before : float
        The error of its estimate with no spots.
    """

    gain: float
    delta_e: float
    rmse: float
    delta_e_before: float
    rmse_before: float


@dataclass(frozen=True)
class MeasuredSpots:
    """What the spots that were measured on an object showed, and how much of it was taken.

    Attributes
    ----------
    source : str
        The file of their spectra.
    scores : mapping of str to SpotScore
        By id, each spot that was used.
    left_out : mapping of str to str
        By id, why each of the others was not.
    viewing : Viewing
        The illuminant and observer of each ΔE00.
    shading_aside : bool
        Whether each spot was scored at the camera's luminance and without gloss, as those of captures are. A table's
        are scored as they were measured.
    offset : float
        The reflectance that the instrument seems to add to every spot, as gloss does. It is not learnt.
    shape_share, colour_share : float
        From 0 to 1, how much was taken of the correction that leaves colours alone, and of that of hue and chroma.
    """

    source: str
    scores: Mapping[str, SpotScore]
    left_out: Mapping[str, str]
    viewing: Viewing
    shading_aside: bool
    offset: float
    shape_share: float
    colour_share: float

    @property
    def delta_e(self) -> float:
        """The mean leave-one-out ΔE00."""
        return self._mean("delta_e")

    @property
    def rmse(self) -> float:
        """The mean leave-one-out RMSE, in reflectance."""
        return self._mean("rmse")

    def _mean(self, name: str) -> float:
        return float(np.mean([getattr(score, name) for score in self.scores.values()]))

    def __str__(self) -> str:
        if not (self.shape_share or self.colour_share):
            return (
                f"Nothing was taken from {len(self.scores)} measured spots. Their RMSE is {self.rmse:.4f}, and their "
                f"ΔE00 {self.delta_e:.2f}{', shading aside' if self.shading_aside else ''}."
            )
        return (
            f"Corrected by {len(self.scores)} measured spots. Leaving each out in turn, their RMSE goes from "
            f"{self._mean('rmse_before'):.4f} to {self.rmse:.4f}, and their ΔE00 from "
            f"{self._mean('delta_e_before'):.2f} to "
            f"{self.delta_e:.2f}{', shading aside' if self.shading_aside else ''}."
        )

    def to_dict(self) -> dict[str, Any]:
        """Give what `specrec apply --json` prints under "spots".

        Returns
        -------
        dict
            Plain JSON values: the attributes, and the mean of each error.
        """
        return {
            "source": self.source,
            **{name: self._mean(name) for name in ("delta_e", "rmse", "delta_e_before", "rmse_before")},
            "illuminant": self.viewing.illuminant,
            "observer": self.viewing.observer,
            "shading_aside": self.shading_aside,
            "offset": self.offset,
            "shape_share": self.shape_share,
            "colour_share": self.colour_share,
            "scores": [{"id": name, **asdict(score)} for name, score in self.scores.items()],
            "left_out": dict(self.left_out),
        }


@dataclass(frozen=True, eq=False)
class Learnt:
    """All that follows from one object's spots.

    Attributes:
        budget: whose part for the method is the error at the spots.
    """

    correction: SpotCorrection
    budget: Budget
    report: MeasuredSpots


def learn(
    estimates: Floats,
    measured: Spectra,
    budget: Budget,
    errors: Errors | None,
    unusable: Mapping[str, str],
    shading_aside: bool,
) -> Learnt:
    """Learn from the K × N `estimates` of at least `FEWEST` `measured` spots, and warn of those that disagree.

    Args:
        errors: what the `budget` expects of those estimates.
        unusable: by id, why other spots have no estimate to learn from.
    """
    model = budget.model
    source = measured.source
    expected = max(errors.total.mean(), _LEAST_ERROR) if errors else _USUAL_ERROR
    kept, readings, disagreeing = _agreeing(estimates, measured, model, expected)
    left_out = {**unusable, **disagreeing}
    for name, reason in left_out.items():
        kind = "spot-disagrees" if name in disagreeing else "spot-unusable"
        warn(kind, f"{source}: the spot {name} is left out, since {reason}. Check its place and its id.", source)
    estimates = estimates[kept]
    ids = [measured.ids[row] for row in kept]
    _warn_of_levels(ids, estimates, readings, model, source)

    # The part of a residual that the observer cannot see is learnt apart, since taking it can spoil no colour.
    weights = model.viewing.relative_weights(model.wavelengths)
    residuals = readings.targets - estimates
    visible = residuals @ weights @ np.linalg.pinv(weights)
    shape = regress(estimates, residuals - visible)
    colour = regress(estimates, visible, _colour_metric(estimates, model))
    held_out = estimates + shape.held_out + colour.held_out
    if not _are_credible(estimates, held_out, readings, model, expected, source):
        shape = colour = Regression(np.zeros_like(estimates), np.zeros_like(estimates), 0.0)
        held_out = estimates

    def colour_errors(truth: Floats, spectra: Floats) -> Floats:
        return _delta_e(truth, spectra, model.wavelengths, budget.viewing)

    truth = readings.shaded if shading_aside else measured.values[kept]
    after = colour_errors(truth, held_out)
    table = np.column_stack(
        [readings.gains, after, rmse(truth, held_out), colour_errors(truth, estimates), rmse(truth, estimates)]
    )
    report = MeasuredSpots(
        source=source,
        scores={name: SpotScore(*row) for name, row in zip(ids, table.tolist(), strict=True)},
        left_out=left_out,
        viewing=budget.viewing,
        shading_aside=shading_aside,
        offset=readings.offset,
        shape_share=shape.share,
        colour_share=colour.share,
    )
    if errors and model.band:
        in_colour = colour_errors(readings.shaded, held_out).mean()
        factor = _method_factor(errors.take(kept), after.mean(), in_colour)
        budget = replace(budget, model=_with_band(model, held_out, truth, factor))
    return Learnt(SpotCorrection(shapes_of(estimates), shape.weights + colour.weights), budget, report)


def _agreeing(
    estimates: Floats, measured: Spectra, model: Model, expected: float
) -> tuple[list[int], Readings, dict[str, str]]:
    """The rows of the spots to learn from, their readings, and by id why each of the others is left out.

    Only colour can tell a mistake: a spectrum that is unlike the others' may be just what there is to learn.
    """
    kept = list(range(len(measured)))
    left_out: dict[str, str] = {}
    while True:
        readings = reconcile(estimates[kept], measured.values[kept], model.wavelengths, model.viewing, expected)
        misses = _delta_e(readings.shaded, estimates[kept], model.wavelengths, model.viewing)
        usual = float(np.median(misses))
        # An offset or flare changes a black by a large factor, which the levels' floor allows for.
        ratios = levels(estimates[kept]) / levels(readings.matte)
        shades = np.abs(np.log(ratios / np.median(ratios)))
        excess = np.maximum(misses / (_FAR * max(usual, 1)), shades / np.log(_DEEPEST_SHADE))
        worst = int(excess.argmax())
        if excess[worst] <= 1 or len(kept) <= max(FEWEST, len(measured) // 2 + 1):
            break
        reason = f"its colour is {misses[worst]:.1f} ΔE00 from the camera's, where the others' is about {usual:.1f}"
        if shades[worst] > np.log(_DEEPEST_SHADE):
            reason = f"the camera sees it {readings.gains[worst]:.2g} times as light as it was measured"
        left_out[measured.ids[kept.pop(worst)]] = reason
    return kept, readings, left_out


def _are_credible(
    estimates: Floats, held_out: Floats, readings: Readings, model: Model, expected: float, source: str
) -> bool:
    """Whether to take anything from the spots. Warns if they do not go with the camera's colours.

    Another lamp moves like colours alike, so the spots predict each other. Mixed-up ids do not, yet leave-one-out
    would still favour them a little, since drawing every colour towards their mean lowers a random miss.
    """
    misses = _delta_e(readings.shaded, estimates, model.wavelengths, model.viewing)
    left = _delta_e(readings.shaded, held_out, model.wavelengths, model.viewing)
    usual = np.median(misses)
    is_far = usual > _FAR * max(expected, 1)
    is_unexplained = is_far and left.mean() > _UNEXPLAINED * misses.mean()
    is_mixed_up = is_unexplained or _are_paired_by_chance(estimates, readings.shaded, model, expected)
    if is_far or is_mixed_up:
        outcome = " They seem to be mixed up, so nothing is taken from them." if is_mixed_up else ""
        warn(
            "spots-disagree",
            f"{source}: the spots' colours are about {misses.mean():.1f} ΔE00 from the camera's, where {expected:.1f} "
            f"is expected.{outcome} Check that their ids go with their places, and that the lamps are the model's.",
            source,
        )
    return not is_mixed_up


def _are_paired_by_chance(estimates: Floats, measured: Floats, model: Model, expected: float) -> bool:
    """Whether the camera could tell the spots apart, yet each is hardly nearer to its own estimate than to another's.

    This finds a mix-up among like colours, such as skin's. What all the spots' misses share is set aside.
    """
    seen, read = (model.viewing.lab(spectra, model.wavelengths)[:, 1:] for spectra in (estimates, measured))
    seen = seen - seen.mean(axis=0)
    read = read - read.mean(axis=0)
    others = ~np.eye(len(seen), dtype=bool)
    apart = np.linalg.norm(seen[:, None] - seen, axis=-1)[others].mean()
    misses = np.linalg.norm(seen[:, None] - read, axis=-1)
    return bool(apart > _DISTINCT * expected and misses.diagonal().mean() > _BY_CHANCE * misses[others].mean())


def _warn_of_levels(ids: list[str], estimates: Floats, readings: Readings, model: Model, source: str) -> None:
    """Lightness is never corrected, so the user must hear where it is far from the instrument's."""
    gain = float(np.median(readings.gains))
    if abs(np.log(gain)) > np.log(_OTHER_LEVEL):
        warn(
            "spots-level",
            f"{source}: the camera sees the spots {gain:.2g} times as light as they were measured, and spots do not "
            f"correct lightness. Unless that is shading, anchor on a {option('chart')} or give {option('exposure')}.",
            source,
        )
    misses = _delta_e(gain * readings.matte, estimates, model.wavelengths, model.viewing)
    if names := [name for name, miss in zip(ids, misses, strict=True) if miss > _FAR * max(np.median(misses), 1)]:
        warn(
            "spot-disagrees",
            f"{source}: {listing(names)} agreed with the camera far less than the other spots. That is taken for "
            "shading, which does no harm. On a flat object, check the place and the id.",
            source,
        )


def _delta_e(one: Floats, other: Floats, wavelengths: Floats, viewing: Viewing) -> Floats:
    return np.asarray(delta_e(viewing.lab(one, wavelengths), viewing.lab(other, wavelengths)))


def _colour_metric(estimates: Floats, model: Model) -> Floats:
    """K × N × 3: about how far a unit of each band moves each estimate's colour, in ΔE00."""
    step = 1e-4
    lab = model.viewing.lab(estimates, model.wavelengths)
    moved = model.viewing.lab(estimates[:, None] + step * np.eye(estimates.shape[1]), model.wavelengths)
    return np.asarray((moved - lab[:, None]) / step / chroma_scale(lab)[:, None])


def _method_factor(errors: Errors, measured: float, in_colour: float) -> float:
    """The method's ΔE00 on this object, as a multiple of what the model expects.

    The error that was `measured` holds the budget's other parts too. Those lie mostly in lightness, so they cannot
    account for what is left `in_colour` at equal luminance.
    """
    own = errors.parts["method"].mean()
    others = errors.with_parts(method=0.0).total.mean()
    found = np.sqrt(max(measured**2 - others**2, in_colour**2))
    return float(_pooled(found, own, len(errors.total)) / own) if own else 1.0


def _pooled(found: Floats, expected: Floats, count: int) -> Floats:
    """A size that so many spots show, drawn towards the model's own. Sizes differ by factors, so this is geometric."""
    share = _OWN_WEIGHT / (count + _OWN_WEIGHT)
    return np.asarray(np.maximum(found, _LEAST_SHARE * expected) ** (1 - share) * expected**share)


def _with_band(model: Model, held_out: Floats, truth: Floats, factor: float) -> Model:
    """The model with the band that K × N leave-one-out estimates show, and `factor` times its ΔE00."""
    assert model.band
    count = len(truth)
    # The variance rests on few spots, so Student's t stands in for the normal distribution. This is
    # its Cornish-Fisher expansion, good to 0.2% at ten spots and 4% at three.
    quantile = Z_95 + 2.372 / count + 2.823 / count**2
    squares = quantile**2 * (held_out - truth) ** 2 / levels(held_out)[:, None]
    slope = _pooled(squares.mean(axis=0), model.band.slope, count)
    basis = f"{count} measured spots, each left out in turn"
    return replace(
        model, band=replace(model.band, slope=slope, delta_e=factor * model.band.delta_e, basis=basis, prior=None)
    )
