"""A whole calibration from one job file."""

from specrec._moved import released_names

__getattr__ = released_names(__name__)
