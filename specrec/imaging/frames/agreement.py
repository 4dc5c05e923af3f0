"""Compare a frame's header with a model's, or with that of the first frame of its set."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from specrec.errors import SpecrecError, listing
from specrec.findings import Finding, warning
from specrec.imaging.frames.curves import same_curves
from specrec.imaging.frames.depth import depth_of
from specrec.imaging.frames.in_memory import FrameArray
from specrec.imaging.frames.options import ImageOptions
from specrec.imaging.frames.readers.profiles import SRGB
from specrec.imaging.frames.stored import FrameFile
from specrec.preparation import ColourProfile, Curve, Header, Preparation, encoding_text
from specrec.spelling import option

_KINDS = {"uint8": "8-bit", "uint16": "16-bit", "float": "float", "camera raw": "camera raw"}
_TONES: dict[str | None, str] = {"srgb": "sRGB", "linear": "linear"}
_FULL = {"uint8": 255, "uint16": 65535}
_SAME_PRIMARIES = 0.004  # in x and y; the profiles of one space differ by less
_SAME_BLACK = 0.001  # a level that is typed in may be rounded
_SAME_BAND = 1.0  # nm
_NEAR_SRGB = 0.01  # gAMA cannot state the sRGB curve, so writers give gamma 2.2 for it


@dataclass(frozen=True)
class HeaderCheck:
    """What every frame of a set must agree with: a model's preparation, or else the set's first frame.

    Attributes:
        given: the user's own options. Where only one side states a depth or a profile, the option for it turns a
            refusal into a warning.
    """

    first: FrameFile
    recorded: Preparation | None
    given: ImageOptions

    def check(self, file: FrameFile) -> list[Finding]:
        """Refuse a frame that would be misread, and return the warnings about one that may be."""
        kind = (self.recorded or self.first).sample_type
        if file.sample_type != kind:
            raise self._refusal(file, f"is {_KINDS[file.sample_type]}", f"{self._were} {_KINDS[kind]}")
        levels = self._own_levels(file) if self.scales_itself(file) else self._shared_levels(file)
        found = {
            "frames-differ": self._bands(file),
            "bit-depth": levels,
            "tone-curve": self._colours(file),
            "black-level": self._black(file),
        }
        return [warning(kind, text) for kind, texts in found.items() for text in texts]

    def scales_itself(self, file: FrameFile) -> bool:
        """Whether a frame is read by the white level that it states, and not by its set's depth.

        Many programs give Netpbm the largest maximum whatever the depth, and --bit-depth overrules any other.
        """
        white, then = file.header.white, self._header
        if file.sample_type == "camera raw" or white is None:
            return file.sample_type == "camera raw"
        stated = then.white if then and then.white != _FULL.get(file.sample_type) else None
        depth = self.recorded.bit_depth if self.recorded else self.given.bit_depth
        if stated and depth and depth != depth_of(stated):
            return False
        return bool(stated) or white != _FULL.get(file.sample_type)

    @property
    def _header(self) -> Header | None:
        return (self.recorded or self.first).header

    @property
    def _name(self) -> str:
        return "the model's frames" if self.recorded else str(self.first.path)

    @property
    def _were(self) -> str:
        return "were" if self.recorded else "was"

    @property
    def _white(self) -> float | None:
        if self._header and self._header.white:
            return self._header.white
        return self.recorded.white_level if self.recorded and self.recorded.sample_type != "camera raw" else None

    def _refusal(self, file: FrameFile, found: str, against: str, overruling: str = "") -> SpecrecError:
        remedy = "Save these captures as the model's were saved" if self.recorded else "Save all frames of a set alike"
        if isinstance(file.path, FrameArray):
            remedy = "Give all frames in one form, and repeats as a list and not as their mean"
        otherwise = f", or if they were, give {overruling}" if overruling else ""
        return SpecrecError(f"{file.path} {found}, but {self._name} {against}. {remedy}{otherwise}.")

    def _bands(self, file: FrameFile) -> Iterator[str]:
        now, then = file.header, self._header
        if then is None:
            return
        if self.recorded and len(now.channels) != len(then.channels) and not (self.given.bayer or self.recorded.bayer):
            raise self._refusal(file, f"has the channels {listing(now.channels)}", f"had {listing(then.channels)}")
        if now.wavelengths and then.wavelengths:
            for band, (one, other) in enumerate(zip(now.wavelengths, then.wavelengths, strict=False), 1):
                if abs(one - other) > _SAME_BAND:
                    raise self._refusal(file, f"has band {band} at {one:g} nm", f"had it at {other:g} nm")
        elif now.labels and then.labels and now.labels != then.labels:
            found, against = f"has the bands {listing(now.labels)}", f"had {listing(then.labels)}"
            if set(now.labels) == set(then.labels):
                raise self._refusal(file, found, against)
            if self.recorded:
                yield f"it {found}, but {self._name} {against}. Check that they are the same, in the same order"
        if now.gains != then.gains:
            yield f"it states other gains or offsets than {self._name} had, and none are applied. Check its exposure"

    def _black(self, file: FrameFile) -> Iterator[str]:
        """A model has learnt any offset that its own frames kept, so later frames must keep theirs too."""
        if not file.header.black or self.given.black_level is not None or not self.recorded:
            return
        stated, used = np.mean(file.header.black), self.recorded.black_level or 0
        if not (self._header and self._header.black) and abs(stated - used) > _SAME_BLACK * stated:
            yield (
                f"it states a black level of {stated:g}, but is read with {used:g}, as the model's frames were. If "
                "the camera's level has changed, or the model was fitted without it, fit the model again"
            )

    def _own_levels(self, file: FrameFile) -> Iterator[str]:
        now, then = file.header.white, self._white
        if not now or not then or now == then:
            return
        black = (self.recorded or self.given).black_level
        same_depth = file.sample_type == "camera raw" and int(now).bit_length() == int(then).bit_length()
        if black and self.given.black_level in (None, black) and not same_depth:
            raise self._refusal(file, f"has white at {now:g}", f"had it at {then:g}, over a black level of {black:g}")
        bits, depth = file.header.bits, self.recorded and self.recorded.bit_depth
        if bits and depth and bits < depth and now == (1 << bits) - 1:
            raise self._refusal(file, f"states {bits} bits", f"had {depth}")
        if self._header is None:
            yield (
                f"it is scaled by its own maximum, {now:g}, and the model's frames were scaled by {then:g}. If they "
                "had this maximum too, fit the model again"
            )

    def _shared_levels(self, file: FrameFile) -> Iterator[str]:
        now, then, white = file.header, self._header, self._white
        if then and then.white not in (None, now.white, _FULL.get(file.sample_type)) and white:
            whole_bits = file.sample_type != "float" and white == (1 << int(white).bit_length()) - 1
            if now.white or not whole_bits:
                found = f"has white at {now.white:g}" if now.white else "states no white level"
                raise self._refusal(file, found, f"had it at {white:g}")
        if now.white and white and now.white > 1.5 * white:
            yield f"its maximum is {now.white:g}, but it is read as {self._name} {self._were}, up to {white:g}"
        stated, depth = then and then.bits, self.recorded and self.recorded.bit_depth
        if now.bits and now.bits not in (stated, depth) and (before := stated or depth):
            if stated or self.given.bit_depth is None:
                overruling = "" if stated else option("bit-depth", before)
                raise self._refusal(file, f"states {now.bits} bits", f"had {before}", overruling)
            yield f"it states {now.bits} bits, but is read as {before}-bit"

    def _colours(self, file: FrameFile) -> Iterator[str]:
        now, then = file.header.profile, self._header.profile if self._header else None
        if now and then:
            if not _same_primaries(now, then) or not same_curves(now.curves, then.curves):
                other = "another tone curve" if _same_primaries(now, then) else "other primaries"
                raise self._refusal(file, f"has the profile {now.name!r}", f"had {then.name!r}, with {other}")
        elif stated := now or then:
            yield from self._one_profile(file, stated)
        elif self.recorded:
            if file.tone == "srgb" and self.recorded.encoding == "linear":
                yield "it is a JPEG, but is read as linear, as the model's frames were. Check that it is"
        elif {file.tone, self.first.tone} == {"srgb", "linear"}:
            raise self._refusal(file, f"is 8-bit {_TONES[file.tone]}", f"was {_TONES[self.first.tone]}")

    def _one_profile(self, file: FrameFile, stated: ColourProfile) -> Iterator[str]:
        """Only one side states a profile. On the other, a picture that is not linear is taken to be in sRGB."""
        own = file.header.profile
        expected: tuple[Curve, ...] = (self.first.tone or "srgb",) if own else stated.curves
        if self.recorded:
            expected = self.recorded.curves
        curves = own.curves if own else (file.tone or ("linear" if expected == ("linear",) else "srgb"),)
        alike = same_curves(curves, expected)
        if self._header is None and file.sample_type == "uint8" and stated.name.startswith("gAMA"):
            alike = same_curves(curves, expected, _NEAR_SRGB)
        if alike and _same_primaries(stated, SRGB):
            return
        encoding = ColourProfile("", expected).encoding
        found, against = "has no colour profile", f"had {stated.name!r}"
        if own:
            found = f"has the profile {own.name!r}"
            against = f"{'had none and ' if self._header else ''}{self._were} read as {encoding_text(encoding)}"
        # A version-1 model read frames of any profile as sRGB, so its own may well have had this one.
        unknown = self._header is None and (alike or encoding == "srgb")
        if self.given.encoding is None and not (unknown or (alike and encoding == "linear")):
            raise self._refusal(file, found, against, option("encoding", encoding))
        yield f"it {found}, but {self._name} {against}. Both are read alike: check that they were saved alike"


def _same_primaries(one: ColourProfile, other: ColourProfile) -> bool:
    if one.primaries is None or other.primaries is None:
        return True
    return bool(np.abs(np.subtract(one.primaries, other.primaries)).max() < _SAME_PRIMARIES)
