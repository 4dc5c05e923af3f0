"""A reference that was measured from another corner is recognised, named, and taken so on request."""

from dataclasses import replace

import numpy as np
import pytest

import specrec
from specrec.chart import Chart, Patch
from specrec.errors import SpecrecError
from specrec.matching.orientations import ORIENTATIONS
from specrec.responses import Responses
from specrec.spectra import Spectra

pytestmark = pytest.mark.filterwarnings("ignore::specrec.errors.SpecrecWarning")

# What a reference lists, row by row, for the chart  a b c / d e f.
LISTED = {
    "turned": "fedcba",
    "mirrored": "cbafed",
    "flipped": "defabc",
    "transposed": "adbecf",
    "turned-left": "cfbead",
    "turned-right": "daebfc",
    "antitransposed": "fcebda",
    "ids-transposed": "acebdf",
}
CHART = Chart.grid(6, 4)
BASIS = np.cos(np.outer(range(3), np.linspace(0, np.pi, 31)))
TRUTH = Spectra(0.45 + np.random.default_rng(0).uniform(-0.14, 0.14, (24, 3)) @ BASIS, ids=CHART.ids, source="ref")
RESPONSES = Responses(TRUTH.values[:, [25, 15, 5]], ("A:R", "A:G", "A:B"), CHART.ids)


def laid(orientation):
    order = ORIENTATIONS[orientation].lay(np.arange(24).reshape(4, 6)).ravel()
    return replace(TRUTH, values=TRUTH.values[order])


@pytest.mark.parametrize("ids", [Chart.grid(3, 2).ids, tuple("123456")], ids=["cells", "numbers"])
@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_matching_undoes_an_orientation(orientation, ids):
    reference = Spectra([[ord(letter)] * 31 for letter in LISTED[orientation]], ids=ids, orientation=orientation)
    matched = specrec.match_reference(reference, ["A1", "B1", "C1", "C2"], Chart.grid(3, 2))
    assert ("".join(chr(int(row[0])) for row in matched.values), matched.orientation) == ("abcf", "")


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_a_fit_names_the_orientation_that_mends_it(orientation):
    with pytest.raises(SpecrecError, match=f"Give --orientation {orientation} to"):
        specrec.fit(RESPONSES, laid(orientation), method="ridge", chart=CHART, exclude=["B2"])


def test_the_named_orientation_gives_the_true_model_and_a_wrong_one_is_refused(tmp_path):
    specrec.write_spectra(laid("turned"), path := tmp_path / "turned.csv")
    result = specrec.fit(RESPONSES, specrec.read_spectra(path, orientation="turned"), method="ridge")
    assert result.train.delta_e.max() < 0.1
    with pytest.raises(SpecrecError, match="It is not mirrored"):
        specrec.fit(RESPONSES, specrec.read_spectra(path, orientation="mirrored"), method="ridge")


def test_patches_beside_the_grid_are_named_with_the_orientation_that_they_prevent():
    chart = replace(CHART, patches=(*CHART.patches, Patch("GS0", 0, 4, box=(0, 5, 1, 1))))
    responses = Responses(RESPONSES.values[[*range(24), 0]], RESPONSES.channels, chart.ids)
    reference = Spectra(np.vstack([laid("turned").values, TRUTH.values[:1]]), ids=chart.ids)
    with pytest.raises(SpecrecError, match=r"gives GS0 no place.*leave those patches out"):
        specrec.fit(responses, reference, method="ridge", chart=chart)
    result = specrec.fit(
        responses, replace(reference, orientation="turned"), method="ridge", chart=chart, exclude=["GS0"]
    )
    assert result.train.delta_e.max() < 0.1


def test_a_shuffled_reference_is_given_no_orientation():
    with pytest.raises(SpecrecError, match="in another order"):
        specrec.fit(
            RESPONSES, replace(TRUTH, values=np.random.default_rng(1).permutation(TRUTH.values)), method="ridge"
        )


def test_an_orientation_needs_a_layout():
    with pytest.raises(SpecrecError, match="--chart"):
        specrec.match_reference(Spectra(TRUTH.values[:2], ids=("rust", "moss"), orientation="turned"), ["rust", "moss"])


def test_the_command_takes_one_folder_as_turned_and_leaves_the_test_reference(cli, tmp_path):
    (folder := tmp_path / "patches").mkdir()
    for name, values in zip(CHART.ids, laid("turned").values, strict=True):
        np.savetxt(folder / f"{name}.txt", np.c_[TRUTH.wavelengths, values])
    specrec.write_responses(RESPONSES, table := tmp_path / "responses.csv")
    specrec.write_spectra(TRUTH, true := tmp_path / "true.csv")
    fit = ["fit", table, "--reference", folder, "--method", "ridge", "--chart", "6x4"]
    assert "turned by 180°. Give --orientation turned" in cli(*fit).err
    run = cli(*fit, "--orientation", f"{folder}=turned", "--test", table, "--test-reference", true, "--json")
    assert run.json["test"]["delta_e"]["mean"] < 0.1
