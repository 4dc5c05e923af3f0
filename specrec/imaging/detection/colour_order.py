"""How well the tones of some cells follow the expected colours, whatever the gain and tone curve of each channel."""

from __future__ import annotations

import contextvars
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.colorimetry import srgb_decode
from specrec.errors import SpecrecError, silenced
from specrec.matching.references import match_reference
from specrec.spectra import Spectra

_LEAST_KNOWN = 6  # With fewer colours than this, any order of them matches by chance.

# A camera's channel, under some light, sees about one of these blends of linear sRGB's red, green and blue.
_BLENDS = np.array([(r, g, 4 - r - g) for r in range(5) for g in range(5 - r)]) / 4
_OPPONENTS = np.array([[1, -1, 0], [0.5, 0.5, -1]])  # Red against green, and yellow against blue.
_CROSSTALK = 0.25  # The share of grey in a camera's channels, as against sRGB's, which are zero for vivid colours.
_LEAST_HUE = 0.04  # In tones. A picture whose hues vary less is monochrome, or is lit by one narrow band.

# A match lies this many standard errors above chance, but within these bounds: the lower keeps out a large chart
# that only resembles the right one, and the upper lets a small chart in. Lightness alone is the weaker evidence.
_COLOUR_BAR = (4.8, 0.65, 0.8)
_LIGHTNESS_BAR = (6.3, 0.75, 0.9)
_RIVAL_BAR = (4.0, 0.4, 0.8)  # For a reading that is to overturn one which stands on other grounds.
_SAME_CHART = 0.8  # Between some band of a reference and the chart's own colours.
_MOST_BANDS = 40
_LIT = 0.3  # Of the liveliest channel's spread.


@dataclass(frozen=True)
class Palette:
    """The expected colours of a chart, as ranks. `known` tells for which of its M patches.

    Attributes:
        bands: K × known, each a way that the patches may look in one channel, on a linear scale.
        plane: known × 3, an orthonormal basis of the planes over the chart.
    """

    known: NDArray[np.bool_]
    blends: Floats
    hues: Floats | None
    bands: Floats
    plane: Floats

    @classmethod
    def of(cls, chart: Chart, colours: ArrayLike | None, bands: Floats | None = None) -> Palette | None:
        """From M × 3 linear sRGB, with the chart's own colours for rows of NaN. None if too few are known.

        `bands` is M × K reflectance at some wavelengths. It is left out if it is another chart's, or in another order.
        """
        linear = srgb_decode(np.array([patch.srgb or (np.nan,) * 3 for patch in chart.patches]) / 255)
        if colours is not None:
            given = np.asarray(colours, dtype=float)
            if given.shape != linear.shape:
                raise SpecrecError(f"Chart {chart.name} needs {len(chart)} × 3 colours, not {given.shape}.")
            linear = np.where(np.isfinite(given).all(axis=1, keepdims=True), given, linear)
        known = np.isfinite(linear.sum(axis=1))
        if known.sum() < _LEAST_KNOWN:
            return None
        linear = np.maximum(linear[known], 0)
        tones = np.log(linear + _CROSSTALK * linear.mean(axis=1, keepdims=True) + 0.05 * linear.mean() + 1e-9)
        blends, hues = _BLENDS @ linear.T, ranks(_OPPONENTS @ tones.T) if has_hue(tones) else None
        plane = np.linalg.qr(np.column_stack([np.ones(len(linear)), chart.centres[known]]))[0]
        palette = cls(known, ranks(blends), hues, blends, plane)
        if bands is not None and (ranks(bands[known].T) @ palette.blends.T).max() >= _SAME_CHART:
            return palette.with_bands(bands)
        return palette

    def with_bands(self, values: Floats) -> Palette:
        """With M × K more ways that the patches may look, such as their responses under other lights."""
        return replace(self, bands=np.vstack([self.bands, np.nan_to_num(values[self.known].T)]))

    def among(self, patches: NDArray[np.bool_]) -> Palette | None:
        """For only some of the M patches. None if too few of those are known."""
        if patches.all():
            return self
        kept = patches[self.known]
        if kept.sum() < _LEAST_KNOWN:
            return None
        blends, hues = ranks(self.blends[:, kept]), None if self.hues is None else ranks(self.hues[:, kept])
        return Palette(self.known[patches], blends, hues, self.bands[:, kept], np.linalg.qr(self.plane[kept])[0])

    def compare(self, tones: np.ndarray, coloured: bool) -> Scores:
        """Score H readings, H × M × C, by their colour, or as a narrow band if only that makes any of them match."""
        by_colour = self._by_colour(tones, coloured)
        if by_colour.matched.any():
            return by_colour
        by_band = self.by_band(tones)
        return by_band if by_band.matched.any() else by_colour

    def by_band(self, tones: np.ndarray) -> Scores:
        """Score H readings by the channel and the band that agree best, with or without a slope in the light."""
        channels, count = np.swapaxes(tones[:, self.known], 1, 2), int(self.known.sum())
        spread = channels.std(axis=2).mean(axis=0)
        channels = channels[:, spread >= _LIT * spread.max()]
        bands = np.maximum(self.bands, 0)
        bands = np.log(bands + 0.1 * bands.mean(axis=1, keepdims=True) + 1e-9)
        # Rounding keeps a band that is nothing but a slope from matching by its arithmetic's errors.
        level = [np.round(one - one @ self.plane @ self.plane.T, 5) for one in (channels, bands)]
        best = np.max([(ranks(own) @ ranks(known).T).max(axis=(1, 2)) for own, known in ((channels, bands), level)], 0)
        return Scores(best, best >= _bar(count, *_LIGHTNESS_BAR), count)

    def _by_colour(self, tones: np.ndarray, coloured: bool) -> Scores:
        """Spearman's correlation, averaged over the channels.

        Each channel is set against the blend that suits it best. If the picture is `coloured`, the differences
        between channels are scored too.
        """
        channels, count = np.swapaxes(tones[:, self.known], 1, 2), int(self.known.sum())
        spread = channels.std(axis=2) + 1e-9  # Next to nothing in a channel that the light does not reach.
        lightness = np.average((ranks(channels) @ self.blends.T).max(axis=2), axis=1, weights=spread)
        by_lightness = Scores(lightness, lightness >= _bar(count, *_LIGHTNESS_BAR), count)
        if not coloured or self.hues is None:
            return by_lightness
        hue = (ranks(_OPPONENTS @ channels) * self.hues).sum(axis=2).mean(axis=1)
        # A shadow or a sheen across the chart spoils lightness and spares hue, so hue counts double if it is better.
        both = np.maximum(hue + lightness, (4 * hue + 2 * lightness) / 3) / 2
        by_colour = Scores(both, both >= _bar(count, *_COLOUR_BAR), count, by_hue=True)
        # Under a light of one colour, or through unusual filters, the hues mean nothing.
        return by_lightness if by_lightness.matched.any() and not by_colour.matched.any() else by_colour


@dataclass(frozen=True)
class Scores:
    """For each of H readings of `count` patches: its score, up to 1, and whether that is a match.

    They are `by_hue` if hues were compared as well as lightness.
    """

    values: Floats
    matched: NDArray[np.bool_]
    count: int
    by_hue: bool = False

    def stands_out(self, reading: int) -> bool:
        """Whether a reading beats every other by more than a camera's quirks could account for.

        The test is on Fisher's z, whose standard error is about 1 / √(count − 3). Those quirks do not average out
        over many patches, so the margin has a floor.
        """
        z = np.arctanh(np.clip(self.values, -0.995, 0.995))
        margin = z[reading] - np.delete(z, reading).max(initial=-np.inf)
        return bool(margin > max(1.2 / np.sqrt(max(self.count - 3, 1)), 0.15))

    def overturns_first(self, tries: int = 1) -> bool:
        """Whether another reading is so good, and so far ahead of the first, that chance cannot have made it so.

        The bar rises if each score is the best of several `tries`.
        """
        errors, *bounds = _RIVAL_BAR
        bar = _bar(self.count, np.sqrt(errors**2 + 2 * np.log(max(tries, 1))), *bounds)
        pair = replace(self, values=np.array([self.values[0], self.values.max()]))
        return bool(pair.values[1] >= bar) and pair.stands_out(1)


def reference_bands(chart: Chart, reference: Spectra | None) -> Floats | None:
    """M × K: the patches' reflectance at some wavelengths, if the reference holds them all.

    Whatever is wrong with the reference is left for the fit to tell, so that it is told once.
    """
    if reference is None:
        return None
    try:
        with silenced():
            values = contextvars.Context().run(match_reference, reference, chart.ids, chart).values
    except SpecrecError:
        return None
    return values[:, :: values.shape[1] // _MOST_BANDS + 1]


def _bar(count: int, standard_errors: float, lowest: float, highest: float) -> float:
    return float(np.clip(np.tanh(standard_errors / np.sqrt(max(count - 3, 1))), lowest, highest))


def has_hue(tones: np.ndarray) -> bool:
    """Whether N × C tones differ in more than lightness."""
    if tones.shape[1] < 3:
        return False
    lightness = tones.mean(axis=1) - tones.mean()
    curve, hues = np.vander(lightness, 3), tones @ _OPPONENTS.T
    return bool((hues - curve @ np.linalg.lstsq(curve, hues, rcond=None)[0]).std(axis=0).min() > _LEAST_HUE)


def ranks(values: np.ndarray) -> Floats:
    """Ranks along the last axis, centred and of unit length, so that a dot product is a rank correlation."""
    order = np.argsort(values, axis=-1)
    ordered, count = np.take_along_axis(values, order, axis=-1), values.shape[-1]
    # Equal values, such as clipped ones, share the mean of their first and last places.
    places, rises = np.arange(count), np.diff(ordered, axis=-1) > 0
    always = np.ones((*values.shape[:-1], 1), dtype=bool)
    first = np.maximum.accumulate(np.where(np.concatenate([always, rises], axis=-1), places, 0), axis=-1)
    ends = np.where(np.concatenate([rises, always], axis=-1), places, count)
    last = np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1]
    centred = np.empty(values.shape)
    np.put_along_axis(centred, order, first + last - (count - 1), axis=-1)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-12)
