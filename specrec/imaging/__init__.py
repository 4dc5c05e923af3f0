"""From image files to linear values and patch responses."""

from specrec.imaging.frames.light_files import Captures, LightFiles
from specrec.imaging.frames.options import ImageOptions
from specrec.imaging.frames.sources import CaptureSource, captures_of, is_captures

__all__ = ["CaptureSource", "Captures", "ImageOptions", "LightFiles", "captures_of", "is_captures"]
