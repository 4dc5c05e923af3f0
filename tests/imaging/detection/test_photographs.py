"""Real photographs, against model-labelled corners."""

import json

import cv2
import numpy as np
import pytest

from specrec.errors import SpecrecError
from specrec.formats.chart_file import read_chart
from specrec.imaging.detection.finding import detect_chart


def load(path, width=1500):
    """At most this wide, with the factor by which it was shrunk."""
    image = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    factor = min(1, width / image.shape[1])
    return cv2.resize(image, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)[..., 2::-1].copy(), factor


@pytest.mark.slow
def test_photographs_as_taken_and_mirrored_across_the_diagonal_with_a_cast(real_data):
    labels, misses = json.loads((real_data / "corners.json").read_text(encoding="utf-8")), {}
    for name, label in labels.items():
        if name.endswith((".raw", ".dng")):
            continue
        image, factor = load(real_data / name, 800)
        chart, corners = read_chart(label["chart"]), (np.array(label["corners"]) + 0.5) * factor - 0.5
        pitch = (np.linalg.norm(corners[[1, 3]] - corners[0], axis=1) / chart.corners[2]).min()
        altered = image.swapaxes(0, 1) * np.float32([0.3, 1, 0.5])
        placement = detect_chart(image, chart)
        assert not placement.others, name
        found = [placement.corners, detect_chart(altered, chart).corners[:, ::-1]]
        misses[name] = np.linalg.norm(found - corners, axis=2).max() / pitch
    assert len(misses) >= 33
    assert {name: miss for name, miss in misses.items() if miss > 0.35} == {}


def test_spyder_is_found_across_its_hinge(real_data):
    placement = detect_chart(load(real_data / "photos/coolpi-spyder48.jpg")[0], read_chart("spyder48"))
    np.testing.assert_allclose(placement.corners, [[366, 312], [1268, 315], [1261, 853], [368, 864]], atol=10)


@pytest.mark.slow(sample=2)
@pytest.mark.parametrize(
    ("name", "chart"),
    [
        ("photos/plantcv-occluded.png", "cc24"),
        ("photos/coolpi-spyder48.jpg", "cc24"),
        ("photos/coolpi-NikonD5600_JNF_passport.jpg", "6x3"),
        ("booth/cc24/A.jpg", "sg140"),
        ("booth/sg140/D65.jpg", "13x10"),
    ],
)
def test_refusals(real_data, name, chart):
    with pytest.raises(SpecrecError, match="--corners"):
        detect_chart(load(real_data / name, 600)[0], read_chart(chart))
