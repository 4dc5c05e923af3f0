"""Coordinates in a picture as a viewer shows it, which turns it by its Exif orientation, and as its file stores it.

The pixels themselves are never turned. Darks, flats and stored lighting belong to the sensor, and a camera that looks
down from a copy stand gives its frames any orientation at all.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from specrec.errors import SpecrecError, warn
from specrec.regions import Box, Region, cut_to, runs_of
from specrec.spelling import option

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

    def stored_region(self, region: Region, as_shown: bool | None, what: str, within: Box | None = None) -> Region:
        """A region in the stored pixels, found to lie in the frame, or `within` the box that `--region` gives.

        `what` names it in messages. A shape that reaches past the edge is cut there, as ImageJ cuts it.
        """
        is_turned = bool(as_shown) and self.is_turned
        _, exchanged, _, _ = _TURNS[self.orientation if is_turned else 1]
        width, height = (self.height, self.width) if exchanged else (self.width, self.height)
        room = f"the {width}×{height} pixels that a viewer shows" if is_turned else f"its {width}×{height} pixels"
        if region.canvas not in (None, (width, height)):
            is_sideways = self.is_turned and region.canvas == (height, width)
            remedy = f"Give {option('as-stored' if as_shown else 'as-shown')}." if is_sideways else ""
            raise SpecrecError(
                f"{what} is drawn on {region.canvas[0]}×{region.canvas[1]} pixels, and not on {room}. "
                f"{remedy or 'Draw it on a picture of the whole frame, at its full size.'}"
            )
        what = f"{what} at {region}"
        region = _kept_within(region, (0, 0, width, height), what, room)
        if is_turned:
            region = self._turned_back(region)
        return _kept_within(region, within, what, option("region")) if within else region

    def shown_region(self, region: Region, as_shown: bool | None) -> Region:
        """The inverse of `stored_region`."""
        if not as_shown:
            return region
        size = (self.height, self.width) if _TURNS[self.orientation][1] else (self.width, self.height)
        # The two quarter turns undo each other, and every other orientation undoes itself.
        inverse = {6: 8, 8: 6}.get(self.orientation, self.orientation)
        return View(self.name, *size, inverse)._turned_back(region)

    def _turned_back(self, region: Region) -> Region:
        left, top, right, bottom = region.box
        across, down = zip(*self.stored_points([(left, top), (right - 1, bottom - 1)], True), strict=True)
        box = int(min(across)), int(min(down)), int(max(across)) + 1, int(max(down)) + 1
        if region.runs is None:
            return Region(box)
        _, exchanged, mirrored, flipped = _TURNS[self.orientation]
        inside = region.inside(region.box)
        inside = (inside.T if exchanged else inside)[:: -1 if flipped else 1, :: -1 if mirrored else 1]
        return Region(box, runs_of(inside, *box[:2])[0])


def _kept_within(region: Region, bounds: Box, what: str, room: str) -> Region:
    left, top, right, bottom = region.box
    if left >= bounds[0] and top >= bounds[1] and right <= bounds[2] and bottom <= bounds[3]:
        return region
    if region.runs is None:
        raise SpecrecError(f"{what} is not within {room}. Give x and y of the top left pixel, a width and a height.")
    kept = cut_to(region, bounds)
    if kept is None:
        raise SpecrecError(f"{what} is not within {room}. Check that it was drawn on this picture.")
    warn(
        "region-cut",
        f"{what} is not all within {room}, so only {kept.pixels:,} of its {region.pixels:,} pixels are measured.",
    )
    return kept
