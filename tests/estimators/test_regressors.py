import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import specrec
from specrec import Method, SpecrecError, SpecrecWarning
from specrec.estimators import Auto, Kernel, Perceptual, PseudoInverse, Ridge, Swarm, Wiener, wiener_matrix
from specrec.estimators.training import Training
from specrec.spectra import WAVELENGTHS


@pytest.mark.slow(sample=2)
@pytest.mark.filterwarnings("ignore::specrec.SpecrecWarning", "ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "estimator", [PseudoInverse(), Wiener(), Ridge(), Perceptual(), Auto(), Kernel(), Swarm(iterations=200)], ids=repr
)
def test_scikit_learns_own_checks(estimator):
    check_estimator(estimator)


def test_pipeline_and_grid_search(linear):
    training, test = linear
    search = GridSearchCV(make_pipeline(MaxAbsScaler(), Wiener()), {"wiener__noise": [1e-4, 0.3]})
    assert search.fit(training.responses, training.reflectance).best_params_ == {"wiener__noise": 1e-4}
    assert search.score(test.responses, test.reflectance) > 0.95


def test_matrix_and_offset_give_the_predictions(flawed):
    training, test = flawed
    model = Auto().fit(training.responses, training.reflectance)
    assert model.matrix_.shape == (31, 6)
    np.testing.assert_allclose(test.responses @ model.matrix_.T + model.offset_, model.predict(test.responses))


def test_wiener_takes_a_system_and_a_prior(linear):
    system, (spectra, prior) = np.random.default_rng(0).random((5, 31)), (one.reflectance for one in linear)
    model = Wiener(0.01, system=system, prior=prior).fit(spectra @ system.T, spectra)
    np.testing.assert_allclose(model.matrix_, wiener_matrix(system, prior, 0.01), atol=1e-8)
    with pytest.raises(SpecrecError, match=r"\(5, 31\)"):
        Wiener(system=system.T).fit(spectra @ system.T, spectra)


def test_doubtful_input_is_warned_of(linear):
    training = linear[0]
    with pytest.warns(SpecrecWarning, match="Fewer patches than channels"):
        PseudoInverse().fit(training.responses[:4], training.reflectance[:4])
    with pytest.warns(SpecrecWarning, match="taken to span 400-700"):
        Ridge().fit(training.responses, training.reflectance[:, :20])


@pytest.mark.slow
def test_kernels_deviation_is_that_of_the_model_that_fit_gives(flawed):
    training, responses = flawed[0].rows(np.arange(0, 240, 12)), flawed[1].responses
    model = specrec.fit(training.responses, training.reflectance, method="kernel").model
    mean, deviation = Kernel().fit(training.responses, training.reflectance).predict(responses, return_std=True)
    np.testing.assert_allclose(mean, model.predict(responses).values, atol=1e-7)
    np.testing.assert_allclose(deviation, model.uncertainty(responses).values, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*did not converge")
@pytest.mark.parametrize("kind", [PseudoInverse, Wiener, Ridge, Perceptual, Auto, Kernel, Swarm])
def test_a_prior_gives_what_method_gives(linear, kind):
    training, library = linear[1].rows(np.arange(15, 125, 5)).columns(range(3)), linear[0].reflectance[:12]
    estimator = clone(kind(prior=library)).fit(training.responses, training.reflectance)
    fitted = Method(estimator._name, prior=library).fit(
        Training.of(training.responses, training.reflectance, WAVELENGTHS)
    )
    assert estimator.details_["prior"]["weight"] > 0.5
    np.testing.assert_allclose(estimator.predict(training.responses), fitted.predictor.predict(training.responses))


@pytest.fixture(scope="module")
def frames(rig):
    some = range(15, 125, 3)
    return rig.test.responses.with_lights(["A", "D65"]).take(some).to_pandas(), rig.test.spectra.take(some).to_pandas()


def test_wavelengths_are_read_from_the_labels_in_any_order(frames):
    X, y = frames
    shifted = y.set_axis(WAVELENGTHS - 20, axis=1)
    stated = Perceptual(wavelengths=WAVELENGTHS - 20).fit(X, y.to_numpy()).predict(X)
    np.testing.assert_allclose(Perceptual().fit(X, shifted).predict(X), stated)
    np.testing.assert_allclose(Perceptual().fit(X, shifted.iloc[:, ::-1]).predict(X), stated[:, ::-1])
    assert np.abs(Perceptual().fit(X, y).predict(X) - stated).max() > 1e-4
    with pytest.raises(SpecrecError, match=r"380-680.*400-700"):
        Perceptual(wavelengths=WAVELENGTHS).fit(X, shifted)
    with pytest.raises(SpecrecError, match=r"380-680.*400-700"):
        PseudoInverse().fit(X, y).score(X, shifted)
    with pytest.warns(SpecrecWarning, match="taken to span 400-700"):
        Ridge().fit(X, shifted.add_prefix("band "))


def test_rows_are_matched_by_their_labels_or_refused(frames):
    X, y = frames
    estimator = PseudoInverse().fit(X, y)
    for first, second in ((X, y), (X.reset_index(drop=True), y.reset_index(drop=True))):
        shuffled = second.sample(frac=1, random_state=0)
        np.testing.assert_allclose(PseudoInverse().fit(first, shuffled).matrix_, estimator.matrix_)
        assert estimator.score(first, shuffled) == estimator.score(X, y)
    np.testing.assert_allclose(PseudoInverse().fit(X, y.reset_index(drop=True)).matrix_, estimator.matrix_)
    for first, second in ((X[1:], y[:-1]), (X.reset_index(drop=True)[1:], y.reset_index(drop=True)[:-1])):
        with pytest.raises(SpecrecError, match="only one of them has"):
            PseudoInverse().fit(first, second)


def test_reordered_channels_are_refused_however_they_are_labelled(frames, rig):
    X, y = frames
    for labelled in (X, X.set_axis([tuple(name.split(":")) for name in X], axis=1), X.set_axis(range(1, 7), axis=1)):
        with pytest.raises(ValueError, match="same order"):
            PseudoInverse().fit(labelled, y).predict(labelled.iloc[:, ::-1])
    responses = rig.test.responses
    with pytest.raises(SpecrecError, match="same order"):
        PseudoInverse().fit(responses, rig.test.spectra).predict(responses.with_channels(responses.channels[::-1]))
    check_dataframe_column_names_consistency("PseudoInverse", PseudoInverse())


def test_a_prior_is_taken_from_a_file_a_table_or_an_array(frames, rig):
    X, y = frames
    priors = rig.train.reference, rig.train.spectra.to_pandas().iloc[:, ::-1], rig.train.spectra.values
    first, *others = (PseudoInverse(prior=prior).fit(X, y).matrix_ for prior in priors)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-3 * np.abs(first).max())
    with pytest.raises(SpecrecError, match=r"\(K, 31\)"):
        PseudoInverse(prior=priors[2].T).fit(X, y)
