"""Image files and ICC profiles written byte by byte from their specifications, and short ways to read them."""

import struct
import zlib

import imagecodecs
import numpy as np
import tifffile

from specrec.imaging import Captures, ImageOptions, LightFiles
from specrec.imaging.frames.readers.opening import open_frame
from specrec.imaging.frames.recorded import assumed_preparation
from specrec.imaging.frames.strips import open_lights

# The D50 XYZ of red, green and blue, as each space's published profile holds them.
PROPHOTO = [(0.7977, 0.2880, 0.0), (0.1352, 0.7119, 0.0), (0.0313, 0.0001, 0.8249)]
ADOBE = [(0.60974, 0.31111, 0.01947), (0.20528, 0.62567, 0.06087), (0.14919, 0.06322, 0.74457)]
SRGB = [(0.43607, 0.22249, 0.01392), (0.38515, 0.71687, 0.09708), (0.14307, 0.06061, 0.71410)]
_D50 = (0.9642, 1.0, 0.8249)
_VERSION = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "Bench")]
_BAYER = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (1, 0, 2, 1))]


def opened(path, **options):
    return open_frame(path, ImageOptions(**options))


def pixels(path, **options):
    return opened(path, **options).decode().pixels


def linear(path, preparation=None, **options):
    """A whole frame's linear values, as `apply` takes them."""
    captures, given = Captures(str(path), [LightFiles("A", path)]), ImageOptions(**options)
    return open_lights(captures, preparation or assumed_preparation(captures, given), given)["A"].strip(0, None)[0]


def _fixed(*values):
    return struct.pack(f">{len(values)}i", *(round(value * 65536) for value in values))


def parametric_curve(kind, *terms):
    return b"para" + struct.pack(">4xH2x", kind) + _fixed(*terms)


def gamma_curve(gamma):
    return b"curv" + struct.pack(">4xIH", 1, round(gamma * 256))


def table_curve(values):
    return b"curv" + struct.pack(">4xI", len(values)) + np.rint(np.multiply(values, 65535)).astype(">u2").tobytes()


SRGB_CURVE = parametric_curve(3, 2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
L_STAR_CURVE = parametric_curve(3, 3, 1 / 1.16, 0.16 / 1.16, 2700 / 24389, 0.08)


def icc(curves, primaries=None, name="Bench"):
    """A display profile: RGB with one curve or three if it has primaries, and else grey."""
    text = name.encode() + b"\0"
    tags = {
        b"desc": b"desc" + struct.pack(">4xI", len(text)) + text + bytes(78),
        b"wtpt": b"XYZ \0\0\0\0" + _fixed(*_D50),
    }
    if primaries is None:
        tags[b"kTRC"] = curves
    else:
        for letter, curve, xyz in zip(
            "rgb", curves if isinstance(curves, list) else [curves] * 3, primaries, strict=True
        ):
            tags |= {f"{letter}TRC".encode(): curve, f"{letter}XYZ".encode(): b"XYZ \0\0\0\0" + _fixed(*xyz)}
    start, table, body = 132 + 12 * len(tags), struct.pack(">I", len(tags)), b""
    for signature, content in tags.items():
        table += struct.pack(">4sII", signature, start + len(body), len(content))
        body += content + bytes(-len(content) % 4)
    space = b"GRAY" if primaries is None else b"RGB "
    header = struct.pack(">I4xI4s4s4s12x4s28x", start + len(body), 0x02400000, b"mntr", space, b"XYZ ", b"acsp")
    return (header + _fixed(*_D50)).ljust(128, b"\0") + table + body


def chunk(name, content):
    return struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))


def write_png(path, image, **chunks):
    content = imagecodecs.png_encode(np.ascontiguousarray(image))
    path.write_bytes(content[:33] + b"".join(chunk(name.encode(), one) for name, one in chunks.items()) + content[33:])
    return path


def write_netpbm(path, light, top):
    counts = np.rint(np.atleast_3d(light) * top).astype("u1" if top < 256 else ">u2")
    height, width, count = counts.shape
    path.write_bytes(f"P{5 if count == 1 else 6} {width} {height} {top}\n".encode() + counts.tobytes())
    return path


def write_envi(path, cube, interleave="bip", offset=0, header=None, **fields):
    """`fields` are more keys of the header, with _ for a space."""
    code = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}[cube.dtype.str[1:]]
    order = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave.lower()]
    path.write_bytes(b"\xff" * offset + cube.transpose(order).tobytes())
    keys = dict(zip(("lines", "samples", "bands"), cube.shape, strict=True)) | {"interleave": interleave}
    keys |= {"data_type": code, "byte_order": int(cube.dtype.str[0] == ">"), "header_offset": offset} | fields
    lines = (f"{key.replace('_', ' ')} = {value}" for key, value in keys.items() if value is not None)
    (header or path.with_suffix(".hdr")).write_text("\n".join(["ENVI", *lines, ""]))
    return path


def write_dng(path, image, tags=(), mosaic=False, preview=False, **keywords):
    """A mosaic's pattern is GRBG."""
    colour = len(keywords.get("shape", np.shape(image))) == 3
    keywords |= {"photometric": 34892 if colour else 32803, "metadata": None}
    if colour:
        keywords.setdefault("planarconfig", "contig")
    with tifffile.TiffWriter(path, byteorder=keywords.pop("byteorder", "<")) as file:
        if preview:
            file.write(np.zeros((8, 8, 3), "u1"), subfiletype=1, subifds=1, extratags=_VERSION, metadata=None)
        file.write(image, extratags=[*_VERSION * (not preview), *_BAYER * mosaic, *tags], **keywords)
    if not colour and not mosaic:  # tifffile writes LinearRaw only with three samples.
        with tifffile.TiffFile(path, mode="r+") as file:
            file.pages[0].tags["PhotometricInterpretation"].overwrite(34892)
    return path


def opcodes(code, *listed):
    content = struct.pack(">I", len(listed))
    content += b"".join(struct.pack(">4I", kind, 0x01030000, 0, len(terms)) + terms for kind, terms in listed)
    return code, 7, len(content), content
