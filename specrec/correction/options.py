"""What a user allows the capture model to estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from specrec.errors import SpecrecError
from specrec.imaging import ImageOptions

EVEN_LIGHT = ("auto", "on", "off")
BORDER = "border"


@dataclass(frozen=True)
class LightingOptions:
    """The options --even-light, --anchors, --white and --shading."""

    even_light: str = "auto"
    anchors: tuple[str, ...] = ()
    white: str | None = None
    by_border: bool = False

    @classmethod
    def of(
        cls, even_light: str, anchors: str | Sequence[str] | None, white: str | None, images: ImageOptions | None
    ) -> LightingOptions:
        if even_light not in EVEN_LIGHT:
            raise SpecrecError(f"--even-light cannot be {even_light!r}. Give auto, on or off.")
        shading = bool(images and images.shading)
        if shading and even_light == "off":
            raise SpecrecError("--shading evens the light out, and --even-light off forbids that. Give one of them.")
        names = anchors.split(",") if isinstance(anchors, str) else () if anchors is None else anchors
        return cls("on" if shading else even_light, tuple(str(name).strip() for name in names), white, shading)

    def require_test(self, test: object) -> None:
        if test is None and (self.anchors or self.white is not None):
            option = "--anchors" if self.anchors else "--white"
            raise SpecrecError(
                f"{option} brings a test capture to the training exposure, but there is none. Give --test."
            )
