"""12-bit frames of a chart, as a camera would take them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.errors import SpecrecError
from specrec.imaging import ImageOptions

FULL_SCALE = 4095
FULL_WELL = 10_000  # electrons at full scale, and
READ_NOISE = 2.5  # electrons RMS: both usual for an industrial CMOS sensor with 3.45 µm pixels

_FRAME_REFLECTANCE = 0.02  # the chart's black frame
_TABLE_REFLECTANCE = 0.18
_MARGIN = 0.9  # pitches from the outer patches' centres to the chart's edge
_FILL = 0.88  # of the frame's width or height, whichever the chart meets first
_DRIFT = 0.015  # the most that the chart moves between lights, as a share of the frame
_TEXELS = 40  # to a pitch
_STRIP_ROWS = 128  # even, so that every strip starts on the same row of a mosaic


@dataclass(frozen=True)
class Scene:
    """The faults of a simulated capture, for `render_captures`.

    Parameters
    ----------
    bayer : {"RGGB", "BGGR", "GRBG", "GBRG"}, optional
        Write mosaics with this pattern in place of RGB.
    noise : float, default 1
        Shot and read noise, as a multiple of an industrial sensor's. Give 0 for none.
    rotation : float, default 0
        How far the chart is turned, in degrees clockwise.
    perspective : float, default 0.03
        How much shorter the chart's top edge is than its bottom edge, as a share.
    vignetting : float, default 0
        The share of the light that is lost in the frame's corners.
    dark_offset : float, default 0
        The value stored for no light, out of 4095.
    darks, flats : bool, default False
        Also write dark frames to dark/, and flat fields to flat/.
    """

    bayer: str | None = None
    noise: float = 1.0
    rotation: float = 0.0
    perspective: float = 0.03
    vignetting: float = 0.0
    dark_offset: float = 0.0
    darks: bool = False
    flats: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "bayer", ImageOptions(bayer=self.bayer).bayer)
        ranges = {"noise": (0, 100), "rotation": (-360, 360), "perspective": (0, 0.6), "vignetting": (0, 0.9)}
        for name, (low, high) in (ranges | {"dark_offset": (0, 2000)}).items():
            if not low <= (value := getattr(self, name)) <= high:
                raise SpecrecError(f"The {name.replace('_', ' ')} cannot be {value}. Give {low} to {high}.")


def chart_pose(chart: Chart, size: tuple[int, int], scene: Scene, random: np.random.Generator) -> Floats:
    """The 3 × 3 homography from chart positions to pixels: turned, tilted, fitted to the frame and nudged."""
    first, last = _span(chart)
    extent = last - first + 2 * _MARGIN
    centred = np.diag([chart.aspect, 1, 1]) @ _shift(-(first + last) / 2)
    tilt = np.eye(3)
    tilt[2, 1] = -2 * scene.perspective / (2 - scene.perspective) / extent[1]
    cos, sin = np.cos(np.radians(scene.rotation)), np.sin(np.radians(scene.rotation))
    pose = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ tilt @ centred
    outline = project(pose, np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * extent + first - _MARGIN)
    low, high = outline.min(axis=0), outline.max(axis=0)
    scale = _FILL * np.min(size / (high - low))
    middle = np.multiply(size, 0.5 + random.uniform(-_DRIFT, _DRIFT, 2))
    return _shift(middle) @ np.diag([scale, scale, 1]) @ _shift(-(low + high) / 2) @ pose


def _span(chart: Chart) -> tuple[Floats, Floats]:
    """The least and the greatest (x, y) of the grid's centres, widened to hold any patches beside it."""
    overhang = (chart.sizes - chart.patch_size) / 2
    points = np.vstack([chart.corners, chart.centres - overhang, chart.centres + overhang])
    return points.min(axis=0), points.max(axis=0)


def project(pose: Floats, points: Floats) -> Floats:
    """K × 2 chart positions as pixels."""
    mapped = np.column_stack([points, np.ones(len(points))]) @ pose.T
    return mapped[:, :2] / mapped[:, 2:]


@dataclass(frozen=True)
class View:
    """A flat subject before the camera: its picture in linear responses, where that lies, and what is around it."""

    texture: NDArray[np.float32]
    to_pixels: Floats
    surround: Floats

    @classmethod
    def of_chart(cls, chart: Chart, responses: Floats, white: Floats, pose: Floats) -> View:
        """A chart on a grey table, from its M × C responses and the C responses of a perfect white."""
        first, last = _span(chart)
        to_texels = _shift(np.full(2, -0.5)) @ np.diag([_TEXELS, _TEXELS, 1]) @ _shift(_MARGIN - first)
        width, height = np.rint((last - first + 2 * _MARGIN) * _TEXELS).astype(int)
        texture = np.full((height, width, len(white)), _FRAME_REFLECTANCE * white, dtype=np.float32)
        for centre, half, response in zip(chart.centres - first + _MARGIN, chart.sizes / 2, responses, strict=True):
            (left, top), (right, bottom) = np.rint(np.array([centre - half, centre + half]) * _TEXELS).astype(int)
            texture[top:bottom, left:right] = response
        return cls(texture, pose @ np.linalg.inv(to_texels), _TABLE_REFLECTANCE * white)

    @classmethod
    def uniform(cls, response: Floats) -> View:
        """A card that fills the frame."""
        return cls(np.float32(response).reshape(1, 1, -1), np.eye(3), response)


def expose(view: View, size: tuple[int, int], scene: Scene, random: np.random.Generator) -> NDArray[np.uint16]:
    """A frame of 12-bit values: H × W × C, or H × W for a mosaic or one channel."""
    import cv2

    width, height = size
    channels = len(view.surround)
    frame = np.empty((height, width, 1 if scene.bayer else channels), dtype=np.uint16)
    relief = view.texture - np.float32(view.surround)
    groups = [np.ascontiguousarray(relief[..., first : first + 4]) for first in range(0, channels, 4)]  # OpenCV's most
    for top in range(0, height, _STRIP_ROWS):
        rows = min(_STRIP_ROWS, height - top)
        to_strip = _shift(np.array([0, -top])) @ view.to_pixels
        light: Any = np.dstack([cv2.warpPerspective(group, to_strip, (width, rows)) for group in groups])
        light += np.float32(view.surround)
        if scene.bayer:
            light = _mosaic(light, scene.bayer)
        if scene.vignetting:
            light *= _falloff(size, top, rows, scene.vignetting)
        frame[top : top + rows] = _digitise(light, scene, random)
    return frame[..., 0] if frame.shape[2] == 1 else frame


def _mosaic(light: NDArray[np.float32], pattern: str) -> NDArray[np.float32]:
    mosaic = np.empty_like(light[..., :1])
    for (row, column), colour in zip(np.ndindex(2, 2), pattern, strict=True):
        mosaic[row::2, column::2, 0] = light[row::2, column::2, "RGB".index(colour)]
    return mosaic


def _falloff(size: tuple[int, int], top: int, rows: int, vignetting: float) -> NDArray[np.float32]:
    """The cos⁴ law, with the field angle that loses `vignetting` in the corners."""
    x = np.arange(size[0], dtype=np.float32) - (size[0] - 1) / 2
    y = np.arange(top, top + rows, dtype=np.float32) - (size[1] - 1) / 2
    tangent_squared = ((1 - vignetting) ** -0.5 - 1) * 4 / (size[0] ** 2 + size[1] ** 2)
    return (1 / (1 + tangent_squared * (x**2 + y[:, None] ** 2)) ** 2)[..., None]


def _digitise(light: NDArray[np.float32], scene: Scene, random: np.random.Generator) -> NDArray[np.float32]:
    """Shot noise is drawn as a Gaussian, which is close to Poisson's law above a few tens of electrons."""
    if scene.noise:
        deviation = np.sqrt(np.maximum(light, 0) / FULL_WELL + (READ_NOISE / FULL_WELL) ** 2)
        light += scene.noise * deviation * random.standard_normal(light.shape, dtype=np.float32)
    return np.clip(np.rint(light * (FULL_SCALE - scene.dark_offset) + scene.dark_offset), 0, FULL_SCALE)


def _shift(offset: Floats) -> Floats:
    return np.array([[1, 0, offset[0]], [0, 1, offset[1]], [0, 0, 1.0]])
