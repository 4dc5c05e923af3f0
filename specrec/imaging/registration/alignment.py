"""Find how one light's frame lies on another's, and check that one motion holds all over the frame.

A correlation of two thumbnails gives the rough shift. Tiles of the thumbnails give the motion, and a tile at full size
on the best corner of each refines it. Tiles that contradict the motion are the parts of the scene that moved apart.
Soft shading follows the lamp, so whatever seems to have moved is judged again by the sharp edges alone.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import cv2
import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.imaging.registration import parts
from specrec.imaging.registration.motion import NIL, Motion, fit_motion, moved, translation
from specrec.imaging.registration.tiles import TILE, Edges, Flags, Grey, Matches, match_tiles, tile_grid
from specrec.imaging.registration.views import View, best_shift, edges_cross, least_shift, turn_between
from specrec.spelling import option

Box = tuple[int, int, int, int]
"""The left, top, right and bottom of some pixels; the right and the bottom are not among them."""

_MOST_ROUNDS = 5  # each reaches further from the middle of a turned scene
_CONVERGED = 0.5  # pixels of the pictures being matched
_MOST_CONFLICTS = 0.15  # of the tiles that can be judged; shadows and highlights that follow the lamp stay under it
_LEAST_TILES = 6
_LEAST_LIKENESS = 0.85  # white lights of different colours stay well over this
_LEAST_SUPPORT = 0.3  # of the tiles with edges under both narrow bands, that must confirm a motion
_AMPLE_SUPPORT = 0.6
_SIGNIFICANT = 5.0  # standard errors, for tiles that match only when pooled
_NIL_BETWEEN_BANDS = 0.3  # pixels: a thin line seems to move this far when its two sides change contrast, or shading
_SOME_DETAIL = 0.1  # of the tiles
_SOME_SHARP = 0.25  # of the tiles that confirm a motion: fewer with sharp edges may be dust on the sensor
_MISLED = 0.7  # pixels: blurred outlines give a shift to about half of this
_CAUTION = 2.5  # between bands, a stretch can lay a few lines on others that took their place
_CROWDED = 0.3  # of the tiles
_ADVICE = (
    f"Fix the camera and the object, or give a {option('region')} that holds all of one rigid object. If nothing "
    f"moved and only the shadows or the bands differ, give {option('no-register')}."
)
_CORNER_PREFERENCE = 0.7  # the share of its score that a straight edge loses


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a light's frame lies on the first light's.

    Attributes
    ----------
    motion : {"shift", "similarity", "affine", "homography", "unknown"}
        "unknown" if the frames show nothing to align by.
    shift : (float, float) or None
        x and y in pixels: where the scene is in this frame, minus where it is in the first.
    error : (float, float) or None
        The standard errors of `shift`.
    transform : ndarray of shape (3, 3)
        From the first frame's (x, y, 1) to this frame's, as it is applied.
    tiles : int
        How many parts of the frame confirm it.
    doubtful : tuple of (left, top, right, bottom)
        The parts of the first frame that contradict it.
    likeness : float or None
        The correlation of the two frames' brightness, once aligned, over the parts that confirm it.
    """

    motion: str = "unknown"
    shift: tuple[float, float] | None = None
    error: tuple[float, float] | None = None
    transform: Floats = field(default_factory=lambda: np.eye(3))
    tiles: int = 0
    doubtful: tuple[Box, ...] = ()
    likeness: float | None = None

    @property
    def resampled(self) -> bool:
        """Whether the frame is moved at all."""
        return not np.array_equal(self.transform, np.eye(3))

    @property
    def unlike(self) -> bool:
        """Whether the frames differ in brightness by more than white lights make them."""
        return self.likeness is not None and self.likeness < _LEAST_LIKENESS

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        return vars(self) | {"transform": self.transform.tolist(), "resampled": self.resampled}


class UnrelatedError(SpecrecError):
    """Two frames are full of edges and share none, though nothing shows that one has moved."""


@dataclass(frozen=True)
class _Trial:
    """An alignment, with the shares of the detailed tiles that contradict and that confirm it.

    If none was found, `crowded` tells that this was not for want of edges. `gone` are the doubtful parts that
    contradict nothing: an edge has vanished there, or a faint background has stayed behind.
    """

    alignment: Alignment
    conflicts: float = 0.0
    support: float = 0.0
    crowded: bool = False
    gone: tuple[Box, ...] = ()

    @property
    def fits(self) -> bool:
        return self.conflicts <= _MOST_CONFLICTS


def register(reference: View, other: View, region: Box | None = None) -> Alignment:
    """Align two views of one size, or refuse if no one motion fits them.

    With a `region`, only that part must fit. It is aligned by itself if the whole frame's motion does not hold there.
    """
    height, width = reference.grey.shape
    frame, alike = (0, 0, width, height), reference.broad and other.broad
    whole = _aligned(reference, other, frame, alike)
    if alike and whole.alignment.unlike and whole.alignment.doubtful:  # Coloured lights, it may be.
        alike, whole = False, _aligned(reference, other, frame, alike=False)
    if whole.conflicts or whole.alignment.resampled:
        whole = _despite_shading(reference, other, whole, alike)
    doubts = whole.alignment.doubtful
    if region and (not whole.fits or any(_overlap(box, region) for box in doubts)):
        part = _aligned(reference, other, region, alike)
        # A small part of a chart fits in many places, so it must be large enough and match in another way too.
        sure = not part.alignment.unlike if alike else part.support >= _AMPLE_SUPPORT
        if part.alignment.tiles >= _LEAST_TILES and part.fits and sure:
            return part.alignment
    if not whole.fits:
        raise SpecrecError(
            f"no one motion aligns them: {whole.conflicts:.0%} of the parts with detail contradict the best one, so "
            f"parts of the scene moved apart, or it is another view. {_ADVICE}"
        )
    if not alike and whole.support < _AMPLE_SUPPORT and min(reference.detail, other.detail) > _SOME_DETAIL:
        if degrees := turn_between(reference, other):
            raise SpecrecError(f"no one motion aligns them: the scene is turned by about {degrees}°. {_ADVICE}")
        if whole.alignment.shift is None and whole.crowded and edges_cross(reference, other):
            raise UnrelatedError(f"no one motion aligns them: they share no edges, so it is another view. {_ADVICE}")
    return whole.alignment


def _despite_shading(reference: View, other: View, first: _Trial, alike: bool) -> _Trial:
    """The alignment of the sharp edges, if it shows that shading has misled the `first`."""
    height, width = reference.grey.shape
    second = _aligned(reference.sharp, other.sharp, (0, 0, width, height), alike, plain=(reference, other))
    found = second.alignment
    if not (second.fits and found.error) or found.tiles < max(_LEAST_TILES / 2, _SOME_SHARP * first.alignment.tiles):
        return first
    corners = np.array([[0, 0], [width, 0], [0, height], [width, height]], float)
    apart = np.abs(moved(first.alignment.transform, corners) - moved(found.transform, corners)).max()
    same_motion = apart < max(_MISLED, _SIGNIFICANT * max(found.error))
    if first.fits and same_motion and (second.conflicts or not first.conflicts):
        return first
    # Under a motion that shading made up, every still part seems to have stayed behind.
    gone = first.gone if found.resampled or not first.alignment.resampled else ()
    return replace(second, alignment=replace(found, doubtful=tuple(dict.fromkeys(found.doubtful + gone))))


def _aligned(reference: View, other: View, box: Box, alike: bool, plain: tuple[View, View] | None = None) -> _Trial:
    """The best motion for a part of the reference. Unless the lights are `alike`, a missing edge is no conflict.

    `plain` are the views themselves, where these are only their sharp edges.
    """
    left, top, right, bottom = small = np.array(box) // reference.factor
    part = np.zeros_like(reference.edges)
    part[top:bottom, left:right] = (reference.edges if alike else reference.clear_edges)[top:bottom, left:right]
    shift = best_shift(part, other.edges) if alike else least_shift(reference, other, part)
    centres = tile_grid(small, np.zeros(2) if shift is None else shift, reference.thumbnail.shape)
    if not len(centres):
        return _Trial(Alignment())
    if shift is None:
        return _faintly_aligned(reference, other, small, np.zeros(2))
    rough, coarse = _converged(reference.thumbnail, other.thumbnail, centres, translation(shift), alike)
    support = coarse.agrees.sum() / max(coarse.detailed.sum(), 1)
    if not alike and (not rough or support < _LEAST_SUPPORT or coarse.agrees.sum() < _least_tiles(rough, support)):
        return _faintly_aligned(reference, other, small, shift)
    if not rough:
        return _Trial(Alignment(), float(coarse.conflicts.any()))
    enlarge, factor = reference.enlarge, reference.factor
    known = (moved(enlarge, centres), moved(enlarge, coarse.places), coarse.information / factor**2)
    judged = coarse.agrees | coarse.conflicts
    inset = np.array([[1], [-1]]) * (TILE - 1) / 2 * (1 - 1 / factor)
    limits = np.array([centres.min(axis=0), centres.max(axis=0)]) - inset  # Full-size tiles stay within the grid.
    spots = np.floor(moved(enlarge, _corners(reference.edges, centres[judged]).clip(*limits))) + 0.5
    start = enlarge @ rough.transform @ np.linalg.inv(enlarge)
    motion, fine = _converged(reference.grey, other.grey, spots, start, alike, known)
    assert motion
    inside = _inside(moved(motion.transform, spots), other.grey.shape)
    if alike:
        conflicts = coarse.conflicts.copy()
        conflicts[judged] |= fine.conflicts & inside
        # An outline fades where a lamp gives its two sides one brightness.
        gone = np.zeros_like(conflicts) if plain else parts.vanished(coarse)
        strange = coarse.conflicts | gone
        shaded = np.zeros_like(strange)
        shaded[strange] = parts.colours_stay(reference, other, centres[strange], rough.transform)
        conflicts &= ~shaded
        gone = (gone | parts.left_behind(reference, other, coarse)) & ~shaded
    else:
        conflicts = parts.found_nearby(coarse, centres) | parts.found_afar(reference, other, coarse, rough.transform)
        if factor > 1:
            conflicts[judged] |= parts.found_nearby(fine, centres[judged]) & inside
        gone, judged = np.zeros_like(conflicts), coarse.detailed | conflicts
    if plain:
        conflicts, judged = parts.moved_despite_shading(*plain, coarse, conflicts, rough.transform)
    own, seen = (view.thumbnail for view in plain or (reference, other))
    alignment = replace(
        _following(motion, NIL if alike and not plain else _NIL_BETWEEN_BANDS),
        tiles=int(np.count_nonzero(coarse.agrees & ~conflicts)),
        doubtful=_boxes(known[0][conflicts | gone], factor),
        likeness=_likeness(own, seen, rough.transform, centres[coarse.agrees]),
    )
    return _Trial(alignment, conflicts.sum() / max(judged.sum(), 1), support, gone=_boxes(known[0][gone], factor))


def _boxes(centres: Floats, factor: int) -> tuple[Box, ...]:
    """Of the thumbnail's tiles, around their centres in the frame."""
    half = (TILE / 2 + 1) * factor
    corners = np.rint(centres[:, None] + [[-half], [half]]).astype(int).clip(0)
    return tuple(tuple(box) for box in corners.reshape(-1, 4).tolist())


def _least_tiles(motion: Motion, support: float) -> int:
    """A search of the whole frame finds a few tiles that match by chance, so a far shift needs more of them."""
    return _LEAST_TILES if np.abs(motion.shift).max() > TILE / 5 or support < _AMPLE_SUPPORT else 2


def _faintly_aligned(reference: View, other: View, box: np.ndarray, start: Floats) -> _Trial:
    """The shift that the tiles show together, near rest or else near `start`, when too few match singly."""
    crowded = False
    for shift, bar in [(np.zeros(2), _SIGNIFICANT), (start, 2 * _SIGNIFICANT)][: 1 + int(start.any())]:
        centres = tile_grid(box, shift, reference.thumbnail.shape)
        if not len(centres):
            continue
        matches = match_tiles(reference.thumbnail, other.thumbnail, centres, translation(shift))
        step, covariance, significance = matches.pooled()
        crowded = crowded or _is_crowded(matches)
        if significance > bar:
            total, factor = (shift + step) * reference.factor, reference.factor
            motion = Motion("shift", translation(total), total, covariance * factor**2)
            return _Trial(_following(motion, _NIL_BETWEEN_BANDS))
    return _Trial(Alignment(), crowded=crowded)


def _following(motion: Motion, nil: float) -> Alignment:
    error = np.sqrt(np.diag(motion.covariance)[:2])
    return Alignment(motion.kind, tuple(motion.shift.tolist()), tuple(error.tolist()), motion.settled(nil))


def _is_crowded(matches: Matches) -> bool:
    return bool(matches.detailed.sum() >= max(_LEAST_TILES, _CROWDED * len(matches.centres)))


def _converged(
    reference: Grey, other: Grey, centres: Floats, transform: Floats, alike: bool, known: tuple[Floats, ...] = ()
) -> tuple[Motion | None, Matches]:
    """Match and fit in turn until the motion stands still. `known` are earlier centres, places and information."""
    caution = 1 if alike else _CAUTION * (2 if known else 1)
    for _ in range(_MOST_ROUNDS):
        matches = match_tiles(reference, other, centres, transform)
        found = (centres, matches.places, matches.information)
        points, places, information = map(np.concatenate, zip(found, known, strict=True)) if known else found
        motion = fit_motion(points, places, information, caution)
        if not motion or np.abs(moved(motion.transform, centres) - moved(transform, centres)).max() < _CONVERGED:
            break
        transform = motion.transform
    return motion, matches


def _corners(edges: Edges, centres: Floats) -> Floats:
    """The (x, y) of the strongest corner or edge in each tile. At a corner the doubled angles cancel."""
    summed = cv2.blur(edges[..., None].view(np.float32), (3, 3))
    score = cv2.blur(np.abs(edges), (3, 3)) - _CORNER_PREFERENCE * np.hypot(summed[..., 0], summed[..., 1])
    rows, columns = np.divmod(_tiles(score, centres).argmax(axis=1), TILE)
    return centres - (TILE - 1) / 2 + np.column_stack([columns, rows])


def _tiles(picture: np.ndarray, centres: Floats) -> np.ndarray:
    """K × TILE² values."""
    left, top = np.rint(centres - (TILE - 1) / 2).astype(int).T
    return np.lib.stride_tricks.sliding_window_view(picture, (TILE, TILE))[top, left].reshape(len(centres), TILE**2)


def _likeness(reference: Grey, other: Grey, transform: Floats, centres: Floats) -> float | None:
    """Edges alone cannot tell a chart from itself upside down, or from another with the same grid. Brightness can."""
    if not len(centres):
        return None
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    laid = cv2.warpPerspective(other, transform, reference.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)
    values = [_tiles(cv2.blur(picture, (3, 3)), centres).ravel()[::3] for picture in (reference, laid)]
    return float(np.corrcoef(values)[0, 1])


def _inside(centres: Floats, shape: tuple[int, ...]) -> Flags:
    return np.asarray(((centres > TILE / 2) & (centres < np.array(shape[::-1]) - TILE / 2)).all(axis=1))


def _overlap(one: Box, other: Box) -> bool:
    return all(max(one[axis], other[axis]) < min(one[axis + 2], other[axis + 2]) for axis in range(2))
