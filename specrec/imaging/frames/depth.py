"""How many bits of a stored value hold data, and which: decided once for a whole capture set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specrec.errors import SpecrecError, warn
from specrec.imaging.frames.in_memory import Origin
from specrec.imaging.frames.stored import FrameFile, Pixels, highest
from specrec.preparation import Preparation
from specrec.spelling import option

_WORD = 16
_USUAL_DEPTHS = (12, 14, 16)  # 8 and 10 are taken only on proof, as a dim 12-bit set looks just like them
_PROVEN_DEPTHS = (8, 10)
_DIM = 0.25  # of full scale: a set that stays below it would also fit two bits fewer
_MOST_FLOAT = 16.0  # a float frame may pass 1, but past this it holds counts
_SAMPLES = 4096
_MANY_VALUES = 16  # too many to share their low bits by chance


@dataclass(frozen=True)
class Usage:
    """The values that one file uses: its largest, the bits that are ever set, and a few from all over it."""

    path: Origin
    peak: float
    bits: int
    samples: Pixels

    @classmethod
    def of(cls, path: Origin, pixels: Pixels, sample_type: str) -> Usage:
        """Counts are floats where some are void or below 0."""
        if sample_type == "uint16" and pixels.dtype != np.uint16:
            pixels = np.fmax(pixels, 0).astype(np.uint16)
        samples = pixels.flat[np.linspace(0, pixels.size - 1, _SAMPLES).astype(int)]
        bits = int(np.bitwise_or.reduce(pixels, axis=None)) if pixels.dtype == np.uint16 else 0
        return cls(path, highest(pixels), bits, samples)

    @property
    def spare(self) -> int:
        """The lowest bits that are never set: 0, 2, 4, 6 or 8."""
        return min((self.bits & -self.bits).bit_length() - 1, 8) // 2 * 2


def decide_depth(
    first: FrameFile, usages: Sequence[Usage], given: int | None, stated: int | None, source: str
) -> tuple[int | None, bool]:
    """The bit depth and whether it sits in the high bits: as given, or as the files state, or else from the values."""
    sample_type = first.sample_type
    if sample_type in ("uint8", "camera raw"):
        if given not in (None, 8 if sample_type == "uint8" else None):
            kind = "8-bit" if sample_type == "uint8" else "camera raw, which states its own levels"
            raise SpecrecError(f"{first.path} is {kind}, so {option('bit-depth', given)} does not apply. Leave it out.")
        return (8 if sample_type == "uint8" else None), False
    if not usages:  # Every file states its own white.
        return None if sample_type == "float" else depth_of(first.header.white or 0), False
    brightest = max(usages, key=lambda usage: usage.peak)
    if sample_type == "float":
        return _float_depth(brightest, given), False
    spare = _spare_low_bits(usages)
    if depth := given or stated:
        high_bits = _stated_alignment(depth, brightest, spare)
        if high_bits is None and given:
            raise SpecrecError(
                f"{brightest.path} holds values up to {brightest.peak:g}, with data in the lowest bits, which is not "
                f"{depth}-bit. Give the {option('bit-depth')} that the file was saved with; that is 16 if it was "
                "scaled to fill 16 bits."
            )
        return (_WORD, False) if high_bits is None else (depth, high_bits)
    depth = _WORD - spare if spare else _low_depth(brightest.peak)
    found = Preparation(bit_depth=depth, high_bits=spare > 0)
    share = brightest.peak / found.white_level
    if in_doubt(found, usages):
        warn(
            "bit-depth",
            f"{source}: the largest value is {brightest.peak:g}, which leaves the bit depth in doubt. The frames are "
            f"read as {found.storage}, where that is {share:.0%} of full scale. Give {option('bit-depth')} to settle "
            "it.",
            subject=source,
        )
    return depth, spare > 0


def in_doubt(guess: Preparation, usages: Sequence[Usage]) -> bool:
    """Whether frames are so dim that fewer bits would fit, or so short of 14 bits that they may be dim 16-bit ones."""
    share = max(usage.peak for usage in usages) / guess.white_level
    return share < _DIM or (guess.bit_depth == 14 and not guess.high_bits and share < 1)


def depth_of(white: float) -> int:
    """The depth that is recorded for counts that state their own white."""
    return min(max(8, int(white).bit_length()), _WORD)


def check_depth(preparation: Preparation, usages: Sequence[Usage]) -> None:
    """Refuse frames that are not on the scale that a model records."""
    if not usages:
        return
    brightest, spare = max(usages, key=lambda usage: usage.peak), _spare_low_bits(usages)
    if preparation.sample_type in ("uint8", "camera raw") or not brightest.peak:
        return
    found = None
    if brightest.peak > (preparation.white_level + preparation.step - 1 if preparation.bit_depth else _MOST_FLOAT):
        found = f"values up to {brightest.peak:g}"
    elif preparation.sample_type == "float":
        if preparation.bit_depth and brightest.peak <= _MOST_FLOAT:
            found = f"values of at most {brightest.peak:g}"
    elif preparation.high_bits:
        if 1 << spare < preparation.step and not _stretched(brightest, preparation.bit_depth or _WORD):
            found = "data in its lowest bits"
    elif preparation.bit_depth != _WORD and spare and len(np.unique(brightest.samples)) >= _MANY_VALUES:
        found = f"no data in its lowest {spare} bits"
    if found:
        raise SpecrecError(
            f"{brightest.path} holds {found}, but the model's frames were {preparation.storage}. Save these captures "
            f"as the model's were saved, or if that depth was a wrong guess, fit again with {option('bit-depth')}."
        )
    if preparation.bit_depth == _WORD and not spare and brightest.peak < 1 << 14:
        warn(
            "bit-depth",
            f"{brightest.path}: the largest value is {brightest.peak:g}, and the model's frames were 16-bit. "
            "If these frames have fewer bits, they read too dark: save them as the model's were saved.",
            subject=brightest.path,
        )


def _spare_low_bits(usages: Sequence[Usage]) -> int:
    """The lowest bits that no file ever sets. A file with many values that leaves more of them unused is refused."""
    lit = [usage for usage in usages if usage.bits]
    if not lit:
        return 0
    fullest = min(lit, key=lambda usage: usage.spare)
    for usage in lit:
        if usage.spare > fullest.spare and len(np.unique(usage.samples)) >= _MANY_VALUES:
            raise SpecrecError(
                f"{usage.path} leaves its lowest {usage.spare} bits unused, and {fullest.path} does not, so their "
                "depths differ. Save all frames of a set alike."
            )
    return fullest.spare


def _low_depth(peak: float) -> int:
    saturated = [depth for depth in _PROVEN_DEPTHS if peak == (1 << depth) - 1]
    return (saturated or [depth for depth in _USUAL_DEPTHS if peak < 1 << depth])[0]


def _stated_alignment(depth: int, brightest: Usage, spare: int) -> bool | None:
    """Whether that many bits sit at the top of the word, or None if the values need more."""
    if depth == _WORD:
        return False
    fits = brightest.peak < 1 << depth
    if fits and len(np.unique(brightest.samples)) < _MANY_VALUES:
        return False
    if spare >= (_WORD - depth) // 2 * 2 > 0:
        return True
    if fits:
        return depth < _WORD - 1 and _stretched(brightest, depth)
    return _stretched(brightest, depth) or not brightest.bits % (1 << (_WORD - depth)) or None


def _stretched(usage: Usage, depth: int) -> bool:
    """Whether the values are `depth`-bit ones scaled to reach 65535, as PNG asks of its writers."""
    gain = ((1 << _WORD) - 1) / ((1 << depth) - 1)
    return bool(np.abs(usage.samples - gain * np.rint(usage.samples / gain)).max() <= 1)


def _float_depth(brightest: Usage, stated: int | None) -> int | None:
    if stated and brightest.peak <= _MOST_FLOAT:
        raise SpecrecError(
            f"{brightest.path} holds floats of at most {brightest.peak:g}, which are not {stated}-bit counts. "
            f"Leave out {option('bit-depth')}."
        )
    if stated or brightest.peak <= _MOST_FLOAT:
        return stated
    depth = next((depth for depth in (8, *_USUAL_DEPTHS) if brightest.peak < 1 << depth), None)
    if depth is None:
        raise SpecrecError(f"{brightest.path} holds floats up to {brightest.peak:g}. Scale the set to run from 0 to 1.")
    warn(
        "bit-depth",
        f"{brightest.path} holds floats up to {brightest.peak:g}, so they are read as {depth}-bit counts. "
        f"Give {option('bit-depth')} to settle it.",
        subject=brightest.path,
    )
    return depth
