"""The files of one capture set, opened together so that all of them are read the same way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from specrec.errors import SpecrecError, listing, warn
from specrec.imaging.frames.agreement import Yardstick
from specrec.imaging.frames.depth import Usage
from specrec.imaging.frames.in_memory import FrameArray, Origin
from specrec.imaging.frames.light_files import Captures, LightFiles
from specrec.imaging.frames.options import ImageOptions
from specrec.imaging.frames.readers.opening import open_frame
from specrec.imaging.frames.stored import Frame, FrameFile, Pixels, workers_for
from specrec.preparation import Header, Preparation

_THUMBNAIL_SIDE = 48  # so few pixels that each averages the noise away
_MOST_FLICKER = 0.1  # how much brighter one repeat may be than another
_MOST_CHANGE = 0.2  # RMS difference of two repeats over the scene's contrast; a chart moved by 0.15 pitch passes it
_FIXED = ("bit_depth", "encoding", "shading")  # these set the responses' scale and curve, so a model fixes them
_PER_CAPTURE = ("black_level", "bayer", "size", "packing")  # these may change with a camera's crop or driver


@dataclass(frozen=True)
class FrameSet:
    """Captures with their headers read and found to agree.

    Attributes:
        captures: under a model, with the model's exposures and without the corrections that it did not have.
        options: the user's, completed from the model.
        recorded: the model's preparation, if there is one.
        self_scaled: the files that are read by their own white level, and not by the set's depth.
    """

    captures: Captures
    options: ImageOptions
    recorded: Preparation | None
    files: dict[Origin, FrameFile]
    self_scaled: frozenset[Origin]

    @classmethod
    def open(cls, captures: Captures, options: ImageOptions, recorded: Preparation | None = None) -> FrameSet:
        given = options
        if recorded:
            options = _options_under(recorded, options)
            captures = _captures_under(recorded, captures)
        else:
            _check_corrections(captures)
        files: dict[Origin, FrameFile] = {}
        for path in dict.fromkeys(path for light in captures.lights for path in light.origins):
            files[path] = open_frame(path, options)
            options = replace(options, packing=options.packing or files[path].packing)
        first = files[captures.lights[0].frames[0]]
        yardsticks = [Yardstick(first, recorded, given)]
        if recorded and recorded.header is None:
            yardsticks.append(Yardstick(first, None, given))
        doubts = {
            path: [*file.doubts, *(d for one in yardsticks for d in one.hold(file))] for path, file in files.items()
        }
        self_scaled = frozenset(path for path, file in files.items() if yardsticks[0].scales_itself(file))
        opened = cls(captures, options, recorded, files, self_scaled)
        opened._check_sizes()
        _check_buffers(captures)
        for doubt in _by_finding(doubts):
            warn(doubt)
        return opened

    @property
    def notes(self) -> tuple[str, ...]:
        """What was passed over in the folder and in its files."""
        return (*self.captures.notes, *_by_finding({path: file.notes for path, file in self.files.items()}))

    @property
    def header(self) -> Header:
        """The first frame's header, with the profile of any other frame if it has none."""
        profile = next(filter(None, (file.header.profile for file in self.files.values())), None)
        fits = profile and len(profile.curves) in (1, len(self.first.header.channels))
        return replace(self.first.header, profile=profile if fits else None)

    @property
    def first(self) -> FrameFile:
        """The first frame's file, whose kind all the others share."""
        return self.files[self.captures.lights[0].frames[0]]

    def workers(self, jobs: int | None) -> int:
        """As many as fit in memory, where each holds a frame, its decoder's copy and the search's pictures."""
        repeats = any(len(paths) > 1 for one in self.captures.lights for paths in (one.frames, one.darks, one.flats))
        each = max(2 * file.nbytes + file.width * file.height * (4 + 12 * repeats) for file in self.files.values())
        return workers_for(each, jobs)

    def read(self, paths: Sequence[Origin], *, scene: bool = False) -> tuple[Frame, list[Usage]]:
        """One frame, or the float32 mean of several. Repeats of a `scene` must show the same thing.

        The usages are those of the files whose depth their values must tell.
        """
        frame, usages = self._decoded(paths[0])
        if len(paths) == 1:
            return frame, usages
        frame = replace(frame, pixels=frame.pixels.astype(np.float32))
        first = _thumbnail(frame.pixels)
        for path in paths[1:]:
            repeat, usage = self._decoded(path)
            kinds = [(one.pixels.shape, one.bayer, one.white is None) for one in (frame, repeat)]
            if kinds[0] != kinds[1]:
                raise SpecrecError(f"{path} has other channels or levels than {paths[0]}. Save all repeats alike.")
            pixels = _on_levels_of(frame, repeat)
            if scene:
                _check_repeat(path, _thumbnail(pixels), paths[0], first)
            usages += usage
            np.add(frame.pixels, pixels, out=frame.pixels)
        np.divide(frame.pixels, len(paths), out=frame.pixels)
        return frame, usages

    def read_correction(self, paths: Sequence[Origin], planes: int) -> Frame:
        """The mean of some dark or flat frames, for a capture with this many planes."""
        frame, _ = self.read(paths)
        if len(frame.planes) != planes:
            raise SpecrecError(f"{paths[0]} has other channels than its capture. Save both alike.")
        return frame

    def compare_settings(self, settings: Sequence[str]) -> None:
        """Warn if the camera settings of the lights' frames are not those that a model records."""
        changes = []
        for light, now in zip(self.captures.lights, settings, strict=True):
            record = self.recorded.lights.get(light.name) if self.recorded else None
            if record and record.settings and now and now != record.settings and light.exposure == record.exposure:
                changes.append(f"{light.name} at {now} against {record.settings}")
        if changes:
            warn(
                f"{self.captures.source} was not exposed as the model's captures were: {'; '.join(changes)}. Unless "
                "that makes up for a change of light, every estimate is too light or too dark. Use manual exposure."
            )

    def _decoded(self, path: Origin) -> tuple[Frame, list[Usage]]:
        frame = self.files[path].decode()
        if path in self.self_scaled:
            return frame, []
        return replace(frame, white=None), [Usage.of(path, frame.pixels, self.files[path].sample_type)]

    def _check_sizes(self) -> None:
        for light in self.captures.lights:
            own = self.files[light.frames[0]]
            for file in map(self.files.__getitem__, light.origins):
                if (file.width, file.height) != (own.width, own.height):
                    raise SpecrecError(
                        f"{file.path} has {file.width}×{file.height} pixels, and {own.path} has "
                        f"{own.width}×{own.height}. Give a light's frames, darks and flats one size."
                    )


def _by_finding(findings: Mapping[Origin, Iterable[str]]) -> list[str]:
    """One sentence for each finding, which names the files that share it."""
    paths: dict[str, dict[Origin, None]] = {}
    for path, texts in findings.items():
        for text in texts:
            paths.setdefault(text, {})[path] = None
    return [f"{'Each of ' * (len(found) > 1)}{listing(found, 3)}: {text}." for text, found in paths.items()]


def _on_levels_of(first: Frame, repeat: Frame) -> Pixels:
    """A repeat's values as they would be with the first frame's black and white levels."""
    if not (first.white and repeat.white) or (first.black, first.white) == (repeat.black, repeat.white):
        return repeat.pixels
    moved = replace(repeat, pixels=repeat.pixels.astype(np.float32))
    for index, plane in enumerate(moved.planes):
        target, own = (one.black[index] if one.black else 0 for one in (first, repeat))
        plane[:] = (plane - own) * ((first.white - target) / (repeat.white - own)) + target
    return moved.pixels


def _options_under(recorded: Preparation, options: ImageOptions) -> ImageOptions:
    values = {name: getattr(recorded, name) for name in _FIXED + _PER_CAPTURE}
    for name, kept in values.items():
        given = getattr(options, name)
        if given is None or given == kept:
            continue
        conflict = f"--{name.replace('_', '-')} is {given}, but the model was fitted with {kept or 'none'}"
        if name in _FIXED:
            raise SpecrecError(f"{conflict}. Leave it out, as the model remembers it, or fit again with it.")
        if name in ("black_level", "bayer"):
            warn(f"{conflict}. The option is used: check that these frames really differ from the model's.")
        values[name] = given
    return replace(options, **values)


def _captures_under(recorded: Preparation, captures: Captures) -> Captures:
    lights: list[LightFiles] = []
    doubts: dict[str, list[str]] = {}
    for light in captures.lights:
        record = recorded.lights.get(light.name)
        if record:
            findings = {
                "dark frames for {} are ignored, as the model was fitted without": light.darks and not record.dark,
                "flat fields for {} are ignored, as the model was fitted without": light.flats and not record.flat,
                "no dark frames for {}, so the mean level of the model's is taken off": record.dark and not light.darks,
                "no flat fields for {}, which the model had, so uneven light stays": record.flat and not light.flats,
            }
            for doubt in filter(findings.get, findings):
                doubts.setdefault(doubt, []).append(light.name)
            darks, flats = light.darks if record.dark else (), light.flats if record.flat else ()
            light = replace(light, darks=darks, flats=flats, exposure=light.exposure or record.exposure)
        lights.append(light)
    for doubt, names in doubts.items():
        warn(f"{captures.source}: {doubt.format(listing(names))}. Give all captures the same corrections.")
    return replace(captures, lights=tuple(lights))


def _check_corrections(captures: Captures) -> None:
    for role in ("darks", "flats"):
        missing = [light.name for light in captures.lights if not getattr(light, role)]
        if 0 < len(missing) < len(captures.lights):
            example = f", such as {role[:-1]}/{missing[0]}{captures.files[0].suffix}" if captures.files else ""
            raise SpecrecError(
                f"{captures.source}: no {role[:-1]} frame for light {listing(missing)}, though others have one. "
                f"Add it{example}, or remove the others."
            )


def _check_buffers(captures: Captures) -> None:
    """A camera's SDK may hand out the same buffer again, and every frame that was not copied is then the last one."""
    seen: dict[object, FrameArray] = {}
    for frame in (frame for light in captures.lights for frame in light.frames if isinstance(frame, FrameArray)):
        if frame.place in seen:
            warn(
                f"{captures.source}: {seen[frame.place]} and {frame} are one and the same array. If the camera reuses "
                "its buffer, copy each frame as it is taken."
            )
            return
        seen[frame.place] = frame


def _thumbnail(pixels: Pixels) -> Pixels:
    block = max(2, min(pixels.shape[:2]) // _THUMBNAIL_SIDE // 2 * 2)
    rows, columns = (side // block for side in pixels.shape[:2])
    strips = pixels[: rows * block, : columns * block].reshape(rows, block, -1).mean(axis=1, dtype=np.float32)
    return np.nan_to_num(strips.reshape(rows, columns, block, -1).mean(axis=2))


def _check_repeat(path: Origin, thumbnail: Pixels, first_path: Origin, first: Pixels) -> None:
    gain = thumbnail.mean() / max(first.mean(), 1e-12)
    if abs(gain - 1) > _MOST_FLICKER:
        found = f"is {gain:.2f} times as bright as"
    elif np.std(thumbnail - gain * first) > max(_MOST_CHANGE * first.std(), 0.02 * first.mean()):
        found = "shows another view than"
    else:
        return
    raise SpecrecError(
        f"{path} {found} {first_path}, so they cannot be averaged. Keep only repeats of one view at one exposure."
    )
