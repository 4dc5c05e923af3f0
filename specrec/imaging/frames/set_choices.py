"""What is settled once for all the files of a set: which bands are read, and which black level each file has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from specrec.errors import SpecrecError, listing
from specrec.findings import assumption, warning
from specrec.imaging.frames.bands import bands_text, chosen_bands
from specrec.imaging.frames.in_memory import Origin
from specrec.imaging.frames.options import ImageOptions
from specrec.imaging.frames.stored import Frame, FrameFile, mosaic_sites
from specrec.preparation import Preparation
from specrec.spelling import option

Files = Mapping[Origin, FrameFile]
"""A set's files. The first is its first frame."""


def with_bands(
    files: Files, given: ImageOptions, recorded: Preparation | None
) -> tuple[tuple[str, ...] | None, dict[Origin, FrameFile]]:
    """The names of the bands to read (None for all), and the files cut down to them. A model fixes the bands."""
    first = next(iter(files.values()))
    channels, source = first.header.channels, str(first.path)
    bad = {band for file in files.values() for band in file.bad_bands}
    asked = given.bands or given.drop_bands
    if recorded:
        names = recorded.bands or channels
        if not set(names) <= set(channels):
            raise SpecrecError(
                f"{source} has the channels {listing(channels)}, and the model needs {listing(names)}. "
                "Save these captures as the model's were saved."
            )
        indices = [channels.index(name) for name in names]
        if asked and chosen_bands(first.header, given.bands, given.drop_bands, bad - set(indices), source) != indices:
            raise SpecrecError(
                f"The model was fitted with band {bands_text(names)}, and remembers that. Leave out "
                f"{option('bands' if given.bands else 'drop-bands')}, or fit again with it."
            )
    else:
        indices = chosen_bands(first.header, given.bands, given.drop_bands, bad, source)
    kept = tuple(channels[index] for index in indices)
    left = [name for name in channels if name not in kept]

    def cut(file: FrameFile) -> FrameFile:
        if not left and not file.bad_bands:
            return file
        if file.header.channels != channels:
            raise SpecrecError(f"{file.path} has other channels than {source}. Save all frames of a set alike.")
        if used := [channels[band] for band in file.bad_bands if band in indices]:
            why_read = ", since the model needs it" if recorded else ""
            bad = warning("bad-band", f"its header marks band {bands_text(used)} as bad, but it is read{why_read}")
            file = replace(file, notes=(*file.notes, bad))
        if not left:
            return file
        why = "" if asked or recorded else ", as a header marks it as bad"
        notes = (*file.notes, f"band {bands_text(left)} is dropped{why}")
        return replace(file, decode=partial(file.decode, indices), notes=notes)

    return kept if left else None, {path: cut(file) for path, file in files.items()}


def with_black_levels(
    files: Files, options: ImageOptions, given: ImageOptions, recorded: Preparation | None
) -> tuple[ImageOptions, dict[Origin, FrameFile]]:
    """The options and the files, such that each frame is read by the black level that it states.

    One that states none takes the level of its set, or else of the model's frames. The option overrules them all. A
    model whose frames stated none has learnt their offset, so none is taken off for it.
    """
    usual = next(filter(None, (file.header.black for file in files.values())), ())
    if recorded:
        then = recorded.header.black if recorded.header else ()
        usual = (usual or then) if then else ()
        if given.black_level is None and then and np.allclose(then, recorded.black_level or 0):
            options = replace(options, black_level=None)  # It only repeated what the model's frames stated.
    if not usual:
        return options, dict(files)

    def levelled(file: FrameFile) -> FrameFile:
        own, level = file.header.black, options.black_level
        if level is not None:
            overruled = own and not np.allclose(own, level)
            note = assumption(
                "black-level", f"it states a black level of {np.mean(own or 0):g}, but is read with {level:g}"
            )
            return replace(file, notes=(*file.notes, note)) if overruled else file
        note = assumption(
            "black-level", f"it states no black level, so it is read with the other frames' {np.mean(usual):g}"
        )
        return replace(
            file, decode=partial(_with_black, file, own or usual), notes=file.notes if own else (*file.notes, note)
        )

    return options, {path: levelled(file) for path, file in files.items()}


def _with_black(file: FrameFile, levels: tuple[float, ...]) -> Frame:
    frame, channels = file.decode(), file.header.channels
    if frame.bayer and len(levels) == 4:
        return replace(frame, black=tuple(levels[2 * row + column] for row, column in mosaic_sites(frame.bayer)))
    if len(levels) == len(channels) > 1:
        return replace(frame, black=tuple(levels[channels.index(name)] for name in frame.names))
    return replace(frame, black=(float(np.mean(levels)),) * len(frame.planes))
