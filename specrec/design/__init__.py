"""Lights for a camera: the error that they would leave, and the search for the best. `design_lights` is the way in."""
