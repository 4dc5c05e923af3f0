"""A frame as registration sees it, and the rough shift or turn that lays one view's edges on another's."""

from __future__ import annotations

import copy
import functools

import cv2
import numpy as np

from specrec.arrays import Floats
from specrec.imaging.frames.strips import LinearFrame
from specrec.imaging.registration.motion import translation
from specrec.imaging.registration.tiles import TILE, Edges, Grey, edges_of, is_rectilinear, show_edges, tile_grid

STRIP_PIXELS = 1 << 16
"""So that a strip's values stay in the processor's cache."""

_THUMBNAIL_AREA = 512 * 384  # about a hundred tiles
_SAMPLED_ROWS = 16
_MOST_GAIN = 8  # of a weak channel over the strongest; one that a light barely reaches holds only noise
_STEP_WIDTH = 5  # thumbnail pixels: an edge in focus is narrower than this, and shading is wider
_STEP_OVER_RAMP = 2.0
_FLARE = 0.05  # of the mean brightness, so that the noise in the black has no contrast and no colour
_NEAR = 2  # thumbnail pixels
_PREFERENCE_FOR_REST = 1.04  # so that a straight edge or an endless pattern takes the least shift that fits it
_CHANCE = 0.35  # of what the best shift leaves unexplained: between unlike pictures, a lead of less may be luck
_CLOSE = 6  # thumbnail pixels
_PROMINENT = 1.2  # times its surroundings; a ridge, where only the edges of one direction meet, is not
_OVER_NOISE = 4.0  # times the median edge
_REPEATS = 0.15  # a picture's correlation with itself after one of its periods
_LESS_MISFIT = 0.5
_LUCKY = 0.55
_SMALL_MISFIT = 0.15
_CROSSING = 0.5
_TURNING_AREA = 160 * 120
_TURNS = np.arange(0, 360, 3)  # degrees
_TURNED = 1.3  # times the correlation of the best shift alone, and of the best other turn
_SURELY_TURNED = 0.75


class View:
    """A frame in linear grey, with the thumbnail that is searched first.

    It is `broad` if its light reaches three channels, as white light does. Under such lights a scene keeps its edges.
    Its colours are read from the `frame`, if they are ever needed.
    """

    def __init__(self, grey: Grey, broad: bool = True, frame: LinearFrame | None = None) -> None:
        self.grey, self.broad, self._frame = grey, broad, frame
        self.factor = max(1, min(round(np.sqrt(grey.size / _THUMBNAIL_AREA)), min(grey.shape) // TILE))
        height, width = (side // self.factor for side in grey.shape)
        whole = grey[: height * self.factor, : width * self.factor]
        self.thumbnail: Grey = np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA))
        self.edges = edges_of(self.thumbnail)
        self.enlarge = translation(np.full(2, (self.factor - 1) / 2)) @ np.diag([self.factor, self.factor, 1])

    @classmethod
    def of(cls, frame: LinearFrame) -> View:
        """Balancing the channels first makes the lights alike, and keeps a mosaic's edges in place."""
        height, width, _ = frame.shape
        sampled = [frame.strip(row, row + 1)[0][0, ::4] for row in range(0, height, height // _SAMPLED_ROWS + 1)]
        levels = np.abs(sampled).mean(axis=(0, 1))
        levels /= levels.max() or np.float32(1)
        weights = 1 / np.maximum(levels, np.float32(1 / _MOST_GAIN))
        grey, rows = np.empty((height, width), np.float32), max(STRIP_PIXELS // width, 8)
        for start in range(0, height, rows):
            grey[start : start + rows] = frame.grey(start, min(start + rows, height), weights)
        return cls(grey, broad=bool(np.count_nonzero(levels > 1 / _MOST_GAIN) >= 3), frame=frame)

    @functools.cached_property
    def sharp(self) -> View:
        """The same with only its sharp edges: without the highlights and soft shadows, which follow the lamp."""
        view = copy.copy(self)
        for cached in ("clear_edges", "detail"):
            vars(view).pop(cached, None)
        view.thumbnail = _outlines(self.thumbnail)
        view.edges = edges_of(view.thumbnail)
        if self.factor == 1:
            view.grey = view.thumbnail
        return view

    @functools.cached_property
    def chromaticities(self) -> list[Grey]:
        """Thumbnails of each balanced channel's share of the brightness, which shading leaves alone."""
        if self._frame is None or not self.broad:
            return []
        (height, width), factor = self.thumbnail.shape, self.factor
        step = max(STRIP_PIXELS // (width * factor**2), self._frame.min_strip_rows // factor, 1)
        strips = []
        for top in range(0, height, step):
            rows = min(step, height - top)
            values = self._frame.strip(top * factor, (top + rows) * factor)[0][:, : width * factor]
            planes = np.moveaxis(values, 2, 0)
            strips.append([cv2.resize(plane, (width, rows), interpolation=cv2.INTER_AREA) for plane in planes])
        colours = np.maximum(np.concatenate(strips, axis=1), 0)
        balanced = colours / (colours.mean(axis=(1, 2), keepdims=True) + 1e-20) + _FLARE
        return list(balanced / balanced.sum(axis=0))

    @functools.cached_property
    def clear_edges(self) -> Edges:
        """`edges` with the noise held down, so that a correlation tells what share of them two views have in common."""
        return _cleared(self.edges)

    @functools.cached_property
    def detail(self) -> float:
        """The share of its tiles that show edges."""
        height, width = self.thumbnail.shape
        centres = tile_grid(np.array([0, 0, width, height]), np.zeros(2), (height, width))
        return float(show_edges(self.thumbnail, centres).mean()) if len(centres) else 0.0


def best_shift(own: Edges, seen: Edges) -> Floats:
    """The whole-pixel (x, y), up to half the picture, that lays the most edges of one picture on the other's."""
    return _least_peak(_centred(_correlation(own, seen)), 0)


def least_shift(reference: View, other: View, own: Edges) -> Floats | None:
    """As `best_shift` for `own`, some of the reference's clear edges, between bands in which edges come and go.

    Luck then decides among the periods of a grid. So a shift loses any whole number of periods, unless it explains the
    edges or the brightness far better with them. None if a grid fits only far away, and no better than luck allows.
    """
    surface = _centred(_correlation(own, other.clear_edges))
    far = _least_peak(surface, _CHANCE)
    if np.abs(far).max() <= _CLOSE or min(surface.shape) < 4 * _CLOSE:
        return far
    periods = [_peak_near(_centred(_correlation(edges, edges)), far) for edges in (own, other.clear_edges)]
    period, repeats = max(periods, key=lambda found: found[1])
    near, prominent = _peak_near(surface, np.zeros(2))
    unexplained = functools.partial(_unexplained, reference.thumbnail, other.thumbnail, own != 0)
    if not repeats and not (prominent and _at(surface, near) > _at(surface, far) / 2):
        lucky = is_rectilinear(own[None])[0] and _at(surface, far) < _LUCKY and unexplained(far) > _LESS_MISFIT
        return None if lucky else far
    near = near if prominent else far - period
    by_edges = 1 - _at(surface, far) < min(_LESS_MISFIT * (1 - _at(surface, near)), _SMALL_MISFIT)
    return far if by_edges or unexplained(far) < _LESS_MISFIT * unexplained(near) else near


def edges_cross(one: View, other: View) -> bool:
    """Whether two views' edges meet about as often as by chance. Marks in two inks keep clear of each other."""
    own, seen = np.abs(one.clear_edges), np.abs(other.clear_edges)
    return bool((own * seen).mean() > _CROSSING * own.mean() * seen.mean())


def turn_between(one: View, other: View) -> int | None:
    """About how many degrees the other view is turned, if that explains it far better than any shift does."""
    zoom = min(1.0, np.sqrt(_TURNING_AREA / one.thumbnail.size))
    small = (cv2.resize(view.thumbnail, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA) for view in (one, other))
    own, seen = (_cleared(edges_of(np.asarray(picture))) for picture in small)
    height, width = own.shape
    scores = []
    for degrees in _TURNS:
        matrix = cv2.getRotationMatrix2D((width / 2, height / 2), float(degrees), 1)
        turned = cv2.warpAffine(own[..., None].view(np.float32), matrix, (width, height)).view(np.complex64)[..., 0]
        scores.append(_correlation(turned * np.complex64(np.exp(-2j * np.radians(degrees))), seen).max())
    best = int(np.argmax(scores))
    rivals = np.abs((_TURNS - _TURNS[best] + 180) % 360 - 180) > 15
    rival = max(scores[0], np.max(scores, where=rivals, initial=0))
    # A grid fits itself after any quarter turn, and luck can favour one of them.
    bar = min(2 * rival, _SURELY_TURNED) if _TURNS[best] % 90 == 0 else 0
    if best and scores[best] > max(_TURNED * rival, bar):
        return int(min(_TURNS[best], 360 - _TURNS[best]))
    return None


def _outlines(picture: Grey) -> Grey:
    """1, plus a line along each step of brightness, as strong as its contrast. A ramp gives none, however steep."""
    slope = np.hypot(cv2.Scharr(picture, -1, 1, 0), cv2.Scharr(picture, -1, 0, 1)) / 16
    ramps = cv2.morphologyEx(slope, cv2.MORPH_OPEN, np.ones((_STEP_WIDTH, _STEP_WIDTH), np.uint8))
    level = np.abs(cv2.blur(picture, (TILE, TILE)))
    steps = np.maximum(slope - _STEP_OVER_RAMP * ramps, 0)
    return np.asarray(1 + steps / (level + _FLARE * level.mean() + 1e-20), np.float32)


def _cleared(edges: Edges) -> Edges:
    energy = np.abs(edges) ** 2
    return np.asarray(edges * (energy / (energy + _OVER_NOISE**2 * np.median(energy[::3, ::3]) + 1e-30)), np.complex64)


def _centred(surface: Grey) -> Grey:
    """With no shift in the middle, and a slight preference for it."""
    size = np.array(surface.shape)
    near = np.arange(-_NEAR, _NEAR + 1)
    surface[np.ix_(near % size[0], near % size[1])] *= _PREFERENCE_FOR_REST
    return np.roll(surface, size // 2, axis=(0, 1))


def _at(surface: Grey, shift: Floats) -> float:
    row, column = (shift[::-1].astype(int) + np.array(surface.shape) // 2) % surface.shape
    return float(surface[row, column])


def _least_peak(surface: Grey, chance: float) -> Floats:
    """The peak nearest to rest, of those behind the best by less than a share of what that leaves unexplained."""
    best = float(surface.max())
    if not best > 0:
        return np.zeros(2)
    high = surface >= best * (1 - chance * max(1 - best, 0))
    peaks = np.argwhere(high & (surface == cv2.dilate(surface, np.ones((3, 3))))) - np.array(surface.shape) // 2
    return np.asarray(peaks[np.hypot(*peaks.T).argmin(), ::-1], float)


def _peak_near(surface: Grey, shift: Floats) -> tuple[Floats, bool]:
    """The best shift close to another, and whether it is a true peak."""

    def window(middle: Floats, reach: int) -> Grey:
        rows, columns = (middle[::-1].astype(int) + np.array(surface.shape) // 2)[:, None] + np.arange(
            -reach, reach + 1
        )
        return surface[np.ix_(rows % surface.shape[0], columns % surface.shape[1])]

    close = window(shift, _CLOSE)
    peak = shift + np.array(np.unravel_index(close.argmax(), close.shape))[::-1] - _CLOSE
    around = window(peak, 4)
    around[1:-1, 1:-1] = 0
    return peak, bool(close.max() > max(_PROMINENT * around.max(), _REPEATS))


def _unexplained(own: Grey, seen: Grey, counted: np.ndarray, shift: Floats) -> float:
    """The share of one picture's variance that the other does not explain under a shift, shading aside."""
    own, seen = (picture - cv2.blur(picture, (2 * TILE + 1,) * 2) for picture in (own, seen))
    places = np.argwhere(counted[::2, ::2]) * 2
    ends = places + shift[::-1].astype(int)
    shared = ((ends >= 0) & (ends < own.shape)).all(axis=1)
    one, other = own[tuple(places[shared].T)], seen[tuple(ends[shared].T)]
    return 1 - float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-30)) ** 2


def _correlation(own: Edges, seen: Edges) -> Grey:
    """Up to 1, for each shift, as the Fourier transform orders them."""
    from scipy import fft

    size = [fft.next_fast_len(side * 3 // 2) for side in own.shape]
    # The square root lets faint edges count, which tell one period of a chart from the next.
    roots = [edges * (1 / np.sqrt(np.abs(edges) + 1e-20)) for edges in (own, seen)]
    one, other = (fft.fft2(root / (np.linalg.norm(root) + np.float32(1e-20)), size) for root in roots)
    return np.ascontiguousarray(fft.ifft2(other * one.conj(), overwrite_x=True).real)
