"""A source of responses in any form, opened: captures, an extraction, or a table on disk or in memory."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import number_table, repeated
from specrec.errors import SpecrecError, recall, warn, wrong_type
from specrec.formats import is_responses_source, read_responses
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import Captures, CaptureSource, ImageOptions, captures_of, is_captures
from specrec.imaging.frames.in_memory import is_image
from specrec.imaging.frames.light_files import IMAGE_SUFFIXES
from specrec.inputs.extraction import Extraction, with_lights
from specrec.inputs.protection import protect_source
from specrec.inputs.tables import made_linear
from specrec.labels import is_labelled, pandas_numbers, responses_table
from specrec.model import Model
from specrec.responses import UNNAMED_LIGHT, Responses
from specrec.spectra import Spectra
from specrec.spelling import option

Source = CaptureSource | Extraction | Responses | ArrayLike
"""Captures, in a folder or in memory, or responses: a table's file, `Responses`, a labelled table or an M × C array."""
Opened = Captures | Extraction | Responses
"""A source whose frames, if it has any, are yet to be read."""


def open_source(
    source: Source,
    lights: Sequence[str] | None,
    channels: Sequence[str] | None = None,
    images: ImageOptions | None = None,
    name: str = "frames in memory",
) -> Opened:
    """A source cut down to some lights, without reading any frame.

    Args:
        channels: name the columns of a plain array.
        images: say which light each of some captures is.
        name: of frames that are given as arrays, for messages.
    """
    if isinstance(lights, str):
        raise SpecrecError(f"The lights are one text, {lights!r}. Give a list of names, such as ['A', 'D65'].")
    if isinstance(source, str | os.PathLike) and is_table(source):
        source = read_responses(source)
    elif isinstance(source, str | os.PathLike) or (is_captures(source) and not _is_labelled_table(source)):
        captures = captures_of(cast(CaptureSource, source), images, name)
        protect_source(captures, lights)
        return captures if lights is None else captures.with_lights(lights)
    if isinstance(source, Extraction):
        recall(source.warnings)
        return source if lights is None else with_lights(source, lights)
    table = source if isinstance(source, Responses) else _table_in_memory(source, lights, channels)
    recall(table.warnings)
    return table if lights is None else table.with_lights(lights)


def _is_labelled_table(source: Any) -> bool:
    """A DataArray of patches × lights × channels has as many dimensions as an image."""
    return getattr(source, "ndim", 0) == 3 and {"light", "channel"} <= set(getattr(source, "dims", ()))


def open_for(model: Model, source: Source, images: ImageOptions | None) -> Opened:
    """`open_source` for what a model is applied to or scored on. A table is made linear as `images` say."""
    opened = open_source(source, model.lights, model.channels, images)
    if not isinstance(opened, Responses):
        return opened
    images = images or ImageOptions()
    if model.table_decoding and not opened.decoding and images.encoding is None and images.black_level is None:
        warn(
            "tone-curve",
            f"{opened.source} is taken to be linear, but the model's training table needed {model.table_decoding}. "
            f"Give the same for a table of that kind, or else {option('encoding', 'linear')}.",
            subject=opened.source,
        )
    return made_linear(opened, images)


def _table_in_memory(given: Any, lights: Sequence[str] | None, channels: Sequence[str] | None) -> Responses:
    ids: tuple[str, ...] = ()
    kind: type[Responses] = Unnamed
    if is_labelled(given):
        table = responses_table(given, "source", lights[0] if lights and len(lights) == 1 else UNNAMED_LIGHT)
        values, ids, channels = table.values, table.row_ids, table.columns or channels
        kind = _FromFrame if table.ids else Unnamed
    elif isinstance(given, Spectra):
        raise wrong_type("source", given, "the camera's responses first, and the measured spectra as `reference`")
    elif isinstance(given, list | tuple) and any(map(is_image, given)):
        raise wrong_type("source", given, "a dict with a frame for each light, such as {'A': frame, 'D65': frame}")
    else:
        values = number_table(given, "source", "responses")
    return kind(values, tuple(channels or _channel_names(values, lights or [UNNAMED_LIGHT])), ids)


def is_table(path: StrPath) -> bool:
    return is_responses_source(path) and Path(path).suffix.lower() not in IMAGE_SUFFIXES


def lights_in(source: Opened) -> tuple[str, ...]:
    if isinstance(source, Captures):
        return source.names
    return source.responses.lights if isinstance(source, Extraction) else source.lights


class Unnamed(Responses):
    """Responses from a plain array, whose rows can only be matched by position."""


class _FromFrame(Responses):
    """Responses from a labelled table with ids of its own."""


def aligned_as_in_pandas(responses: Responses, spectra: Spectra, named: bool) -> tuple[Responses, Spectra, bool]:
    """Where one table has only pandas' numbers, and the other's ids are among them, those numbers pair the rows."""
    ours, theirs = pandas_numbers(responses.ids), pandas_numbers(spectra.ids)
    if ours is None and (theirs is None or not isinstance(responses, _FromFrame)):
        return responses, spectra, named
    wanted = ours or responses.ids
    held = theirs or spectra.ids
    # Ids of a table's own may count from 1, so they are pandas' numbers only if they are all of them.
    if not set(wanted) <= set(held) or repeated(held) or (theirs is None and len(wanted) != len(held)):
        return responses, spectra, named
    if tuple(wanted) != tuple(held):
        responses = replace(responses, ids=wanted)
    return responses, replace(replace(spectra, ids=held)[wanted], ids=responses.ids), True


def _channel_names(values: np.ndarray, lights: Sequence[str]) -> list[str]:
    each, spare = divmod(values.shape[-1] if values.ndim else 1, len(lights))
    if spare:
        raise SpecrecError(f"{values.shape[-1]} columns do not divide among {len(lights)} lights. Give `Responses`.")
    return [f"{light}:{channel}" for light in lights for channel in ("RGB" if each == 3 else range(1, each + 1))]
