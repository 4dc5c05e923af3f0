"""The tone curves and primaries that a file states: in an ICC profile, which LittleCMS interprets, or by a code."""

from __future__ import annotations

import functools
import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError
from specrec.findings import warning
from specrec.imaging.frames.curves import STEPS, curve_through
from specrec.imaging.frames.stored import FrameFile
from specrec.preparation import RGB, ColourProfile, Curve
from specrec.spelling import option

_RELATIVE_COLORIMETRIC = 1
_MOST_CROSSTALK = 0.003  # of white, between a grey and the sum of its three channels alone
_D65, _D50 = (0.3127, 0.3290), (0.3457, 0.3585)
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_BT709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06)
# The code points of ITU-T H.273 that still pictures use.
_CODED_PRIMARIES = {1: _BT709, 9: (0.708, 0.292, 0.17, 0.797, 0.131, 0.046), 12: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)}
_CODED_CURVES: dict[int, Curve] = {4: 2.2, 5: 2.8, 8: "linear", 13: "srgb"}
_CODED_VIDEO = (1, 6, 14, 15)
_UNSPECIFIED = (0, 2)


def adapted(primaries: Sequence[float], white: Sequence[float] = _D65) -> tuple[float, ...]:
    """The x and y of three primaries, taken from their own white to D50 as an ICC profile holds them."""
    x, y = np.reshape([*primaries, *white, *_D50], (5, 2)).T
    xyz = np.array([x, y, 1 - x - y])
    cones = _BRADFORD @ xyz
    return _chromaticities(np.linalg.solve(_BRADFORD, cones[:, :3] * (cones[:, [4]] / cones[:, [3]])).T)


def _chromaticities(xyz: Floats) -> tuple[float, ...]:
    return tuple((xyz[:, :2] / xyz.sum(axis=1, keepdims=True)).astype(float).round(4).ravel().tolist())


SRGB = ColourProfile("sRGB", ("srgb",), adapted(_BT709))
ADOBE_RGB = ColourProfile("Adobe RGB (1998)", (2.1992,), adapted((0.64, 0.33, 0.21, 0.71, 0.15, 0.06)))


def coded_profile(primaries: int, transfer: int, path: Path) -> ColourProfile | None:
    """The profile that two code points of ITU-T H.273 name, if they do. A curve such as PQ or HLG is refused."""
    if transfer in _UNSPECIFIED:
        return None
    curve = _CODED_CURVES.get(transfer)
    if transfer in _CODED_VIDEO:
        curve = curve_through(np.where(STEPS < 0.081, STEPS / 4.5, ((STEPS + 0.099) / 1.099) ** (1 / 0.45)))
    if not curve:
        raise SpecrecError(
            f"{path} is encoded for video (H.273 transfer {transfer}), which cannot be undone. Export it as linear or "
            "with an ICC profile."
        )
    corners = adapted(_CODED_PRIMARIES[primaries]) if primaries in _CODED_PRIMARIES else None
    return ColourProfile(f"H.273 primaries {primaries}, transfer {transfer}", (curve,), corners)


def with_profile(file: FrameFile, profile: ColourProfile | None) -> FrameFile:
    """A file with this profile. A monochrome one has no primaries."""
    if profile and len(file.header.channels) == 1:
        profile = ColourProfile(profile.name, (profile.curves[len(profile.curves) // 2],))
    return replace(file, header=replace(file.header, profile=profile))


def with_icc(file: FrameFile, content: bytes | None, colours: int = 0, extras: int = 0) -> FrameFile:
    """A file with the ICC profile that it embeds, if any.

    Each of its pages has `colours` channels that the profile describes (all, if not given), and then some `extras`.
    """
    if not content:
        return file
    try:
        profile, additive = _interpreted(bytes(content))
    except Exception:  # LittleCMS's two wrappers each have their own errors.
        damaged = (
            f"its colour profile is damaged, or is not for RGB or grey, and is passed over. Give {option('encoding')}"
        )
        return replace(file, notes=(*file.notes, warning("tone-curve", damaged)))
    count, notes = len(file.header.channels), []
    colours = colours or count
    curves = profile.curves * len(RGB) if len(profile.curves) == 1 else profile.curves
    page = (curves if colours == len(RGB) else (curves[1],) * colours) + ("linear",) * extras
    curves = page[:1] if len(set(page)) == 1 else page * (count // len(page))
    if extras and len(curves) > 1:
        notes.append("its colour profile does not cover its extra samples, which are read as linear")
    if not additive:
        notes.append("its colour profile is a table that mixes the channels, of which only the greys' curve is used")
    profile = ColourProfile(profile.name, curves, profile.primaries if colours == len(RGB) else None)
    return replace(with_profile(file, profile), notes=(*file.notes, *notes))


@functools.lru_cache(maxsize=8)
def _interpreted(content: bytes) -> tuple[ColourProfile, bool]:
    """A profile as ramps through it show it, however it stores its curves, and whether its channels simply add up."""
    import imagecodecs
    from PIL.ImageCms import ImageCmsProfile

    space = {b"RGB ": "rgb", b"GRAY": "gray"}[content[16:20]]
    described = ImageCmsProfile(io.BytesIO(content)).profile.profile_description or ""
    name = " ".join("".join(filter(str.isprintable, described)).split())[:80] or "unnamed"
    ramps = STEPS[None] if space == "gray" else np.vstack([np.ones(3), np.eye(3)])[:, None] * STEPS[:, None]
    xyz = imagecodecs.cms_transform(
        ramps.astype(np.float32),
        content,
        imagecodecs.cms_profile("xyz"),
        colorspace=space,
        outcolorspace="xyz",
        outdtype="float32",
        intent=_RELATIVE_COLORIMETRIC,
    ).astype(float)
    grey, *alone = xyz - xyz[:, :1]
    if not grey[-1, 1] > 0:
        raise ValueError("its greys do not rise")
    additive = not alone or bool(np.abs(np.sum(alone, axis=0) - grey).max() < _MOST_CROSSTALK * grey[-1, 1])
    shapes = [ramp @ ramp[-1] / (ramp[-1] @ ramp[-1]) for ramp in alone] if additive else []
    if not shapes or np.ptp(shapes, axis=0).max() < 1e-4:
        shapes = [grey[:, 1] / grey[-1, 1]]
    primaries = _chromaticities(np.array(alone)[:, -1]) if alone else None
    return ColourProfile(name, tuple(map(curve_through, shapes)), primaries), additive
