"""How frames were turned into linear values: what a model remembers, so that later captures are read the same way."""

from __future__ import annotations

import math
import reprlib
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from specrec.errors import SpecrecError, listing
from specrec.options.images import PACKINGS

SAMPLE_TYPES = ("uint8", "uint16", "float", "camera raw")
BAYER_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
DEPTHS = range(8, 17)
GAMMAS = (0.2, 5.0)  # wider than any transfer curve in use, and narrow enough to catch a slip such as 22
RGB = ("R", "G", "B")
_LATER_KEYS = {"camera": "", "gain_map": False}  # of a light, with what an earlier file is taken to hold

Curve = str | float | tuple[float, ...]
"""From stored to linear values: "linear", "srgb", a gamma, or the linear values at even steps from 0 to 1."""


@dataclass(frozen=True)
class ColourProfile:
    """What a file states about its colours, in an ICC profile or otherwise.

    Attributes:
        curves: one tone curve for all channels, or one for each.
        primaries: CIE x and y of red, green and blue, adapted to D50, or None if it states none.
    """

    name: str
    curves: tuple[Curve, ...]
    primaries: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        _require("profile name", self.name, isinstance(self.name, str), "text")
        _keep_tuple(self, "curves", _is_curve, "a list of tone curves", least=1)
        object.__setattr__(self, "curves", tuple(tuple(one) if isinstance(one, list) else one for one in self.curves))
        if self.primaries is not None:
            _keep_tuple(self, "primaries", is_number, "six numbers")
            _require("primaries", self.primaries, len(self.primaries) == 6, "six numbers")

    @property
    def encoding(self) -> str | float:
        """The curve of all its channels if that has a name or is a gamma, and else "profile"."""
        first = self.curves[0]
        return "profile" if isinstance(first, tuple) or len(set(self.curves)) > 1 else first


@dataclass(frozen=True)
class Header:
    """What a frame's file says about it. A model keeps its first frame's, and every later one is held against it.

    Attributes:
        channels: the names of its channels, such as R, G and B.
        bits: the depth that it states, if that is less than its samples hold.
        white: the stored value that it states for full scale.
        labels, wavelengths: each band's own name and its wavelength in nm, if it states them.
        gains: each band's gain and then each band's offset, if it states any.
        black: the stored value that it states for no light: one for all, one for each channel, or for a single
            channel the four of a 2 × 2 cell. Camera raw keeps its own apart.
    """

    channels: tuple[str, ...]
    bits: int | None = None
    white: float | None = None
    profile: ColourProfile | None = None
    labels: tuple[str, ...] = ()
    wavelengths: tuple[float, ...] = ()
    gains: tuple[float, ...] = ()
    black: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        _keep_tuple(self, "channels", lambda name: isinstance(name, str), "a list of names", least=1)
        _keep_tuple(self, "labels", lambda name: isinstance(name, str), "a list of names")
        for name in ("wavelengths", "gains", "black"):
            _keep_tuple(self, name, is_number, "a list of numbers")
        bits, white, count = self.bits, self.white, len(self.channels)
        _require("stated depth", bits, bits is None or (type(bits) is int and bits in DEPTHS), "8 to 16")
        _require("white level", white, white is None or (is_number(white) and white > 0), "a number above 0")
        _require("profile", self.profile, isinstance(self.profile, ColourProfile | None), "a colour profile")
        curves = len(self.profile.curves) if self.profile else 1
        _require("number of tone curves", curves, curves in (1, count), "one, or one for each channel")
        for name, each in (("labels", 1), ("wavelengths", 1), ("gains", 2)):
            values = getattr(self, name)
            _require(name, values, len(values) in (0, each * count), f"none, or {each} for each channel")
        levels = len(self.black) in (0, 1, count if count > 1 else 4) and min(self.black, default=0) >= 0
        _require("stated black level", self.black, levels, "one of 0 or more, or one for each channel")

    @classmethod
    def from_dict(cls, content: object) -> Header:
        values = _fields_of(cls, content, black=())
        if values["profile"] is not None:
            values["profile"] = ColourProfile(**_fields_of(ColourProfile, values["profile"]))
        return cls(**values)


@dataclass(frozen=True)
class LightRecord:
    """How one light's frames were taken and corrected.

    Attributes:
        exposure: the relative exposure that its responses were divided by.
        dark: the mean linear level of its dark frames in each channel, or None if it had none.
        flat: whether a flat field was divided out.
        settings: the exposure time, aperture and gain that its file stated, or "".
        camera: the make and model that its file stated, or "".
        gain_map: whether its file stated gains for the lens's shading. Only then are those of later frames applied.
    """

    exposure: float = 1.0
    dark: tuple[float, ...] | None = None
    flat: bool = False
    settings: str = ""
    camera: str = ""
    gain_map: bool = False

    def __post_init__(self) -> None:
        _require("exposure", self.exposure, is_number(self.exposure) and self.exposure > 0, "a number above 0")
        if self.dark is not None:
            numbers = (
                isinstance(self.dark, list | tuple) and self.dark and all(is_number(v) and v < 1 for v in self.dark)
            )
            _require("dark", self.dark, numbers, "a number below 1 for each channel")
            object.__setattr__(self, "dark", tuple(self.dark))
        _require("flat", self.flat, isinstance(self.flat, bool), "true or false")
        _require("settings", self.settings, isinstance(self.settings, str), "text")
        _require("camera", self.camera, isinstance(self.camera, str), "text")
        _require("gain_map", self.gain_map, isinstance(self.gain_map, bool), "true or false")

    def to_dict(self) -> dict[str, Any]:
        """Release 0.3 refuses keys that it does not know, so the later ones are given only where they say something."""
        return {key: value for key, value in asdict(self).items() if value or key not in _LATER_KEYS}


@dataclass(frozen=True)
class Preparation:
    """How a set of frames was read. A stored value v becomes decode((v − black_level) / (white_level − black_level)).

    Attributes:
        sample_type: one of `SAMPLE_TYPES`. A camera raw file brings its own black and white levels.
        bit_depth: the bits that hold data, or None for camera raw and for floats that run from 0 to 1.
        high_bits: whether those bits sit at the top of a 16-bit word.
        black_level: in stored values, or None for none (for camera raw, the file's own).
        encoding: "linear", "srgb", a gamma such as 2.2, or "profile" for the curves of the header's profile.
        bayer: the mosaic's top-left 2 × 2 cell, or None. A camera raw file brings its own.
        size, packing: a headerless dump's (width, height) and one of `PACKINGS`.
        shading: whether uneven light was corrected from the chart's repeated border patches.
        lights: each light's exposure and corrections.
        header: what the frames' files said about them, or None in a model of format version 1.
        bands: the channels of the header that were read, or None for all.
    """

    sample_type: str = "uint16"
    bit_depth: int | None = 16
    high_bits: bool = False
    black_level: float | None = None
    encoding: str | float = "linear"
    bayer: str | None = None
    size: tuple[int, int] | None = None
    packing: str | None = None
    shading: bool = False
    lights: Mapping[str, LightRecord] = field(default_factory=dict)
    header: Header | None = None
    bands: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        _require("sample_type", self.sample_type, self.sample_type in SAMPLE_TYPES, listing(SAMPLE_TYPES))
        _require("encoding", self.encoding, self.encoding is not None, "linear, srgb or a gamma")
        for name in ("high_bits", "shading"):
            _require(name, getattr(self, name), isinstance(getattr(self, name), bool), "true or false")
        normalise_settings(self)
        _require("header", self.header, isinstance(self.header, Header | None), "a frame's header")
        _require("encoding", "profile", self.encoding != "profile" or self.profile, "it only for frames that have one")
        if self.bands is not None:
            channels = self.header.channels if self.header else ()
            _keep_tuple(self, "bands", channels.__contains__, "some of the header's channels", least=1)
        depths = {"uint8": [8], "uint16": DEPTHS, "float": [None, *DEPTHS], "camera raw": [None]}[self.sample_type]
        _require("bit_depth", self.bit_depth, self.bit_depth in depths, f"one that {self.sample_type} frames can have")
        _require("high_bits", True, not self.high_bits or self.sample_type == "uint16", "it only for 16-bit frames")
        if self.sample_type != "camera raw":
            below = (self.black_level or 0) < self.white_level
            _require("black_level", self.black_level, below, f"a stored value below full scale, {self.white_level:g}")

    @property
    def step(self) -> int:
        """The distance between neighbouring stored values; 0 for floats that run from 0 to 1."""
        if self.bit_depth is None:
            return int(self.sample_type != "float")
        return 1 << (16 - self.bit_depth) if self.high_bits else 1

    @property
    def white_level(self) -> float:
        """The stored value of full scale."""
        return 1.0 if self.bit_depth is None else float(((1 << self.bit_depth) - 1) * self.step)

    @property
    def profile(self) -> ColourProfile | None:
        """The colour profile that the frames' files stated."""
        return self.header.profile if self.header else None

    @property
    def curves(self) -> tuple[Curve, ...]:
        """The tone curve that is undone: one for all channels, or one for each."""
        if not (self.profile and self.encoding == "profile"):
            return (self.encoding,)
        return self._of_bands(self.profile.curves)

    @property
    def black_levels(self) -> tuple[float, ...]:
        """The stored value of no light, as given or as the frames stated it. There is none for camera raw's own."""
        if self.black_level is not None:
            return (self.black_level,)
        return self._of_bands(self.header.black) if self.header else ()

    def _of_bands(self, values: tuple[Any, ...]) -> tuple[Any, ...]:
        """Of values for each of the header's channels, those of the bands that were read."""
        if not (self.bands and self.header and len(values) == len(self.header.channels)):
            return values
        return tuple(values[self.header.channels.index(band)] for band in self.bands)

    def __str__(self) -> str:
        parts = [self.storage, encoding_text(self.encoding)]
        white = self.header and self.sample_type != "camera raw" and self.header.white
        optional = {
            f"stated white {white or 0:g}": white and white not in (self.white_level, 65535),
            f"profile {self.profile and self.profile.name!r}": self.profile,
            f"{self.bayer} mosaic": self.bayer,
            f"packing {self.packing}": self.packing,
            f"black level {'/'.join(f'{level:g}' for level in self.black_levels[:4])}": any(self.black_levels),
            f"{len(self.bands or ())} of {len(self.header.channels if self.header else ())} bands": self.bands,
            "dark frames": any(light.dark for light in self.lights.values()),
            "flat fields": any(light.flat for light in self.lights.values()),
            "gain maps": any(light.gain_map and not light.flat for light in self.lights.values()),
            "relative exposures": any(light.exposure != 1 for light in self.lights.values()),
            "shading correction": self.shading,
        }
        return ", ".join(parts + [text for text, used in optional.items() if used])

    @property
    def storage(self) -> str:
        """The depth and its alignment in words, such as "12-bit in the low bits of 16"."""
        if self.bit_depth is None:
            return self.sample_type
        if self.sample_type == "float":
            return f"{self.bit_depth}-bit counts stored as floats"
        if self.sample_type == "uint8" or self.bit_depth == 16 or (self.packing and "16" not in self.packing):
            return f"{self.bit_depth}-bit"
        return f"{self.bit_depth}-bit in the {'high' if self.high_bits else 'low'} bits of 16"

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        content = asdict(self) | {"lights": {name: light.to_dict() for name, light in self.lights.items()}}
        if self.header is None:
            del content["header"]
        elif not self.header.black:
            del content["header"]["black"]
        if self.bands is None:
            del content["bands"]
        return _with_lists(content)

    @classmethod
    def from_dict(cls, content: object) -> Preparation:
        """The inverse of `to_dict`. A missing or unknown key, or a value out of range, is an error."""
        values = _fields_of(cls, content, header=None, bands=None)
        if values["header"] is not None:
            values["header"] = Header.from_dict(values["header"])
        _require("lights", values["lights"], isinstance(values["lights"], dict), "an object with a key for each light")
        lights = {
            name: LightRecord(**_fields_of(LightRecord, light, **_LATER_KEYS))
            for name, light in values["lights"].items()
        }
        values["lights"] = lights
        return cls(**values)


def normalise_settings(settings: Any) -> None:
    """Check the fields that a `Preparation` shares with the user's options, and give each its one spelling."""
    depth, black, size = settings.bit_depth, settings.black_level, settings.size
    _require("bit_depth", depth, depth is None or (type(depth) is int and depth in DEPTHS), "8 to 16")
    _require("black_level", black, black is None or (is_number(black) and black >= 0), "a stored value of 0 or more")
    if size is not None:
        pair = isinstance(size, list | tuple) and len(size) == 2
        _require("size", size, pair and all(type(side) is int and side > 0 for side in size), "a width and a height")
        object.__setattr__(settings, "size", tuple(size))
    for name, choices in (("bayer", BAYER_PATTERNS), ("packing", PACKINGS)):
        if (value := getattr(settings, name)) is not None:
            spelt = [choice for choice in choices if choice.lower() == str(value).lower()]
            _require(name, value, spelt, f"one of {listing(choices, 12)}")
            object.__setattr__(settings, name, spelt[0])
    if settings.encoding is not None:
        object.__setattr__(settings, "encoding", _encoding(settings.encoding))


def is_number(value: object) -> bool:
    """Whether this is a finite int or float, and no bool."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= sys.float_info.max


def encoding_text(encoding: str | float) -> str:
    """An encoding in words, such as "gamma 2.2"."""
    if isinstance(encoding, str):
        return {"srgb": "sRGB", "profile": "the profile's tone curve"}.get(encoding, encoding)
    return f"gamma {encoding:g}"


def _is_curve(curve: Any) -> bool:
    if isinstance(curve, list | tuple):
        return len(curve) > 1 and all(is_number(value) and 0 <= value <= 1 for value in curve) and curve[0] < curve[-1]
    return GAMMAS[0] <= curve <= GAMMAS[1] if is_number(curve) else curve in ("linear", "srgb")


def _keep_tuple(owner: object, name: str, fits: Callable[[Any], bool], expected: str, least: int = 0) -> None:
    values = getattr(owner, name)
    sound = isinstance(values, list | tuple) and len(values) >= least and all(map(fits, values))
    _require(name, values, sound, expected)
    object.__setattr__(owner, name, tuple(values))


def _with_lists(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _with_lists(value) for key, value in content.items()}
    return [_with_lists(value) for value in content] if isinstance(content, tuple) else content


def _encoding(value: object) -> str | float:
    text = str(value).strip().lower()
    if text in ("linear", "srgb", "profile"):
        return text
    try:
        gamma = float(text)
    except ValueError:
        gamma = math.nan
    _require("encoding", value, GAMMAS[0] <= gamma <= GAMMAS[1], "linear, srgb, profile or a gamma such as 2.2")
    return "linear" if gamma == 1 else gamma


def _fields_of(kind: type, content: object, **optional: object) -> dict[str, Any]:
    names = [item.name for item in fields(kind)]
    content = optional | content if isinstance(content, dict) else content
    if not isinstance(content, dict) or set(content) != set(names):
        found = listing(content, 12) if isinstance(content, dict) else reprlib.repr(content)
        raise SpecrecError(
            f"The frames' preparation must have the keys {listing(names, 12)}, but has {found}. Fit the model again."
        )
    return dict(content)


def _require(name: str, value: object, holds: object, expected: str) -> None:
    if not holds:
        raise SpecrecError(f"The frames' {name.replace('_', ' ')} cannot be {reprlib.repr(value)}. Give {expected}.")
