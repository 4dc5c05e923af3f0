"""The earlier name of `objects.ObjectCorrector`."""

from specrec.correction.objects import ObjectCorrector as ObjectLighting

__all__ = ["ObjectLighting"]
