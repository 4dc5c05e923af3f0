"""The report and the comparison in real Chromium, on a desktop and on a phone."""

import base64
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from chromium import chromium

import specrec
from specrec import Chart, Spectra, Viewing, simulation

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")

NAME = "</script><img src=x onerror=alert(1)> & é"
SCREENS = {"desktop": (1280, 800, False), "phone": (360, 740, True)}
TEST, TRAINING = ".patches:nth-of-type(1)", ".patches:nth-of-type(2)"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as page:
        yield page


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Captures of a small chart, tested on a table that is too bright and has an awkward id."""
    folder, chart = tmp_path_factory.mktemp("captures"), Chart.grid(6, 4)
    reference = replace(simulation.stand_in_training().take(range(0, 240, 10)), ids=chart.ids)
    simulation.render_captures(folder, reference, chart, lights=("A", "D65"))
    others = replace(simulation.stand_in_training().take(range(5, 240, 15)), ids=(NAME, *map(str, range(15))))
    responses = simulation.simulate_responses(others, ("A", "D65"))
    test = {"test": replace(responses, values=1.4 * responses.values), "test_reference": others}
    return specrec.fit(folder, reference, chart=chart, method="pinv", folds=4, overlays=True, **test)


@pytest.fixture(scope="module")
def report(fitted, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    specrec.write_report(path, fitted, title=NAME)
    return path


def colour(page, selector):
    return [*map(int, re.findall(r"\d+", page.value(f"getComputedStyle(document.querySelector({selector!r})).color")))]


def size(page, selector):
    box = page.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
    return box["width"], box["height"]


def assert_shows(page, group, score, name):
    row = score.ids.index(name)
    assert page.value(f"document.querySelector('{group} select').selectedOptions[0].textContent") == name
    assert page.text(f"{group} output") == f"ΔE00 {score.delta_e[row]:.2f} · RMSE {score.rmse[row]:.4f}"
    spectra = np.array([score.measured.values[row], score.estimated.values[row]])
    axis = page.value(f"[...document.querySelectorAll('{group} text.level')].map((tick) => +tick.textContent)")
    half_a_pixel = np.ptp(axis) / 2 / size(page, f"{group} .spectra")[1]
    np.testing.assert_allclose(page.curves(f"{group} .spectra"), spectra, atol=1.1 * half_a_pixel)


@pytest.mark.parametrize("screen", SCREENS)
def test_any_patch_can_be_picked_and_a_poor_score_is_not_green(browser, report, fitted, screen):
    browser.open(report, *SCREENS[screen])
    press = browser.tap if screen == "phone" else browser.click
    assert browser.text("h1") == NAME and browser.value("document.documentElement.scrollWidth <= innerWidth")
    assert browser.value("innerWidth") == SCREENS[screen][0]
    assert fitted.test.delta_e.mean() > 5
    for part in (".lead b", ".tile .value"):
        red, green, _ = colour(browser, part)
        assert red > 2 * green

    crossed, tested = fitted.cross_validation, fitted.test
    assert_shows(browser, TRAINING, crossed, crossed.ids[crossed.delta_e.argmax()])
    # A patch is aimed at by its shape in the picture, which is independent of the page's own geometry.
    for figure, name in ((1, "A1"), (2, "F4"), (2, "C2")):
        shapes = f"{TRAINING} figure:nth-child({figure}) g:has(> path:nth-child(24))"
        press(f"{shapes} > path:nth-child({crossed.ids.index(name) + 1})")
        assert_shows(browser, TRAINING, crossed, name)
    press(f"{TEST} tr[data-row]:nth-child(3)")
    assert_shows(browser, TEST, tested, tested.ids[np.argsort(tested.delta_e)[-3]])
    browser.value(f"document.querySelector('{TEST} select').focus()")
    browser.press("Home")
    assert_shows(browser, TEST, tested, NAME)
    (outline,) = browser.curves(f"{TEST} .spectra", "polygon")
    np.testing.assert_allclose(outline[:31], tested.estimated.values[0] + 1.96 * tested.deviation[0], atol=0.005)
    browser.assert_quiet()


def test_an_overlay_enlarges_on_a_phone_until_its_ids_can_be_read(browser, report):
    browser.open(report, *SCREENS["phone"])
    small = size(browser, ".pictures img")
    browser.tap(".pictures img", 0.8, 0.5)
    large, natural = (
        size(browser, ".pictures img"),
        browser.value("document.querySelector('.pictures img').naturalWidth"),
    )
    # The ids of so small a chart are at least 30 pixels tall in the overlay.
    assert small[0] < 360 < large[0] and 30 * large[0] / natural >= 10
    assert browser.value("document.querySelector('.frame').scrollLeft") > (large[0] - 360) / 2
    assert browser.value("[document.documentElement.scrollWidth, innerWidth]") == [360, 360]
    browser.tap(".enlarge")
    assert size(browser, ".pictures img") == small


def test_the_report_reads_and_enlarges_without_scripts(browser, report):
    browser.call("Emulation.setScriptExecutionDisabled", value=True)
    try:
        browser.open(report)
        small = size(browser, ".pictures img")
        browser.click(".pictures img")
        assert size(browser, ".pictures img")[0] > 1.9 * small[0]
        assert size(browser, ".picker") == (0, 0)
        assert all(size(browser, part)[1] > 40 for part in (".next", "#spectra svg", "#colour table"))
    finally:
        browser.call("Emulation.setScriptExecutionDisabled", value=False)


@pytest.mark.parametrize(("screen", "formula"), [("desktop", "de2000"), ("phone", "cmc")])
def test_a_batch_lies_within_the_drawn_tolerance_only_if_it_passes(browser, tmp_path, screen, formula):
    """Each batch differs from its standard either in a* and b* or in L*, so that one of the two plots decides."""
    standard, random = simulation.stand_in_training().take([30]), np.random.default_rng(0)
    grid = standard.wavelengths
    lab = Viewing().lab(standard.values, grid)
    slopes = (Viewing().lab(standard.values + 1e-6 * np.eye(31), grid) - lab) / 1e-6
    steps = random.normal(size=(40, 3)) * np.where(np.arange(40)[:, None] % 2, (2, 0, 0), (0, 1.5, 1.5))
    batches = Spectra(standard.values + steps @ np.linalg.pinv(slopes), ids=(NAME, *(f"lot {n}" for n in range(39))))
    result = specrec.compare(standard, batches, formula=formula)
    specrec.write_report(tmp_path / "page.html", result)
    browser.open(tmp_path / "page.html", *SCREENS[screen])
    marks = browser.value("""[...document.querySelectorAll('.mark')].map((mark) => {
        const box = mark.getBBox(), middle = new DOMPoint(box.x + box.width / 2, box.y + box.height / 2);
        const inside = [...document.querySelectorAll('.within')].some((shape) => shape.isPointInFill(middle));
        return [inside, Math.sign(middle.x), -Math.sign(middle.y)];
    })""")
    rows = sorted(result.rows, key=lambda row: row.difference)
    assert 8 < result.counts["pass"] < 32
    for row, chromatic, lightness in zip(rows, marks[::2], marks[1::2], strict=True):
        assert (chromatic[0] and lightness[0]) == (row.verdict == "pass")
        for sign, part in ((chromatic[1], row.delta_a), (chromatic[2], row.delta_b), (lightness[2], row.delta_l)):
            assert abs(part) < 0.1 or sign == np.sign(part)

    first = result.rows[0]
    cells = browser.value("[...document.querySelector('#results tbody tr').cells].map((cell) => cell.innerText)")
    assert {NAME, first.description, *(f"{x:+.2f}".replace("-", "−") for x in (first.delta_a, first.delta_b))} <= set(
        cells
    )
    browser.click("#results tbody th a", 0.1, 0.1)
    assert browser.text(".card:target h3") == NAME
    assert browser.value("[document.documentElement.scrollWidth <= innerWidth, innerWidth]") == [
        True,
        SCREENS[screen][0],
    ]
    browser.assert_quiet()


def printed(browser, folder):
    """The text of each sheet of the open page, as it prints on A4."""
    if not shutil.which("pdftotext"):
        pytest.skip("Poppler is not installed")
    pdf = browser.call("Page.printToPDF", paperWidth=8.27, paperHeight=11.69)["data"]
    (folder / "page.pdf").write_bytes(base64.b64decode(pdf))
    text = subprocess.run(["pdftotext", "-raw", folder / "page.pdf", "-"], capture_output=True, check=True).stdout
    return [" ".join(sheet.split()) for sheet in text.decode().split("\f")]


def in_sight(browser, selector):
    box = browser.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
    width, height = browser.value("[innerWidth, innerHeight]")
    return box["width"] > 0 and min(box["left"], box["top"]) >= 0 and box["right"] <= width and box["bottom"] <= height


def test_on_paper_the_picked_plot_keeps_its_axis_and_the_table_its_columns(browser, report):
    browser.open(report)
    # The text of A4 is 680 pixels wide. Scripts are stopped, since none runs between the layout and the print.
    browser.call("Emulation.setScriptExecutionDisabled", value=True)
    try:
        browser.call("Emulation.setEmulatedMedia", media="print")
        browser.call("Emulation.setDeviceMetricsOverride", width=680, height=900, deviceScaleFactor=1, mobile=False)
        spill = browser.value("""[...document.querySelectorAll('.picker text, .pair table')].map((part) => {
            const [own, frame] = [part, part.closest('.spectra, .table')].map((one) => one.getBoundingClientRect());
            return Math.max(own.right - frame.right, own.bottom - frame.bottom);
        })""")
    finally:
        browser.call("Emulation.setEmulatedMedia", media="")
        browser.call("Emulation.setScriptExecutionDisabled", value=False)
    assert len(spill) > 20 and max(spill) < 1


def test_batches_of_one_name_are_told_apart_by_their_standards_on_a_phone_and_on_paper(browser, tmp_path):
    shades = [f"shade{number}" for number in range(30)]
    blocks = []
    for number, shade in enumerate(shades):
        for block, role, percent in (("STANDARD", "STD", 20 + number), ("BATCH", "BAT", 25 + number)):
            name = f"STD_NAME={shade}" + ("\nBAT_NAME=mill 6/26" if block == "BATCH" else "")
            grid = f"{role}_REFLPOINTS=31\n{role}_REFLINTERVAL=10\n{role}_REFLLOW=400"
            blocks.append(f"[{block}_DATA {number}]\n{name}\n{grid}\n{role}_R={','.join([str(percent)] * 31)}\n")
    (tmp_path / "job.qtx").write_text("".join(blocks))
    specrec.write_report(tmp_path / "page.html", specrec.compare(tmp_path / "job.qtx"))
    browser.open(tmp_path / "page.html", 390, 844, phone=True)
    shown = browser.value("[...document.querySelectorAll('#results tbody th')].map((cell) => cell.innerText)")
    assert [" ".join(text.split()) for text in shown] == [f"mill 6/26 against {shade}" for shade in shades]
    browser.show("#row-3")
    assert in_sight(browser, "#row-3 th") and in_sight(browser, "#row-3 .tag")
    browser.value("document.querySelector('#results .scroll').scrollLeft = 1000")
    assert in_sight(browser, "#row-3 .number") and in_sight(browser, "#row-3 td:last-child")
    sheets = printed(browser, tmp_path)
    table = " ".join(sheets).partition("Each plot has")[0]
    assert "against shade0 " in sheets[0] and all(f"against {shade} " in table for shade in shades)


@pytest.mark.parametrize("way", ["mouse", "touch", "keyboard"])
def test_lots_with_like_names_have_numbered_marks_and_a_row_leads_to_its_own(browser, tmp_path, way):
    standard = simulation.stand_in_training().take([30])
    tilts = np.random.default_rng(0).normal(0, 0.02, (12, 2))
    tilts[5] = tilts[6] = tilts[7]  # Three marks coincide.
    names = tuple(f"Dyehouse 3, polyester navy, lot {number}" for number in range(100, 112))
    lots = Spectra(standard.values * (1 + tilts[:, :1] + tilts[:, 1:] * np.linspace(-1, 1, 31)), ids=names)
    specrec.write_report(tmp_path / "page.html", specrec.compare(standard, lots))
    browser.open(tmp_path / "page.html", *((390, 600, True) if way == "touch" else (1280, 500, False)))
    labels = browser.value("""[...document.querySelectorAll('.tolerance .id')]
        .filter((label) => getComputedStyle(label).visibility == 'visible')
        .map((label) => [+label.textContent, label.x.baseVal[0].value, label.y.baseVal[0].value, label.getBBox().width])
    """)
    numbers, x, y, widths = np.array(labels).T
    assert sorted(numbers) == sorted([*range(1, 13)] * 2)
    overlap = (np.abs(x - x[:, None]) < (widths + widths[:, None]) / 2) & (np.abs(y - y[:, None]) < 10)
    assert overlap.sum() == len(labels)  # Each with itself alone.

    def follow(link):
        if way == "keyboard":
            browser.value(f"document.querySelector({link!r}).closest('a').focus()")
            browser.press("Enter")
        else:
            (browser.tap if way == "touch" else browser.click)(link)

    assert browser.text("#row-7 th a") == names[6] and not in_sight(browser, "#mark-7")
    follow("#row-7 .number a")
    assert names[6] in browser.text(".batch-mark:target title") and in_sight(browser, "#mark-7")
    ring = "getComputedStyle(document.querySelector('#mark-{} circle')).stroke"
    assert browser.value(ring.format(7)) != "none" == browser.value(ring.format(1))
    follow("#mark-7 .id")
    assert browser.text("tr:target th a") == names[6] and in_sight(browser, "tr:target th")
    browser.assert_quiet()


def test_a_navy_with_a_positive_delta_b_is_not_called_bluer(browser, tmp_path):
    grid = np.arange(400, 701, 10)
    navy = 0.02 + 0.025 * np.exp(-(((grid - 440) / 50) ** 2))
    slopes = (Viewing().lab(navy + 1e-6 * np.eye(31), grid) - Viewing().lab(navy, grid)) / 1e-6
    lot = navy + np.array([0.1, -0.4, 0.02]) @ np.linalg.pinv(slopes)
    specrec.write_report(tmp_path / "page.html", specrec.compare(Spectra([navy]), Spectra([lot])))
    browser.open(tmp_path / "page.html")
    row = browser.text("#row-1")
    assert "+0.02" in row and "greener" in row and "bluer" not in row


def test_a_verification_fits_a_phone_and_shows_a_history_as_text(browser, fitted, tmp_path):
    log, page = tmp_path / "history.csv", tmp_path / "check.html"
    test = fitted.evaluation.samples
    specrec.evaluate(fitted, test.responses, test.reference, tolerance=1, log=log)
    log.write_text(log.read_text("utf-8").replace(",fail,", f",{NAME},"), "utf-8")
    specrec.write_report(page, specrec.evaluate(fitted, test.responses, test.reference, tolerance=1, log=log))
    browser.open(page, *SCREENS["phone"])
    assert browser.text(".stamp").startswith("fail") and NAME in browser.text("#trend table")
    assert browser.value("document.querySelectorAll('#trend svg').length") == 3
    assert browser.value("[document.documentElement.scrollWidth, innerWidth]") == [360, 360]
    browser.assert_quiet()
