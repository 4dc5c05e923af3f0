"""Place the rest of a chart from its grid: the patches that were not searched for, and those that lie beside it.

Those beside it may be on another page, which need not lie in the grid's plane. So they are followed outwards from the
grid, and each one that shows an outline corrects where the next are looked for.
"""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.imaging.detection.evidence import tones_at
from specrec.imaging.detection.placement import SAMPLED_SHARE, SQUARE, Placement
from specrec.imaging.detection.pyramid import Pyramid
from specrec.imaging.detection.survey import Flags, survey
from specrec.imaging.detection.warp import Warp

_REACH = 0.35  # Of a patch's own pitch, from where it was expected.
_STIFFNESS = 0.02  # The variance of a measured centre over that expected of a term of the drift.
_SPAN = 3.0  # Pitches over which those terms are scaled.
_STRETCHES = (-0.1, 0.1, -0.2)  # By how much more a tilted page may seem to reach from the grid than a flat one.
_FEWEST_SEEN = 3  # With fewer, a speck could move all the others.
_LEAST_SEEN = 0.4  # Of the patches, where their outlines are to vouch for them.
_FEWEST_KNOWN = 5
_SURE_MATCH, _FAIR_MATCH = 0.9, 0.5  # Correlations with the expected lightness: alone, and beside outlines.
_TOUCHING = 0.95  # Of the pitch. Larger patches have no outline where their colours are close.


def complete(image: np.ndarray, found: Placement, chart: Chart, colours: Floats | None) -> tuple[Placement, bool]:
    """The whole chart's placement from that of its `searched` patches, and whether those beside the grid are there.

    If they are not, as when a Passport is open at another page, they count as not shown. `colours` is M × 3 linear
    sRGB or NaN.
    """
    pyramid = Pyramid(image)
    beside = ~chart.on_grid
    placement = replace(found, chart=chart, in_frame=None)
    if beside.any():
        warp, seen = _followed(pyramid, found, chart.centres[beside], chart.sizes[beside])
        placement = replace(placement, beside=warp)
    shown = np.asarray(pyramid.holds(placement.quads(SAMPLED_SHARE)).all(axis=1))
    if found.is_cut_off:  # Far outside the frame, a lens's bend could fold a patch back in.
        shown &= pyramid.holds(replace(placement, in_frame=shown & chart.searched).centres)
    shown[chart.searched] = found.shown
    there = True
    if (judged := shown & beside).any():
        lightness = np.full(len(chart), np.nan) if colours is None else colours.mean(axis=1)
        tones = tones_at(pyramid, warp, chart.centres[judged])
        there = _are_there(chart, tones, lightness[judged], seen[shown[beside]])
    return replace(placement, in_frame=shown if there else shown & ~beside), there


def _followed(pyramid: Pyramid, grid: Placement, centres: Floats, sizes: Floats) -> tuple[Warp, Flags]:
    """The map to pixels of N patches beside a grid, and which of them showed an outline."""
    cells = sizes / grid.chart.patch_size  # in which each patch fills as much as the grid's do of theirs
    drift, seen = _drift(pyramid, grid, centres, cells, 0.0)
    for stretch in _STRETCHES:
        other_drift, other_seen = _drift(pyramid, grid, centres, cells, stretch)
        if other_seen.sum() > max(seen.sum(), _LEAST_SEEN * len(seen), _FEWEST_SEEN):
            drift, seen = other_drift, other_seen
    corners = (centres[:, None] + SQUARE * cells[:, None]).reshape(-1, 2)
    return Warp.fit(corners, _in_plane(grid, corners + _drift_terms(grid.chart, corners) @ drift)), seen


def _drift(pyramid: Pyramid, grid: Placement, centres: Floats, cells: Floats, stretch: float) -> tuple[Floats, Flags]:
    """The weights of `_drift_terms`, and the patches that were seen, from a first guess at the page's `stretch`."""
    outwards = np.linalg.norm(centres - np.clip(centres, 0, grid.chart.corners[2]), axis=1)
    terms = _drift_terms(grid.chart, centres)
    drift = np.zeros((terms.shape[1], 2))
    drift[1:3] = stretch * _SPAN * np.eye(2)
    # The last pass looks at all of them again, from where the others have put them.
    for distance in [*np.unique(np.round(outwards)), np.inf]:
        expected = centres + terms @ drift
        steps = expected[:, None] + np.array([[0, 0], [1, 0], [0, 1]]) * cells[:, None] / 100
        frames = _in_plane(grid, steps)
        frames[:, 1:] = (frames[:, 1:] - frames[:, :1]) * 100
        found = survey(pyramid, frames)
        seen = found.seen(np.array(grid.chart.patch_size), _REACH) & (np.round(outwards) <= distance)
        if seen.sum() >= _FEWEST_SEEN:
            shifts = (expected + found.offsets * cells - centres)[seen]
            normal = terms[seen].T @ terms[seen] + _STIFFNESS * np.eye(terms.shape[1])
            drift = np.linalg.solve(normal, terms[seen].T @ shifts)
    return drift, seen


def _drift_terms(chart: Chart, points: Floats) -> Floats:
    """How a page that is tilted about a hinge drifts from the grid's plane: with the distance, and as a keystone."""
    x, y = ((points - chart.corners[2] / 2) / _SPAN).T
    out_x, out_y = ((points - np.clip(points, 0, chart.corners[2])) / _SPAN).T
    return np.column_stack([np.ones(len(points)), out_x, out_y, out_x * y, out_y * x, out_x**2, out_y**2])


def _in_plane(grid: Placement, points: Floats) -> Floats:
    """… × 2 points to pixels by perspective alone, joined to the grid's edge: a lens's bend is no guide far past it."""
    cells = (grid.visible.chart.centres[:, None] + SQUARE / 2).reshape(-1, 2)
    homography = cv2.findHomography(cells, grid.project(cells))[0]
    flat = points.reshape(-1, 2)
    edge = np.clip(flat, cells.min(axis=0), cells.max(axis=0))
    far, near = cv2.perspectiveTransform(np.stack([flat, edge]), homography)
    return np.asarray(far + grid.project(edge) - near).reshape(points.shape)


def _are_there(chart: Chart, tones: np.ndarray, lightness: Floats, seen: Flags) -> bool:
    """Whether N patches' tones (N × C) follow their expected lightness, or else their outlines vouch for them."""
    outlined = bool(seen.mean() >= _LEAST_SEEN)
    known = np.isfinite(lightness)
    expected = np.log(np.maximum(lightness[known], 0) + 0.03)
    if known.sum() < _FEWEST_KNOWN or expected.std() < 0.2:  # Their colours tell nothing.
        return outlined or min(chart.patch_size) > _TOUCHING
    own = tones[known].mean(axis=1)
    match = np.corrcoef(own, expected)[0, 1] if np.ptp(own) else 0
    return bool(match >= (_FAIR_MATCH if outlined else _SURE_MATCH))
