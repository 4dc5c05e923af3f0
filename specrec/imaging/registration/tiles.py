"""Where small tiles of one grey picture lie in another, whatever the colour of the light in each.

Tiles are compared by their edges. The gradient g = gx + i·gy is given twice its angle, g² / |g|, so that an edge looks
the same whichever of its sides is the brighter, and noise averages to nothing. It is taken on linear values, where a
blurred edge is symmetric and so lies in the same place at any contrast.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.imaging.registration.motion import moved

Grey = NDArray[np.float32]
Edges = NDArray[np.complex64]
Flags = NDArray[np.bool_]

TILE = 40
"""A tile's side in pixels."""

_REACH = 8  # pixels that a tile is searched for, each way
_RIM = 4  # pixels around a patch that its smoothing spoils
_PATCH = TILE + 2 * (_REACH + _RIM)  # 64, a quick size for the Fourier transform
_SMOOTHING = 1.2  # pixels: enough to hide a mosaic's zippers and to give a correlation peak a Gaussian's shape
_LEAST_CONTRAST = 0.003  # RMS gradient over brightness; one step of 3% across a tile gives this
_CLEAR_CONTRAST = 0.01  # a step of 10%: fainter edges with no match may be a JPEG's banding
_FLARE = 0.1  # of the picture's mean, added to a tile's brightness, so that faint marks in the black do not count
_NOISE_SURVIVAL = 0.3  # of the gradient's energy, after smoothing twice as wide: 0.06 for noise and 0.5 for an edge
_SHADING_SURVIVAL = 0.8  # and 0.9 for a highlight
_ONE_WAY = 0.6  # the length of the mean of twice the edges' angles, which is 1 along a line
_OVER_NOISE = 3.0  # times the noise's level
_LEAST_HELD = 0.15  # of the energy around a tile; with less, it has only the skirt of an edge that lies outside it
_PULL = 0.01  # correlation given up for each pixel of distance, so that a straight edge does not slide along itself
_MATCHED = 0.6  # correlation; tiles of noise reach 0.3
_UNRELATED = 0.3
_BETTER = 0.15  # what a sharp edge loses in correlation when it is 0.9 pixels off
_FLAT_SHARE = 0.15  # of a peak's greater curvature; a lesser one under this is a ridge, which fixes one direction only
_SAMPLES = 30  # independent values along a tile's edges
_RECTILINEAR = 0.6  # the length of the mean of four times the edges' angles, which is 1 for a grid
_POOLS = 8
_LEAST_MISFIT = 0.02  # in correlation, so that no tile is trusted to better than about 0.05 pixels


@dataclass(frozen=True)
class Matches:
    """K tiles of a reference picture, sought in another around the places where they were expected.

    Attributes:
        centres, places: K × 2, each tile's (x, y) in the reference and where it matches best in the other picture.
        information: K × 2 × 2, the inverse covariance of `places`; 0 for a tile with no match.
        agrees: its edges are where they were expected.
        conflicts: both pictures have edges there, and they do not coincide.
        contrast: 2 × K, of its edges in each picture; 0 unless they are clear of noise, shading and banding.
        steps: K × 2, from where it was expected to where it matches best.
        expected, best: its correlation in those two places.
        pinned: it matches, and fixes both directions, as a corner does and a straight edge does not.
        curved: its edges run in more directions than two at right angles, so it is unlikely to match by chance.
        surfaces: K × S × S, its correlation at each whole step.
    """

    centres: Floats
    places: Floats
    information: Floats
    agrees: Flags
    conflicts: Flags
    contrast: Floats
    steps: Floats
    expected: Floats
    best: Floats
    pinned: Flags
    curved: Flags
    surfaces: Floats

    @property
    def detailed(self) -> Flags:
        """The tiles with edges in both pictures."""
        return np.asarray(self.contrast.all(axis=0))

    def pooled(self) -> tuple[Floats, Floats, float]:
        """The step that suits all tiles together, its covariance, and by how many standard errors it beats chance.

        It finds edges too faint for any one tile to match.
        """
        surfaces = self.surfaces[self.contrast.any(axis=0)]
        if len(surfaces) < _POOLS:
            return np.zeros(2), np.eye(2), 0.0
        # The jackknife: each pool is left out in turn.
        rests = [np.delete(surfaces, np.s_[pool::_POOLS], axis=0).mean(axis=0) for pool in range(_POOLS)]
        (step, *others), _, curvatures = _peaks(np.array([surfaces.mean(axis=0), *rests]))
        if not _pins(curvatures)[0]:
            return np.zeros(2), np.eye(2), 0.0
        column, row = np.rint(step).astype(int).clip(-_REACH, _REACH) + _REACH
        gains = surfaces[:, row, column] - surfaces.mean(axis=(1, 2))
        covariance = (_POOLS - 1) * np.cov(np.transpose(others), bias=True) + _LEAST_MISFIT**2 * np.eye(2)
        return step, covariance, float(gains.mean() / (gains.std() + 1e-9) * np.sqrt(len(gains) - 1))


def edges_of(picture: Grey) -> Edges:
    """A whole picture's edges, without the slope of its shading."""
    gradient = _gradient(picture)
    return _doubled(_complex(gradient - cv2.blur(gradient, (TILE, TILE))))


def match_tiles(reference: Grey, other: Grey, centres: Floats, transform: Floats) -> Matches:
    """Seek tiles (K × 2 centres) in `other`, near where a 3 × 3 `transform` takes them."""
    own, own_brightness = _patch_gradients(reference, centres, np.eye(3))
    seen, seen_brightness = _patch_gradients(other, centres, transform)
    strength = np.sqrt([_mean_energy(_tile(gradients)) for gradients in (own, seen)])
    contrast = strength / [own_brightness, seen_brightness]
    surfaces = _correlations(own, seen)
    offsets, best, curvature = _peaks(surfaces)
    expected, misfit = surfaces[:, _REACH, _REACH], 1 - np.minimum(best, 1)
    held = strength[0] ** 2 > _LEAST_HELD * _mean_energy(own[:, _RIM:-_RIM, _RIM:-_RIM])
    matched = held & (best > _MATCHED) & (contrast > _LEAST_CONTRAST).all(axis=0)
    displaced = matched & (best - expected > _BETTER) & (np.hypot(*offsets.T) > 1)

    clear = (contrast > _CLEAR_CONTRAST) & ~matched
    if clear.any():
        smooth = np.array([_outlast_smoothing(gradients) for gradients in (own, seen)])
        clear &= smooth | (_over_noise(strength, misfit, matched) & _over_noise(contrast, misfit, matched))
    # An edge that the tile's border cuts lengthwise gives a lopsided peak.
    inner = _mean_energy(_core(own)) / (strength[0] ** 2 + 1e-30)
    weights = matched * np.minimum(inner, 1) ** 2 * _SAMPLES / (misfit + _LEAST_MISFIT)
    return Matches(
        centres,
        moved(transform, centres + offsets),
        curvature * weights[:, None, None],
        matched & ~displaced,
        displaced | (clear.all(axis=0) & (expected < _UNRELATED)),
        np.where(clear | matched, contrast, 0),
        offsets,
        expected,
        best,
        matched & _pins(curvature),
        ~is_rectilinear(_doubled(_tile(own)[:, ::2, ::2])),
        surfaces,
    )


def show_edges(picture: Grey, centres: Floats) -> Flags:
    """Which tiles of one picture have edges that are clear of its noise."""
    gradients, brightness = _patch_gradients(picture, centres, np.eye(3))
    return _outlast_smoothing(gradients) & (np.sqrt(_mean_energy(_tile(gradients))) > _LEAST_CONTRAST * brightness)


def show_texture(picture: Grey, centres: Floats) -> Flags:
    """Which tiles have fine edges that run every way, as a highlight and the side of a shadow do not."""
    gradients, _ = _patch_gradients(picture, centres, np.eye(3))
    edges = _doubled(_tile(gradients))
    one_way = np.abs(edges.mean(axis=(1, 2))) > _ONE_WAY * np.abs(edges).mean(axis=(1, 2))
    return ~one_way & (_mean_energy(_tile(_smoothed(gradients))) < _SHADING_SURVIVAL * _mean_energy(_tile(gradients)))


def is_rectilinear(edges: Edges) -> Flags:
    """Whether the edges of each of K pictures run mostly in two directions at right angles."""
    return np.abs((edges * edges).mean(axis=(1, 2))) >= _RECTILINEAR * _mean_energy(edges)


def tile_grid(box: np.ndarray, shift: Floats, shape: tuple[int, ...]) -> Floats:
    """K × 2 centres of tiles that cover the part of a box which both pictures show."""
    low, high = np.maximum(box[:2], -shift), np.minimum(box[2:], shape[::-1] - shift)
    if (high - low < TILE).any():
        return np.empty((0, 2))
    counts = np.ceil((high - low) / TILE).astype(int)
    corners = np.meshgrid(*(np.linspace(low[axis], high[axis] - TILE, counts[axis]).round() for axis in range(2)))
    return np.stack(corners, axis=-1).reshape(-1, 2) + (TILE - 1) / 2


def _gradient(picture: Grey) -> NDArray[Any]:
    """H × W × 2: the derivatives of a Gaussian along x and y."""
    steps = np.arange(-_RIM, _RIM + 1, dtype=np.float32)
    bell = np.exp(-0.5 * (steps / _SMOOTHING) ** 2)
    bell, slope = bell / bell.sum(), steps * bell / (steps**2 * bell).sum()
    kernels = ((slope, bell), (bell, slope))
    return cv2.merge([cv2.sepFilter2D(picture, -1, *pair, borderType=cv2.BORDER_REPLICATE) for pair in kernels])


def _complex(pairs: NDArray[Any]) -> Edges:
    return pairs.view(np.complex64)[..., 0]


def _doubled(gradient: Edges) -> Edges:
    return gradient * gradient * (1 / (np.abs(gradient) + np.float32(1e-20)))


def _tile(patches: Edges) -> Edges:
    return patches[:, _REACH:-_REACH, _REACH:-_REACH]


def _core(patches: Edges) -> Edges:
    """Each tile without its rim, which an edge just outside it spills into."""
    return _tile(patches)[:, _RIM:-_RIM, _RIM:-_RIM]


def _energy(values: Edges) -> Grey:
    return values.real**2 + values.imag**2


def _mean_energy(values: Edges) -> Grey:
    return _energy(values).mean(axis=(1, 2))


def _patch_gradients(picture: Grey, centres: Floats, transform: Floats) -> tuple[Edges, Floats]:
    """The gradients of K tiles with their search margins, as `transform` sees them, and their brightness."""
    patches = np.empty((len(centres), _PATCH, _PATCH), np.float32)
    for patch, corner in zip(patches, centres - (_PATCH - 1) / 2, strict=True):
        to_picture = transform @ np.array([[1, 0, corner[0]], [0, 1, corner[1]], [0, 0, 1]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        cv2.warpPerspective(picture, to_picture, patch.shape, patch, flags, cv2.BORDER_REPLICATE)
    pairs = _gradient(patches.reshape(-1, _PATCH)).reshape(*patches.shape, 2)[:, _RIM:-_RIM, _RIM:-_RIM]
    shading = np.median(pairs[:, ::7, ::7], axis=(1, 2), keepdims=True)
    gradients = _complex(pairs) - _complex(np.ascontiguousarray(shading))
    brightness = np.abs(patches.mean(axis=(1, 2)))
    return gradients, brightness + _FLARE * brightness.mean() + 1e-20


def _outlast_smoothing(gradients: Edges) -> Flags:
    """Whether each tile's gradients outlast more smoothing, as edges do and noise does not."""
    return _mean_energy(_core(_smoothed(gradients))) > _NOISE_SURVIVAL * _mean_energy(_tile(gradients))


def _smoothed(gradients: Edges) -> Edges:
    """As if the smoothing had been twice as wide."""
    pairs = gradients.reshape(-1, gradients.shape[2], 1).view(np.float32)
    return _complex(cv2.GaussianBlur(pairs, (0, 0), _SMOOTHING * np.sqrt(3))).reshape(gradients.shape)


def _pins(curvatures: Floats) -> Flags:
    return np.linalg.eigvalsh(curvatures)[:, 0] > 1e-9


def _over_noise(levels: Floats, misfit: Floats, matched: Flags) -> Flags:
    """Which of 2 × K levels are fine texture and not noise, which is at most what the matched tiles fail to share."""
    if not matched.any():
        return np.zeros(levels.shape, bool)
    return levels > _OVER_NOISE * np.median((levels * np.sqrt(misfit))[:, matched], axis=1, keepdims=True)


def _correlations(own: Edges, seen: Edges) -> Floats:
    """K × S × S normalised correlations of each tile at every offset up to `_REACH`."""
    from scipy import fft

    size, span = (_PATCH, _PATCH), 2 * _REACH + 1
    tiles, windows = _doubled(_tile(own)), _doubled(seen)
    products = fft.ifft2(fft.fft2(windows, size) * fft.fft2(tiles, size).conj(), overwrite_x=True)
    distance = np.arange(windows.shape[1]) - np.arange(span)[:, None]
    covers = ((distance >= 0) & (distance < TILE)).astype(np.float32)
    energy = (covers @ _energy(windows) @ covers.T).astype(float)
    # The floor keeps the transform's rounding from looking like a match where a window is blank.
    energy += 1e-6 * energy.max(axis=(1, 2), keepdims=True)
    energy *= _energy(tiles).sum(axis=(1, 2), keepdims=True)
    return products[:, :span, :span].real / np.sqrt(energy + 1e-100)


def _peaks(surfaces: Floats) -> tuple[Floats, Floats, Floats]:
    """Each surface's peak: its (x, y) from the middle, its height, and the 2 × 2 curvature of its logarithm."""
    steps = np.arange(1 - _REACH, _REACH)
    pulled = surfaces[:, 1:-1, 1:-1] - _PULL * np.hypot(steps, steps[:, None])
    rows, columns = np.divmod(pulled.reshape(len(surfaces), -1).argmax(axis=1), len(steps))
    around = np.lib.stride_tricks.sliding_window_view(surfaces, (3, 3), (1, 2))[np.arange(len(rows)), rows, columns]
    log = np.log(np.maximum(around, 0.01))
    slope = np.column_stack([log[:, 1, 2] - log[:, 1, 0], log[:, 2, 1] - log[:, 0, 1]]) / 2
    xx, yy = (2 * log[:, 1, 1] - log[:, 1, 0] - log[:, 1, 2]), (2 * log[:, 1, 1] - log[:, 0, 1] - log[:, 2, 1])
    xy = (log[:, 0, 2] + log[:, 2, 0] - log[:, 0, 0] - log[:, 2, 2]) / 4
    values, axes = np.linalg.eigh(np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1))
    curved = values > np.maximum(_FLAT_SHARE * values[:, 1:], 1e-6)
    along = np.einsum("kij,ki->kj", axes, slope) / np.where(curved, values, np.inf)
    values = values * (curved & (np.abs(along) < 1.5))  # Further off, the peak lies beyond the search.
    offsets = np.column_stack([steps[columns], steps[rows]]) + np.einsum("kij,kj->ki", axes, along.clip(-1.5, 1.5))
    return offsets, around[:, 1, 1], np.einsum("kij,kj,klj->kil", axes, values, axes)
