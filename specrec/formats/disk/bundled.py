"""The charts and job files that come with specrec."""

from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path


def bundled(folder: str, name: str) -> Traversable:
    """A file of `charts/` or `calibration/`: inside the package once it is installed, and beside it in a checkout."""
    try:
        return files(f"specrec._{folder}") / name
    except ModuleNotFoundError:
        return Path(__file__).parents[3] / folder / name
