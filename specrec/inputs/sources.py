"""A source of responses in any form, opened: captures, an extraction, or a table on disk or in memory."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from specrec.arrays import number_table
from specrec.errors import SpecrecError, recall, warn, wrong_type
from specrec.formats import is_responses_source, read_responses
from specrec.formats.disk.atomic import StrPath
from specrec.imaging import Captures, CaptureSource, ImageOptions, captures_of, is_captures
from specrec.imaging.frames.in_memory import is_image
from specrec.imaging.frames.light_files import IMAGE_SUFFIXES
from specrec.inputs.extraction import Extraction, with_lights
from specrec.inputs.protection import protect_source
from specrec.inputs.tables import made_linear
from specrec.labels import is_labelled, responses_table
from specrec.model import Model
from specrec.responses import UNNAMED_LIGHT, Responses
from specrec.spectra import Spectra
from specrec.spelling import option

Source = CaptureSource | Extraction | Responses | ArrayLike
"""Captures, in a folder or in memory, or responses: a table's file, `Responses`, a labelled table or an M × C array."""
# Pickles of earlier releases name these, for responses that came from an array or a DataFrame.
Unnamed = _FromFrame = _NumberedFrame = Responses


class Rows(Enum):
    """What the ids of a table's rows are worth in pairing them with a reference."""

    NAMED = auto()  # by a file, a chart or `Responses`
    FRAME_LABELS = auto()  # by a DataFrame's index, which may be what is left of pandas' own numbers
    BY_POSITION = auto()  # they have none


@dataclass(frozen=True, eq=False)
class Opened:
    """A source of any kind, once its kind is known: `captures` whose frames are yet to be read, or else a `table`.

    Attributes:
        extraction: if the table was measured from captures, all that is known of them. It holds the same table.
    """

    captures: Captures | None = None
    table: Responses | None = None
    extraction: Extraction | None = None
    rows: Rows = Rows.NAMED

    @classmethod
    def extracted(cls, extraction: Extraction) -> Opened:
        return cls(table=extraction.responses, extraction=extraction)

    @property
    def responses(self) -> Responses:
        """The table, of a source that is known to be no captures."""
        assert self.table is not None
        return self.table

    @property
    def name(self) -> str:
        return self.captures.source if self.captures else self.responses.source

    @property
    def lights(self) -> tuple[str, ...]:
        return self.captures.names if self.captures else self.responses.lights

    @property
    def is_bare_table(self) -> bool:
        """Whether nothing is known of the frames behind it, so that the image options may have to decode it."""
        return self.captures is None and self.extraction is None

    def with_lights(self, lights: Sequence[str] | None) -> Opened:
        """Cut down to some lights, or as it is for None."""
        if lights is None:
            return self
        if self.captures:
            return Opened(self.captures.with_lights(lights))
        if self.extraction:
            return Opened.extracted(with_lights(self.extraction, lights))
        return self.with_table(self.responses.with_lights(lights))

    def with_table(self, responses: Responses) -> Opened:
        """With other values for the same rows."""
        extraction = replace(self.extraction, responses=responses) if self.extraction else None
        return replace(self, table=responses, extraction=extraction)

    def take(self, rows: list[int]) -> Opened:
        """Some rows of a table."""
        extraction = replace(self.extraction, noise=self.extraction.noise[rows]) if self.extraction else None
        return replace(self, extraction=extraction).with_table(self.responses.take(rows))


def open_source(
    source: Source | Opened,
    lights: Sequence[str] | None,
    channels: Sequence[str] | None = None,
    images: ImageOptions | None = None,
    name: str = "frames in memory",
) -> Opened:
    """A source cut down to some lights, without reading any frame. Only here is its type looked at.

    Args:
        channels: name the columns of a plain array.
        images: say which light each of some captures is.
        name: of frames that are given as arrays, for messages.
    """
    if isinstance(lights, str):
        raise SpecrecError(f"The lights are one text, {lights!r}. Give a list of names, such as ['A', 'D65'].")
    if isinstance(source, Opened):
        return source.with_lights(lights)
    is_path = isinstance(source, str | os.PathLike)
    if is_path and is_table(cast(StrPath, source)):
        opened = Opened(table=read_responses(cast(StrPath, source)))
    elif is_path or (is_captures(source) and not _is_labelled_table(source)):
        captures = captures_of(cast(CaptureSource, source), images, name)
        protect_source(captures, lights)
        opened = Opened(captures)
    elif isinstance(source, Extraction):
        recall(source.warnings)
        opened = Opened.extracted(source)
    elif isinstance(source, Responses):
        recall(source.warnings)
        opened = Opened(table=source)
    else:
        opened = _table_in_memory(source, lights, channels)
    return opened.with_lights(lights)


def open_for(model: Model, source: Source, images: ImageOptions | None) -> Opened:
    """`open_source` for what a model is applied to or scored on. A table is made linear as `images` say."""
    opened = open_source(source, model.lights, model.channels, images)
    if not opened.is_bare_table:
        return opened
    table = opened.responses
    images = images or ImageOptions()
    if model.table_decoding and not table.decoding and images.encoding is None and images.black_level is None:
        warn(
            "tone-curve",
            f"{table.source} is taken to be linear, but the model's training table needed {model.table_decoding}. "
            f"Give the same for a table of that kind, or else {option('encoding', 'linear')}.",
            subject=table.source,
        )
    return opened.with_table(made_linear(table, images))


def _table_in_memory(given: Any, lights: Sequence[str] | None, channels: Sequence[str] | None) -> Opened:
    ids: tuple[str, ...] = ()
    rows = Rows.BY_POSITION
    if is_labelled(given):
        table = responses_table(given, "source", lights[0] if lights and len(lights) == 1 else UNNAMED_LIGHT)
        values = table.values
        ids = table.row_ids
        channels = table.columns or channels
        rows = Rows.FRAME_LABELS if table.ids else Rows.BY_POSITION
    elif isinstance(given, Spectra):
        raise wrong_type("source", given, "the camera's responses first, and the measured spectra as `reference`")
    elif isinstance(given, list | tuple) and any(map(is_image, given)):
        raise wrong_type("source", given, "a dict with a frame for each light, such as {'A': frame, 'D65': frame}")
    else:
        values = number_table(given, "source", "responses")
    channels = channels or _channel_names(values, lights or [UNNAMED_LIGHT])
    return Opened(table=Responses(values, tuple(channels), ids), rows=rows)


def _is_labelled_table(source: Any) -> bool:
    """A DataArray of patches × lights × channels has as many dimensions as an image."""
    return getattr(source, "ndim", 0) == 3 and {"light", "channel"} <= set(getattr(source, "dims", ()))


def is_table(path: StrPath) -> bool:
    return is_responses_source(path) and Path(path).suffix.lower() not in IMAGE_SUFFIXES


def _channel_names(values: np.ndarray, lights: Sequence[str]) -> list[str]:
    each, spare = divmod(values.shape[-1] if values.ndim else 1, len(lights))
    if spare:
        raise SpecrecError(f"{values.shape[-1]} columns do not divide among {len(lights)} lights. Give `Responses`.")
    return [f"{light}:{channel}" for light in lights for channel in ("RGB" if each == 3 else range(1, each + 1))]
