"""Score every subset of the lights."""

from specrec._moved import released_names

__getattr__ = released_names(__name__)
