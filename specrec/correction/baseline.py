"""What released pickles name. They hold a baseline only as a cached value, which nothing reads any more."""

from types import SimpleNamespace as Baseline

from specrec.correction.result import Drift

__all__ = ["Baseline", "Drift"]
