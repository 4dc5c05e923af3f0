"""Remake the manual's pictures from simulated captures. It needs Chromium and the tests' packages.

python docs/make_pictures.py [report] [viewer] [overlay]
"""

import base64
import io
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from PIL import Image

import specrec
from specrec import simulation

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent / "tests"))
from chromium import chromium  # noqa: E402

LIGHTS = ("A", "D65")
OBJECT = "A simulated chart"
PINS = {"teal": "F2", "ochre": "J2", "rust": "E6"}
# The verdict's parts, and then the first map beside the picker.
EXCERPT = """
const parts = ['.banner', '.lead', '.lead + p', '.next', '.tiles', '#verdict .record']
  .map((part) => document.querySelector(part));
const group = document.querySelector('.patches');
const pair = group.querySelector('.pair');
pair.replaceChildren(pair.firstElementChild, group.querySelector('.picker'));
pair.querySelector('figcaption').remove();
group.replaceChildren(pair);
document.body.replaceChildren(...parts, group);
document.body.style = 'margin: 0; padding: 0.2rem 1.5rem; border: none; box-shadow: none';
const list = group.querySelector('select');
list.value = 'E5';
list.oninput();
"""


def save(page, name, width, bottom):
    """The page from its top down to the end of an element, in a palette, which keeps the file small."""
    height = page.value(f"document.querySelector({bottom!r}).getBoundingClientRect().bottom + scrollY")
    clip = {"x": 0, "y": 0, "width": width, "height": round(height) + 6, "scale": 1}
    shot = base64.b64decode(page.call("Page.captureScreenshot", clip=clip)["data"])
    image = Image.open(io.BytesIO(shot)).convert("RGB")
    image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=50, dither=Image.Dither.NONE).save(
        DOCS / name, optimize=True
    )


def report(page, fitted):
    specrec.write_report("report.html", fitted)
    page.open(Path("report.html"), 1050, 1400)
    page.value(EXCERPT)
    save(page, "report.png", 1050, ".pair")


def viewer(page, fitted):
    specrec.apply(fitted, OBJECT, denoise=True, viewer="viewer.html")
    page.open(Path("viewer.html"), 1183, 1600)
    page.value("ready")
    first, right, _, below = fitted.evaluation.samples.extraction.corners[LIGHTS[0]]
    chart = simulation.TEST_CHART
    for name, patch in PINS.items():
        row, column = divmod(chart.ids.index(patch), chart.columns)
        centre = first + (right - first) * column / (chart.columns - 1) + (below - first) * row / (chart.rows - 1)
        x, y = np.rint(centre - 10)
        page.value(f"select({{x: {x}, y: {y}, w: 21, h: 21}}); pin(); rename(pins.at(-1), {name!r}); drawPins()")
    save(page, "viewer.png", 1183, "#differences")


def overlay(page, fitted):
    picture = fitted.evaluation.samples.extraction.overlays[LIGHTS[-1]]
    Image.fromarray(picture[:430, :880]).save(DOCS / "overlay.jpg", quality=80)


def main(names):
    pictures = {"report": report, "viewer": viewer, "overlay": overlay}
    training, test = simulation.stand_in_training(), simulation.stand_in_test()
    with tempfile.TemporaryDirectory() as folder, chdir(folder), chromium(Path(folder, "profile")) as page:
        simulation.render_captures("train", training, simulation.TRAINING_CHART, lights=LIGHTS)
        simulation.render_captures(OBJECT, test, simulation.TEST_CHART, lights=LIGHTS, seed=1)
        fitted = specrec.fit(
            "train", training, chart="20x12", test=OBJECT, test_chart="14x10", test_reference=test, overlays=True
        )
        page.call("Emulation.setScrollbarsHidden", hidden=True)
        for name in names or pictures:
            pictures[name](page, fitted)


if __name__ == "__main__":
    main(sys.argv[1:])
