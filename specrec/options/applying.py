"""How a model is applied, and which files that writes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from specrec.options.declaration import Form, declare
from specrec.options.fitting import CHART_HELP, ROBUST_HELP

if TYPE_CHECKING:
    from specrec.colorimetry import Illuminant
    from specrec.formats.disk.guard import StrPath
    from specrec.imaging import ImageOptions
    from specrec.parallel import Progress

_output = partial(declare, None, Form.PATH, heading="Outputs")
_spots = partial(declare, heading="Measured spots")
_anchoring = partial(declare, heading="Anchoring on a chart")


@dataclass(frozen=True)
class OutputOptions:
    """The files to write. `apply` describes each."""

    output: StrPath | None = _output(
        ".hdr (ENVI), .tif or .npy for images; .csv or .txt for a table.", "OUT", short="o"
    )
    srgb: StrPath | None = _output("Write an sRGB rendering.", "PNG|TIF")
    rgb: StrPath | None = _output("Write a 16-bit picture with its profile.", "TIF")
    lab: StrPath | None = _output("Write a CIELAB image.", "TIF|NPY")
    mask: StrPath | None = _output("Write each pixel's faults.", "PNG|TIF|NPY")
    mean: StrPath | None = _output("Write each region's mean spectrum.", "CSV|TXT")
    viewer: StrPath | None = _output("Write a page to click on for spectra.", "HTML")
    uncertainty: StrPath | None = _output(
        "Write half the width of each value's 95% band, as a cube or as a table.", "OUT"
    )
    suggest_spots: StrPath | None = _spots(None, Form.PATH, "Write where to measure, as a table for --spots.", "CSV")


@dataclass(frozen=True)
class ApplyOptions:
    """What `apply`, `apply_many` and `mean_spectrum` share. `apply` describes each."""

    region: Sequence[int] | None = declare(
        None, Form.REGION, "Use only these pixels. With no file to write, print their mean spectrum.", "X,Y,W,H"
    )
    regions: Any = declare(
        None,
        Form.PATH,
        "Take the mean spectrum of each: a table of id,x,y,width,height or id,x,y,radius, a mask or label image, or "
        "ImageJ's .roi or .zip.",
        "FILE",
    )
    skip_highlights: bool = declare(False, Form.SWITCH, "Leave gloss out of a region's mean.")
    denoise: bool = declare(False, Form.SWITCH, "Lower the noise of single pixels, and keep edges.")
    robust: bool | None = declare(None, Form.SWITCH, ROBUST_HELP, opposite="no-robust")
    bounded: bool = declare(False, Form.SWITCH, "Keep reflectance within 0-1, at the same colour wherever possible.")
    exposure: Mapping[str, float] | None = declare(
        None, Form.FACTORS, "A light's exposure, as a multiple of the training captures'.", "A=2,…"
    )
    register: bool = declare(
        True,
        Form.SWITCH,
        "Align the lights, or take them as aligned, unchecked. [default: align]",
        opposite="no-register",
    )
    blank_doubtful: bool = declare(
        False, Form.SWITCH, "Also blank pixels that are misaligned, implausible or extrapolated."
    )
    illuminant: Illuminant | None = declare(
        None,
        Form.TEXT,
        "CIE illuminant or measured lamp of all colours. [default: the model's; for --rgb, D50]",
        "NAME|FILE",
    )
    observer: int | None = declare(
        None, Form.WHOLE, "Standard observer of CIELAB. [default: the model's]", "2|10", choices=(2, 10)
    )
    space: str | None = declare(
        None,
        Form.TEXT,
        "Colour space of --rgb. [default: prophoto]",
        choices=("prophoto", "ecirgb", "adobe", "srgb"),
        any_case=True,
    )
    jobs: int | None = declare(None, Form.WHOLE, "Workers. [default: all cores]", "N", least=1)
    chart: Any = _anchoring(None, Form.TEXT, f"The chart in the scene, or in --anchor-source: {CHART_HELP}", "C")
    reference: Any = _anchoring(None, Form.PATH, "Its reflectance. [default for cc24: its published average]", "FILE")
    anchor_source: Any = _anchoring(None, Form.PATH, "Captures of the chart, if it is not beside the object.", "SOURCE")
    even_light: str = _anchoring(
        "auto", Form.TEXT, "off: leave in the uneven light that the model or the chart shows.", choices=("auto", "off")
    )
    lit_as: str | None = _anchoring(
        None, Form.TEXT, "The training source whose lighting to assume. [default: the first]", "SOURCE"
    )
    count: int | None = _spots(None, Form.WHOLE, "How many spots to suggest. [default: 10]", "N", least=3)
    spots: Any = _spots(None, Form.PATH, "Where the object was measured: any file that --regions takes.", "REGIONS")
    spot_reference: Any = _spots(
        None, Form.PATH, "The spots' spectra, which correct every estimate. For a table, give this alone.", "FILE"
    )
    images: ImageOptions | None = None
    order: str | None = None
    progress: Progress | None = None
