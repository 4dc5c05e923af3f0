"""Lay a chart on a lattice in every way, take the best, and test it against the pixels."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import cv2
import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.imaging.detection.colour_order import Palette, has_hue
from specrec.imaging.detection.evidence import Evidence, settle, tones_at
from specrec.imaging.detection.lattice import Cells, Lattice
from specrec.imaging.detection.placement import Placement
from specrec.imaging.detection.pyramid import Pyramid
from specrec.imaging.detection.warp import Warp

# The four turns and their mirror images. A position p on the chart lies at p @ turn + shift on the lattice.
TURNS = np.array([np.diag(signs)[::order] for order in (1, -1) for signs in itertools.product((1, -1), repeat=2)])

_LEAST_COVER = 0.7  # Of the patches seen under the fullest reading. Emptier readings are not scored.
_MOST_SCORED = 500_000  # Patches over all readings, which bounds the memory for a chart of thousands.
_MOST_LEFT_OVER = 0.25  # Of the chart's patches: cells of the lattice outside it, which clutter may have added.
_MOST_RAGGED = 0.05  # Of the cells of a chart that only its geometry vouches for.
_SMALL_CHART, _CRISP = 16, 3.0  # Blotches of noise can pass for fewer patches than this, but are never so well centred.
_SCRAP = 12  # Any texture holds lattices of fewer cells than this, so they are not worth telling of.
_HOPELESS = 0.5  # A score that no small correction of the geometry will turn into a match.


@dataclass(frozen=True)
class Finding:
    """What a lattice turned out to be: a placement, or the reason why not.

    Attributes:
        merit: how like the chart it was, to choose among reasons; 0 if it is not worth a mention.
    """

    placement: Placement | None
    reason: str = ""
    merit: float = 0.0


def read(pyramid: Pyramid, lattice: Lattice, chart: Chart, palette: Palette | None) -> Finding:
    """Decide whether a lattice is this chart, and which way round."""
    turns, shifts, covers = readings(lattice, chart)
    positions = chart.centres @ turns + shifts[:, None]
    scrap = len(lattice.cells) < min(_SCRAP, 0.6 * len(chart))
    likeness = 0.0 if scrap else covers.max() / max(len(chart), len(lattice.cells))
    if palette is None:
        best, clear = _most_upright(lattice.warp, turns, covers), True
    else:
        coloured = has_hue(tones_at(pyramid, lattice.warp, lattice.cells))
        scores = palette.compare(tones_at(pyramid, lattice.warp, positions), coloured)
        best = int(scores.values.argmax())
        clear, likeness = scores.stands_out(best), likeness * scores.values[best]
        if scores.values[best] < _HOPELESS:
            return Finding(None, f"{lattice} was found, but {_mismatch(chart, scores.values[best])}", likeness)

    warp = settle(pyramid, chart, Warp.fit(chart.centres, lattice.warp(positions[best]), chart.seams))
    evidence = Evidence.gather(pyramid, chart, warp)
    if left_over(lattice, chart, covers[best]):
        evidence = replace(evidence, goes_on=True)
    fault, score = judge(evidence, palette)
    if not fault and not clear:
        fault = "its colours fit in more than one way, so the first patch cannot be told"
    if fault:
        return Finding(None, f"{lattice} was found, but {fault}", likeness)
    return Finding(Placement(chart, warp, score, oriented=palette is not None, embedded=evidence.goes_on))


def left_over(lattice: Lattice, chart: Chart, cover: float) -> bool:
    """Whether a reading leaves much of the lattice outside the chart. Dark patches can hide one line, but not that."""
    # A cover counts one panel at a time.
    return bool(not chart.seams and len(lattice.cells) - cover >= max(3, _MOST_LEFT_OVER * len(chart)))


def judge(evidence: Evidence, palette: Palette | None) -> tuple[str, float | None]:
    """What speaks against a settled reading, if anything, and its score."""
    chart, score = evidence.chart, None
    if palette is not None:
        scores = palette.compare(evidence.colours[None], has_hue(evidence.colours))
        score = float(scores.values[0])
        if not scores.matched[0]:
            return _mismatch(chart, score), score
    if evidence.wrong_size(palette.known if palette else np.zeros(len(chart), dtype=bool)):
        return f"{chart.columns} × {chart.rows} were expected", score
    if not evidence.inside:
        return "the chart runs off the frame", score
    blotchy = len(chart) < _SMALL_CHART and evidence.centring < _CRISP
    if evidence.off_centre or blotchy or (palette is None and evidence.ragged.mean() > _MOST_RAGGED):
        return "the chart's cells do not all lie on clear patches", score
    if not evidence.enough_seen(by_colour=palette is not None):
        return f"only {evidence.seen.sum()} of the chart's {len(chart)} can be made out", score
    if evidence.adrift():
        return "the patches at one side cannot be made out, as happens if they are hidden or much distorted", score
    return "", score


def _mismatch(chart: Chart, score: float) -> str:
    return (
        f"it does not show the {chart.columns} × {chart.rows} expected colours (they match to {score:.2f} of 1), so "
        "it is another chart or is partly hidden"
    )


def readings(lattice: Lattice, chart: Chart) -> tuple[Floats, Floats, Floats]:
    """The turn and shift of each reading that puts most of the chart on patches, and how many it puts there."""
    turns, shifts, covers = [], [], []
    centres = chart.centres
    for turn in TURNS:
        points = centres @ turn
        # A gap that is not a whole pitch puts each panel on a lattice of its own.
        phases = np.round(points % 1, 6) % 1
        for phase in np.unique(phases, axis=0):
            cells = np.round(points[(phases == phase).all(axis=1)] - phase)
            moves, counts = _overlaps(lattice.cells, cells.astype(np.int64))
            turns.append(np.broadcast_to(turn, (len(moves), 2, 2)))
            shifts.append(moves - phase)
            covers.append(counts)
    cover = np.concatenate(covers)
    kept = np.argsort(-cover, kind="stable")[: _MOST_SCORED // len(chart)]
    kept = kept[cover[kept] >= _LEAST_COVER * cover.max()]
    return np.concatenate(turns)[kept], np.concatenate(shifts)[kept], cover[kept].astype(float)


def _overlaps(fixed: Cells, moving: Cells) -> tuple[Cells, Cells]:
    """Each move that makes two sets of cells overlap, and by how many cells."""
    fixed_map, moving_map = (np.zeros(np.ptp(cells, axis=0) + 1, dtype=np.uint8) for cells in (fixed, moving))
    fixed_map[tuple((fixed - fixed.min(axis=0)).T)] = moving_map[tuple((moving - moving.min(axis=0)).T)] = 1
    padded = np.pad(fixed_map, [(side - 1, side - 1) for side in moving_map.shape])
    counts = np.round(cv2.matchTemplate(padded, moving_map, cv2.TM_CCORR)).astype(np.int64)
    return np.argwhere(counts) + fixed.min(axis=0) - moving.max(axis=0), counts[counts != 0]


def _most_upright(warp: Warp, turns: Floats, covers: Floats) -> int:
    """Of the fullest readings, the unmirrored one whose rows run most nearly left to right."""
    axes = turns @ warp.frames(warp.origin[None])[0, 1:]
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    uprightness = axes[:, 0, 0] + axes[:, 1, 1] + 1e-3 * axes[:, 0, 1]
    return int(np.lexsort([uprightness, np.linalg.det(axes) > 0, covers])[-1])
