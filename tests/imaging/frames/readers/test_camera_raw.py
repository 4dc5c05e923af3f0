import numpy as np
import pytest
import tifffile

from specrec.errors import SpecrecError
from specrec.imaging import ImageOptions
from specrec.imaging.frames.readers.camera_raw import open_camera_raw
from specrec.imaging.frames.readers.opening import open_frame

pytest.importorskip("rawpy")
pytestmark = pytest.mark.filterwarnings("ignore:.*viewers show it turned")

BLACK, WHITE = 512, 16000
X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"


def write_dng(bench, pixels, pattern=None, more=()):
    """A DNG with a white balance and a rotation, neither of which may be applied."""
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "Bench"), (274, "H", 1, 6), (50714, "H", 1, BLACK)]
    tags += [(50717, "H", 1, WHITE), (50728, "2I", 3, (1, 2, 1, 1, 2, 3))]
    if pattern:
        side = int(len(pattern) ** 0.5)
        tags += [(33421, "H", 2, (side, side)), (33422, "B", len(pattern), ["RGB".index(site) for site in pattern])]
    tags = list({tag[0]: tag for tag in (*tags, *more)}.values())
    layout = {"photometric": 32803} if pattern else {"photometric": 34892, "planarconfig": "contig"}
    return bench.save("A.dng", pixels, extratags=tags, metadata=None, **layout)


@pytest.mark.parametrize("pattern", ["RGGB", "GBRG", None])
def test_a_dng_is_linear_with_its_own_levels_and_no_white_balance(bench, pattern):
    counts = bench.counts(top=WHITE, black=BLACK)
    write_dng(bench, bench.mosaic(counts, pattern) if pattern else counts, pattern)
    found = bench.extract()
    assert bench.error(found) < 0.002
    assert str(found.preparation) == "camera raw, linear"


def test_a_dim_dng_is_not_brightened(bench):
    write_dng(bench, bench.mosaic(bench.counts(bench.scene() / 4, WHITE, black=BLACK), "BGGR"), "BGGR")
    np.testing.assert_allclose(bench.extract().responses.values, bench.truth / 4, atol=0.001)


@pytest.mark.parametrize("margins", [(2, 4), (1, 2), (3, 5)])
def test_the_pattern_is_that_of_the_visible_area(bench, margins):
    visible = bench.mosaic(bench.counts(top=WHITE, black=BLACK), "GRBG")
    stored = np.pad(visible, [(margin, 0) for margin in margins])
    write_dng(bench, stored, "GRBG", [(50829, "H", 4, (*margins, *stored.shape))])
    assert bench.error(bench.extract()) < 0.002


def test_each_site_has_its_own_black_level(bench):
    blacks = np.array([[500, 600], [700, 800]])
    light = bench.mosaic(bench.scene(), "GRBG")
    black = np.tile(blacks, np.array(light.shape) // 2)
    write_dng(
        bench,
        bench.counts(light, WHITE - blacks.max()) + black.astype(np.uint16),
        "GRBG",
        [(50713, "H", 2, (2, 2)), (50714, "H", 4, blacks.ravel().tolist())],
    )
    assert bench.error(bench.extract()) < 0.002


@pytest.mark.parametrize("orientation", range(1, 9))
def test_libraw_and_the_dng_reader_agree_on_the_orientation(bench, orientation):
    path = write_dng(bench, bench.mosaic(bench.counts(), "RGGB"), "RGGB", [(274, "H", 1, orientation)])
    assert open_camera_raw(path).orientation == open_frame(path, ImageOptions()).orientation == orientation


def test_x_trans_is_interpolated_and_nothing_else(bench):
    counts = bench.counts(top=WHITE, black=BLACK)
    rows, columns = np.indices(counts.shape[:2])
    sites = np.array(["RGB".index(site) for site in X_TRANS]).reshape(6, 6)
    write_dng(bench, counts[rows, columns, sites[rows % 6, columns % 6]], X_TRANS)
    assert bench.error(bench.extract()) < 0.002


def test_a_truncated_dng_is_refused(bench):
    path = write_dng(bench, bench.mosaic(bench.counts(top=WHITE), "RGGB"), "RGGB")
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(SpecrecError, match=r"A\.dng is truncated"):
        open_frame(path, ImageOptions()).decode()


def test_a_huge_dng_is_refused_from_its_header(bench):
    path = write_dng(bench, bench.mosaic(bench.counts(top=WHITE), "RGGB"), "RGGB")
    with tifffile.TiffFile(path, mode="r+") as file:
        for tag, value in (("ImageWidth", 20000), ("ImageLength", 15000), ("RowsPerStrip", 15000)):
            file.pages[0].tags[tag].overwrite(value)
    with pytest.raises(SpecrecError, match=r"20000×15000.*250 megapixels"):
        open_frame(path, ImageOptions())
