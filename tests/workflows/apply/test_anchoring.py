import numpy as np
import pytest
import tifffile

import specrec

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*outside the training range")


def swatches(lab, source, model=None, **keywords):
    return specrec.apply(model or lab.model, source, regions=lab.regions, register=False, **keywords)


@pytest.mark.slow(sample=1)
@pytest.mark.parametrize("apart", [False, True])
def test_a_chart_undoes_a_new_exposure_and_flare(lab, tmp_path, apart):
    """The noise is drawn alike in both captures, so that what is left is the correction's error."""
    undisturbed = swatches(lab, lab.scene).spectra.values
    source = chart = lab.shoot(tmp_path / "chart", gain=0.7, flare=0.02)
    if apart:
        source = lab.shoot(tmp_path / "object", lab.alone, gain=0.7, flare=0.02)
    assert lab.delta_e(undisturbed, swatches(lab, source).spectra.values).mean() > 3
    result = swatches(lab, source, chart=lab.chart, reference=lab.reference, anchor_source=chart if apart else None)
    assert lab.delta_e(undisturbed, result.spectra.values).mean() < 0.3
    for drift in result.to_dict()["drift"].values():
        assert (drift["exposure"], drift["flare"]) == pytest.approx((0.7, 0.02), abs=0.003)
    assert result.single_pixel.delta_e > 1.1 * lab.model.scores["single_pixel"]["delta_e"]


@pytest.mark.slow
def test_the_training_field_evens_a_later_cube_and_its_footprint_is_marked(lab, tmp_path):
    y, x = np.indices(lab.patches.shape)
    gain = (1 - 0.3 * ((x - 150) ** 2 + (y - 140) ** 2) / 250**2).clip(0.3)[..., None]
    model = lab.fitted(lab.shoot(tmp_path / "training", gain=gain, seed=0))
    card = lab.shoot(tmp_path / "card", lab.on_chart[np.full(x.shape, 60)], gain=gain)
    regions = {"middle": (130, 120, 40, 40), "corner": (310, 215, 30, 30)}
    keywords = {"regions": regions, "register": False, "blank_doubtful": True}

    result = specrec.apply(model, card, mask=tmp_path / "mask.tif", **keywords)
    assert lab.delta_e(*result.spectra.values) < 0.4
    beyond = tifffile.imread(tmp_path / "mask.tif") & 8 > 0
    assert not beyond[40:240, 40:340].any() and beyond[:, 400:].all()
    assert result.counts["outside_footprint"] == beyond.sum() > result.counts["blank"]
    assert "Corrected for uneven light" in tifffile.TiffFile(tmp_path / "mask.tif").pages[0].description

    uneven = specrec.apply(model, card, even_light="off", **keywords)
    assert lab.delta_e(*uneven.spectra.values) > 2 and "outside_footprint" not in uneven.counts


def test_the_command_prints_the_drift_of_captures_and_of_a_table(lab, cli, tmp_path):
    specrec.write_spectra(lab.reference, tmp_path / "chart.csv")
    anchoring = ("--chart", "sg140", "--reference", tmp_path / "chart.csv")
    source = lab.shoot(tmp_path / "in", gain=0.8)
    run = cli(
        "apply", lab.model_file, source, "--region", "0,0,4,4", *anchoring, "--corners", "32,32,344,32,344,248,32,248"
    )
    assert "Drift of D90 since training: exposure -20.0%" in run.out

    table = specrec.Responses(0.8 * lab.on_chart, lab.model.channels, lab.chart.ids)
    specrec.write_responses(table, tmp_path / "in.csv")
    run = cli("apply", lab.model_file, tmp_path / "in.csv", "-o", tmp_path / "out.csv", *anchoring)
    assert "Drift of A since training: exposure -20.0%" in run.out
    assert lab.delta_e(specrec.read_spectra(tmp_path / "out.csv").values, lab.reference.values).mean() < 0.6
    assert "is an input" in cli("apply", lab.model_file, source, "--mean", tmp_path / "chart.csv", *anchoring).err


def test_a_stated_exposure_is_not_taken_out_twice(lab):
    table = specrec.Responses(0.5 * lab.on_chart, lab.model.channels, lab.chart.ids)
    keywords = {"anchor_source": table, "reference": lab.reference, "exposure": {"A": 0.5, "D90": 0.5}}
    result = specrec.apply(lab.model, table.take([47, 60]), **keywords)
    assert result.drift["A"].exposure == pytest.approx(1, abs=0.005)
    assert lab.delta_e(result.spectra.values, lab.reference.values[[47, 60]]).max() < 1
