"""Headerless dumps: plain 8 or 16-bit pixels, and the packed formats of GenICam (PFNC), GigE Vision and MIPI CSI-2."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from specrec.errors import SpecrecError, listing
from specrec.findings import assumption
from specrec.imaging.frames.options import ImageOptions
from specrec.imaging.frames.stored import Frame, FrameFile, Pixels, channel_names, check_size
from specrec.preparation import Header
from specrec.spelling import option

_PROBE_BYTES = 120_000  # a whole number of groups in every packing
_PROBES = 8
_CLEARLY_SMOOTHER = 0.8  # a later packing must be this much smoother than an earlier one to be chosen over it


@dataclass(frozen=True)
class _Packing:
    """`size` bytes hold a group of values. Each value is made of fields (byte, first bit, bits), the highest first."""

    size: int
    values: tuple[tuple[tuple[int, int, int], ...], ...]
    channels: int = 1

    @property
    def bits(self) -> int:
        return sum(bits for _, _, bits in self.values[0])

    def length(self, pixels: int) -> int:
        """The bytes that hold this many pixels."""
        return -(-pixels * self.channels * self.bits // 8)

    def unpack(self, data: Pixels) -> Pixels:
        groups = np.pad(data, (0, -len(data) % self.size)).reshape(-1, self.size)
        values = np.zeros((len(groups), len(self.values)), dtype=np.uint8 if self.bits == 8 else np.uint16)
        for value, parts in zip(values.T, self.values, strict=True):
            for byte, first, bits in parts:
                value <<= bits
                value |= (groups[:, byte] >> first) & ((1 << bits) - 1)
        return values.ravel()


_BYTE, _LITTLE_ENDIAN = (((0, 0, 8),),), (((1, 0, 8), (0, 0, 8)),)
_PACKINGS = {
    "8": _Packing(1, _BYTE),
    "10p": _Packing(5, tuple(((n + 1, 0, 2 * n + 2), (n, 2 * n, 8 - 2 * n)) for n in range(4))),
    "mipi10": _Packing(5, tuple(((n, 0, 8), (4, 2 * n, 2)) for n in range(4))),
    "12p": _Packing(3, (((1, 0, 4), (0, 0, 8)), ((2, 0, 8), (1, 4, 4)))),
    "12packed": _Packing(3, (((0, 0, 8), (1, 0, 4)), ((2, 0, 8), (1, 4, 4)))),
    "mipi12": _Packing(3, (((0, 0, 8), (2, 0, 4)), ((1, 0, 8), (2, 4, 4)))),
    "16le": _Packing(2, _LITTLE_ENDIAN),
    "16be": _Packing(2, (((0, 0, 8), (1, 0, 8)),)),
    "rgb8": _Packing(1, _BYTE, channels=3),
    "rgb16le": _Packing(2, _LITTLE_ENDIAN, channels=3),
}


def open_dump(path: Path, options: ImageOptions) -> FrameFile:
    """A dump of `options.size`. Without `options.packing`, its length and then its smoothness tell the packing."""
    length = path.stat().st_size
    if options.size is None:
        raise SpecrecError(
            f"{path} is a headerless dump of {length:,} bytes. Give its size with {option('size')} WxH, and its "
            f"pattern with {option('bayer')} if it is a mosaic."
        )
    width, height = options.size
    check_size(str(path), width, height)
    allowed = [options.packing] if options.packing else list(_PACKINGS)
    fitting = [name for name in allowed if _PACKINGS[name].length(width * height) == length]
    if not fitting:
        raise SpecrecError(
            f"{path} has {length:,} bytes, or {8 * length / (width * height):.4g} bits a pixel at {width}×{height}, "
            f"which does not fit {f'the packing {options.packing}' if options.packing else 'any known packing'}. "
            f"Check {option('size')}, and that the file is whole and has no header or row padding."
        )
    name = _smoothest(path, fitting) if len(fitting) > 1 else fitting[0]
    packing = _PACKINGS[name]

    def decode() -> Frame:
        values = packing.unpack(np.fromfile(path, np.uint8))
        return Frame(values[: width * height * packing.channels].reshape(height, width, packing.channels))

    kind = "uint8" if packing.bits == 8 else "uint16"
    header = Header(channel_names(packing.channels), packing.bits if 8 < packing.bits < 16 else None)
    guess = assumption(
        "packing",
        f"its packing is taken to be {name}, the smoothest of {listing(fitting)}. If not, give {option('packing')}",
    )
    notes = (guess,) if len(fitting) > 1 else ()
    return FrameFile(path, width, height, kind, header, decode, packing=name, notes=notes)


def _smoothest(path: Path, names: list[str]) -> str:
    """The wrong packing moves noisy low bits to the top, so that neighbours of one colour no longer agree."""
    starts = np.linspace(0, path.stat().st_size // _PROBE_BYTES, _PROBES, endpoint=False).astype(int) * _PROBE_BYTES
    data = np.concatenate([np.fromfile(path, np.uint8, _PROBE_BYTES, offset=start) for start in np.unique(starts)])
    best, least = names[0], np.inf
    for name in names:
        values = _PACKINGS[name].unpack(data).astype(np.float32)
        roughness = np.abs(values[2:] - values[:-2]).mean()
        if roughness < _CLEARLY_SMOOTHER * least:
            best, least = name, roughness
    return best
