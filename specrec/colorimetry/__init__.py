"""Colour arithmetic: from reflectance to XYZ, CIELAB and sRGB, and the differences between colours."""

from specrec.colorimetry.cache import cached_table
from specrec.colorimetry.difference import delta_e, delta_e_with_gradient
from specrec.colorimetry.lamp import Lamp
from specrec.colorimetry.source import colour_science
from specrec.colorimetry.srgb import srgb_decode, srgb_encode
from specrec.colorimetry.standards import PCS_WHITE, illuminant_power
from specrec.colorimetry.viewing import DEFAULT_VIEWING, Illuminant, Viewing, lab_to_xyz, xyz_slopes, xyz_to_lab

__all__ = [
    "DEFAULT_VIEWING",
    "PCS_WHITE",
    "Illuminant",
    "Lamp",
    "Viewing",
    "cached_table",
    "colour_science",
    "delta_e",
    "delta_e_with_gradient",
    "illuminant_power",
    "lab_to_xyz",
    "srgb_decode",
    "srgb_encode",
    "xyz_slopes",
    "xyz_to_lab",
]
