"""Charts with patches beside their grid, which are placed from it."""

import cv2
import numpy as np
import pytest
from argyll_charts import argyll_file, marks_of, marks_option, scanin

import specrec
from specrec import SpecrecWarning, simulation
from specrec.colorimetry import srgb_decode

# The lower page is a Classic, and the upper has two rows of its own pitch.
BOOK = (
    "BOXES 38\n Y 1 6 A D 12 12 0 70 15 15\n X P1 P8 _ _ 9 9 -4 5 12 0\n X Q1 Q6 _ _ 13 11 -2 30 16 0\nEXPECTED XYZ "
    "38\n"
)
HINGE = 60
TO_XYZ = np.array([[43.6, 38.5, 14.3], [22.2, 71.7, 6.1], [1.4, 9.7, 71.4]])


def book(folder, fold, closed=False):
    """A photograph of a chart whose upper page is tilted by `fold` degrees, its file, and its true centres."""
    classic = srgb_decode(np.array([patch.srgb for patch in specrec.read_chart("cc24").patches]) / 255)
    colours = np.vstack([classic, classic[[18, 14, 20, 12, 15, 22, 16, 19]], classic[[21, 6, 18, 3, 17, 11]]])
    boxes = {f"{'ABCD'[row]}{column + 1}": (15 * column, 70 + 15 * row, 12, 12) for row, column in np.ndindex(4, 6)}
    boxes |= {f"P{index + 1}": (12 * index - 4, 5, 9, 9) for index in range(8)}
    boxes |= {f"Q{index + 1}": (16 * index - 2, 30, 13, 11) for index in range(6)}
    lines = [f"{label} {' '.join(map(str, TO_XYZ @ colour))}" for label, colour in zip(boxes, colours, strict=True)]
    (folder / "book.cht").write_text(BOOK + "\n".join(lines))

    def pixel(x, y):
        lifted = max(HINGE - y, 0)
        y += lifted * (1 - np.cos(np.radians(fold)))
        return np.array([x - 43, y - 70]) * 1400 / (400 - lifted * np.sin(np.radians(fold))) + (240, 290)

    image = np.full((560, 480, 3), 0.015)
    for (left, top, width, height), colour in zip(boxes.values(), colours, strict=True):
        quad = [pixel(left + width * x, top + height * y) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
        if top > HINGE or not closed:
            cv2.fillConvexPoly(
                image, np.rint(np.multiply(quad, 16)).astype(np.int32), (0.8 * colour + 0.01).tolist(), shift=4
            )
    image += np.random.default_rng(0).normal(0, 0.002, image.shape)
    centres = np.array([pixel(left + width / 2, top + height / 2) for left, top, width, height in boxes.values()])
    return image.astype(np.float32), folder / "book.cht", centres


@pytest.mark.parametrize("fold", [0, 25, -25])
def test_a_second_page_is_followed_out_of_the_plane_of_the_first(tmp_path, fold):
    image, chart, centres = book(tmp_path, fold)
    found = specrec.detect(image, chart)
    assert not found.warnings
    assert np.abs(found.centres - centres).max() < 2.5  # of 8 pixels between the sampled area and the patch's edge


def test_corners_place_the_grid_and_the_rest_follows(tmp_path):
    image, chart, centres = book(tmp_path, 15)
    found = specrec.detect(image, chart, options=specrec.ImageOptions(corners=centres[[0, 5, 23, 18]]))
    assert np.abs(found.centres - centres).max() < 2.5


def test_a_page_that_is_not_there_is_not_measured(tmp_path):
    image, chart, _ = book(tmp_path, 0, closed=True)
    with pytest.warns(SpecrecWarning):
        found = specrec.detect(image, chart)
    assert "chart-placement" in [finding.kind for finding in found.warnings]
    assert {flag.id[0] for flag in found.flags} == {"P", "Q"}
    assert len(found.flags) == 14


def test_the_second_page_of_a_real_passport_is_found(real_data):
    photograph = real_data / "photos" / "coolpi-NikonD5600_JND65_passport.jpg"
    found = specrec.extract(photograph, argyll_file("ColorCheckerPassport.cht"))
    assert not found.responses.flags
    greys = found.responses.values[[found.chart.ids.index(f"NEU{number}") for number in range(1, 9)], 1]
    assert (np.diff(greys) > 0).all()


def it8_spectra(chart):
    """Smooth spectra with about the file's colours, and the ids that an IT8's reference has: A1 and GS0."""
    known = [patch for patch in chart.patches if patch.srgb]
    wavelengths = np.arange(400, 701, 10)
    dyes = np.exp(-(((wavelengths[:, None] - (620, 540, 450)) / 40) ** 2))
    dyes /= dyes.sum(axis=1, keepdims=True)
    values = 0.005 + srgb_decode(np.array([patch.srgb for patch in known]) / 255) @ dyes.T
    return specrec.Spectra(values, wavelengths, [f"{patch.id[:-2]}{int(patch.id[-2:])}" for patch in known])


@pytest.mark.slow
def test_a_rendered_it8_is_found_and_fitted_without_the_boxes_that_hold_its_picture(tmp_path, cli):
    path = argyll_file("it8.cht")
    spectra = it8_spectra(specrec.read_chart(path))
    specrec.write_spectra(spectra, tmp_path / "it8.csv")
    scene = simulation.Scene(rotation=186, perspective=0.08)
    simulation.render_captures(tmp_path / "shots", spectra, path, lights=["D65"], size=(720, 520), scene=scene)
    model = tmp_path / "model.json"
    arguments = ["--chart", path, "--reference", tmp_path / "it8.csv", "--method", "pinv", "-o", model]
    done = cli("fit", tmp_path / "shots", *arguments, "--report", tmp_path / "report.html", verbose=False)
    assert done.code == 0, done.err
    assert "24 boxes of it8 (A20" in done.out + done.err
    fitted = specrec.load_model(model)
    assert len(fitted.patches.ids) == 264
    assert fitted.scores["train"]["delta_e"]["mean"] < 0.5


def test_an_it8_is_measured_as_scanin_measures_it(tmp_path):
    """It is painted from the file's own numbers, and not from the chart that they are read as."""
    path = argyll_file("it8Wolf.cht")
    colours = {patch.id: srgb_decode(np.array(patch.srgb) / 255) for patch in specrec.read_chart(path).patches}
    flat = np.full((900, 1320, 3), 0.18, np.float32)
    for label, colour in colours.items():
        number = int(label[-2:])
        box = (1 + 25.625 * number, 26.625 + 25.625 * (ord(label[0]) - ord("A")), 25.625, 25.625)
        left, top, width, height = (3.3 + 25.57 * number, 360, 25.625, 51.25) if label.startswith("GS") else box
        x0, y0, x1, y1 = np.rint(2 * np.array([left, top, left + width, top + height]) + 40).astype(int)
        flat[y0:y1, x0:x1] = 0.9 * colour + 0.01
    turn = cv2.getRotationMatrix2D((660, 450), 2, 0.6)
    turn[:, 2] -= (220, 140)
    image = np.rint(65535 * cv2.warpAffine(flat, turn, (880, 620))).astype("u2")
    marks = (2 * marks_of(path) + 39.5) @ turn[:, :2].T + turn[:, 2]
    theirs = scanin(tmp_path, image, path, marks_option(marks))
    found = specrec.extract(image, path, options=specrec.ImageOptions(bit_depth=16))
    assert len(found.chart) == len(theirs) == 288
    np.testing.assert_allclose(found.responses.values, [theirs[label] for label in found.chart.ids], atol=1e-3)
