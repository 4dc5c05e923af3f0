"""The tone curves that AVIF and JPEG XL state by a code, and JPEG XL's header against libjxl's decoder."""

import imagecodecs
import numpy as np
import pytest
from frame_files import linear, opened
from hypothesis import given, settings, strategies as st

from specrec.colorimetry import srgb_decode
from specrec.errors import SpecrecError
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.frames.recorded import assumed_preparation

COUNTS = np.full((16, 24, 3), 2000, np.uint16)


def avif(path, transfer, image=COUNTS):
    coding = {"primaries": 1, "transfer": transfer}
    path.write_bytes(imagecodecs.avif_encode(image, level=100, speed=10, bitspersample=12, **coding))
    return path


@pytest.mark.parametrize(("transfer", "curve"), [(8, lambda v: v), (13, srgb_decode), (4, lambda v: v**2.2)])
def test_an_avif_is_decoded_by_its_nclx_curve(tmp_path, transfer, curve):
    with_alpha = np.dstack([COUNTS, COUNTS[..., 0]])
    np.testing.assert_allclose(linear(avif(tmp_path / "a.avif", transfer, with_alpha)), curve(2000 / 4095), rtol=1e-4)


@pytest.mark.parametrize("trained", [8, 2], ids=["linear", "unspecified"])
def test_an_avif_with_another_curve_than_the_models_is_refused(tmp_path, trained):
    captures = Captures.from_folder(avif(tmp_path / "A.avif", trained))
    preparation = assumed_preparation(captures, ImageOptions(encoding="linear"))
    np.testing.assert_allclose(linear(avif(tmp_path / "b.avif", 8), preparation), 2000 / 4095, rtol=1e-6)
    with pytest.raises(SpecrecError, match="transfer 13"):
        linear(avif(tmp_path / "b.avif", 13), preparation)


@pytest.mark.parametrize("transfer", [16, 18], ids=["PQ", "HLG"])
def test_an_hdr_avif_is_refused(tmp_path, transfer):
    with pytest.raises(SpecrecError, match="encoded for video"):
        opened(avif(tmp_path / "a.avif", transfer))


@settings(max_examples=25)
@given(
    size=st.sampled_from([(8, 8), (16, 24), (30, 40), (9, 16), (5, 700), (33, 17)]),
    samples=st.integers(1, 4),
    depth=st.sampled_from([("u1", 8), ("u2", 10), ("u2", 14), ("u2", 16), ("f2", None), ("f4", None)]),
    container=st.booleans(),
)
def test_a_jpeg_xls_header_says_what_its_decoder_gives(tmp_path_factory, size, samples, depth, container):
    path, (kind, bits) = tmp_path_factory.getbasetemp() / "any.jxl", depth
    image = np.ones((*size, samples), kind).squeeze()
    coding = {"lossless": True, "effort": 1, "bitspersample": bits, "usecontainer": container}
    path.write_bytes(imagecodecs.jpegxl_encode(image, **coding))
    file = opened(path)
    assert file.decode().pixels.shape == (file.height, file.width, len(file.header.channels))
    assert (file.height, file.width, len(file.header.channels)) == (*size, 3 if samples > 2 else 1)
    assert file.sample_type == {"u1": "uint8", "u2": "uint16"}.get(kind, "float")
    assert file.header.bits == (bits if bits in (10, 14) else None)
    assert any("alpha" in note for note in file.notes) == (samples in (2, 4))
    assert file.header.profile.encoding == ("srgb" if kind == "u1" else "linear")  # What imagecodecs states.


def test_a_huge_jpeg_xl_is_refused_from_its_header(tmp_path):
    """Not small (0), a height of 18 bits (choice 2) less one, and a square (ratio 1). No pixels follow."""
    header = (2 << 1) | (19999 << 3) | (1 << 21)
    (tmp_path / "a.jxl").write_bytes(b"\xff\x0a" + header.to_bytes(4, "little"))
    with pytest.raises(SpecrecError, match=r"20000×20000.*250 megapixels"):
        opened(tmp_path / "a.jxl")
