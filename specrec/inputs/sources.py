"""A source of responses in any form, opened: captures, an extraction, or a table on disk or in memory."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import number_table
from specrec.errors import SpecrecError, listing, warn, wrong_type
from specrec.formats import is_responses_source, read_responses
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.frames.light_files import IMAGE_SUFFIXES
from specrec.inputs.extraction import Extraction
from specrec.inputs.protection import protect_source
from specrec.inputs.tables import made_linear
from specrec.labels import is_labelled, responses_table
from specrec.model import Model
from specrec.responses import UNNAMED_LIGHT, Responses
from specrec.spectra import Spectra

Source = StrPath | Captures | Extraction | Responses | ArrayLike
"""A folder of captures or a responses table, by path or already read, a labelled table or an M × C array."""
Opened = Captures | Extraction | Responses
"""A source whose frames, if it has any, are yet to be read."""


def open_source(
    source: Source,
    lights: Sequence[str] | None,
    channels: Sequence[str] | None = None,
    images: ImageOptions | None = None,
) -> Opened:
    """A source cut down to some lights, without reading any frame.

    Args:
        channels: name the columns of a plain array.
        images: the options that describe this source, by which a table is made linear.
    """
    if isinstance(lights, str):
        raise SpecrecError(f"The lights are one text, {lights!r}. Give a list of names, such as ['A', 'D65'].")
    if isinstance(source, str | os.PathLike):
        source = read_responses(source) if is_table(source) else Captures.from_folder(source)
    if isinstance(source, Captures):
        protect_source(source, lights)
        return source if lights is None else source.with_lights(lights)
    if isinstance(source, Extraction):
        return source if lights is None else _with_lights(source, lights)
    table = source if isinstance(source, Responses) else _table_in_memory(source, lights, channels)
    table = table if lights is None else table.with_lights(lights)
    return table if images is None else made_linear(table, images)


def open_for(model: Model, source: Source, images: ImageOptions | None) -> Opened:
    """`open_source` for what a model is applied to or scored on."""
    opened = open_source(source, model.lights, model.channels, images)
    if isinstance(opened, Responses) and (decoding := getattr(model, "table_decoding", "")) and not opened.decoding:
        stated = images and (images.encoding or images.black_level is not None)
        if not stated:
            warn(
                f"{opened.source} is taken to be linear, but the model's training table needed "
                f"{decoding}. Give the same for a table of that kind, or else --encoding linear."
            )
    return opened


def _with_lights(extraction: Extraction, lights: Sequence[str]) -> Extraction:
    kept = extraction.responses.with_lights(lights)
    if kept.lights != tuple(lights):  # Its corners and its preparation go by the lights' names as they are spelt.
        raise SpecrecError(
            f"{kept.source} has the lights {listing(kept.lights)}, and not {listing(lights)}. Extract it with `lights` "
            "so spelt."
        )
    columns = list(map(extraction.responses.channels.index, kept.channels))
    return replace(extraction, responses=kept, noise=extraction.noise[:, columns])


def _table_in_memory(given: Any, lights: Sequence[str] | None, channels: Sequence[str] | None) -> Responses:
    ids: tuple[str, ...] = ()
    if is_labelled(given):
        table = responses_table(given, "source", lights[0] if lights and len(lights) == 1 else UNNAMED_LIGHT)
        values, ids, channels = table.values, table.ids, table.columns or channels
    elif isinstance(given, Spectra):
        raise wrong_type("source", given, "the camera's responses first, and the measured spectra as `reference`")
    else:
        values = number_table(given, "source", "responses")
    kind = Unnamed if not is_labelled(given) else _FromFrame if ids else _NumberedFrame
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


class _NumberedFrame(Unnamed):
    """Responses from a labelled table whose rows pandas numbered from 0."""


def aligned_as_in_pandas(responses: Responses, spectra: Spectra, named: bool) -> tuple[Responses, Spectra, bool]:
    """If one of two frames is numbered from 0 and the other was shuffled or filtered, those numbers are the ids."""

    def numbers(table: Responses | Spectra) -> tuple[str, ...]:
        return tuple(map(str, range(len(table))))

    if isinstance(responses, _FromFrame) and not named and set(responses.ids) <= set(numbers(spectra)):
        return responses, replace(spectra, ids=numbers(spectra))[responses.ids], True
    if isinstance(responses, _NumberedFrame) and named and sorted(spectra.ids) == sorted(numbers(responses)):
        return replace(responses, ids=numbers(responses)), spectra[numbers(responses)], True
    return responses, spectra, named


def _channel_names(values: np.ndarray, lights: Sequence[str]) -> list[str]:
    each, spare = divmod(values.shape[-1] if values.ndim else 1, len(lights))
    if spare:
        raise SpecrecError(f"{values.shape[-1]} columns do not divide among {len(lights)} lights. Give `Responses`.")
    return [f"{light}:{channel}" for light in lights for channel in ("RGB" if each == 3 else range(1, each + 1))]
