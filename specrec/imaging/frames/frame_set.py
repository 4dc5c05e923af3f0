"""The files of one capture set, opened together so that all of them are read the same way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from specrec.errors import SpecrecError, issue, listing, warn
from specrec.findings import Finding, Level, as_finding, assumption, reworded, simulated_data
from specrec.imaging.frames.agreement import HeaderCheck
from specrec.imaging.frames.depth import Usage
from specrec.imaging.frames.exposure import APERTURE, BASELINE, changed
from specrec.imaging.frames.in_memory import FrameArray, Origin
from specrec.imaging.frames.light_files import Captures, LightFiles
from specrec.imaging.frames.light_names import spelt_as
from specrec.imaging.frames.options import ImageOptions
from specrec.imaging.frames.readers.opening import open_frame
from specrec.imaging.frames.repeats import check_repeat, mean_line, on_levels_of, thumbnail_of
from specrec.imaging.frames.set_choices import with_bands, with_black_levels
from specrec.imaging.frames.stored import Frame, FrameFile, workers_for
from specrec.preparation import Header, Preparation
from specrec.spelling import option

_FEW_LINES = 0.25  # of a capture's lines: a dark or flat with no more is a line scan's, and no crop of a whole frame
_MOST_BELOW_BLACK = 0.02  # of a frame's pixels may read under half its black level; read noise takes almost none there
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
        bands: the channels that are read, or None for all.
        line_scans: the darks and flats whose mean line serves every line, each with the number of those.
    """

    captures: Captures
    options: ImageOptions
    recorded: Preparation | None
    files: dict[Origin, FrameFile]
    self_scaled: frozenset[Origin]
    bands: tuple[str, ...] | None = None
    line_scans: Mapping[Origin, int] = field(default_factory=dict)
    _settings: dict[Origin, str] = field(default_factory=dict)  # of each file so far read; camera raw tells no sooner

    @classmethod
    def open(
        cls, captures: Captures, options: ImageOptions, recorded: Preparation | None = None, *, chart: bool = True
    ) -> FrameSet:
        """Read every header. `chart` says whether a chart is to be measured, and so whether corners count."""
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
        checks = [HeaderCheck(first, recorded, given)]
        if recorded and recorded.header is None:
            checks.append(HeaderCheck(first, None, given))
        mismatches = {path: [found for check in checks for found in check.check(file)] for path, file in files.items()}
        self_scaled = frozenset(path for path, file in files.items() if checks[0].scales_itself(file))
        line_scans = _line_scans(captures, files, options)
        bands, files = with_bands(files, given, recorded)
        options, files = with_black_levels(files, options, given, recorded)
        issue(note for note in captures.notes if as_finding(note).level is Level.WARNING)
        issue(_by_finding({path: [*file.notes, *mismatches[path]] for path, file in files.items()}))
        _check_cameras(captures, files, recorded)
        _check_gain_maps(captures, files, recorded)
        _check_buffers(captures)
        _check_dump_options(captures.source, files.values(), given)
        if chart:
            captures = _with_stored_corners(captures, files, options)
        return cls(captures, options, recorded, files, self_scaled, bands, line_scans)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was passed over in the folder and in its files, and whether they are simulated."""
        scan = "it is taken for a line scan's, and the mean of its lines serves every line"
        notes = {path: list(file.notes) for path, file in self.files.items()}
        for path in self.line_scans:
            notes[path].append(scan if self.files[path].by_lines else assumption("line-scan", scan))
        found = [*self.captures.notes, *_by_finding(notes)]
        if any(file.simulated for file in self.files.values()):
            found.append(simulated_data(self.captures.source))
        return tuple(note for note in found if as_finding(note).level is not Level.WARNING)

    @property
    def header(self) -> Header:
        """The first frame's header, with the profile and the black level of any other frame if it has none."""
        profile = next(filter(None, (file.header.profile for file in self.files.values())), None)
        fits = profile and len(profile.curves) in (1, len(self.first.header.channels))
        black = next(filter(None, (file.header.black for file in self.files.values())), ())
        return replace(self.first.header, profile=profile if fits else None, black=black)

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
        unseen = paths[0] not in self._settings
        frame, usages = self._decoded(paths[0])
        if scene and unseen and self.files[paths[0]].header.black and self.options.black_level is None:
            _check_black(paths[0], frame)
        if len(paths) == 1:
            return frame, usages
        frame = replace(frame, pixels=frame.pixels.astype(np.float32))
        first = thumbnail_of(frame.pixels)
        for path in paths[1:]:
            repeat, usage = self._decoded(path)
            kinds = [(one.pixels.shape, one.bayer, one.white is None) for one in (frame, repeat)]
            if kinds[0] != kinds[1]:
                raise SpecrecError(f"{path} has other channels or levels than {paths[0]}. Save all repeats alike.")
            pixels = on_levels_of(frame, repeat)
            if scene:
                check_repeat(path, thumbnail_of(pixels), paths[0], first)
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

    def compare_settings(self, settings: Sequence[str], *, correctable: bool = False) -> None:
        """Warn where the settings that the lights' frames state are not the model's, their repeats' or their darks'.

        `correctable` says that the running command has --exposure.
        """
        source, strays = self.captures.source, dict[str, None]()
        changes: dict[tuple[str, float | None], list[str]] = {}
        for light, now in zip(self.captures.lights, settings, strict=True):
            record = self.recorded.lights.get(light.name) if self.recorded else None
            if record and light.exposure == record.exposure and (change := changed(now, record.settings)):
                changes.setdefault(change, []).append(light.name)
            for path in (*light.frames[1:], *light.darks):
                ignored = [APERTURE, BASELINE] if path in light.darks else []  # No light passes a capped lens.
                if change := changed(self._settings.get(path, ""), now, ignoring=ignored):
                    strays[f"{path} at {change[0]}"] = None
        if changes:
            found = "; ".join(f"{listing(lights)} at {words}" for (words, _), lights in changes.items())
            factors = [(light, factor) for (_, factor), lights in changes.items() for light in lights]
            remedy = "Keep the exposure the same"
            if correctable and all(factor for _, factor in factors):
                remedy += f", or give {option('exposure')} " + ",".join(
                    f"{light}={factor:.3g}" for light, factor in factors
                )
            warn(
                "exposure-differs",
                f"{source} was not exposed as the model's captures were: {found}. Unless the light changed to match, "
                f"or anchors correct it, every estimate is too light or too dark. {remedy}.",
                subject=source,
            )
        if strays:
            warn(
                "exposure-differs",
                f"{source}: a repeat or a dark frame was not exposed as its light's capture was: {listing(strays, 3)}. "
                "Take them at the same settings.",
                subject=source,
            )

    def _decoded(self, path: Origin) -> tuple[Frame, list[Usage]]:
        file = self.files[path]
        frame, usages = file.decode(), []
        if path not in self.self_scaled:
            frame, usages = replace(frame, white=None), [Usage.of(path, frame.pixels, file.sample_type)]
        self._settings[path] = frame.settings
        return mean_line(frame, self.line_scans[path]) if path in self.line_scans else frame, usages


def _line_scans(captures: Captures, files: Mapping[Origin, FrameFile], options: ImageOptions) -> dict[Origin, int]:
    """The darks and flats of a line-scan camera, each with the lines that it must serve. Other sizes are refused."""
    found: dict[Origin, int] = {}
    for light in captures.lights:
        own = files[light.frames[0]]
        if own.height < 2:
            raise SpecrecError(f"{own.path} has {own.width}×1 pixels, which is no picture. Give a whole frame.")
        for file in map(files.__getitem__, light.origins):
            if (file.width, file.height) == (own.width, own.height):
                continue
            scanned = file.by_lines or file.height <= _FEW_LINES * own.height
            mosaic = options.bayer or file.sample_type == "camera raw"
            if file.path in light.frames or file.width != own.width or mosaic or not scanned:
                raise SpecrecError(
                    f"{file.path} has {file.width}×{file.height} pixels, and {own.path} has "
                    f"{own.width}×{own.height}. Give a light's frames, darks and flats one size."
                )
            found[file.path] = max(files[one.frames[0]].height for one in captures.lights)
        for paths in (light.darks, light.flats):  # Repeats are averaged alike, even one that has the capture's size.
            if scans := [found[path] for path in paths if path in found]:
                found |= dict.fromkeys(paths, scans[0])
    return found


def _with_stored_corners(captures: Captures, files: Mapping[Origin, FrameFile], options: ImageOptions) -> Captures:
    """The captures with any corners in the stored pixels, where they were given in a viewer's."""
    lights, turned = [], []
    for light in captures.lights:
        view, corners = files[light.frames[0]].view, light.corners or options.corners
        if corners and view.is_turned:
            turned.append(view)
            light = replace(light, corners=view.stored_points(corners, options.as_shown))
        lights.append(light)
    if turned:
        turned[0].warn_if_unsaid(options.as_shown, option("corners"))
    return replace(captures, lights=tuple(lights))


def _check_black(path: Origin, frame: Frame) -> None:
    """Programs that take the black level off may copy its tag all the same."""
    sample = frame.pixels[:: len(frame.pixels) // 64 * 2 + 1]
    if (level := min(frame.zeros)) and (share := np.mean(sample < level / 2)) > _MOST_BELOW_BLACK:
        warn(
            "black-level",
            f"{path} is read with a stated black level of {level:g}, but {share:.0%} of its values lie far below that. "
            f"If the level was taken off already, give {option('black-level', 0)}.",
            subject=path,
        )


def _check_cameras(captures: Captures, files: Mapping[Origin, FrameFile], recorded: Preparation | None) -> None:
    """Each light may have a camera of its own, but all its frames must have the same one, and the model's."""
    strays: dict[tuple[str, str], dict[Origin, None]] = {}
    for light in captures.lights:
        record = recorded.lights.get(light.name) if recorded else None
        if record and record.camera:
            expected, whose = record.camera, "the model's frames"
        else:
            expected, whose = files[light.frames[0]].camera, str(light.frames[0])
        for path in light.origins:
            camera = files[path].camera
            if camera and expected and camera.casefold() != expected.casefold():
                strays.setdefault((camera, f"{whose} {expected!r}"), {})[path] = None
    for (camera, against), paths in strays.items():
        warn(
            "camera-differs",
            f"{listing(paths, 3)}: the camera is {camera!r}, and that of {against}. Cameras see colours differently, "
            "so the expected error does not hold. Use one camera for the chart and the objects.",
            subject=captures.source,
        )


def _check_gain_maps(captures: Captures, files: Mapping[Origin, FrameFile], recorded: Preparation | None) -> None:
    """Warn where only one of the model's frames and these has a gain map, and no flat field replaces it."""
    unapplied: list[Origin] = []
    lacking: list[Origin] = []
    for light in captures.lights:
        record = recorded.lights.get(light.name) if recorded else None
        has_map = files[light.frames[0]].has_gain_map
        if record and not light.flats and has_map != record.gain_map:
            (unapplied if has_map else lacking).append(light.frames[0])
    if unapplied:
        warn(
            "gain-map",
            f"{listing(unapplied, 3)}: the GainMap for the lens's shading is not applied, as the model was fitted "
            "without one. Pixels read too dark towards the corners. Fit the model again, to frames like these.",
            subject=captures.source,
        )
    if lacking:
        warn(
            "gain-map",
            f"{listing(lacking, 3)}: there is no GainMap for the lens's shading, though the model's frames had one. "
            "Unless it was applied in the camera, pixels read too dark towards the corners. Save all captures alike.",
            subject=captures.source,
        )


def _check_dump_options(source: str, files: Iterable[FrameFile], given: ImageOptions) -> None:
    idle = [option(name) for name in ("size", "packing") if getattr(given, name)]
    if idle and not any(file.packing for file in files):
        verb = "have" if len(idle) > 1 else "has"
        warn(
            "unused-option",
            f"{source}: {' and '.join(idle)} {verb} no effect, as no frame is a headerless dump.",
            subject=source,
        )


def _by_finding(findings: Mapping[Origin, Iterable[str]]) -> list[Finding]:
    """One sentence for each finding, which names the files that share it."""
    paths: dict[str, dict[Origin, None]] = {}
    for path, texts in findings.items():
        for text in texts:
            paths.setdefault(text, {})[path] = None
    return [
        reworded(text, f"{'Each of ' if len(found) > 1 else ''}{listing(found, 3)}: ", ".", subject=next(iter(found)))
        for text, found in paths.items()
    ]


def _options_under(recorded: Preparation, options: ImageOptions) -> ImageOptions:
    values = {name: getattr(recorded, name) for name in _FIXED + _PER_CAPTURE}
    for name, kept in values.items():
        given = getattr(options, name)
        if given is None or given == kept:
            continue
        conflict = f"{option(name)} is {given}, but the model was fitted with {kept or 'none'}"
        if name in _FIXED:
            raise SpecrecError(f"{conflict}. Leave it out, as the model remembers it, or fit again with it.")
        if name in ("black_level", "bayer"):
            warn(
                "frames-differ",
                f"{conflict}. The option is used: check that these frames really differ from the model's.",
            )
        values[name] = given
    return replace(options, **values)


def _captures_under(recorded: Preparation, captures: Captures) -> Captures:
    lights: list[LightFiles] = []
    lights_of: dict[str, list[str]] = {}
    for light in captures.lights:
        name = spelt_as(light.name, recorded.lights)
        if name and (name == light.name or name not in captures.names):
            record = recorded.lights[name]
            findings = {
                "dark frames for {} are ignored, as the model was fitted without them": light.darks and not record.dark,
                "flat fields for {} are ignored, as the model was fitted without them": light.flats and not record.flat,
                "no dark frames for {}, so the mean level of the model's dark frames is taken off": record.dark
                and not light.darks,
                "no flat fields for {}, though the model had them, so uneven light stays": record.flat
                and not light.flats,
            }
            for template in filter(findings.get, findings):
                lights_of.setdefault(template, []).append(light.name)
            darks, flats = light.darks if record.dark else (), light.flats if record.flat else ()
            light = replace(light, name=name, darks=darks, flats=flats, exposure=light.exposure or record.exposure)
        lights.append(light)
    for template, names in lights_of.items():
        warn(
            "corrections-differ",
            f"{captures.source}: {template.format(listing(names))}. Give all captures the same corrections.",
            subject=captures.source,
        )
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
                "shared-buffer",
                f"{captures.source}: {seen[frame.place]} and {frame} are one and the same array. If the camera reuses "
                "its buffer, copy each frame as it is taken.",
                subject=captures.source,
            )
            return
        seen[frame.place] = frame
