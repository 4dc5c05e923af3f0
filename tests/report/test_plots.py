import io
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from uneven import CLASSIC, lamp, photographed, spectra_for

from specrec import fit, report, sensitivities
from specrec.errors import SpecrecError
from specrec.simulation import stand_in_training
from specrec.workflows.sweep.workflow import sweep_lights

FOR_SWEEPS = ("plot_convergence", "plot_light_counts", "plot_light_pairs")


def heading(figure):
    return " ".join(text.get_text() for text in figure.texts)


def cells(figure):
    return {text.get_position(): text.get_text() for text in figure.axes[0].texts}


@pytest.mark.parametrize(
    "name", [name for name in report.__all__ if name.startswith("plot_") and name != "plot_design"]
)
def test_a_plot_ignores_the_callers_settings_and_leaves_them_alone(name, calibration, sweep):
    result = sweep if name in FOR_SWEEPS else calibration
    if name in ("plot_fields", "plot_sensitivities"):
        spectra = spectra_for(CLASSIC)
        given = {"source": photographed(spectra, lamp(CLASSIC), lights=["A"]), "reference": spectra, "chart": CLASSIC}
        result = fit(**given, method="pinv", folds=0) if name == "plot_fields" else sensitivities(**given)
    with mpl.rc_context({"figure.facecolor": "black", "font.size": 30}):
        before = dict.copy(mpl.rcParams)
        figure = getattr(report, name)(result)
        assert dict.copy(mpl.rcParams) == before
    assert isinstance(figure, Figure)
    assert figure.canvas.manager is None
    assert figure.get_facecolor() == (1, 1, 1, 1)


def test_dollar_signs_are_not_mathtext_when_the_caller_saves(simulate):
    bad = "$\\frac{$"
    reference = replace(stand_in_training().take(range(20)), ids=tuple(f"{bad}{n}" for n in range(20)))
    rig = {"reference": reference, "rename": {"A": bad}}
    fitted, swept = simulate(**rig), simulate(sweep_lights, **rig)
    plots = (report.plot_swatches, report.plot_spectrum, report.plot_matrix)
    for figure in (*(plot(fitted) for plot in plots), report.plot_light_pairs(swept)):
        figure.savefig(io.BytesIO(), format="png", dpi=30)
        assert any(bad in text.get_text() for text in figure.findobj(mpl.text.Text))


@pytest.mark.parametrize(
    ("key", "label"), [("test", "Test"), ("cross_validation", "Cross-validated"), ("train", "Training")]
)
def test_the_map_puts_each_error_of_the_named_score_in_its_cell(calibration, key, label):
    score, figure = getattr(calibration, key), report.plot_error_map(calibration, score=key)
    expected = {
        (ord(name[0]) - ord("A"), int(name[1:]) - 1): error
        for name, error in zip(score.ids, score.delta_e, strict=True)
    }
    assert {place: float(text) for place, text in cells(figure).items()} == pytest.approx(expected, abs=0.05)
    assert f"{label} · D65/10°" in heading(figure)
    assert figure.axes[0].yaxis_inverted()


def test_swatches_show_the_measured_colour_on_the_left(calibration):
    def flat(level):
        return replace(calibration.train.measured, values=np.full((60, 31), level))

    score = replace(calibration.train, measured=flat(0.18), estimated=flat(1.0))
    *_, left, right = report.plot_swatches(replace(calibration, train=score), score="train").axes[0].collections
    assert left.get_paths()[0].vertices[:, 0].min() < right.get_paths()[0].vertices[:, 0].min() == 0
    assert 255 * left.get_facecolor()[0, :3] == pytest.approx([118] * 3, abs=0.5)  # 18% grey in sRGB
    assert right.get_facecolor()[0, :3] == pytest.approx([1] * 3)


def test_the_spectra_are_those_of_the_patch_named(calibration):
    score = calibration.test
    order = np.argsort(score.delta_e)
    for patch, row in {"best": order[0], "median": order[16], "worst": order[-1], "c02": 1}.items():
        figure = report.plot_spectrum(calibration, patch)
        measured, estimated = (line.get_ydata() for line in figure.axes[0].lines)
        assert f" {score.ids[row]} " in heading(figure)
        assert np.array_equal(measured, score.measured.values[row])
        assert np.array_equal(estimated, score.estimated.values[row])


def test_an_estimate_that_is_too_high_has_a_positive_bias(calibration):
    measured = calibration.train.measured
    score = replace(calibration.train, estimated=replace(measured, values=measured.values + 0.02))
    _, rms, bias = report.plot_band_errors(replace(calibration, train=score), score="train").axes[0].lines
    assert rms.get_ydata() == pytest.approx(0.02)
    assert bias.get_ydata() == pytest.approx(0.02)


def test_the_matrix_plot_holds_all_of_g_and_the_offset(calibration):
    model = calibration.model
    model = replace(model, predictor=replace(model.predictor, offset=np.full(31, 0.01)))
    panels = report.plot_matrix(replace(calibration, model=model)).axes
    assert [axes.get_title("left") for axes in panels] == ["A", "D65", "Offset"]
    curves = np.column_stack([line.get_ydata() for axes in panels for line in axes.lines])
    assert np.array_equal(curves, np.column_stack([model.matrix, model.offset]))


def test_each_pair_of_lights_is_in_its_cell(sweep):
    errors = {one.name: f"{one.delta_e:.2f}" for one in sweep.subsets if one.method == "wiener"}
    shown = cells(report.plot_light_pairs(sweep, "wiener"))
    assert len(shown) == 6
    assert [shown[0.5, 2.5], shown[1.5, 2.5], shown[1.5, 1.5]] == [errors["A+FL11"], errors["D65+FL11"], errors["D65"]]


@pytest.mark.parametrize(("statistic", "reduce"), [("best", min), ("mean", np.mean)])
def test_error_against_the_number_of_lights(sweep, statistic, reduce):
    for line, method in zip(report.plot_light_counts(sweep, statistic).axes[0].lines, sweep.methods, strict=True):
        own = [one for one in sweep.subsets if one.method == method]
        expected = [(size, reduce([one.delta_e for one in own if len(one.lights) == size])) for size in (1, 2, 3)]
        assert line.get_xydata() == pytest.approx(np.array(expected))


def test_a_long_convergence_is_thinned_but_keeps_its_ends(sweep):
    line = report.plot_convergence(replace(sweep, convergence={"gcbbpso": np.linspace(30, 2, 50_001)})).axes[0].lines[0]
    assert len(line.get_xdata()) <= 400
    assert line.get_xydata()[[0, -1]].tolist() == [[0, 30], [50_000, 2]]


def test_what_cannot_be_plotted_is_refused_with_a_remedy(simulate, sweep):
    plain = simulate(reference=replace(stand_in_training().take(range(20)), ids=()), folds=0)
    for call, message in (
        (lambda: report.plot_swatches(plain, score="test"), "no 'test' score. Choose among train"),
        (lambda: report.plot_matrix(plain.model), r"cannot be of type Model. Give the result of fit\(\)"),
        (lambda: report.plot_light_pairs(plain), r"Give the result of sweep_lights\(\)"),
        (lambda: report.plot_error_map(plain), "do not show where they lie"),
        (lambda: report.plot_spectrum(plain, "Z9"), "no patch 'Z9'"),
        (lambda: report.plot_convergence(plain), "No swarm was run"),
        (lambda: report.plot_light_counts(sweep, "worst"), "Choose among chosen, best, mean"),
        (lambda: report.plot_light_pairs(sweep, "auto"), "no method 'auto'"),
        (lambda: report.plot_light_pairs(simulate(sweep_lights, sizes=[1])), "no pairs of lights"),
    ):
        with pytest.raises(SpecrecError, match=message):
            call()
