"""What the user says about the lighting, and allows to be estimated of it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from specrec.errors import SpecrecError, wrong_type
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import ImageOptions
from specrec.inputs.arguments import id_list
from specrec.spelling import option

EVEN_LIGHT = ("auto", "on", "off")
BORDER = "border"


@dataclass(frozen=True)
class LightingOptions:
    """The options --even-light, --anchors, --white, --shading and --lit-as.

    Attributes:
        chart_option: the option that names the chart of the source to be corrected, for messages.
        offers_lit_as: whether the caller could have been given --lit-as, so that a message may advise it.
    """

    even_light: str = "auto"
    anchors: tuple[str, ...] = ()
    white: str | None = None
    by_border: bool = False
    lit_as: str | None = None
    chart_option: str = "test-chart"
    offers_lit_as: bool = False

    @classmethod
    def of(
        cls,
        even_light: str,
        anchors: str | Sequence[str] | None,
        white: str | None,
        images: ImageOptions | None,
    ) -> LightingOptions:
        """For a fit or a sweep, and its test."""
        if even_light not in EVEN_LIGHT:
            raise SpecrecError(f"{option('even-light')} cannot be {even_light!r}. Give auto, on or off.")
        shading = bool(images and images.shading)
        if shading and even_light == "off":
            raise SpecrecError(
                f"{option('shading')} evens the light out, and {option('even-light', 'off')} forbids that. Give one "
                "of them."
            )
        return cls(
            even_light="on" if shading else even_light,
            anchors=tuple(name.strip() for name in id_list(anchors)),
            white=None if white is None else str(white),
            by_border=shading,
        )

    def after_fit(self, lit_as: StrPath | None) -> LightingOptions:
        """The same for a model that is put to a later source."""
        if not isinstance(lit_as, str | os.PathLike | None):
            raise wrong_type("lit_as", lit_as, "the name of one of the model's training sources")
        name = None if lit_as is None else os.fspath(lit_as)
        return replace(self, lit_as=name, chart_option="chart", offers_lit_as=True)

    def require_test(self, test: object) -> None:
        if test is None and (self.anchors or self.white is not None):
            given = option("anchors" if self.anchors else "white")
            raise SpecrecError(
                f"{given} brings a test capture to the training exposure, but there is none. Give {option('test')}."
            )
