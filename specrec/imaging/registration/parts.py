"""Which parts of a scene do not follow its motion.

Under white lights a scene keeps its edges, so one that is missing or strange tells of a move. Under narrow bands edges
come and go, and a part has moved only if its own pattern is found somewhere else.

On an object that is not flat, lamps in two places also give edges of their own. Those are no sign of a move.
"""

from __future__ import annotations

import numpy as np

from specrec.arrays import Floats
from specrec.imaging.registration.motion import moved, translation
from specrec.imaging.registration.tiles import TILE, Edges, Flags, Matches, match_tiles, show_texture
from specrec.imaging.registration.views import View, best_shift

_VANISHED = 0.1  # an edge has gone if it keeps less than this share of its contrast
_BOLD = 0.5  # of the matched tiles' median contrast
_FOUND = 0.75  # the correlation at which a tile of straight edges is found again, if its neighbours are found with it
_CERTAIN = 0.96  # and at which one with curved edges needs none
_LESS_MISFIT = 0.4  # of its misfit where it was expected
_GONE = 0.25  # the correlation that a tile found far away may keep where it was
_GRIDLIKE = 0.3  # of the tiles with edges: with fewer curved ones, the scene is a chart, a weave or the like
_MANY = 15  # tiles
_FADED = 0.4  # of its contrast in the other picture
_IN_PLACE = 0.5  # pixels
_RIGID = 0.9  # the correlation that a thing keeps when it moves. Shading changes its shape as it goes.
_GLINT_TILES = 2  # that a sharp highlight leaves and comes to
_RIGID_TILES = 6  # more than a soft highlight covers
_TOGETHER = 1.5  # pixels between the steps of two tiles of one object


def left_behind(reference: View, other: View, matches: Matches) -> Flags:
    """Tiles too faint to contradict the motion, but which match where they stand: a background that did not move."""
    idle = ~(matches.agrees | matches.conflicts)
    if idle.any():
        idle[idle] = match_tiles(reference.thumbnail, other.thumbnail, matches.centres[idle], np.eye(3)).agrees
    return idle


def vanished(matches: Matches) -> Flags:
    """Tiles with a bold edge in only one picture: a shadow, or a thing that left a plain background."""
    faint, bold = np.sort(matches.contrast, axis=0)
    typical = np.median(bold[matches.agrees]) if matches.agrees.any() else np.inf
    return (bold > _BOLD * typical) & (faint < _VANISHED * bold) & ~matches.agrees


def colours_stay(reference: View, other: View, centres: Floats, transform: Floats) -> Flags:
    """Tiles whose colours lie where they should. Whatever else differs there is a shadow or a relief's shading."""
    stay, moves = np.zeros((2, len(centres)), bool)
    if not len(centres) or len(reference.chromaticities) != len(other.chromaticities):
        return stay
    for own, seen in zip(reference.chromaticities, other.chromaticities, strict=True):
        matches = match_tiles(own, seen, centres, transform)
        stay |= matches.agrees & matches.pinned & (np.hypot(*matches.steps.T) < _IN_PLACE)
        moves |= matches.conflicts
    return stay & ~moves


def moved_despite_shading(
    reference: View, other: View, outlines: Matches, sharp: Flags, transform: Floats
) -> tuple[Flags, Flags]:
    """The tiles that contradict a motion in a way that shading does not, and all those that could be judged.

    Args:
        outlines: the matches of the views' sharp edges.
        sharp: the tiles in which those contradict the motion.
    """
    centres = outlines.centres
    places = moved(transform, centres)
    shaded = match_tiles(reference.thumbnail, other.thumbnail, centres, transform)
    lost = shaded.conflicts.copy()
    lost[lost] = ~colours_stay(reference, other, centres[lost], transform)
    # An outline fades where a lamp gives its two sides one brightness, and what is left of it matches anywhere.
    faint, bold = np.sort(outlines.contrast, axis=0)
    found = sharp & (faint >= _FADED * bold)

    soft = lost & ~outlines.agrees
    found |= soft & show_texture(reference.thumbnail, centres) & show_texture(other.thumbnail, places)
    if np.count_nonzero(soft) >= _RIGID_TILES:  # A blurred thing is found whole after one shift.
        shift = best_shift(_within(reference.edges, centres[soft]), _within(other.edges, places[soft]))
        again = match_tiles(reference.thumbnail, other.thumbnail, centres[soft], translation(shift))
        if np.count_nonzero(again.agrees & (again.expected > _RIGID)) >= max(_RIGID_TILES, len(again.agrees) / 2):
            found |= soft
    if np.count_nonzero(found) > _GLINT_TILES:  # Beside a part that has moved, a doubt is not put down to shading.
        found |= lost & _touching(centres, centres[found]).any(axis=1)
    return found, found | shaded.agrees | shaded.conflicts | outlines.agrees


def found_nearby(matches: Matches, cells: Floats) -> Flags:
    """Tiles whose pattern lies a few pixels off, and doubtful ones beside them. `cells` place them in the grid."""
    found = _found_again(matches, matches.conflicts, matches.expected, cells)
    return found | (matches.conflicts & _touching(cells, cells[found]).any(axis=1))


def found_afar(reference: View, other: View, matches: Matches, transform: Floats) -> Flags:
    """The tiles that an object left and those that it came to, if the edges left unexplained show one that moved."""
    lost, centres = (matches.expected < _GONE) & matches.contrast.any(axis=0), matches.centres
    if not lost.any():
        return np.zeros_like(lost)
    own = _within(reference.clear_edges, centres[lost])
    shift = best_shift(own, _within(other.clear_edges, moved(transform, centres[lost])))
    again = match_tiles(reference.thumbnail, other.thumbnail, centres, translation(shift))
    found = _found_again(again, lost, matches.expected, centres)
    if matches.curved[matches.contrast[0] > 0].sum() < _GRIDLIKE * np.count_nonzero(matches.contrast[0]):
        # On a grid, one cell looks like any other, so a cell that goes and another that comes seem to be one.
        found &= (found & again.curved).sum() > 1 or found.sum() > _MANY
    ends = np.vstack([centres[found], moved(np.asarray(np.linalg.inv(transform), float), again.places[found])])
    return found | (~matches.agrees & _touching(centres, ends).any(axis=1))


def _found_again(matches: Matches, sought: Flags, before: Floats, cells: Floats) -> Flags:
    """The sought tiles that match far better than `before`, in a way that chance does not explain.

    One straight edge can stand in for another, all along its length. So a tile needs curved edges, or neighbours that
    took the same step both beside it and above or below it. Tiles that overlap much share their luck.
    """
    matched = sought & matches.pinned
    clear = (matches.best > _FOUND) & (1 - matches.best < _LESS_MISFIT * (1 - before))
    found = matched & (clear | matches.curved)
    together = np.linalg.norm(matches.steps[:, None] - matches.steps, axis=2) < _TOGETHER
    company = _touching(cells, cells) & together & found
    apart = (company[..., None] & (np.abs(cells[:, None] - cells) > 0.7 * TILE)).any(axis=1)
    return found & (apart.all(axis=1) | (matches.curved & (apart.any(axis=1) | (matches.best > _CERTAIN))))


def _touching(cells: Floats, others: Floats) -> Flags:
    return np.asarray(np.abs(cells[:, None] - others).max(axis=2) <= TILE + 1)


def _within(edges: Edges, centres: Floats) -> Edges:
    kept = np.zeros(edges.shape, bool)
    for left, top in np.rint(centres - TILE / 2).astype(int).clip(0):
        kept[top : top + TILE, left : left + TILE] = True
    return edges * kept
