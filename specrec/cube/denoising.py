"""Less noise in an image's responses, with its edges and its texture kept.

The frame is cut into tiles, and each is filtered by what its own pixels show:

1. Anscombe's transform gives the noise a variance of 1 at every level.
2. The windows of 3 × 3 pixels are sorted into a few groups of like colour, the plain ones apart from those with detail.
3. In a group, windows vary along a few principal axes by more than noise could make them. Each window keeps its part
   along those, shrunk as Gavish and Donoho (2017) show to be best, and loses the rest.
4. A pixel takes the mean of the windows that cover it. Faint grain is then smoothed, and local means are kept.

So a plain area is averaged over hundreds of pixels. Where there is detail, the strong mixtures of the channels lend it
to the faint ones, whose noise a model magnifies.
"""

from __future__ import annotations

import functools
import itertools
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.imaging.frames.levels import Linear

Values = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

MARGIN = 2
"""The pixels around a tile that its windows reach."""

LEAK = 0.012
"""The share of the noise's variance that comes through with the axes, since they are found from noisy windows.

It is their number over the group's size, and a group with detail has ten or twenty.
"""

_TILE_SIDE = 80
_STRIP_VALUES = 1 << 23  # in a row of tiles across the frame; with many channels the tiles are lower and wider
_MIN_TILE_ROWS = 8
_MIN_GROUP = 400  # windows: enough to tell some thirty axes from noise
_MAX_GROUP = 3000  # smaller groups would gain little, and finding their axes is most of the work
_ONE_COLOUR = 2.0  # times the noise's variance, among the windows' means
_PLAIN = 3.0  # times the noise's variance, within a window
_STRONG_MIXTURES = 3  # of the channels, which enter a window with all nine pixels
_RINGED_MIXTURES = 9  # the next ones, which enter with the middle pixel and the sum of the other eight
_COLOUR_WEIGHT = 8.0  # against brightness, in grouping: a change of shading needs only one axis in any group
_COLOUR_STEP = 7  # every so many windows are enough to show how the colours spread
_MAX_EXCESS = 2.0  # times the stated variance, up to which a group's own noise level is believed
_OUTLIER = 4.0  # standard deviations of a pixel's squared noise, past which it is a speck
_SINGLE_PRECISION = 600.0  # deviations of the noise: with more signal, float32 rounds a covariance by as much
_GRAIN_SIDE = 5
_LEVEL_SIDE = 13
_LEVEL_STEP = 5
_LEVEL_OVER_CHANCE = 2.0  # times the variance of a local mean of noise
_SHIFTS = tuple(itertools.product(range(3), repeat=2))
_WEIGHTS = np.outer([2, 3, 2], [2, 3, 2]).astype(np.float32)  # a window knows its middle best


class Denoiser:
    """Several threads may share one.

    Args:
        terms: 3 × C. A pixel's variance is their sum, times 1, its response and that squared.
    """

    def __init__(self, terms: Floats) -> None:
        self._terms = terms[:, :, None]

    def grid(self, height: int, width: int) -> tuple[list[int], list[int]]:
        """The rows and the columns at which a frame's tiles begin and end. Nothing but its size moves them."""
        rows = int(np.clip(_STRIP_VALUES // (self._terms.shape[1] * width), _MIN_TILE_ROWS, _TILE_SIDE))
        rows = min(rows, height)
        return _cuts(height, rows), _cuts(width, _TILE_SIDE**2 // rows)

    def __call__(self, tile: Linear, void: NDArray[np.bool_] | None = None) -> Linear:
        """One tile's C × rows × width responses, filtered and without the `MARGIN`. `void` pixels affect no other."""
        inner = np.s_[..., MARGIN:-MARGIN, MARGIN:-MARGIN]
        sound = np.ones(tile.shape[1:], bool) if void is None else ~void
        if not sound[inner].any():
            return tile[inner]
        filled = tile if sound.all() else _fill_void(tile, sound)
        floor, slope = self._noise_line(filled)
        values = _stabilise(filled, floor, slope)
        if np.abs(values).max() > _SINGLE_PRECISION:
            values = values.astype(float)

        noise = _noise_of(values, sound)
        noise *= _share_to_remove(noise) * sound[inner]
        removed = np.einsum("cyx,cyx->c", noise, noise)[:, None, None] / int(np.count_nonzero(sound[inner]))
        responses = _destabilise(values[inner] - noise, floor, slope, removed).astype(np.float32, copy=False)
        # A channel that no light reaches is exactly constant, and takes no trace of the others.
        constant = np.ptp(filled.reshape(len(filled), -1), axis=1) == 0
        responses[constant] = filled[inner][constant]
        return responses if filled is tile else np.where(sound[inner], responses, tile[inner])

    def _noise_line(self, tile: Linear) -> tuple[Linear, Linear]:
        """The variance as floor + slope × response, each C × 1 × 1. A flat field's square term joins the slope."""
        constant, linear, square = self._terms[:, :, 0]
        level = np.abs(tile).mean(axis=(1, 2))
        slope = linear + square * level
        # Anscombe's 3/8 of a photon, and float32's rounding, keep the floor above 0.
        floor = constant + 3 / 8 * slope**2 + (1e-6 * level.max()) ** 2 + 1e-30
        return floor.astype(np.float32)[:, None, None], slope.astype(np.float32)[:, None, None]


def _cuts(length: int, step: int) -> list[int]:
    """Into parts of nearly equal length, so that the last is no sliver."""
    count = max(round(length / step), 1)
    return [length * part // count for part in range(count + 1)]


def _fill_void(tile: Linear, sound: NDArray[np.bool_]) -> Linear:
    """Each void pixel as the mean of its sound neighbours, which makes their windows whole."""
    counts = np.maximum(_box_sum(sound.astype(np.float32)), 1)
    return np.array([np.where(sound, plane, _box_sum(plane) / counts) for plane in np.where(sound, tile, 0)])


def _box_sum(plane: Values) -> Values:
    return np.asarray(cv2.filter2D(plane, -1, np.ones((3, 3), np.float32)))


def _stabilise(responses: Linear, floor: Linear, slope: Linear) -> Values:
    """The integral of 1 / deviation from 0, in a form that holds with no slope. It goes on straight below 0."""
    deviation = np.sqrt(floor + slope * np.maximum(responses, 0))
    return 2 * responses / (deviation + np.sqrt(floor))


def _destabilise(values: Values, floor: Linear, slope: Linear, removed: Values) -> Values:
    """The inverse of `_stabilise`. On its parabola the `removed` variance added to the mean, so that is put back."""
    squares = np.square(np.maximum(values, 0))
    # Near 0, only the noise above 0 meets the parabola.
    squares += removed if values.min() > 1 else removed * np.clip(0.5 + 0.6 * values, 0, 1)
    return np.sqrt(floor) * values + slope / 4 * squares


def _noise_of(values: Values, sound: NDArray[np.bool_]) -> Values:
    """The estimated noise in C × rows × width stabilised values, without the margin."""
    pixels = values.reshape(len(values), -1)
    precise = pixels.astype(float)
    axes = np.linalg.eigh(precise @ precise.T)[1][:, ::-1].astype(values.dtype)
    mixtures = (axes.T @ pixels).reshape(values.shape)

    windows, colours, detail = _windows(mixtures)
    usable = sound[1:-1, 1:-1]
    plain, detailed = _by_detail(detail, np.flatnonzero(usable))
    for part in (plain, detailed):
        for members in _groups(colours, part):
            windows[members] = _group_noise(windows.take(members, axis=0), is_plain=part is plain)
    windows[np.flatnonzero(~usable)] = 0

    noise = _overlaid(windows, usable, len(values))
    noise += _grain(mixtures[:, MARGIN:-MARGIN, MARGIN:-MARGIN] - noise)
    noise -= _lost_level(noise)
    return (axes @ noise.reshape(len(noise), -1)).reshape(noise.shape)


def _windows(mixtures: Values) -> tuple[Values, Values, Values]:
    """A row for each window, a column of its mean colour, and its pixels' variance, which is 1 for noise alone.

    A row has the strong mixtures at nine places, then the others in the middle, and then the rings around some of them.
    All its entries have independent noise of variance 1.
    """
    _, height, width = mixtures.shape
    strong = mixtures[:_STRONG_MIXTURES]
    middles = mixtures[_STRONG_MIXTURES:, 1:-1, 1:-1]
    sums = np.array([_box_sum(plane)[1:-1, 1:-1] for plane in mixtures[: _STRONG_MIXTURES + _RINGED_MIXTURES]])
    rings = (sums[_STRONG_MIXTURES:] - middles[:_RINGED_MIXTURES]) / 8**0.5
    places = [strong[:, down : height - 2 + down, across : width - 2 + across] for down, across in _SHIFTS]
    entries = np.concatenate([*places, middles, rings])

    colours = sums[:_STRONG_MIXTURES].reshape(len(strong), -1)
    squares = _box_sum(np.square(strong, dtype=float).sum(axis=0))[1:-1, 1:-1].ravel()
    detail = (squares - np.square(colours, dtype=float).sum(axis=0) / 9) / (8 * len(strong))
    colours[1:] *= _COLOUR_WEIGHT
    return np.asarray(cv2.transpose(entries.reshape(len(entries), -1))), colours, detail


def _by_detail(detail: Values, members: Indices) -> tuple[Indices, Indices]:
    """The plain windows and the others. In one group, the plain would keep their noise along the others' axes."""
    own = detail[members]
    plain = int(np.count_nonzero(own < _PLAIN))
    if plain == len(members):
        return members, members[:0]
    if min(plain, len(members) - _MIN_GROUP) < _MIN_GROUP:
        return members[:0], members
    return _split(members, own - _PLAIN, _MIN_GROUP)


def _groups(colours: Values, members: Indices) -> list[Indices]:
    """Split some windows in two across the axis along which their colours spread most, until the parts are small."""
    if len(members) <= _MAX_GROUP:
        return [members] if len(members) else []
    some = colours.take(members[::_COLOUR_STEP], axis=1)
    mean = some.sum(axis=1) / some.shape[1]
    some -= mean[:, None]
    variances, axes = np.linalg.eigh(some @ some.T / some.shape[1])
    # Parts that were told apart by their noise would keep it. A colour is the sum of nine pixels.
    if variances[-1] < _ONE_COLOUR * 9 * (_COLOUR_WEIGHT**2 if len(colours) > 1 else 1):
        return [members]
    along = (axes[:, -1] @ colours).take(members) - axes[:, -1] @ mean
    return [group for part in _split(members, along, _MAX_GROUP // 3) for group in _groups(colours, part)]


def _split(members: Indices, scores: Values, least: int) -> tuple[Indices, Indices]:
    """The members that score below 0, and the rest. The border moves if a side would have fewer than `least`."""
    below = scores < 0
    count = int(np.count_nonzero(below))
    if least <= count <= len(members) - least:
        return members.compress(below), members.compress(~below)
    count = least if count < least else len(members) - least
    ordered = members[np.argpartition(scores, count)]
    return ordered[:count], ordered[count:]


def _group_noise(windows: Values, is_plain: bool) -> Values:
    """What to take from each of a group's n × d windows. They are overwritten."""
    count, size = windows.shape
    windows -= np.full(count, 1 / count, windows.dtype) @ windows
    variances, axes = np.linalg.eigh(windows.T @ windows / count)
    aspect = size / count
    if is_plain and size > 9 * _STRONG_MIXTURES:
        # No texture fills most axes of so many channels. So the median shows any more noise than was stated, as in a
        # flat field's corners.
        variances /= min(max(variances[size // 2], 1), _MAX_EXCESS)
    # Marchenko and Pastur: in a sample of this size, noise alone reaches this variance along some axis.
    signal = variances > (1 + aspect**0.5) ** 2
    variances = variances[signal]
    axes = axes[:, signal]
    gains = np.sqrt(np.maximum(np.square(variances - 1 - aspect) - 4 * aspect, 0)) / variances
    windows -= (windows @ (axes * gains)) @ axes.T
    return windows


def _overlaid(windows: Values, usable: NDArray[np.bool_], channels: int) -> Values:
    """From rows like those of `_windows` back to planes, without the margin."""
    height, width = usable.shape
    strong = min(_STRONG_MIXTURES, channels)
    entries = cv2.transpose(windows).reshape(-1, height, width)
    planes = np.zeros((channels, height - 2, width - 2), windows.dtype)
    for number, (down, across) in enumerate(_SHIFTS):
        # This place of the windows that lie so far up and to the left is the pixel itself.
        place = entries[number * strong : (number + 1) * strong]
        planes[:strong] += _WEIGHTS[down, across] * place[:, 2 - down : height - down, 2 - across : width - across]
    weights = cv2.filter2D(usable.astype(np.float32), -1, _WEIGHTS)[1:-1, 1:-1]
    planes[:strong] /= np.maximum(weights, 1)
    planes[strong:] = entries[9 * strong : 8 * strong + channels, 1:-1, 1:-1]
    return planes


def _grain(planes: Values) -> Values:
    """The fine grain of filtered planes, as far as it is noise that the axes let through: Lee's local Wiener filter."""
    grain = planes - _local_mean(planes, _GRAIN_SIDE)
    return grain * (LEAK / np.maximum(_local_mean(np.square(grain), _GRAIN_SIDE), LEAK))


def _lost_level(noise: Values) -> Values:
    """The local mean of what is to be removed, where that is more than the mean of noise could be.

    Shrinking draws a faint patch toward its group's colour, and no averaging afterwards would undo that.
    """
    _, height, width = noise.shape
    # Such a mean changes slowly, so it is worked out at every few pixels alone.
    to_rows, over_rows, from_rows = _coarse_filters(height)
    to_columns, over_columns, from_columns = _coarse_filters(width)
    level = to_rows @ noise @ to_columns.T
    energy = over_rows @ np.square(level) @ over_columns.T
    chance = _LEVEL_OVER_CHANCE / _LEVEL_SIDE**2
    return from_rows @ (level * (1 - chance / np.maximum(energy, chance))) @ from_columns.T


@functools.lru_cache(maxsize=32)
def _coarse_filters(length: int) -> tuple[Linear, Linear, Linear]:
    """Matrices along one axis: local means at a few nodes, local means among those, and interpolation back."""
    pixels = np.arange(length)
    nodes = np.linspace(0, length - 1, -(-length // _LEVEL_STEP) + 1)
    means = [np.abs(nodes[:, None] - places) <= _LEVEL_SIDE / 2 for places in (pixels, nodes)]
    to_nodes, over_nodes = (np.float32(1) * near / near.sum(axis=1, keepdims=True, dtype=np.float32) for near in means)
    from_nodes = np.array([np.interp(pixels, nodes, unit) for unit in np.eye(len(nodes))], np.float32).T
    return to_nodes, over_nodes, from_nodes


def _local_mean(planes: Values, side: int) -> Values:
    means = np.empty_like(planes)
    for plane, mean in zip(planes, means, strict=True):
        cv2.blur(plane, (side, side), mean)
    return means


def _share_to_remove(noise: Values) -> Values:
    """1, but less for a pixel that is off by more than noise explains. A speck is too rare to have an axis."""
    channels = len(noise)
    # Laurent and Massart's bound on a chi-squared variable.
    limit = channels + _OUTLIER * (2 * channels) ** 0.5 + _OUTLIER**2
    return np.square(limit / np.maximum(np.square(noise).sum(axis=0), limit))
