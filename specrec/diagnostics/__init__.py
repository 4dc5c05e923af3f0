"""How far a fit can be trusted."""

from specrec._moved import released_names

__getattr__ = released_names(__name__)
