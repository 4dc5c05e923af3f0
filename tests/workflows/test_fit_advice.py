"""What a fit advises is true for the case."""

import pytest
import tifffile

import specrec
from specrec import Chart, Spectra, simulation

pytestmark = pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning")


def test_many_clipped_patches_call_for_less_exposure(tmp_path):
    chart = Chart.grid(6, 4)
    spectra = Spectra(simulation.stand_in_training().values[::10], ids=chart.ids)
    corners = simulation.render_captures(tmp_path, spectra, chart, lights=["D65"], size=(240, 180))
    frame = tifffile.imread(tmp_path / "D65.tif")
    images = specrec.ImageOptions(corners=corners["D65"], bit_depth=12)
    assert specrec.fit({"D65": frame}, spectra, chart=chart, images=images, method="pinv", folds=0).next_step is None
    result = specrec.fit({"D65": (frame * 2).clip(0, 4095)}, spectra, chart=chart, images=images, folds=0)
    assert len(result.samples.left_out) >= 3 and result.next_step.kind == "less-exposure"


@pytest.mark.slow
def test_a_real_table_under_uneven_light_is_advised_to_name_its_chart(real_data):
    files = real_data / "linear/sg-train.csv", real_data / "linear/reflectance.csv"
    plain = specrec.fit(*files)
    assert (plain.next_step.kind, plain.next_step.arguments) == ("name-chart", ("--chart", "sg140"))
    errors = [result.cross_validation.delta_e.mean() for result in (plain, specrec.fit(*files, chart="sg140"))]
    promised = int(plain.next_step.reason.rpartition(" ")[2].rstrip("%.")) / 100
    assert 1 - errors[1] / errors[0] == pytest.approx(promised, abs=0.1)


@pytest.mark.slow
def test_the_lights_are_not_blamed_for_what_kernel_can_tell_apart(real_data):
    booth = real_data / "booth"
    patches = specrec.extract(booth / "sg140", "sg140", lights=["D65"])
    matrix, kernel = (specrec.fit(patches, booth / "sg140-reflectance.csv", method=name) for name in ("auto", "kernel"))
    causes = {cause.name: cause.delta_e for cause in matrix.budget}
    assert causes["What these lights cannot tell apart"] < 1.1 * kernel.cross_validation.delta_e.mean()
    assert "--method kernel" in matrix.budget[0].remedy
