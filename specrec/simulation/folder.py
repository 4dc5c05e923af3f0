"""A folder of simulated captures, laid out as `extract` and `fit` read it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from specrec.arrays import Floats
from specrec.chart import Chart
from specrec.errors import SpecrecError, listing, wrong_type
from specrec.findings import SIMULATED_FRAME
from specrec.formats.arguments import SpectraLike, curves_of
from specrec.formats.chart_file import read_chart
from specrec.formats.disk.atomic import StrPath, replacing_all
from specrec.formats.disk.guard import says
from specrec.formats.disk.output_folder import claimed
from specrec.imaging.frames.light_files import IMAGE_SUFFIXES
from specrec.imaging.frames.stored import check_size, workers_for
from specrec.matching.references import match_reference, referenced
from specrec.parallel import Progress, run_tasks
from specrec.simulation.render import Scene, View, chart_pose, expose, project
from specrec.simulation.rig import NINE_LIGHTS, Lights, light_spectra, samples_of, simulate_responses
from specrec.spectra import Spectra
from specrec.spelling import option

DEFAULT_SIZE = (1024, 750)
_SMALLEST_SIDE = 64
_CARD_REFLECTANCE = 0.8  # the card in the flat frames
_ROLES = ("", "dark", "flat")  # the subfolder of each kind of frame


def render_captures(
    folder: StrPath,
    reflectance: SpectraLike,
    chart: StrPath | Chart,
    *,
    lights: Lights = NINE_LIGHTS,
    camera: StrPath | Spectra | None = None,
    size: tuple[int, int] = DEFAULT_SIZE,
    scene: Scene = Scene(),  # noqa: B008 (frozen)
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Floats]:
    """Write a simulated photograph of a chart under each light, as LIGHT.tif in a folder.

    Each is a 16-bit TIFF with 12 bits of data in the low bits. The chart moves a little between lights. Either all of
    the files are written or none, and only simulated frames are replaced.

    Parameters
    ----------
    folder : str or path
        Where to write. It is made if it is missing.
    reflectance : str, path, Spectra or array of shape (M, 31)
        The reflectance of the chart's patches, as in `simulate_responses`.
    chart : str, path or Chart
        The chart's layout, as in `read_chart`.
    lights : str, path, Spectra or a sequence of them, default `NINE_LIGHTS`
        As in `light_spectra`.
    camera : str, path or Spectra, optional
        The spectral sensitivity of each channel. The default is `default_camera`.
    size : tuple of int, default (1024, 750)
        The width and height of a frame, in pixels.
    scene : Scene, optional
        The faults of the capture. The default has sensor noise and a slight tilt.
    seed : int, default 0
        The seed of the noise and of the chart's movement.
    jobs : int, optional
        How many threads to use. The default is all cores.
    progress : callable, optional
        Called with a label, the frames done and their total.

    Returns
    -------
    dict of str to ndarray of shape (4, 2)
        For each light, the true centres (x, y) of the four corner patches, in pixels.
    """
    if not isinstance(scene, Scene):
        raise wrong_type("scene", scene, "a specrec.simulation.Scene")
    reflectance, chart = samples_of(reflectance), read_chart(chart)
    if chart.regions:
        raise SpecrecError(
            f"{chart.name} gives pixels of your own photographs, and a simulated chart would not lie on them. Give a "
            f"grid, such as 6x4, or simulate a table of responses."
        )
    chart = referenced(chart, reflectance)
    lights, camera = light_spectra(lights), None if camera is None else curves_of(camera, "camera")
    patches = simulate_responses(match_reference(reflectance, chart.ids, chart), lights, camera)
    whites = simulate_responses(Spectra(np.ones_like(reflectance.values[:1]), reflectance.wavelengths), lights, camera)
    names = patches.lights
    channels = len(patches.channels) // len(names)
    _check_request(names, channels, size, scene)
    poses = {name: chart_pose(chart, size, scene, _random(seed, name, "pose")) for name in names}
    roles = [role for role, wanted in zip(_ROLES, (True, scene.darks, scene.flats), strict=True) if wanted]
    targets = {(name, role): Path(folder, role, f"{name}.tif") for role in roles for name in names}
    check_folder(Path(folder), set(targets.values()))

    def render(task: tuple[tuple[str, str], Path]) -> None:
        (name, role), path = task
        white = whites.with_lights([name]).values[0]
        if role:
            view = View.uniform(white * (_CARD_REFLECTANCE if role == "flat" else 0))
        else:
            view = View.of_chart(chart, patches.with_lights([name]).values, white, poses[name])
        write_frame(path, expose(view, size, scene, _random(seed, name, role)))

    workers = workers_for(2 * size[0] * size[1] * channels, jobs)
    with claimed(folder), replacing_all(*targets.values()) as drafts:
        tasks = list(zip(targets, drafts, strict=True))
        list(run_tasks(render, tasks, jobs=workers, progress=progress, label=f"Rendering {Path(folder).name}"))
    return {name: project(pose, chart.corners) for name, pose in poses.items()}


def write_frame(path: Path, frame: np.ndarray) -> None:
    """A TIFF that is marked as simulated."""
    import tifffile

    photometric = "rgb" if frame.shape[2:] == (3,) else "minisblack"
    layout = "contig" if frame.ndim == 3 else None
    tifffile.imwrite(path, frame, photometric=photometric, planarconfig=layout, software=SIMULATED_FRAME)


def refuse_real_captures(folder: Path, lights: Iterable[str]) -> None:
    """Refuse a folder with frames of these lights that were not simulated."""
    names, signature = {light.casefold() for light in lights}, re.compile(SIMULATED_FRAME.encode())
    frames = (name for name in _images(folder) if name.stem.casefold() in names)
    if real := [name for name in frames if not says(folder.resolve() / name, signature)]:
        raise SpecrecError(
            f"{folder} holds {listing(real)}, which may be real captures: they are not marked as simulated. "
            "Choose another folder, or remove them."
        )


def _images(folder: Path) -> list[Path]:
    """The frames, darks and flats in a folder, by their paths within it."""
    present = (Path(role, path.name) for role in _ROLES for path in (folder.resolve() / role).glob("[!.]*"))
    return sorted(name for name in present if name.suffix.lower() in IMAGE_SUFFIXES)


def _random(seed: int, light: str, purpose: str) -> np.random.Generator:
    """A stream of its own for each frame, so that a frame does not depend on which others are rendered."""
    return np.random.default_rng([seed, *f"{purpose}/{light}".encode()])


def _check_request(names: tuple[str, ...], channels: int, size: tuple[int, int], scene: Scene) -> None:
    check_size("A simulated frame", *size)
    if min(size) < _SMALLEST_SIDE:
        raise SpecrecError(f"{size[0]}×{size[1]} pixels cannot show a chart. Give at least {_SMALLEST_SIDE} a side.")
    if scene.bayer and channels != 3:
        raise SpecrecError(
            f"A Bayer mosaic has 3 channels, and this camera has {channels}. Leave out {option('bayer')}."
        )
    if unfit := [name for name in names if re.search(r'[<>:"/\\|?*]|^\.|^(dark|flat)s?$', name, re.IGNORECASE)]:
        raise SpecrecError(f"Light {listing(map(repr, unfit))} cannot be the name of a capture. Rename it.")


def check_folder(folder: Path, targets: set[Path]) -> None:
    """Frames left by another run would be read as part of this set, and real captures must not be replaced."""
    refuse_real_captures(folder, {target.stem for target in targets})
    if stale := [name for name in _images(folder) if folder / name not in targets]:
        raise SpecrecError(
            f"{folder} already holds {listing(stale)}, which would be read together with the new captures. "
            "Remove them, or choose another folder."
        )
