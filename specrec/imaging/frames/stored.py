"""A frame as its file stores it, and the limits on its size."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specrec.arrays import Floats, numbered
from specrec.errors import SpecrecError
from specrec.imaging.frames.gain_maps import GainMap
from specrec.imaging.frames.in_memory import Origin
from specrec.imaging.frames.orientation import View
from specrec.preparation import RGB, Header

Pixels = NDArray[Any]

MOST_PIXELS = 250_000_000
_MOST_CHANNELS_AT_LIMIT = 4  # a frame with more channels may have as many values as RGBA has at the limit
_MOST_NEGATIVE = 0.25  # of the largest value; counts that go lower do not start from 0
_MOST_BANDS = 10_000
_ROUNDED_LIMIT = 1e-5  # programs write the largest float, as a marker, to six figures
_LONGEST_MICROMETRES = 30  # wavelengths with no unit that stay below this are not in nanometres
_MEMORY_FOR_FRAMES = 700 << 20  # shared by all workers, so that a run stays under 1 GB on any number of cores


@dataclass(frozen=True)
class Frame:
    """Stored values.

    Attributes:
        pixels: H × W × C of uint8, uint16 or float32. A mosaic has one channel.
        bayer: a mosaic's top-left 2 × 2 cell.
        black, white: the levels that the file states; `black` has one for each plane of `planes`.
        settings: the exposure time, aperture and gain that the file states, as `exposure.settings_text` words them.
        names: its channels' names in the file's header.
        headroom: whether its values may pass `white` unclipped, as a float DNG's or a reflectance cube's do.
        gain_maps: the gains that its file states for its lens's shading. They are not in `pixels`: see `LensGain`.
    """

    pixels: Pixels
    bayer: str | None = None
    black: tuple[float, ...] | None = None
    white: float | None = None
    settings: str = ""
    names: tuple[str, ...] = ()
    headroom: bool = False
    gain_maps: tuple[GainMap, ...] = ()

    @property
    def planes(self) -> list[Pixels]:
        """A view of each channel. A mosaic has four at half size, in the order R, G, G, B."""
        if not self.bayer:
            return list(np.moveaxis(self.pixels, 2, 0))
        height, width = (side // 2 * 2 for side in self.pixels.shape[:2])
        return [self.pixels[row:height:2, column:width:2, 0] for row, column in mosaic_sites(self.bayer)]

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels' names."""
        return RGB if self.bayer else self.names or channel_names(self.pixels.shape[2])

    @property
    def plane_channels(self) -> list[int]:
        """The channel that each plane belongs to."""
        return [0, 1, 1, 2] if self.bayer else list(range(self.pixels.shape[2]))

    def by_channel(self, values: Floats) -> Floats:
        """From … × planes to … × channels: a mosaic's two greens are averaged."""
        return np.stack([values[..., 0], values[..., 1:3].mean(axis=-1), values[..., 3]], -1) if self.bayer else values

    @property
    def zeros(self) -> tuple[float, ...]:
        """Each plane's black level."""
        return self.black or (0.0,) * len(self.plane_channels)

    def without_pixels(self) -> Frame:
        """All else about this frame, at no cost in memory."""
        return replace(self, pixels=self.pixels[:2, :2].copy())


@dataclass(frozen=True)
class FrameFile:
    """What a file's header says, and the way to its pixels.

    Attributes:
        sample_type: one of `specrec.preparation.SAMPLE_TYPES`.
        tone: "srgb" or "linear" if the format implies it where no profile is stated, and None if it may be either.
        packing: how a headerless dump was found to be packed.
        notes: what was passed over, assumed or calls for a warning, each as the end of a sentence that begins with
            the file's name.
        settings: a frame's `settings`, where they are known before it is decoded.
        orientation: how viewers turn it, by Exif's code.
        bad_bands: the indices of the bands that it marks as bad.
        by_lines: whether its format is one that line-scan cameras write.
        camera: the make and model that it states, or "".
        has_gain_map: whether its frame has `gain_maps`.
        simulated: whether it states that `specrec.simulation` rendered it.
    """

    path: Origin
    width: int
    height: int
    sample_type: str
    header: Header
    decode: Callable[..., Frame]
    tone: str | None = "linear"
    packing: str | None = None
    notes: tuple[str, ...] = ()
    settings: str = ""
    orientation: int = 1
    bad_bands: tuple[int, ...] = ()
    by_lines: bool = False
    camera: str = ""
    has_gain_map: bool = False
    simulated: bool = False

    def __post_init__(self) -> None:
        check_size(str(self.path), self.width, self.height, len(self.header.channels))

    @property
    def view(self) -> View:
        return View(str(self.path), self.width, self.height, self.orientation)

    @property
    def nbytes(self) -> int:
        """The size of the decoded frame. Three channels of camera raw are mostly a mosaic."""
        count = len(self.header.channels)
        stored = 1 if self.sample_type == "camera raw" and count == len(RGB) else count
        return self.width * self.height * stored * {"uint8": 1, "float": 4}.get(self.sample_type, 2)


def channel_names(count: int, *, colour: bool | None = None) -> tuple[str, ...]:
    """Y for monochrome, and else numbers from 1. The first three are R, G and B if they are `colour`.

    Where a file does not say, three channels are taken for colour.
    """
    if count > _MOST_BANDS:
        raise ValueError(f"it states {count} bands")
    if count == 1:
        return ("Y",)
    return RGB + numbered(count)[3:] if colour or (colour is None and count == 3) else numbered(count)


def tone_of(sample_type: str) -> str | None:
    """What a lossless picture with no profile implies: 8 bits are saved both linear and gamma-encoded."""
    return None if sample_type == "uint8" else "linear"


def spans(black: Sequence[float], white: float, mosaic: bool) -> tuple[float, ...]:
    """Each plane's range of values. A mosaic's sites share one gain, so they share the least, as DNG lays down."""
    return tuple(white - (max(black) if mosaic else level) for level in black)


def highest(values: Pixels) -> float:
    """The largest finite value."""
    top = float(values.max())
    return top if np.isfinite(top) else float(values.max(where=np.isfinite(values), initial=0))


def mosaic_sites(pattern: str) -> list[tuple[int, int]]:
    """The (row, column) of R, G, G and B in a mosaic's 2 × 2 cell."""
    return [divmod(site, 2) for site in sorted(range(4), key=lambda site: "RGB".index(pattern[site]))]


def check_size(source: str, width: int, height: int, channels: int = 1) -> None:
    """Refuse a frame past the size limit, or one with no area."""
    if channels > _MOST_BANDS:
        raise SpecrecError(f"{source} states {channels:,} bands, past the limit of {_MOST_BANDS:,}. Check its header.")
    if width * height * max(channels / _MOST_CHANNELS_AT_LIMIT, 1) > MOST_PIXELS:
        bands = f" in {channels} channels" if channels > _MOST_CHANNELS_AT_LIMIT else ""
        raise SpecrecError(
            f"{source} has {width}×{height} pixels{bands}, past the limit of {MOST_PIXELS // 10**6} megapixels a "
            "frame. Crop it or bin it."
        )
    if width < 2 or height < 1 or channels < 1:  # One row is a line-scan camera's dark or flat.
        raise SpecrecError(f"{source} has {width}×{height} pixels, which is no picture. Give a whole frame.")


def workers_for(bytes_each: int, jobs: int | None) -> int:
    """The workers asked for (all cores for None), or fewer if their frames would not fit in memory together."""
    import joblib

    return min(joblib.cpu_count() if jobs is None else jobs, max(1, _MEMORY_FOR_FRAMES // bytes_each))


def sample_type_of(dtype: np.dtype[Any], path: Origin) -> str:
    """The sample type that `stored` gives for an array of this dtype."""
    if dtype.kind not in "uif":
        raise SpecrecError(f"{path} holds values of type {dtype}. Save it with 8 to 16-bit integers or floats.")
    return "float" if dtype.kind == "f" else "uint8" if dtype == np.uint8 else "uint16"


def stored(values: Pixels, path: Origin) -> Pixels:
    """The same values as uint8, uint16 or float32, in this machine's byte order.

    Signed counts whose noise dips below 0, as after a dark frame was taken off, become float32.
    """
    kind = sample_type_of(values.dtype, path)
    if kind == "uint16" and not np.can_cast(values.dtype, np.uint16):
        low, high = values.min(), values.max()
        if low < -_MOST_NEGATIVE * high or high > np.iinfo(np.uint16).max:
            raise SpecrecError(
                f"{path} holds integers from {low} to {high}, which do not fit 16 bits. Save it as floats from 0 to 1."
            )
        kind = "float" if low < 0 else kind
    return values.astype("float32" if kind == "float" else kind, copy=False)


def mask_nodata(values: Pixels, marker: float | None, path: Origin, outside: Pixels | None = None) -> Pixels:
    """H × W × C values with NaN where they have the file's marker for no data, and in the H × W pixels `outside`.

    A lone 0 is an unlit band and a lone maximum a clipped one, so these mark a void only where all bands have them.
    """
    void: Pixels = np.zeros((1, 1, 1), bool)
    if marker is not None and values.dtype.kind == "f":
        largest = float(np.finfo(values.dtype).max)
        if abs(abs(marker) / largest - 1) < _ROUNDED_LIMIT:
            void = values * np.sign(marker) >= largest * (1 - _ROUNDED_LIMIT)
        elif abs(marker) < largest:
            void = values == values.dtype.type(marker)
    elif marker is not None:
        void = values == marker
    if marker == 0 or (values.dtype.kind == "u" and marker == np.iinfo(values.dtype).max):
        void = np.asarray(void.all(axis=2, keepdims=True))
    if outside is not None:
        void = void | outside[..., None]
    if not void.any():
        return values
    pixels = stored(np.where(void, values.dtype.type(0), values), path).astype(np.float32, copy=False)
    np.copyto(pixels, np.nan, where=void)
    return pixels


def in_nanometres(wavelengths: Sequence[float], unit: str) -> tuple[float, ...]:
    """Bands' wavelengths from the unit that ENVI and GDAL name, if any. Mere indices are none."""
    if unit.lower() == "index":
        return ()
    if max(wavelengths, default=0) < _LONGEST_MICROMETRES and not unit.lower().startswith("n"):
        return tuple(round(1000 * value, 3) for value in wavelengths)
    return tuple(wavelengths)
