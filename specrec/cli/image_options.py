"""The options that say how to read frames."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from specrec.errors import SpecrecError
from specrec.preparation import PACKINGS

if TYPE_CHECKING:
    from specrec.imaging import ImageOptions


@dataclass(frozen=True)
class FrameFlags:
    """How frames are stored: all that a command needs if it looks for no chart."""

    HEADING = "Reading images"

    bit_depth: Annotated[
        int | None, typer.Option(metavar="BITS", help="Bits that hold data, 8 to 16. [default: decided for the set]")
    ] = None
    black_level: Annotated[
        float | None, typer.Option(metavar="VALUE", help="The stored value for no light. [default: as the files state]")
    ] = None
    encoding: Annotated[
        str | None,
        typer.Option(
            metavar="linear|srgb|profile|GAMMA",
            help="Tone curve. [default: as the files state, else srgb for JPEG and linear past 8 bits]",
        ),
    ] = None
    bayer: Annotated[
        str | None, typer.Option(metavar="RGGB|BGGR|GRBG|GBRG", help="The frames are mosaics with this pattern.")
    ] = None
    size: Annotated[str | None, typer.Option(metavar="WxH", help="Width and height of headerless dumps.")] = None
    packing: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"A dump's pixel format: {', '.join(PACKINGS)}. [default: from its data]"),
    ] = None
    light_order: Annotated[
        str | None,
        typer.Option(
            metavar="A,D65,…",
            help="Each image's light, in the order of their names, for images named like IMG_0001. "
            "An entry may also be dark, flat, or - to leave an image out.",
        ),
    ] = None
    bands: Annotated[
        str | None,
        typer.Option(metavar="1-4,9", help="Read only these bands of a stack: by number, by name, or as 420-700nm."),
    ] = None
    drop_bands: Annotated[str | None, typer.Option(metavar="1-4,9", help="Leave out these bands of a stack.")] = None
    as_shown: Annotated[
        bool | None,
        typer.Option(
            "--as-shown/--as-stored",
            help="Coordinates are those of a viewer, which turns a picture by its Exif orientation, or of the stored "
            "pixels. [default: as stored]",
            show_default=False,
        ),
    ] = None

    def options(self) -> "ImageOptions":
        """These flags as the library takes them."""
        from specrec.imaging import ImageOptions  # It loads NumPy, which --help does without.

        try:
            return ImageOptions(**self._values())
        except SpecrecError as error:
            raise typer.BadParameter(str(error)) from None

    def _values(self) -> dict:
        return vars(self) | {"size": None if self.size is None else parse_size(self.size)}


@dataclass(frozen=True)
class ImageFlags(FrameFlags):
    """How frames are stored, and how to sample the chart in them."""

    corners: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,X,Y,X,Y,X,Y",
            help="Centres of the four corner patches, first patch first, clockwise, in place of a search.",
        ),
    ] = None
    shading: Annotated[
        bool, typer.Option("--shading", help="Correct uneven light from the chart's repeated border patches.")
    ] = False

    def _values(self) -> dict:
        corners = None if self.corners is None else _parse_corners(self.corners)
        return super()._values() | {"corners": corners, "shading": self.shading or None}


def parse_size(text: str) -> tuple[int, int]:
    """(width, height) from "4096x3000"."""
    match = re.fullmatch(r"\s*([1-9][0-9]{0,8})\s*[xX×]\s*([1-9][0-9]{0,8})\s*", text)
    if not match:
        raise typer.BadParameter(f"{text!r} is not WIDTHxHEIGHT, such as 4096x3000.", param_hint="--size")
    return int(match[1]), int(match[2])


def _parse_corners(text: str) -> list[tuple[float, float]]:
    """Eight numbers, however they are separated or bracketed, so that the output of `detect` can be pasted."""
    try:
        numbers = [float(word) for word in re.findall(r"[^\s,;:\[\]()]+", text)]
    except ValueError:
        numbers = []
    if len(numbers) != 8:
        raise typer.BadParameter(
            f"{text!r} is not eight numbers. Give x,y of each corner patch, such as 120,90,1080,92,1085,760,118,765.",
            param_hint="--corners",
        )
    return list(zip(numbers[::2], numbers[1::2], strict=True))
