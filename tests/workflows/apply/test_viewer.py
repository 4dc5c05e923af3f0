import json
import re
import shlex
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from chromium import SHIFT, chromium

import specrec
from specrec import Viewing
from specrec.colorimetry import srgb_encode
from specrec.cube.uncertainty import Uncertainty
from specrec.error_band import PriorBand
from specrec.findings import simulated_data
from specrec.formats.pictures import viewer
from specrec.formats.pictures.regions import read_regions
from specrec.spectra import WAVELENGTHS

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

LEFT, TOP, WIDTH, HEIGHT = 10, 6, 464, 270
NAME = "<img src=x onerror=alert(1)> & {{script}} é"
# What Chromium does where a user has blocked sites' data.
REFUSE_STORAGE = (
    "Object.defineProperty(window, 'localStorage', {get() { throw new DOMException('', 'SecurityError') }})"
)
# So that a busy machine's swipe is not taken for a finger that rests.
STOP_TIMERS = "void (window.setTimeout = ((start) => (action, delay) => start(action, delay && 1e6))(setTimeout))"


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
    return SimpleNamespace(
        path=folder / "page.html", cube=np.load(folder / "cube.npy"), notes=result.notes, result=result, source=source
    )


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as page:
        yield page


@pytest.fixture
def page(browser, made):
    browser.open(made.path)
    browser.value("ready")
    yield browser
    browser.value("localStorage.clear()")
    browser.assert_quiet()


def shown(page):
    """The x and y that the page states, its table of values, and its CIELAB."""
    x, y = map(int, re.findall(r"\d+", page.text("#place"))[:2])
    values = page.value("[...document.querySelectorAll('#values td:nth-child(2)')].map((cell) => +cell.textContent)")
    return x, y, np.array(values), [float(number) for number in re.findall(r"-?\d+\.\d+", page.text("#lab"))]


def reopen(page, path, *window, **device):
    page.open(path, *window, **device)
    page.value("ready")


def add_pin(page, box, name=""):
    """At (x, y, width, height) in the page's own pixels."""
    page.value(f"select({json.dumps(dict(zip('xywh', box, strict=True)))}), pin()")
    if name:
        page.click("#pins tbody tr:last-child input")
        page.call("Input.insertText", text=name)


def pin_rows(page):
    rows = "[...document.querySelectorAll('#pins tbody tr')]"
    return page.value(f"{rows}.map((row) => [row.querySelector('input').value, row.textContent])")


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
    page.download("#download", tmp_path, files=3)
    table = specrec.read_spectra(tmp_path / "pinned-spectra.csv")
    assert table.ids == ("x100 y102 21x9", "x210 y106 1x1")
    np.testing.assert_allclose(table.values, [mean, made.cube[100, 200]], atol=1e-3)


def test_the_page_opens_with_the_error_that_apply_states(page, made):
    lead, result = page.text(".lead"), made.result
    pixel = result.expected_pixel_delta_e
    assert f"{result.expected_delta_e:.2f} ΔE00" in lead and f"about {pixel:.2f}" in lead
    assert "unchanged lighting" in page.text("#remarks") and "to within" not in page.text("header")
    assert "under 0.1% clipped" in page.text("#legend")


def test_exchanged_lights_open_the_page_with_no_accuracy_and_no_band(lab, browser, tmp_path):
    frames = {"A": tifffile.imread(lab.scene / "D90.tif"), "D90": tifffile.imread(lab.scene / "A.tif")}
    specrec.apply(lab.model, frames, viewer=tmp_path / "page.html", register=False)
    browser.open(tmp_path / "page.html")
    browser.value("ready")
    assert "Do not trust" in browser.text(".lead.bad") and "exchanged" in browser.text(".warnings")
    assert browser.value("[...document.querySelectorAll('#plot polygon, .with-band:not([hidden])')].length") == 0
    assert browser.value("byId('download').hidden && !byId('download-regions').hidden")


def test_a_page_of_simulated_data_says_so_at_its_top():
    marked = viewer.Accuracy(findings=(simulated_data("sim"),))
    assert "Simulated" in marked.banner_html and not viewer.Accuracy().banner_html


def drawn_band(page):
    outline = page.curves("#plot", "polygon")[-1]
    return (outline[:31] - outline[:30:-1]) / 2


def test_the_band_that_is_drawn_is_that_of_the_cube_and_narrows_for_a_mean(page, made, lab):
    for x, y in ((32, 38), (392, 96), (200, 120)):
        page.click(*at(x, y))
        np.testing.assert_allclose(drawn_band(page), made.result.uncertainty[y, x], rtol=0.03)
    page.drag(page.point(*at(386, 90)), page.point(*at(398, 102)))
    mean = specrec.apply(lab.model, made.source, regions={"mean": (LEFT + 389, TOP + 93, 7, 7)}, register=False)
    np.testing.assert_allclose(drawn_band(page), mean.spectra_uncertainty.values[0], rtol=0.03)
    assert drawn_band(page).mean() < 0.8 * made.result.uncertainty[96, 392].mean()


def test_the_pages_band_with_a_prior_is_the_models(page, lab):
    spectra = specrec.simulation.stand_in_training().values[::8]
    axes = np.random.default_rng(0).normal(size=(31, 3)) / 3
    band = replace(lab.model.band, prior=PriorBand(lab.model.band.slope / 9, axes, 0.7 * axes.sum(axis=0)))
    assert len(set(band.prior.likeness(spectra))) > 5
    content = Uncertainty(replace(lab.model, band=band), None).to_dict((0, 0, 1, 1))
    found = page.value(f"{spectra.tolist()}.map((one) => halfWidthsOf(one, 1, {json.dumps(content)}))")
    np.testing.assert_allclose(found, band.half_width(spectra))


def test_the_pages_ciede2000_is_pythons(page):
    pairs = np.random.default_rng(0).uniform((0, -110, -110), (100, 110, 110), (2000, 2, 3))
    pairs[:500, 1] = pairs[:500, 0] + pairs[:500, 1] / 50
    pairs[500:550, 0, 1:] = pairs[540:560, 1, 1:] = 0
    found = page.value(f"{pairs.tolist()}.map((pair) => deltaE(...pair))")
    np.testing.assert_allclose(found, specrec.delta_e(pairs[:, 0], pairs[:, 1]), atol=1e-9)


def test_named_pins_have_their_differences_and_go_through_apply_to_compare(page, made, lab, tmp_path, cli):
    typed = ["rust/centre", '=1+1, "<img src=x onerror=alert(1)>"; é', "rust/centre", "#7", ""]
    ids = [*typed[:2], "rust/centre (2)", "#7", "x420 y120 13x13"]
    corners = [(386 + 24 * (n % 3), 90 + 24 * (n // 3)) for n in range(5)]
    for number, ((x, y), name) in enumerate(zip(corners, typed, strict=True), start=1):
        page.show("#picture")
        page.drag(page.point(*at(x, y)), page.point(*at(x + 12, y + 12)))
        page.click("#pin")
        page.click(f"#pins tr:nth-child({number}) input")
        page.call("Input.insertText", text=name)
    assert page.text("#marks .mark:nth-child(2)") == page.text("#differences tbody th") == typed[1]
    means = np.array([made.cube[y : y + 13 : 2, x : x + 13 : 2].mean(axis=(0, 1)) for x, y in corners])
    cells = page.value("[...document.querySelectorAll('#differences tbody td')].map((cell) => cell.textContent)")
    expected = [lab.delta_e(means[row], means[other]) for row in range(5) for other in range(row)]
    np.testing.assert_allclose([float(cell) for cell in cells if cell], expected, atol=0.1)

    page.download("#download-regions", tmp_path)
    boxes = {name: (LEFT + x, TOP + y, 13, 13) for name, (x, y) in zip(ids, corners, strict=True)}
    regions, _ = read_regions(tmp_path / "regions.csv")
    assert regions == {name: specrec.Region.rectangle(*box) for name, box in boxes.items()}
    options = ("--regions", tmp_path / "regions.csv", "--mean", tmp_path / "means.csv", "--no-register")
    assert cli("apply", lab.model_file, made.source, *options).code == 0
    measured = specrec.read_spectra(tmp_path / "means.csv")
    assert list(measured.ids) == ids
    whole = [made.cube[y : y + 13, x : x + 13].mean(axis=(0, 1)) for x, y in corners]
    np.testing.assert_allclose(measured.values, whole, atol=1e-4)
    result = specrec.compare(replace(lab.colours.take([5, 0]), ids=("slate", "rust")), measured, tolerance=3)
    assert [(row.batch, row.standard, row.verdict) for row in result.rows] == [
        (ids[n], "rust", verdict) for n, verdict in ((0, "pass"), (2, "fail"))
    ]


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
    page.press("Tab", "Tab", "Tab", "Enter")  # past the button that pins and the first name
    assert page.value("document.querySelectorAll('#pins tbody tr').length") == 1


def test_a_phone_needs_no_sideways_scrolling_and_takes_a_tap(page, made):
    page.open(made.path, 360, 740, phone=True)
    page.value("ready")
    page.tap(*at(60, 40))
    page.value("byId('pin').click()")
    page.press("ArrowRight", "Enter", "ArrowRight", "Enter", "ArrowLeft", "ArrowLeft")
    assert shown(page)[:2] == (LEFT + 60, TOP + 40) and page.value("pins.length") == 3
    assert page.value("[document.documentElement.scrollWidth, innerWidth]") == [360, 360]


def test_a_finger_scrolls_and_pans_without_selecting_and_a_tap_shows_its_numbers(page, made):
    reopen(page, made.path, 390, 664, phone=True)
    page.value("byId('zoom').focus()")
    page.press("2")
    page.value(f"scrollTo(0, 0), {STOP_TIMERS}")
    page.tap(*at(220, 120))
    place = page.text("#place")
    assert shown(page)[:2] == (LEFT + 220, TOP + 120)
    for part in ("#lab", "#place", "#pin"):
        point = page.point(part)
        assert page.value(f"document.elementFromPoint({point['x']}, {point['y']})?.id") == part[1:]

    scrolled = "[scrollY, byId('frame').scrollLeft]"
    down, across = page.value(scrolled)
    start = page.point("#frame", 0.7, 0.4)
    page.swipe(start, start | {"x": start["x"] - 100})
    page.swipe(start, start | {"y": start["y"] - 150})
    assert np.greater(page.value(scrolled), (down, across)).all()
    assert page.text("#place") == place


def test_a_finger_draws_a_rectangle_after_resting_or_by_the_switch(page, made):
    reopen(page, made.path, 390, 664, phone=True)
    page.value("byId('zoom').focus()")
    page.press("2")
    page.show("#frame")
    scrolled = page.value("[scrollY, byId('frame').scrollLeft]")
    page.swipe(page.point(*at(280, 160)), page.point(*at(200, 100)), "byId('stage').matches('.drawing')")
    assert page.text("#place").startswith(f"x {LEFT + 200}, y {TOP + 100}, 81×61")
    assert page.value("[scrollY, byId('frame').scrollLeft]") == scrolled

    page.value(STOP_TIMERS)
    page.tap("#rectangle")
    page.swipe(page.point(*at(180, 140)), page.point(*at(240, 100)))
    place = page.text("#place")
    assert place.startswith(f"x {LEFT + 180}, y {TOP + 100}, 61×41")
    page.swipe(page.point(*at(200, 160)), page.point(*at(200, 40)))  # The switch was for one rectangle.
    assert page.text("#place") == place and page.value("scrollY") > scrolled[0]


def small_page(path, title="tile", value=0.5):
    gathered = viewer.Viewer((0, 0, 8, 8), WAVELENGTHS)
    gathered.add(0, np.full((64, 31), value, np.float32), np.zeros((8, 8), np.uint8))
    path.write_bytes(gathered.page(title, "", "", Viewing(), {})[0])
    return path


def test_pins_outlast_a_reload_and_show_on_no_other_picture(page, tmp_path):
    reopen(page, small_page(tmp_path / "page.html"))
    for x, name in enumerate(("rust", "gone", NAME, "")):
        add_pin(page, (x, 1, 2, 3), name)
    page.click("#pins tr:nth-child(2) button")
    rows = pin_rows(page)
    assert [name for name, _ in rows] == ["rust", NAME, ""]
    reopen(page, small_page(tmp_path / "other.html", title="another tile"))
    assert not pin_rows(page) and not page.text("#kept")
    reopen(page, small_page(tmp_path / "page.html", value=0.51))
    assert not pin_rows(page) and "another picture" in page.text("#kept")
    reopen(page, small_page(tmp_path / "page.html"))
    assert pin_rows(page) == rows and not page.text("#kept")
    add_pin(page, (7, 7, 1, 1))
    assert page.value("pins.map((pin) => pin.number)") == [1, 3, 4, 5]


def test_a_browser_that_refuses_storage_is_said_to(page, tmp_path):
    path = small_page(tmp_path / "page.html")
    (tmp_path / "frame.html").write_text(f"<script>{REFUSE_STORAGE}</script>{path.read_text('utf-8')}", "utf-8")
    reopen(page, tmp_path / "frame.html")
    assert "lost when it is reloaded" in page.text("#kept")
    add_pin(page, (1, 1, 1, 1), "rust")
    assert pin_rows(page)[0][0] == "rust" and "lost when it is reloaded" in page.text("#kept")
    reopen(page, path)


def test_no_tinted_pixel_reads_as_clean(page, made):
    page.click("#faults")
    add_pin(page, (100, 75, 1, 1))  # The clipped pixel is one that the page leaves out.
    assert len(set(drawn(page, 200, 150)[:3])) > 1 and "next to pixels that are clipped" in page.text("#doubts")
    add_pin(page, (50, 50, 2, 2))
    add_pin(page, (98, 73, 5, 5))
    assert ["next to" in text for _, text in pin_rows(page)] == [True, False, True]
    assert "25% clipped" in pin_rows(page)[1][1] and "flagged" in page.text("#differences")
    page.value("select({x: 101, y: 75, w: 1, h: 1})")
    assert "clipped" not in page.text("#doubts")
    reopen(page, made.path, 200, 400)  # Now a dot of the screen shows that pixel and its tinted neighbour.
    page.value("select({x: 101, y: 75, w: 1, h: 1})")
    assert "clipped" in page.text("#doubts")


def test_a_pins_flag_and_band_are_downloaded_and_reach_compare(page, made, tmp_path, cli):
    add_pin(page, (76, 49, 1, 1), "tile/sound")
    add_pin(page, (50, 50, 2, 2), "tile/glint")
    add_pin(page, (100, 75, 1, 1), "tile/beside")
    page.download("#download", tmp_path, files=3)
    table = tmp_path / "pinned-spectra.csv"
    assert table.read_text().splitlines()[0] == ",".join(["id", *(f"{band:g}" for band in WAVELENGTHS)])
    band = specrec.read_spectra(tmp_path / "pinned-spectra-uncertainty.csv", scale="fraction")
    np.testing.assert_allclose(band.values[0], made.result.uncertainty[98, 152], rtol=0.01)

    # As a browser names a later download, where only one of the earlier files is still there.
    table = table.rename(tmp_path / "pinned-spectra (1).csv")
    assert cli("spectra", table, "-o", tmp_path / "copy.csv").code == 0
    pins = specrec.read_spectra(tmp_path / "copy.csv")
    assert pins.ids == band.ids
    assert [[flag for flag in row.flags if "clipped" in flag] for row in pins.provenance] == [
        [], ["clipped"], ["near_clipped"]
    ]  # fmt: skip
    warnings = specrec.compare(replace(pins.take([0]), ids=("tile",), provenance=()), table).warnings
    assert [one.subject for one in warnings if one.kind == "flagged-pin"] == ["tile/glint"]
    assert "stale-provenance" not in {one.kind for one in warnings}


def downloaded_pins(page, folder, *boxes):
    reopen(page, folder / "page.html")
    for box in boxes:
        add_pin(page, box)
    page.download("#download", folder, files=3)
    return specrec.read_spectra(folder / "pinned-spectra.csv")


@pytest.mark.parametrize("robust", [False, True])
def test_a_pins_margin_in_compare_is_the_error_that_the_page_states(page, lab, tmp_path, robust):
    lamp = tmp_path / "lamp.csv"
    lamp.write_text("nm,power\n" + "".join(f"{nm},{nm / 780}\n" for nm in range(380, 781, 10)))
    keywords = {"region": (380, 80, 80, 80), "register": False, "robust": robust, "illuminant": lamp}
    result = specrec.apply(lab.model, lab.scene, viewer=tmp_path / "page.html", **keywords)
    pins = downloaded_pins(page, tmp_path, (20, 20, 1, 1), (0, 0, 80, 80))
    margins = [row.margin for row in specrec.compare(pins, pins, model=lab.model, illuminant=lamp).rows]
    pixel, area = result.expected_pixel_delta_e, result.expected_delta_e
    assert pixel > 1.1 * area and ("expect one pixel's error" in page.text("#remarks")) == robust
    assert margins == pytest.approx([pixel, pixel if robust else area], rel=0.01)


def test_bounds_do_not_hide_that_a_pin_lies_far_outside(page, lab, tmp_path):
    boxes = {f"{x} {y}": (x, y, 3, 3) for x in range(28, 100, 24) for y in range(28, 100, 24)}
    keywords = {"region": (0, 0, 120, 120), "regions": boxes, "register": False, "bounded": True}
    exposure = dict.fromkeys(lab.model.lights, 0.4)
    result = specrec.apply(lab.model, lab.scene, viewer=tmp_path / "page.html", exposure=exposure, **keywords)
    pins = downloaded_pins(page, tmp_path, *boxes.values())
    distrust = [row.distrust for row in pins.provenance]
    assert distrust == [row.distrust for row in result.spectra.provenance] and len(set(distrust)) == 2
    assert "far outside" in page.text("#pins")
    add_pin(page, (0, 0, 120, 120))  # Few of its pixels do.
    assert "far outside" not in pin_rows(page)[-1][1]


@pytest.fixture(scope="module")
def anchored(lab, tmp_path_factory):
    """A robust model, and a scene whose lamps have drifted and now fall off unevenly."""
    folder = tmp_path_factory.mktemp("anchored")
    across = np.linspace(0.6, 1, 480)[:, None]
    source = lab.shoot(folder / "the object's 10:30", gain=across * np.repeat([0.7, 0.95], 3))
    specrec.write_spectra(lab.reference, folder / "chart.csv")
    centres = [np.argwhere(lab.patches == patch).mean(axis=0)[::-1] for patch in (0, 13, 139, 126)]
    images = specrec.ImageOptions(corners=centres)
    keywords = {"chart": lab.chart.name, "reference": folder / "chart.csv", "register": False, "robust": True}
    return SimpleNamespace(source=source, keywords=keywords | {"images": images})


def test_the_band_is_the_cubes_at_every_place_of_an_anchored_scene(page, lab, anchored, tmp_path):
    regions = {"left": (26, 26, 7, 7), "right": (398, 98, 7, 7), "pair": (424, 124, 2, 1)}
    keywords = anchored.keywords | {"viewer": tmp_path / "page.html", "regions": regions}
    result = specrec.apply(lab.model, anchored.source, tmp_path / "cube.npy", **keywords)
    assert result.correction.has_field
    reopen(page, tmp_path / "page.html")
    places = np.random.default_rng(0).integers((480, 280), size=(200, 2))
    bands = page.value(f"{places.tolist()}.map(([x, y]) => measure({{x, y, w: 1, h: 1}}).halfWidths)")
    np.testing.assert_allclose(bands, result.uncertainty[places[:, 1], places[:, 0]], rtol=0.02)
    bands = page.value(
        f"{json.dumps(list(regions.values()))}.map(([x, y, w, h]) => measure({{x, y, w, h}}).halfWidths)"
    )
    np.testing.assert_allclose(bands, result.spectra_uncertainty.values, rtol=0.05)
    far, near = page.value("[[0, 0], [0.5, 0.5]].map((middle) => errorOf({used: 1, middle}).delta_e)")
    assert far > near >= result.expected_pixel_delta_e - 1e-9
    assert not page.value("byId('of-means').checkVisibility()")
    add_pin(page, regions["left"])
    assert page.value("byId('of-means').checkVisibility()") and "mean responses" in page.text("#of-means")


def follow_the_hint(page, path, cli, folder, button="#download-regions", **in_memory):
    """Pin two plain areas, and run the page's command on them. Gives the ΔE00 of its means from the pins."""
    reopen(page, path)
    add_pin(page, (396, 96, 12, 10), "one")
    add_pin(page, (420, 144, 10, 12))
    page.download(button, folder)
    before = {file: file.read_bytes() for file in folder.rglob("*.csv")}
    page.click("#command")  # which selects it all, to be copied
    command = page.value("getSelection().toString()")
    if in_memory:
        exec(command, {"specrec": specrec, **in_memory})
    else:
        program, *words = shlex.split(command)
        run = cli(*words)
        assert (program, run.code) == ("specrec", 0) and "no effect" not in run.err and "--as-shown if" not in run.err
    assert all(file.read_bytes() == content for file, content in before.items())
    (written,) = set(folder.rglob("*.csv")) - set(before)
    colours = Viewing().lab(specrec.read_spectra(written).values, WAVELENGTHS)
    return specrec.delta_e(colours, np.array(page.value("pins.map((pin) => lab(pin.spectrum))")))


@pytest.mark.slow(sample=2)
@pytest.mark.parametrize("maker", ["terminal", "batch", "python", "memory"])
def test_the_printed_command_gives_the_pins_colours(page, lab, anchored, tmp_path, monkeypatch, cli, maker):
    monkeypatch.chdir(tmp_path)
    for taken in ("regions.csv", "page-pins.csv"):
        (tmp_path / taken).write_text("id,x,y,width,height\nown,400,100,5,5\n")
    keywords = anchored.keywords | {"robust": False, "exposure": {"A": 0.9}, "region": (0, 0, 470, 270)}
    in_memory = {}
    if maker in ("terminal", "batch"):
        corners = ",".join(map(str, np.ravel(keywords["images"].corners)))
        sources = [lab.scene, anchored.source] if maker == "batch" else [anchored.source]
        flags = ["--chart", lab.chart.name, "--reference", keywords["reference"], "--corners", corners]
        flags += ["--scale", "fraction", "--no-register", "--regions", "regions.csv", "--mean", "page-pins-2.csv"]
        assert cli("apply", lab.model_file, *sources, *flags, "--viewer", "page.html", "--json").code == 0
    elif maker == "python":
        specrec.apply(lab.model_file, anchored.source, viewer="page.html", **keywords)
    else:
        frames = {light: tifffile.imread(anchored.source / f"{light}.tif") for light in lab.model.lights}
        in_memory = {"model": lab.model, "source": frames, "reference": lab.reference}
        specrec.apply(**keywords | in_memory, viewer="page.html")
    path = tmp_path / (f"page-{anchored.source.name}.html" if maker == "batch" else "page.html")
    assert follow_the_hint(page, path, cli, tmp_path, **in_memory).max() < 0.05


@pytest.mark.parametrize("as_shown", [None, True])
def test_the_printed_command_finds_the_pins_in_a_turned_photograph(page, lab, tmp_path, monkeypatch, cli, as_shown):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "turned").mkdir()
    for light in lab.model.lights:
        frame = tifffile.imread(lab.scene / f"{light}.tif")
        tifffile.imwrite(f"turned/{light}.tif", frame, extratags=[(274, "H", 1, 6)])  # a quarter turn
    images = specrec.ImageOptions(as_shown=as_shown)
    specrec.apply(lab.model_file, "turned", viewer="page.html", register=False, images=images)
    button = "#download-shown" if as_shown else "#download-regions"
    assert follow_the_hint(page, tmp_path / "page.html", cli, tmp_path, button).max() < 0.05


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


@pytest.mark.slow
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
