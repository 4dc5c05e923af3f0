"""The options that say how to read frames, as commands take them."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from specrec.cli.flags import Without
from specrec.errors import SpecrecError
from specrec.options.images import ImageFields

if TYPE_CHECKING:
    from specrec.imaging import ImageOptions

FrameFields = Annotated[ImageFields, Without("corners", "shading")]
"""All that a command needs if it looks for no chart."""


def image_options(given: ImageFields, **others: Any) -> "ImageOptions":
    """The flags as the library takes them, checked."""
    from specrec.imaging import ImageOptions

    try:
        return ImageOptions(**vars(given) | others)
    except SpecrecError as error:
        raise typer.BadParameter(str(error)) from None
