"""Apply a model to captures or to a table."""

from specrec._moved import released_names

__getattr__ = released_names(__name__)
