"""Which patches there are, and how they are fitted and scored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from specrec.options.declaration import TOP, Form, declare, declared, whole_number

if TYPE_CHECKING:
    from specrec.colorimetry import Illuminant
    from specrec.imaging import ImageOptions
    from specrec.options.images import Corners
    from specrec.parallel import Progress

CHART_HELP = (
    "cc24, sg140, spyder24, spyder48, spyderphoto, st240, COLUMNSxROWS such as 20x12, a TOML or .cht file, or a file "
    "of regions."
)
ROBUST_HELP = (
    "Take noise and the lamps' unequal shading out of responses before the map. "
    "[default: as the model records; on for auto, kernel, ridge and perceptual]"
)

_of_the_test = partial(declare, None, heading="Testing on a second chart")


@dataclass(frozen=True)
class PatchOptions:
    """How a source's patches are read. `fit` describes each.

    Attributes:
        chart, exclude: for all sources, or a list with an entry for each.
    """

    chart: Any = declare(None, Form.TEXT, CHART_HELP, "C", repeats=True)
    exclude: Any = declare((), Form.NAMES, "Leave out these patches of SOURCE.", "ID,ID,…")
    keep_flagged: bool = declare(False, Form.SWITCH, "Use patches that are clipped, hidden or show glare.", job=TOP)
    even_light: str = declare(
        "auto",
        Form.TEXT,
        "Estimate uneven light from the chart and take it out; auto: if held-out patches gain.",
        choices=("auto", "on", "off"),
        job=TOP,
    )
    jobs: int | None = declare(None, Form.WHOLE, "Workers. [default: all cores]", "N", least=1)
    images: ImageOptions | None = None
    order: str | None = None
    overlays: bool = False
    progress: Progress | None = None


@dataclass(frozen=True)
class ScoringOptions(PatchOptions):
    """Those, and how a test is scored: what `evaluate` shares with `fit`."""

    anchors: str | Sequence[str] | None = declare(
        None,
        Form.NAMES,
        "Test patches that may set that capture's exposure, flare and unevenness. They are not scored.",
        "ID,ID,…|border",
        job="test",
    )
    white: str | None = declare(
        None, Form.TEXT, "Set the test's exposure from this white or grey patch alone.", "PATCH", job="test"
    )
    illuminant: Illuminant | None = declare(
        None,
        Form.TEXT,
        "CIE illuminant or measured lamp of the scores. [default: D65, or the model's]",
        "NAME|FILE",
        job=TOP,
        is_illuminant=True,
    )
    observer: int | None = declare(
        None,
        Form.WHOLE,
        "Standard observer of the scores. [default: 10, or the model's]",
        "2|10",
        choices=(2, 10),
        job=TOP,
    )
    robust: bool | None = declare(None, Form.SWITCH, ROBUST_HELP, opposite="no-robust", job=TOP)


@dataclass(frozen=True)
class FitOptions(ScoringOptions):
    """What `fit`, `sweep_lights` and a job share. Every step of a fit is handed this one value."""

    lights: Sequence[str] | None = declare(None, Form.NAMES, "The lights to use. [default: all]", "A,D65,…", job=TOP)
    prior: Any = declare(
        None, Form.PATH, "Measured spectra of the material that the model is for. For every method.", "FILE", job=TOP
    )
    seed: int = declare(0, Form.WHOLE, "Seed of all randomness.", "N", least=0, job=TOP)
    test: Any = _of_the_test(Form.PATH, "Captures or a table to test on.", "SOURCE")
    test_chart: Any = _of_the_test(Form.TEXT, "Its chart. [default: --chart]", "C")
    test_reference: Any = _of_the_test(Form.PATH, "Its reflectance. [default: --reference]", "FILE")
    test_corners: Corners | None = _of_the_test(
        Form.CORNERS, "Its corner patches, in place of a search.", "X,Y,X,Y,X,Y,X,Y"
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0))


def keywords(options: PatchOptions) -> dict[str, Any]:
    """The declared options that have a value, as the public functions take them."""
    values = {name: getattr(options, name) for name in declared(options)}
    return {name: value for name, value in values.items() if value is not None}
