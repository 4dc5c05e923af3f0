"""The exposure, gain and black level that frames state, in every format that can state them."""

import struct
import warnings

import imagecodecs
import numpy as np
import pytest
import tifffile
from frame_files import chunk, linear, opened, write_envi, write_png
from hypothesis import given, strategies as st
from PIL import Image

from specrec.errors import SpecrecWarning
from specrec.imaging import Captures, ImageOptions
from specrec.imaging.frames.exposure import APERTURE, ISO, TIME, changed, settings_text
from specrec.imaging.frames.recorded import assumed_preparation
from specrec.preparation import Preparation

GREY = np.full((16, 16), 100, np.uint8)
BLACK_LEVEL, XMP = 50714, 700


def exif_of(tags):
    exif = Image.Exif()
    exif[0x8769] = tags
    return exif


def packet(attributes="", elements=""):
    return (
        f"<x:xmpmeta><rdf:RDF><rdf:Description {attributes}>{elements}</rdf:Description></rdf:RDF></x:xmpmeta>".encode()
    )


def xmp_tag(content):
    return XMP, "B", len(content), content


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif", "avif"])
@pytest.mark.parametrize(
    ("tags", "text"),
    [
        ({0x829A: 1 / 60, 0x829D: 5.6, 0x8827: 100}, "1/60 s, f/5.6, ISO 100"),
        ({0x829A: 0.001, 0x8833: 200}, "1/1000 s, ISO 200"),
        ({0x8827: 65535, 0x8832: 102400}, "ISO 102400"),
        ({0x9201: 6.0, 0x9202: 6.0}, "1/64 s, f/8"),
    ],
)
def test_exif_is_read_in_every_format(tmp_path, suffix, tags, text):
    if f".{suffix}" not in Image.registered_extensions():
        pytest.skip(f"This Pillow does not write {suffix}")
    Image.fromarray(GREY).save(tmp_path / f"a.{suffix}", exif=exif_of(tags).tobytes())
    assert opened(tmp_path / f"a.{suffix}").decode().settings == text


def test_exif_after_a_pngs_pixels_and_in_a_jpeg_xls_boxes(tmp_path):
    exif = exif_of({0x829A: 0.5}).tobytes().removeprefix(b"Exif\0\0")
    content = write_png(tmp_path / "a.png", GREY).read_bytes()
    (tmp_path / "a.png").write_bytes(content[:-12] + chunk(b"eXIf", exif) + content[-12:])
    packed = b"Exif" + imagecodecs.brotli_encode(bytes(4) + exif)
    box = struct.pack(">I4s", 8 + len(packed), b"brob") + packed
    (tmp_path / "a.jxl").write_bytes(bytes(imagecodecs.jpegxl_encode(GREY, usecontainer=True)) + box)
    assert [opened(path).settings for path in tmp_path.iterdir()] == ["1/2 s"] * 2


def test_damaged_exif_leaves_the_pixels_readable(tmp_path):
    file = opened(write_png(tmp_path / "a.png", GREY, eXIf=b"not a directory"))
    assert "Exif is damaged" in file.notes[0]
    assert np.array_equal(file.decode().pixels[..., 0], GREY)


@pytest.mark.parametrize(
    ("content", "text", "black"),
    [
        (packet('exif:ExposureTime="1/250" exif:FNumber="56/10"'), "1/250 s, f/5.6", ()),
        (
            packet("", "<exif:ISOSpeedRatings><rdf:Seq><rdf:li>400</rdf:li></rdf:Seq></exif:ISOSpeedRatings>"),
            "ISO 400",
            (),
        ),
        (
            packet('drone-dji:ExposureTime="2000" drone-dji:SensorGainAdjustment="9" drone-dji:SensorGain="1.5"'),
            "1/500 s, gain 1.5",
            (),
        ),
        (packet("drone-dji:BlackLevel='32'"), "", (32,)),
        (packet("", "<Camera:BlackCurrent>30,32,32,34</Camera:BlackCurrent>"), "", (32,)),
    ],
)
def test_xmp_is_read_as_attributes_elements_and_lists(tmp_path, content, text, black):
    tifffile.imwrite(tmp_path / "a.tif", GREY, extratags=[xmp_tag(content)])
    write_png(tmp_path / "a.png", GREY, iTXt=b"XML:com.adobe.xmp\0\0\0\0\0" + content)
    Image.fromarray(GREY).save(tmp_path / "a.jpg", xmp=content)
    assert {(opened(path).settings, opened(path).header.black) for path in tmp_path.iterdir()} == {(text, black)}


def test_each_band_of_a_stack_may_have_its_own_exposure(tmp_path):
    with tifffile.TiffWriter(tmp_path / "pages.tif") as file:
        for time in (10, 20):
            file.write(GREY, extratags=[(33434, "2I", 1, (1, time))], metadata=None)
    planes = {"ExposureTime": [100, 50], "ExposureTimeUnit": ["ms"] * 2}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.stack([GREY] * 2), metadata={"axes": "CYX", "Plane": planes})
    assert [opened(path).settings for path in tmp_path.iterdir()] == ["1/10|1/20 s"] * 2
    assert changed("1/10|1/20 s", "1/10 s") == ("1/10|1/20 s against 1/10 s", None)


@pytest.mark.parametrize(
    ("lines", "text"),
    [
        ("fps = 16.00\ntint = 49.000000", "tint 49"),
        (";Exposure (ms) = 6.994", "exposure (ms) 6.994"),
        ("shutter = 12.5\ngain = 0", "shutter 12.5, gain 0"),
        ("description = {\nIntegration time = 5000\n}", "integration time 5000"),
        ("data gain values = {2}\ngain = high\nexposure mode = 1", ""),
    ],
)
def test_envi_headers_state_it_in_their_makers_words(tmp_path, lines, text):
    path = write_envi(tmp_path / "a.img", GREY[..., None])
    with (tmp_path / "a.hdr").open("a") as header:
        header.write(lines)
    assert opened(path).settings == text


@given(time=st.floats(1e-5, 100), iso=st.integers(25, 10**5), factor=st.sampled_from([0.25, 0.9, 1.1, 2]))
def test_a_change_is_measured_through_the_text_that_a_model_keeps(time, iso, factor):
    then = settings_text({TIME: (time,), APERTURE: (8,), ISO: (iso,)})
    now = settings_text({TIME: (time * factor,), APERTURE: (4,), ISO: (iso,)})
    assert changed(then, then) is None
    assert changed(now, then)[1] == pytest.approx(4 * factor, rel=2e-3)


def test_only_what_both_sides_state_is_compared():
    assert changed("1/1000 s, ISO 100", "1/1000 s") is None
    assert changed("", "tint 10") is None
    assert changed("gain 6", "gain 0") == ("gain 6 against gain 0", None)


def test_another_gain_or_integration_time_than_the_models_is_warned_of(bench):
    def shoot(iso):
        Image.fromarray(bench.counts(top=65535)[..., 1]).save(
            bench.folder / "A.tif", exif=exif_of({0x8833: iso}).tobytes()
        )

    shoot(100)
    preparation = bench.extract().preparation
    shoot(200)
    with pytest.warns(SpecrecWarning, match=r"A at ISO 200 against ISO 100.*--exposure A=2\."):
        linear(bench.folder / "A.tif", preparation)
    path = write_envi(bench.folder / "A.img", bench.counts(), tint=10)
    preparation = bench.extract(path).preparation
    with pytest.warns(SpecrecWarning, match=r"A at tint 5 against tint 10.*--exposure A=0.5\."):
        linear(write_envi(path, bench.counts(), tint=5), preparation)


def test_a_dark_frame_at_another_exposure_is_warned_of(bench):
    write_envi(bench.folder / "A.img", bench.counts(black=64), tint=10)
    write_envi(bench.folder / "dark.img", bench.counts(bench.scene() * 0, black=64), tint=1)
    with pytest.warns(SpecrecWarning, match="dark.img at tint 1 against tint 10"):
        bench.extract()


def with_black(bench, black, stated=True, name="A.tif"):
    tags = [(BLACK_LEVEL, "H", 1, black)] if stated else []
    return bench.save(name, bench.counts(black=black), extratags=tags)


@pytest.mark.parametrize("option", [None, 300])
def test_each_tiff_is_read_by_its_own_black_level(bench, option):
    with_black(bench, 300)
    found = bench.extract(black_level=option)
    assert bench.error(found) < 0.002
    assert "black level 300" in str(found.preparation)
    assert Preparation.from_dict(found.preparation.to_dict()) == found.preparation
    with_black(bench, 500)
    assert bench.error(bench.extract(preparation=found.preparation)) < 0.002
    assert np.abs(linear(bench.folder / "A.tif", found.preparation) - bench.scene()).mean() < 0.003


def test_a_frame_that_states_no_black_level_takes_the_models(bench):
    with_black(bench, 300)
    preparation = bench.extract().preparation
    later = bench.extract(Captures.from_arrays({"A": bench.counts(black=300)}), preparation)
    assert bench.error(later) < 0.002
    assert any(note.level == "assumption" and "states no black level" in note for note in later.responses.notes)


def test_a_model_that_learnt_the_offset_keeps_it_and_says_so(bench):
    with_black(bench, 100, stated=False)
    first = bench.extract()
    with_black(bench, 100)
    with pytest.warns(SpecrecWarning, match="states a black level of 100, but is read with 0"):
        later = bench.extract(preparation=first.preparation)
    np.testing.assert_allclose(later.responses.values, first.responses.values, atol=0.002)


def test_the_option_overrules_a_stale_black_level_which_is_warned_of(bench):
    bench.save("A.tif", bench.counts(), extratags=[(BLACK_LEVEL, "H", 1, 400)])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bench.extract()
    assert any("give --black-level 0" in str(one.message) for one in caught)
    assert bench.error(bench.extract(black_level=0)) < 0.002


def test_black_levels_by_site_by_sample_and_by_repeat(tmp_path):
    cell = np.array([[100, 200], [300, 400]])
    tags = [(50713, "H", 2, (2, 2)), (BLACK_LEVEL, "H", 4, cell.ravel().tolist())]
    tifffile.imwrite(tmp_path / "a.tif", np.tile(cell + 739, (8, 8)).astype("u2"), extratags=tags)
    np.testing.assert_allclose(linear(tmp_path / "a.tif", bayer="GBRG", bit_depth=12), 739 / 3695, rtol=1e-6)
    blacks = np.array([95, 195, 295])
    image = np.broadcast_to(blacks + (4095 - blacks) // 4, (8, 8, 3)).astype("u2")
    tifffile.imwrite(tmp_path / "a.tif", image, extratags=[(BLACK_LEVEL, "H", 3, blacks.tolist())])
    np.testing.assert_allclose(linear(tmp_path / "a.tif", bit_depth=12, bands="G,B"), 0.25, rtol=1e-6)
    paths = [tmp_path / "1.tif", tmp_path / "2.tif"]
    for path, black in zip(paths, (95, 195), strict=True):
        tifffile.imwrite(path, np.full((8, 8), black + 1000, "u2"), extratags=[(BLACK_LEVEL, "H", 1, black)])
    np.testing.assert_allclose(linear(paths, bit_depth=12), 0.25, rtol=1e-6)


def test_a_table_models_frames_are_read_by_their_black_level(bench):
    with_black(bench, 300)
    assert assumed_preparation(Captures.from_folder(bench.folder), ImageOptions()).black_levels == (300,)
