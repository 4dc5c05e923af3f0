"""Check a placement that was not found in this frame: one from another light, or from a user's corners."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.imaging.detection.colour_order import Palette, Scores, has_hue, ranks
from specrec.imaging.detection.evidence import SIDES, Evidence, settle, tones_at
from specrec.imaging.detection.faint import faintly_outlined
from specrec.imaging.detection.orientation import TURNS
from specrec.imaging.detection.placement import Placement
from specrec.imaging.detection.pyramid import Pyramid, Tones
from specrec.imaging.detection.warp import Warp

_WELL_CENTRED = 1.15  # Of `Evidence.centring`, which is about 1 for a frame that shows nothing.
_NUDGED = 0.08  # Pitches. A chart that lies further from its hint, as a filter or a knock can make it, is followed.


def borrow(image: np.ndarray, hint: Placement, palette: Palette | None) -> tuple[Placement | None, bool]:
    """Another frame's placement, if this frame shows patches there and no sign of a move, and whether it is proven.

    It is proven if the frame also rules out a turn and a move by a whole pitch. A band in the ultraviolet or the
    infrared, whose tones resemble nothing known, often cannot.
    """
    pyramid, part, palette = Pyramid(image), hint.visible.chart, palette and palette.among(hint.shown)
    evidence = Evidence.gather(pyramid, hint.chart, hint.warp, hint.shown)
    nearby = replace(hint, warp=settle(pyramid, part, hint.warp))
    if np.abs(nearby.visible.centres - hint.visible.centres).max() > _NUDGED * hint.pitch:
        there = Evidence.gather(pyramid, hint.chart, nearby.warp, hint.shown)
        if there.enough_seen(by_colour=False) and not there.adrift() and there.centring > evidence.centring:
            hint, evidence = nearby, there
    crisp = not evidence.off_centre and evidence.centring >= _WELL_CENTRED
    if not evidence.inside or not (crisp or faintly_outlined(pyramid, part, hint.warp)):
        return None, False
    borrowed = replace(hint, score=None, borrowed=True, others=())
    by_outline = evidence.enough_seen(by_colour=False) and not evidence.wrong_size(np.zeros_like(evidence.seen))
    if palette is not None:
        tones = _at_rivals(pyramid, hint.visible)
        for scores in (palette.compare(tones, has_hue(tones[0])), palette.by_band(tones)):
            if scores.overturns_first():
                return None, False
            if scores.stands_out(0) and (scores.matched[0] or by_outline):
                return replace(borrowed, score=float(scores.values[0])), True
    elif by_outline:
        return borrowed, True
    return None if evidence.goes_on else borrowed, False


def doubt_corners(image: np.ndarray, placement: Placement, palette: Palette | None) -> str | None:
    """Why a placement from `place_corners` looks wrong in this image, or None."""
    pyramid, chart = Pyramid(image), placement.chart
    evidence = Evidence.gather(pyramid, chart, placement.warp, placement.shown)
    tones, palette = _at_rivals(pyramid, placement.visible), palette and palette.among(placement.shown)
    scores = palette.compare(tones, has_hue(tones[0])) if palette else None
    if scores is not None:
        best = int(scores.values.argmax())
        if scores.matched[best] and best and scores.stands_out(best):
            x, y = placement.project(_rivals(chart, np.zeros((1, 2)))[best, 0])
            return f"the colours put the first corner near {x:.0f},{y:.0f}, or the corners in another order"
    if evidence.off_centre:
        return "with these corners the patches are sampled off their centres"
    if scores is not None:
        mismatch = f"the colours at these corners match those expected to only {scores.values[0]:.2f} of 1"
        return None if scores.matched[0] else mismatch
    if evidence.goes_on:
        return "the grid of patches goes on past these corners"
    if placement.mirrored:
        return "these corners run anticlockwise, which is right only for a mirror image"
    if not evidence.enough_seen(by_colour=True):
        return f"only {evidence.seen.sum()} of {len(evidence.seen)} patches can be made out at these corners"
    return None


def align_orientation(placement: Placement, values: ArrayLike, other: ArrayLike, mirror: bool = False) -> Placement:
    """Turn an unoriented placement so that its patches have the same ids as under other lights.

    `values` (M × C) were sampled with this placement and `other` (M × D) under other lights. The placement itself
    comes back unless a turn agrees well, and clearly better; otherwise the frame must be sampled again. It is
    mirrored only if `mirror` allows.
    """
    chart = placement.chart
    own, wanted = ranks(np.asarray(values, dtype=float).T), ranks(np.asarray(other, dtype=float).T)
    centres, moves, agreements = chart.centres, [], []
    for moved in _turned(chart, centres):
        order = np.lexsort(np.round(moved, 6).T).argsort()  # Patches are in reading order.
        flipped = np.linalg.det((moved - moved.mean(axis=0)).T @ centres) < -1e-6
        if np.allclose(centres[order], moved) and (mirror or not flipped):
            moves.append(moved)
            agreements.append((own[:, order] @ wanted.T).max(axis=1).mean())
    scores = Scores(np.array(agreements), np.ones(len(moves), dtype=bool), len(chart))
    if not scores.overturns_first(tries=len(wanted) // 3):
        return placement
    best = int(np.argmax(agreements))
    return replace(placement, warp=Warp.fit(centres, placement.project(moves[best]), chart.seams))


def _at_rivals(pyramid: Pyramid, placement: Placement) -> Tones:
    return tones_at(pyramid, placement.warp, _rivals(placement.chart, placement.chart.centres))


def _rivals(chart: Chart, points: Floats) -> Floats:
    """Points as they are, and then where they would be if the chart were turned, or moved by a pitch."""
    shifts = [side for side in SIDES if side @ chart.corners[2]]
    return np.concatenate([_turned(chart, points), points + np.array(shifts)[:, None]])


def _turned(chart: Chart, points: Floats) -> Floats:
    """Points under each way of pairing the chart's corners with themselves, the unchanged one first."""
    half = chart.corners[2] / 2
    if not half.all():
        return np.stack([points, 2 * half - points])
    return ((points / half - 1) @ TURNS + 1) * half
