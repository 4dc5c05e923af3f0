import re
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from chromium import SHIFT, chromium

import specrec
from specrec import Viewing
from specrec.colorimetry import srgb_encode
from specrec.formats.pictures import viewer
from specrec.spectra import WAVELENGTHS

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

LEFT, TOP, WIDTH, HEIGHT = 10, 6, 464, 270
NAME = "<img src=x onerror=alert(1)> & {{script}} é"


@pytest.fixture(scope="module")
def made(lab, tmp_path_factory):
    """A page that holds every second pixel of a region, in which one pixel that it holds and one other are clipped."""
    folder = tmp_path_factory.mktemp("viewer")
    source = lab.shoot(folder / NAME)
    frame = tifffile.imread(source / "A.tif")
    frame[TOP + 100, LEFT + 100] = frame[TOP + 151, LEFT + 201] = 4095
    tifffile.imwrite(source / "A.tif", frame)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(viewer, "_MOST_PIXELS", 40_000)
        keywords = {"viewer": folder / "page.html", "region": (LEFT, TOP, WIDTH, HEIGHT), "register": False}
        result = specrec.apply(lab.model, source, folder / "cube.npy", **keywords)
    return SimpleNamespace(path=folder / "page.html", cube=np.load(folder / "cube.npy"), notes=result.notes)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as page:
        yield page


@pytest.fixture
def page(browser, made):
    browser.open(made.path)
    browser.value("ready")
    yield browser
    browser.value("0")
    methods = [event["method"] for event in browser.events]
    assert not {"Runtime.exceptionThrown", "Page.javascriptDialogOpening"} & set(methods)
    assert not [event for event in browser.events if event["params"].get("entry", {}).get("level") == "error"]
    asked = [event["params"]["request"]["url"] for event in browser.events if "request" in event["params"]]
    assert all(url.startswith(("file:", "blob:", "data:")) for url in asked)


def shown(page):
    """The x and y that the page states, its table of values, and its CIELAB."""
    x, y = map(int, re.findall(r"\d+", page.text("#place"))[:2])
    values = page.value("[...document.querySelectorAll('#values td:last-child')].map((cell) => +cell.textContent)")
    return x, y, np.array(values), [float(number) for number in re.findall(r"-?\d+\.\d+", page.text("#lab"))]


def at(x, y):
    return "#picture", (x + 1) / WIDTH, (y + 1) / HEIGHT


def drawn(page, x, y):
    return page.value(f"[...byId('picture').getContext('2d').getImageData({x // 2}, {y // 2}, 1, 1).data]")


def test_a_click_gives_the_cubes_spectrum_as_closely_as_the_page_says(page, made):
    assert "one pixel in 2 each way, 232×135 of 464×270" in page.text("#reduction")
    assert any(note.endswith(page.text("#reduction").removeprefix("This page")) for note in made.notes)
    within = float(re.search(r"within (0\.\d+)", page.text("#reduction"))[1])
    assert within < 0.005 and page.text("h1").endswith(NAME)
    for x, y in [(0, 0), (462, 268), *2 * np.random.default_rng(0).integers(135, size=(6, 2))]:
        page.click(*at(x, y))
        *place, spectrum, lab = shown(page)
        assert place == [LEFT + x, TOP + y]
        np.testing.assert_allclose(spectrum, made.cube[y, x], atol=within + 5e-5)
        assert specrec.delta_e(Viewing().lab(made.cube[y, x], WAVELENGTHS), np.array(lab)) < 0.3


def test_a_drag_gives_a_mean_without_the_clipped_pixel_and_pins_are_downloaded(page, made, tmp_path):
    page.drag(page.point(*at(110, 104)), page.point(*at(90, 96)))
    mean = np.nanmean(made.cube[96:105:2, 90:111:2], axis=(0, 1))
    np.testing.assert_allclose(shown(page)[2], mean, atol=5e-4)
    assert "mean of 54 pixels" in page.text("#place") and "clipped" in page.text("#doubts")
    page.click("#pin")
    for x in (20, 100, 200):
        page.click(*at(x, 100))
        assert ("No spectrum" in page.text("#lab")) == (x == 100)
        page.click("#pin")
    page.click("#pins tr:nth-child(2) button")
    page.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path), eventsEnabled=True)
    page.click("#download")
    page.wait_for("Browser.downloadProgress", state="completed")
    table = specrec.read_spectra(tmp_path / "pinned-spectra.csv")
    assert table.ids == ("x100 y102 21x9", "x210 y106 1x1")
    np.testing.assert_allclose(table.values, [mean, made.cube[100, 200]], atol=1e-3)


def test_everything_can_be_done_by_keyboard(page, made):
    page.press("Tab", "ArrowDown", "ArrowDown", "Tab", "2", "Tab", "Tab", "Tab", "Tab")
    assert page.value("document.activeElement.id") == "stage"
    x, y, *_ = shown(page)
    page.press("ArrowRight", "ArrowDown", "ArrowDown")
    page.press("ArrowLeft", modifiers=SHIFT)
    *place, _, lab = shown(page)
    assert place == [x - 18, y + 4]
    x, y = place[0] - LEFT, place[1] - TOP
    np.testing.assert_allclose(lab, Viewing("A", 2).lab(made.cube[y, x], WAVELENGTHS), atol=0.3)
    colour = srgb_encode(made.cube[y, x] @ Viewing("A", 2).srgb_weights(WAVELENGTHS))
    np.testing.assert_allclose(drawn(page, x, y)[:3], 255 * colour, atol=1.5)

    page.press("Enter", "+", "Enter", *["PageUp"] * 4, "PageDown")
    assert "5×5" in page.text("#pins tr:nth-child(2)") and page.text("#shown") == "420 nm"
    np.testing.assert_allclose(drawn(page, x, y)[:3], 255 * srgb_encode(made.cube[y, x, 2]), atol=1.5)
    assert drawn(page, 100, 100)[3] == 0 and len(set(drawn(page, 200, 150)[:3])) == 1
    page.press("f")
    red, green, *_ = drawn(page, 200, 150)
    assert red > green + 100 and "clipped" in page.text("#legend")
    page.press("Tab", "Tab", "Tab", "Enter")
    assert page.value("document.querySelectorAll('#pins tbody tr').length") == 1


def test_a_phone_needs_no_sideways_scrolling_and_takes_a_tap(page, made):
    page.open(made.path, 360, 740, phone=True)
    page.value("ready")
    for kind, points in (("touchStart", [page.point(*at(60, 40))]), ("touchEnd", [])):
        page.call("Input.dispatchTouchEvent", type=kind, touchPoints=points)
    page.value("byId('pin').click()")
    assert shown(page)[:2] == (LEFT + 60, TOP + 40)
    assert page.value("[document.documentElement.scrollWidth, innerWidth]") == [360, 360]


@pytest.mark.parametrize("kind", ["noise", "blank"])
def test_any_cube_is_packed_within_the_size_limit(browser, tmp_path, monkeypatch, kind):
    """Noise in every band leaves no component out, and far outliers need three bytes."""
    cube = np.random.default_rng(0).random((45, 61, 31), np.float32)
    cube[0, 0] = 900
    cube *= np.nan if kind == "blank" else 1
    monkeypatch.setattr(viewer, "_MOST_BYTES", 60_000)
    gathered = viewer.Viewer((0, 0, 61, 45), WAVELENGTHS)
    for row in (28, 0, 7, 21, 14, 42, 35):
        gathered.add(row, cube[row : row + 7].reshape(-1, 31), np.zeros((45, 61), np.uint8)[row : row + 7])
    content, reduction = gathered.page("noise", "", "", Viewing(), {})
    assert len(re.search(rb'id="pixels">([^<]*)', content)[1]) <= 80_000
    assert ("one pixel in 2" in reduction) == (kind == "noise")
    (tmp_path / "page.html").write_bytes(content)
    browser.open(tmp_path / "page.html")
    browser.value("ready")
    for corner in (0.002, 0.998):
        browser.click("#picture", corner, corner)
        x, y, spectrum, _ = shown(browser)
        assert (x, y) == ((0, 0) if corner < 0.5 else (60, 44))
        np.testing.assert_allclose(spectrum, cube[y, x] if kind == "noise" else [], atol=0.002)


def test_twelve_noisy_megapixels_take_under_25_mb_and_a_click_finds_the_cubes_pixel(lab, browser, tmp_path):
    """The cube repeats a strip of 101 rows, which is too far back for the compression to make use of."""
    random = np.random.default_rng(0)
    responses = lab.on_chart[random.integers(140, size=101 * 4096)].astype(np.float32)
    strip = lab.model.predictor.predict(responses + 0.005 * random.standard_normal(responses.shape, np.float32))
    gathered = viewer.Viewer((0, 0, 4096, 3000), WAVELENGTHS)
    for row in range(0, 3000, 101):
        rows = min(101, 3000 - row)
        gathered.add(row, strip[: rows * 4096], np.zeros((rows, 4096), np.uint8))
    assert (tmp_path / "page.html").write_bytes(gathered.page("", "", "", Viewing(), {})[0]) < 25e6
    browser.open(tmp_path / "page.html")
    browser.value("ready")
    for across, down in random.random((5, 2)):
        browser.click("#picture", across, down)
        x, y, spectrum, _ = shown(browser)
        assert (x, y) == pytest.approx((4096 * across, 3000 * down), abs=5)
        np.testing.assert_allclose(spectrum, strip[y % 101 * 4096 + x], atol=0.001)
