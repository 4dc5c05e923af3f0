import numpy as np
import pytest

import specrec
from specrec import simulation

LIGHTS = ("A", "D65")


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """A model file, the captures that it was fitted to, and the chart's true shift between them."""
    folder = tmp_path_factory.mktemp("apply")
    spectra, chart = simulation.stand_in_test(), simulation.TEST_CHART
    corners = simulation.render_captures(folder / "captures", spectra, chart, lights=LIGHTS, size=(480, 360))
    specrec.fit(folder / "captures", spectra, chart=chart, method="pinv", folds=0).save(folder / "model.json")
    return folder / "model.json", folder / "captures", (corners["D65"] - corners["A"]).mean(axis=0)


def test_json_reports_the_shift_the_counts_and_the_files(cli, bench, tmp_path):
    files = [tmp_path / name for name in ("cube.npy", "a.png", "lab.npy", "mask.npy", "mean.txt")]
    options = [word for pair in zip(("-o", "--srgb", "--lab", "--mask", "--mean"), files, strict=True) for word in pair]
    result = cli("apply", *bench[:2], *options, "--json").json
    assert result["alignments"]["D65"]["shift"] == pytest.approx(bench[2], abs=0.2)
    assert (result["size"], result["files"]) == ([480, 360], [str(path) for path in files])
    cube = np.load(files[0])
    assert result["counts"]["blank"] == np.isnan(cube[..., 0]).sum() == np.isnan(np.load(files[2])[..., 0]).sum() > 0
    assert result["mean"]["reflectance"] == pytest.approx(np.nanmean(cube, axis=(0, 1), dtype=float))
    assert specrec.read_spectra(files[4]).values[0].tolist() == result["mean"]["reflectance"]


def test_a_region_alone_prints_its_mean(cli, bench):
    run = cli("apply", *bench[:2], "--region", "200, 150, 8, 8")
    mean = specrec.apply(*bench[:2], region=(200, 150, 8, 8))
    assert f"{mean.alignments['D65'].shift[0]:+.2f} ±" in run.out
    last = ["700", f"{mean.spectra.values[0, -1]:.4f}", f"±{mean.uncertainty.values[0, -1]:.4f}"]
    assert run.out.splitlines()[-1].split() == last
    assert "Wrote" not in run.err


def test_a_table_names_the_samples_that_are_extrapolated(cli, bench, tmp_path):
    (tmp_path / "in.csv").write_text("id,A:R,A:G,A:B,D65:R,D65:G,D65:B\nodd,0.9,0,0.9,0.9,0,0.9\n")
    run = cli("apply", bench[0], tmp_path / "in.csv", "-o", tmp_path / "out.csv", "--exposure", "A=1,D65=1.0")
    assert "Outside the training range: odd." in run.out
    assert specrec.read_curves(tmp_path / "out.csv").ids == ("odd",)


@pytest.mark.parametrize("options", [["-o", "a.hdr"], ["--srgb", "a.png"], ["--region", "0,0,1,1"]])
def test_a_table_gives_no_image(cli, bench, rig, options):
    run = cli("apply", bench[0], rig.test.table, *options)
    assert run.code == 1
    assert "table" in run.err


@pytest.mark.parametrize(
    "options",
    [[], ["--region", "1,2,3"], *(["-o", "a.npy", "--exposure", text] for text in ("2", "A=fast", "A=1,A=2"))],
)
def test_bad_usage(cli, bench, options):
    assert cli("apply", *bench[:2], *options).code == 2
