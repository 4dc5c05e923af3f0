"""From image files to linear values and patch responses."""

from specrec.imaging.frames.light_files import Captures, CaptureSource, LightFiles, captures_of, is_captures
from specrec.imaging.frames.options import ImageOptions

__all__ = ["CaptureSource", "Captures", "ImageOptions", "LightFiles", "captures_of", "is_captures"]
