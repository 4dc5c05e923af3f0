"""Which patches cannot be trusted: clipped, struck by glare, hidden, or far from their known colour.

Differences are judged in tones, the square root of a value over the chart's white. Shot noise is about the same at
every tone, and so is a difference that can be seen. Each limit also grows with what is usual on the chart at hand.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.imaging.frames.levels import CLIPPED_SHARE, UNLIT_SHARE, Levels
from specrec.imaging.frames.stored import Pixels
from specrec.imaging.patches.pixels import Samples
from specrec.preparation import RGB

Mask = NDArray[np.bool_]

_FLARE = 0.02  # added before the root, which would otherwise magnify the least noise in a black patch
_COLLAPSED_NOISE = 0.25  # of the noise in darker patches; in an unclipped patch, noise grows with the light
_LEAST_NOISE = 0.001  # of the brightest patch: every sensor has more, so less means smoothed or simulated frames
_BLOCKS = 6  # to a patch's side
# Pairs of limits, in tones: on lightness, and on any one plane, which JPEG's coarse chroma moves much further.
_BLEMISH = (0.06, 0.2)  # 12% at white
_MISMATCH = (0.2, 0.25)  # uneven light, and what sRGB colours cannot tell of a camera's, stay below this
_RENDERED_MISMATCH = (0.2, 0.4)  # a camera that renders its frames also pushes vivid colours to the gamut's edge
_LUMA = np.array([0.299, 0.587, 0.114])  # JPEG's, so that its chroma steps cancel
_LEAST_CONTRAST = 0.08  # tones between a patch and the chart's frame, for its outline to be expected
_GAPLESS = 0.9  # of the gaps; a frame lies between its two neighbours in tone for about half of them at most
_MOST_CORRELATION = 0.95  # between two planes' tones; under white light, red and blue reach about 0.7
_LEAST_KNOWN = 12  # patches of known colour, three for each term of the fit


def clipped_shares(samples: Samples, levels: Levels) -> Floats:
    """The share of each patch's pixels that are clipped in its worst plane."""
    shares = list(levels.clipped_shares(samples.patches))
    # A tone curve and compression also flatten the noise of highlights, and loose samples differ in their grain.
    if levels.is_linear and samples.gaps is not None:
        lit = [values for plane, values in enumerate(samples.patches) if levels.is_lit(values.max(), plane)]
        shares += [_noise_collapsed(values).astype(float) for values in lit]
    return np.max(shares, axis=0)


def judge(
    samples: Samples, levels: Levels, means: Floats, clipped: Floats, known: Floats, places: Floats, lens: Floats
) -> list[str]:
    """Each patch's fault, or "".

    `means` is M × P, `clipped` is M, `known` is M × 3 linear sRGB or NaN, and `places` is M × 2, on the chart.
    `lens` is M × P, the gains that make up for the lens's shading, which could pass for a fault of a corner's patch.
    """
    blemishes = _blemishes(samples, levels, _Tones(means))
    means = means * lens
    scale = _Tones(means)
    tones = scale(means)
    occluded = blemishes < 0
    if samples.gaps is not None:
        between = np.stack([levels.linear(gap, plane) for plane, gap in enumerate(samples.gaps)], axis=-1)
        occluded |= _without_outline(tones, scale(between * lens[:, None]), places)
    faults = {
        "occluded": occluded,
        "glare": blemishes > 0,
        "clipped": clipped > CLIPPED_SHARE,
    }
    if samples.frame.channels == RGB and _sees_colour(
        samples.frame.by_channel(tones), samples.frame.by_channel(scale.lit) > 0
    ):
        limits = _MISMATCH if levels.is_linear else _RENDERED_MISMATCH
        faults["off-colour"] = _off_colour(means, scale, known, ~np.any(list(faults.values()), axis=0), limits)
    return [next((kind for kind, found in faults.items() if found[patch]), "") for patch in range(len(means))]


class _Tones:
    """From linear values (… × P) to tones, on the scale of one chart's patch means."""

    def __init__(self, means: Floats) -> None:
        self.black = np.maximum(means.min(axis=0), 0) / 2
        white = np.percentile(means, 95, axis=0) - self.black
        # A channel that the light hardly reaches holds only noise, which is not to be magnified.
        self.white = np.maximum(white, max(UNLIT_SHARE * white.max(), 1e-9))
        self.lit = (white >= self.white).astype(float)

    def __call__(self, linear: Floats) -> Floats:
        return np.sqrt(np.maximum((linear - self.black) / self.white, 0) + _FLARE)


def _noise_collapsed(patches: Pixels) -> Mask:
    """The brightest of M × n × n patches, if they lack the others' noise. This finds a ceiling that is not sharp."""
    side = patches.shape[-1]
    if side < _BLOCKS:
        return np.zeros(len(patches), dtype=bool)
    rows = patches[:, :: max(1, side // 8)].astype(np.float32)
    level = rows.mean(axis=(1, 2))
    noise = np.abs(np.diff(rows, n=2)).mean(axis=(1, 2))  # A second difference is blind to uneven light.
    top = level >= 0.98 * level.max()
    others = ~top & (level > 0.2 * level.max())
    usual = float(np.percentile(noise[others], 25)) if others.sum() >= 3 else 0
    rounding = 2 if patches.dtype.kind == "u" else 0
    return top & (noise < _COLLAPSED_NOISE * usual) & (usual > max(_LEAST_NOISE * float(level.max()), rounding))


def _blemishes(samples: Samples, levels: Levels, scale: _Tones) -> NDArray[np.int_]:
    """For each patch, 1 if a part of it is lighter than the rest in every plane, −1 if it differs otherwise, or 0."""
    planes, patches, side, _ = samples.patches.shape
    blocks = min(_BLOCKS, side // 3)
    if blocks < 2:
        return np.zeros(patches, dtype=int)
    width = side // blocks
    tiles = samples.patches[..., : blocks * width, : blocks * width].reshape(planes, patches, *(blocks, width) * 2)
    tiles = np.sort(tiles.swapaxes(3, 4).reshape(planes, patches, blocks**2, -1).astype(np.float32))
    medians = tiles[..., width**2 // 2]
    tones = scale(np.stack([levels.linear(values, plane) for plane, values in enumerate(medians)], axis=-1))
    offsets = tones - np.median(tones, axis=1, keepdims=True)
    if samples.patches.dtype.kind == "u":  # Near black, a count or two is a long way in tones.
        counts = np.abs(medians - np.median(medians, axis=2, keepdims=True))
        counts = counts.max(axis=0)
        # Silencing those would also hide how noisy a dim band is, so the bar rises with its quietest patches' noise.
        offsets[counts <= max(2, 5 * np.percentile(counts.mean(axis=1), 25) + 2)] = 0
    worst = offsets[np.arange(patches), np.abs(offsets).sum(axis=2).argmax(axis=1)]
    lighter = worst.min(axis=1) > -_BLEMISH[0] / 3
    return np.where(_stand_out(offsets, _BLEMISH, times_usual=3), np.where(lighter, 1, -1), 0)


def _stand_out(offsets: Floats, limits: tuple[float, float], times_usual: float) -> Mask:
    """Which of M patches have one of their K offsets (M × K × P) past both a fixed limit and what is usual."""
    lightness = offsets @ _LUMA if offsets.shape[2] == len(_LUMA) else offsets.mean(axis=2)
    sizes = np.column_stack([np.abs(lightness).max(axis=1), np.abs(offsets).max(axis=(1, 2))])
    return (sizes > np.maximum(limits, times_usual * np.median(sizes, axis=0))).any(axis=1)


def _without_outline(tones: Floats, gaps: Floats, places: Floats) -> Mask:
    """Patches whose colour runs on past three of their sides, where the chart's frame should be."""
    contrast = _contrast(tones, np.median(gaps, axis=(0, 1)))
    distinct = contrast > _LEAST_CONTRAST
    if distinct.sum() < len(tones) / 2 or _is_gapless(tones, gaps, places):
        return np.zeros(len(tones), dtype=bool)
    outline = np.sort(np.abs(gaps - tones[:, None]).max(axis=2), axis=1)[:, 2] / np.maximum(contrast, 1e-9)
    usual = np.median(outline[distinct])
    found = distinct & (outline < 0.3 * usual) & (usual > 0.5)
    # Under uneven light, a dark patch in the bright corner may just match the frame there.
    return found & (_contrast(tones, _frame_tones(gaps, places, ~found)) > _LEAST_CONTRAST)


def _is_gapless(tones: Floats, gaps: Floats, places: Floats) -> bool:
    """Whether the patches touch, as on a printed target. Then what lies between two is one of them, or a blend."""
    rows = {(x, y): row for row, (x, y) in enumerate(places.round(3).tolist())}
    between = []
    for (x, y), row in rows.items():
        for side, neighbour in ((1, (round(x + 1, 3), y)), (2, (x, round(y + 1, 3)))):
            if neighbour in rows:
                low, high = np.sort(tones[[row, rows[neighbour]]], axis=0)
                between.append(np.maximum(low - gaps[row, side], gaps[row, side] - high).max() < _LEAST_CONTRAST / 2)
    return bool(between and np.mean(between) > _GAPLESS)


def _contrast(tones: Floats, frame: Floats) -> Floats:
    """In a dim corner, a black patch and the frame around it are both a little darker than the frame elsewhere."""
    return np.maximum(tones - frame, frame - tones - 2 * _LEAST_CONTRAST).max(axis=1)


def _frame_tones(gaps: Floats, places: Floats, seen: Mask) -> Floats:
    """M × P: the frame's tone at each patch, from a robust plane through it where it is `seen`."""
    design, around = np.column_stack([places, np.ones(len(places))]), np.median(gaps, axis=1)
    plane = np.median(around[seen], axis=0)
    for _ in range(10):
        weights = seen[:, None] / np.hypot(1, np.abs(around - plane).max(axis=1, keepdims=True) / (_LEAST_CONTRAST / 2))
        plane = design @ np.linalg.lstsq(design * weights, around * weights, rcond=None)[0]
    return plane


def _sees_colour(tones: Floats, lit: Mask) -> bool:
    """Under a narrow band some channel is unlit or all rise together, and a patch's colour says little of them."""
    varying = lit & (tones.std(axis=0) > _LEAST_CONTRAST)
    return bool(varying.all() and np.corrcoef(tones.T).min() < _MOST_CORRELATION)


def _off_colour(means: Floats, scale: _Tones, known: Floats, sound: Mask, limits: tuple[float, float]) -> Mask:
    """Patches far from a robust affine fit of the responses to the known colours."""
    usable = sound & np.isfinite(known).all(axis=1)
    found = np.zeros(len(means), dtype=bool)
    if usable.sum() < _LEAST_KNOWN:
        return found
    design, observed = np.column_stack([known[usable], np.ones(usable.sum())]), means[usable]
    evenness = 1 / np.sqrt(np.maximum(known[usable].mean(axis=1), 0) + _FLARE)
    weights = evenness
    for _ in range(10):
        terms = np.linalg.lstsq(design * weights[:, None], observed * weights[:, None], rcond=None)[0]
        offsets = scale(observed) - scale(design @ terms)
        misses = np.abs(offsets).max(axis=1)
        weights = evenness / np.hypot(1, misses / max(np.median(misses), 1e-3))
    found[usable] = _stand_out(offsets[:, None], limits, times_usual=6)
    return found
