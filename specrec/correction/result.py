"""The correction that was chosen for one source."""

from specrec.correction.baseline import Drift, LightingCorrection

__all__ = ["Drift", "LightingCorrection"]
