"""Coordinates in a picture as a viewer shows it, which turns it by its Exif orientation, and as its file stores it.

The pixels themselves are never turned. Darks, flats and stored lighting belong to the sensor, and a camera that looks
down from a copy stand gives its frames any orientation at all.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from specrec.errors import SpecrecError, warn
from specrec.spelling import option

Box = tuple[int, int, int, int]

# For each Exif orientation: what a viewer does, and how to undo it (exchange x and y, then mirror x, then mirror y).
_TURNS = {
    1: ("", False, False, False),
    2: ("mirrored", False, True, False),
    3: ("turned by 180°", False, True, True),
    4: ("flipped", False, False, True),
    5: ("mirrored and turned", True, False, False),
    6: ("turned 90° clockwise", True, False, True),
    7: ("mirrored and turned", True, True, True),
    8: ("turned 90° anticlockwise", True, True, False),
}


def orientation_of(stated: object) -> int:
    """An Exif orientation from 1 to 8. Viewers take any other value for 1."""
    return int(stated) if isinstance(stated, int) and stated in _TURNS else 1


@dataclass(frozen=True)
class View:
    """How viewers show the file `name`, whose stored pixels are `width` × `height`.

    Where a method takes `as_shown`, that is the user's word on the coordinates: True for a viewer's, False for the
    stored pixels', and None if there is none.
    """

    name: str
    width: int
    height: int
    orientation: int = 1

    @property
    def is_turned(self) -> bool:
        return self.orientation != 1

    def warn_if_unsaid(self, as_shown: bool | None, mention: str) -> None:
        """Warn that an option's coordinates are taken for the stored pixels', if a viewer shows others there."""
        if self.is_turned and as_shown is None:
            warn(
                "exif-orientation",
                f"{self.name}: viewers show it {_TURNS[self.orientation][0]}, but {mention} is read in its stored "
                f"pixels. Give {option('as-shown')} if you read the coordinates in a viewer, or else "
                f"{option('as-stored')}.",
                subject=self.name,
            )

    def stored_points(
        self, points: Iterable[Sequence[float]], as_shown: bool | None
    ) -> tuple[tuple[float, float], ...]:
        """The centres of pixels, as (x, y) in the stored image."""
        _, exchanged, across, down = _TURNS[self.orientation if as_shown else 1]
        pairs = ((y, x) if exchanged else (x, y) for x, y in points)
        return tuple((self.width - 1 - x if across else x, self.height - 1 - y if down else y) for x, y in pairs)

    def stored_region(self, region: Box, as_shown: bool | None) -> Box:
        """A region (x, y, width, height) in the stored image."""
        if not (as_shown and self.is_turned):
            return region
        x, y, width, height = region
        shown = (self.height, self.width) if _TURNS[self.orientation][1] else (self.width, self.height)
        if min(x, y) < 0 or min(width, height) < 1 or x + width > shown[0] or y + height > shown[1]:
            raise SpecrecError(
                f"{self.name}: the region {x},{y},{width},{height} does not lie within the {shown[0]}×{shown[1]} "
                "pixels that a viewer shows. Give x, y, width and height within them."
            )
        across, down = zip(*self.stored_points([(x, y), (x + width - 1, y + height - 1)], True), strict=True)
        left, top = int(min(across)), int(min(down))
        return left, top, int(max(across)) - left + 1, int(max(down)) - top + 1
