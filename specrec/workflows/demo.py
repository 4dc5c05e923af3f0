"""The simulated nine-light rig that `specrec demo` calibrates, and the object that it then measures."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from specrec.errors import SpecrecError
from specrec.formats.disk.atomic import write_all
from specrec.formats.disk.bundled import bundled
from specrec.parallel import Progress
from specrec.spelling import Reader, reader

if TYPE_CHECKING:
    from specrec.workflows.apply.result import Reconstruction

SIZE = (1024, 750)
FULL_SIZE = (4096, 3000)
OBJECT, CUBE, VIEWER = "simulated-flower", "simulated-flower.hdr", "simulated-flower.html"
_JOB = "nine-lights.toml"
_FULL_SWARMS = b"iterations = 1000"
_SHORT_SWARMS = (
    b"iterations = 50  # Cut short for the demo. For Table V in full, make it 1000 and `specrec run` this file."
)
_COMPILE = """
from specrec.swarm import minimize_quadratics
for name in ("spso", "bbpso", "gcbbpso"):
    minimize_quadratics([[1]], [[0]], [0], 1, algorithm=name, iterations=1)
"""


@contextmanager
def compiling_ahead(jobs: int | None) -> Iterator[None]:
    """Fill the cache with the swarms' machine code on another core, while the captures are rendered and read.

    The compiler holds the interpreter lock, so this takes a process. The sweep compiles whatever it does not find.
    """
    from joblib import cpu_count

    if (jobs or cpu_count()) == 1:
        yield
        return
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, "-P", "-c", _COMPILE], env=environment, stderr=subprocess.DEVNULL) as child:
        try:
            yield
        finally:
            child.kill()


def prepare_demo(
    folder: Path, size: tuple[int, int], jobs: int | None = None, progress: Progress | None = None
) -> Path:
    """Write simulated captures of two charts and an object, the charts' reflectance, and the job. Return its path."""
    from specrec import simulation
    from specrec.formats import spectra_text
    from specrec.simulation.still_life import render_flower

    job = folder / _JOB
    full = bundled("calibration", _JOB).read_bytes()  # as the demos of releases up to 0.3 left it
    short = full.replace(_FULL_SWARMS, _SHORT_SWARMS)
    if job.is_file() and job.read_bytes() not in (short, full):
        raise SpecrecError(
            f"{job} has been edited, and the demo would replace it. Give it to `specrec run`, rename it, or choose "
            "another folder."
        )
    charts = {
        "train": (simulation.stand_in_training(), simulation.TRAINING_CHART),
        "test": (simulation.stand_in_test(), simulation.TEST_CHART),
    }
    for seed, (name, (reflectance, chart)) in enumerate(charts.items()):
        captures = folder / f"simulated-{name}"
        simulation.render_captures(captures, reflectance, chart, size=size, seed=seed, jobs=jobs, progress=progress)
        write_all({folder / f"simulated-{name}-reflectance.csv": spectra_text(reflectance)})
    render_flower(folder / OBJECT)
    write_all({job: short})
    return job


def measure_object(folder: Path, jobs: int | None, progress: Progress | None) -> "Reconstruction":
    """Turn the object's captures into a cube and its viewer. It lay still, so its frames need no registration."""
    from specrec.workflows.apply.workflow import apply

    model = folder / "model.json"  # as a file, so that the viewer can print a command that runs
    token = reader.set(Reader.TERMINAL)  # The job has no keys for apply, so its advice must name flags.
    try:
        return apply(
            model, folder / OBJECT, folder / CUBE, viewer=folder / VIEWER, register=False, jobs=jobs, progress=progress
        )
    finally:
        reader.reset(token)
