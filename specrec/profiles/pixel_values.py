"""The pixel values that a colour-managed program sees in a model's frames, and the responses that they stand for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from specrec.arrays import Floats
from specrec.errors import SpecrecError, listing
from specrec.imaging.frames.curves import decoded
from specrec.preparation import Curve, LightRecord, Preparation, encoding_text, is_number
from specrec.profiles.exported import ModelColours
from specrec.spelling import option

_CODES = 65536  # of a 16-bit pixel
_WORDS = {"uint8": 255, "uint16": 65535}
_PAST_FULL_SCALE = 1.5  # Evening the light out may take a response somewhat past 1; more means another scale.


@dataclass(frozen=True, eq=False)
class PixelValues:
    """A pixel value p runs from 0 to 1 over all that its file can hold, and has the response

        (tone((p − black) / (white − black)) − dark) / (1 − dark) · gain

    Attributes:
        tones, black, dark: for red, green and blue.
    """

    description: str
    tones: tuple[Curve, ...] = ("linear",) * 3
    black: tuple[float, ...] = (0.0,) * 3
    white: float = 1.0
    dark: tuple[float, ...] = (0.0,) * 3
    gain: float = 1.0

    @classmethod
    def of(cls, colours: ModelColours, full_scale: float | None) -> PixelValues:
        preparation = colours.model.preparation
        if preparation is None:
            return cls._of_table(float(colours.patches.max()), full_scale)
        if full_scale is not None:
            raise SpecrecError(
                f"The model knows its frames' full scale ({preparation}). Leave out {option('full-scale')}."
            )
        record = preparation.lights.get(colours.model.lights[0], LightRecord())
        black, white, words = _levels(preparation, colours.columns)
        words += ", demosaiced with no white balance" * bool(preparation.bayer and preparation.bit_depth)
        words += ", with the dark frame not taken off" * bool(record.dark) + ", flat-fielded" * record.flat
        tones = tuple(preparation.curves[column % len(preparation.curves)] for column in colours.columns)
        dark = tuple(record.dark[column] if record.dark else 0.0 for column in colours.columns)
        return cls(words, tones, black, white, dark, 1 / record.exposure)

    @classmethod
    def _of_table(cls, brightest: float, full_scale: float | None) -> PixelValues:
        if full_scale is None and brightest > _PAST_FULL_SCALE:
            raise SpecrecError(
                f"The model's responses run to {brightest:g}, and a profile must know which one the largest pixel "
                f"value stands for. Give {option('full-scale')}, such as 65535."
            )
        if full_scale is not None and not (is_number(full_scale) and full_scale * _PAST_FULL_SCALE >= brightest):
            raise SpecrecError(
                f"{option('full-scale')} cannot be {full_scale}: the model's responses run to {brightest:g}."
            )
        gain = full_scale or 1.0
        return cls(f"linear RGB as in the training table, with {gain:g} as the largest pixel value", gain=gain)

    @property
    def has_corner(self) -> bool:
        """Whether black or white lies inside the range of pixel values."""
        return bool(any(self.black) or self.white < 1 or any(self.dark))

    @cached_property
    def top(self) -> Floats:
        """Each channel's largest response."""
        return self.curves(2)[:, -1]

    def curves(self, entries: int) -> Floats:
        """3 × entries: the responses at evenly spaced pixel values. They are negative below black."""
        black = np.array(self.black)[:, None]
        scaled = np.minimum((np.linspace(0, 1, entries) - black) / (self.white - black), 1).astype(np.float32)
        linear = np.array(list(map(decoded, scaled, self.tones)), float)
        dark = np.array(self.dark)[:, None]
        return np.maximum.accumulate((linear - dark) / (1 - dark) * self.gain, axis=1)

    def encode(self, responses: Floats) -> Floats:
        """The nearest 16-bit pixel values (0 to 1) of M × 3 responses."""
        codes = []
        for values, curve in zip(responses.T, self.curves(_CODES), strict=True):
            codes.append(np.interp(values, *np.unique(curve, return_index=True)))
        return np.round(np.column_stack(codes)) / (_CODES - 1)


def _levels(preparation: Preparation, columns: tuple[int, ...]) -> tuple[tuple[float, ...], float, str]:
    """The black of red, green and blue and their white as pixel values, and the values in words."""
    if preparation.sample_type == "camera raw":
        black = f" ({preparation.black_level:g})" if preparation.black_level is not None else ""
        words = f"linear camera RGB, 0 at the raw black level{black} and full at its white level, demosaiced with no "
        return (0.0,) * 3, 1.0, words + "white balance, colour matrix or brightening"
    stated = preparation.header.white if preparation.header else None
    largest = stated or _WORDS.get(preparation.sample_type, preparation.white_level)
    words = f"pixel values as the training frames store them ({preparation.storage}, "
    words += encoding_text(preparation.encoding)
    levels = preparation.black_levels or (0.0,)
    blacks = [levels[column] for column in columns] if len(levels) == len(columns) else [float(np.mean(levels))] * 3
    words += f", black level {listing(f'{level:g}' for level in dict.fromkeys(blacks))})" if any(blacks) else ")"
    if largest not in (1, _WORDS.get(preparation.sample_type)):
        words += f", scaled so that {largest:g} is the largest"
    if preparation.encoding != "linear":
        words += ", with this profile assigned in place of their own"
    return tuple(level / largest for level in blacks), min(preparation.white_level / largest, 1), words
