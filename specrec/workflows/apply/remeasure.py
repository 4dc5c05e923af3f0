"""The command that measures a viewer's pins again: this run, on this one object, with regions and their means."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from specrec.advice import OUTPUT_FLAGS, Flag, NextStep, file_word, free_name, invocation
from specrec.cube.region_means import as_region
from specrec.formats.pictures.viewer import Remeasuring
from specrec.imaging.frames.orientation import View
from specrec.options.applying import ApplyOptions
from specrec.options.declaration import Form, Option, declared, flag_name
from specrec.options.images import ImageFields
from specrec.regions import Region
from specrec.workflows.apply.batch import PLACEHOLDER, path_for
from specrec.workflows.apply.spots import of_object

if TYPE_CHECKING:
    from specrec.workflows.apply.request import Request

# The options that bear on no region's spectrum. Any other is carried, so a new one cannot be forgotten.
_LEFT_OUT = ("regions", "space", "count", "jobs", "scheduler", "redo", "progress", "json")
_DECLARED = declared(ApplyOptions) | declared(ImageFields) | {"order": Option(Form.TEXT, "")}
_IN_MEMORY = object()


@dataclass(frozen=True)
class Call:
    """What the options do not say of how `apply` was called for one object.

    Attributes:
        model, source: their paths, or None for one that was in memory.
        flags: those that were typed and are to be carried, or None from Python. Some say how a file was to be read,
            and are in no option once it has been.
        name: the object's, if it is one of a batch.
    """

    model: str | None = None
    flags: tuple[Flag, ...] | None = None
    source: str | None = None
    name: str = ""

    @classmethod
    def of(cls, model: object) -> Call:
        running = invocation.get()
        if running is None or running.command != "apply":
            return cls(_path(model))
        left_out = OUTPUT_FLAGS | {f"--{name}" for name in _LEFT_OUT}
        return cls(running.arguments[0], tuple(pair for pair in running.options if pair[0] not in left_out))

    def on(self, source: object, name: str = "") -> Call:
        return replace(self, source=_path(source), name=name)


def _path(given: object) -> str | None:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else None


def remeasuring(request: Request, view: View) -> Remeasuring:
    """`view` is that of the first light's frame, in whose stored pixels the page counts."""
    call = request.call
    page = request.products.paths["viewer"]
    # The other coordinates of the run are then a viewer's, and one option speaks for them all.
    is_shown = view.is_turned and request.images.as_shown
    regions = Path("regions-as-shown.csv" if is_shown else "regions.csv")
    if call.name:
        # A browser would put its own sign in place of a character such as ":", and the command would miss the file.
        regions = path_for(re.sub(r"[^\w.-]", "_", call.name), regions)
    taken = [str(path) for path in (*request.asked.values(), *request.products.files)]
    files = {
        "regions": free_name(str(regions), taken),
        "mean": free_name(str(page.with_name(f"{page.stem}-pins.csv")), taken),
    }
    needs_as_stored = view.is_turned and request.images.as_shown is None

    given = {"model": call.model or _IN_MEMORY, "source": call.source or _IN_MEMORY}
    images = {name: value for name, value in vars(request.images).items() if value is not None}
    images |= {"as_shown": False} if needs_as_stored else {}
    keywords = _keywords(of_object(request.options, call.name) if call.name else request.options)
    in_memory = tuple(name for name, value in (given | keywords).items() if value is _IN_MEMORY)
    if call.flags is not None:
        flags = [_of_object(flag, value, call.name) for flag, value in call.flags]
        if needs_as_stored:
            flags.append(("--as-stored", None))
        command = _shell_line(list(given.values()), flags, files)
        in_memory = ()
    elif in_memory or "shading" in images:  # The command has no flag for that.
        command = _python_line(given, keywords | files, images)
    else:
        flags = [flag for name, value in (keywords | images).items() if (flag := _flag(name, value))]
        command = _shell_line(list(given.values()), flags, files)
    shown = _to_shown(view) if is_shown else None
    return Remeasuring(command, in_memory, files["regions"], shown, _differences(request))


def _of_object(flag: str, value: str | None, name: str) -> Flag:
    is_own = name and flag in ("--spots", "--spot-reference")
    return flag, str(value).replace(PLACEHOLDER, name) if is_own else value


def _keywords(options: ApplyOptions) -> dict[str, Any]:
    """Those that were given, in plain types."""
    keywords = {}
    for field in fields(options):
        value = getattr(options, field.name)
        if value is None or field.name in (*_LEFT_OUT, "images"):
            continue
        if (plain := _plain(field.name, value)) != field.default:
            keywords[field.name] = plain
    return keywords


def _plain(keyword: str, value: Any) -> Any:
    form = _DECLARED[keyword].form
    if form is Form.SWITCH:
        return bool(value)
    if form is Form.WHOLE:
        return int(value)
    if form is Form.FACTORS:
        return {str(light): float(factor) for light, factor in value.items()} or None
    if form is Form.REGION:
        left, top, right, bottom = map(int, as_region(value).box)
        return left, top, right - left, bottom - top
    # A subclass of str may carry more than its text, as a lamp carries its spectrum.
    return os.fspath(value) if type(value) is str or isinstance(value, os.PathLike) else _IN_MEMORY


def _flag(keyword: str, value: Any) -> Flag | None:
    """A keyword as it is typed."""
    option = _DECLARED[keyword]
    name = flag_name(keyword, option)
    if option.form is Form.SWITCH:
        name = name if value else option.opposite
        return (f"--{name}", None) if name else None
    if option.form is Form.FACTORS:
        value = [f"{light}={factor}" for light, factor in value.items()]
    separator = "x" if option.form is Form.SIZE else ","
    return f"--{name}", separator.join(map(str, np.ravel(value)))


def _shell_line(arguments: list[Any], flags: list[Flag], files: Mapping[str, str]) -> str:
    flags = [*flags, *((f"--{name}", file) for name, file in files.items())]
    words = (*map(file_word, arguments), *(word for pair in flags for word in pair if word is not None))
    return NextStep("Measure the pins from every pixel.", "apply", words, kind="measure-pins").line


def _python_line(arguments: Mapping[str, Any], keywords: Mapping[str, Any], images: Mapping[str, Any]) -> str:
    """What was in memory goes by the name of its parameter."""

    def spelt(name: str, value: Any) -> str:
        return name if value is _IN_MEMORY else repr(value)

    words = [spelt(name, value) for name, value in arguments.items()]
    words += [f"{name}={spelt(name, value)}" for name, value in keywords.items()]
    if images:
        words.append(f"images=specrec.ImageOptions({', '.join(f'{name}={value!r}' for name, value in images.items())})")
    return f"result = specrec.apply({', '.join(words)})"


def _to_shown(view: View) -> list[list[int]]:
    pixels = (Region.rectangle(x, y, 1, 1) for x, y in ((0, 0), (1, 0), (0, 1)))
    origin, across, down = np.array([view.shown_region(pixel, True).box[:2] for pixel in pixels])
    return list(np.column_stack([across - origin, down - origin, origin]).tolist())


def _differences(request: Request) -> tuple[str, ...]:
    sentences = []
    if request.model.robust:
        sentences.append(
            "A rectangle here is the mean of its pixels' spectra. With this robust model, apply estimates a region "
            "from its mean responses, which is more accurate. The two can differ by several ΔE00, above all in dark "
            "areas and across an edge. So pin the rectangle, and report what the command under the pins gives."
        )
    elif request.bounds:
        sentences.append("A rectangle here is the mean of bounded spectra, whereas apply bounds a region's mean.")
    if request.options.skip_highlights:
        sentences.append(
            "A mean on this page includes the highlights, which this run of apply leaves out of a region's."
        )
    return tuple(sentences)
