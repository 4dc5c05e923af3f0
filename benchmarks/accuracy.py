"""Each method's test error on real and on simulated responses, beside scikit-learn's nearest estimators."""

import itertools
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import real_data
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern, WhiteKernel
from sklearn.linear_model import RidgeCV

import specrec
from specrec import Method, simulation

METHODS = ("pinv", "wiener", "ridge", "perceptual", "auto", "kernel")
SWARMS = ("spso", "bbpso", "gcbbpso")
PEERS = {
    "scikit-learn RidgeCV": RidgeCV(np.logspace(-10, 0, 21)),
    "scikit-learn GP": GaussianProcessRegressor(DotProduct() + 1.0 * Matern() + WhiteKernel(1e-3), normalize_y=True),
}
SUBSETS_A_SIZE = 5


def real_responses(folder: Path) -> None:
    def fit(training: str, method: str | Method, lights: list[str]) -> specrec.Calibration:
        source, reference, test = (folder / f"{name}.csv" for name in (training, "reflectance", "sg-test"))
        return specrec.fit(source, reference, lights=lights, method=method, test=test, folds=0)

    for training in ("sg-train", "other-charts"):
        print(f"\nReal responses, {training} → sg-test, A + D65: mean ΔE00 (D65/10°), mean RMSE")
        for method in METHODS:
            result = fit(training, method, ["A", "D65"])
            score = result.test
            coverage = f"  95% band holds {score.coverage:.0%}" if score.coverage else ""
            print(f"  {method:22} {score.delta_e.mean():.2f}  {score.rmse.mean():.4f}{coverage}")
        for name, peer in PEERS.items():
            peer.fit(result.samples.responses.values, result.samples.reference.values)
            estimated = replace(score.measured, values=peer.predict(result.evaluation.samples.responses.values))
            theirs = specrec.Score(score.measured, estimated)
            print(f"  {name:22} {theirs.delta_e.mean():.2f}  {theirs.rmse.mean():.4f}")

    five = ["A", "D65", "F", "D50", "IN29"]
    print(f"\nOptimality gap on other-charts under {', '.join(five)}: raw, whitened (target at most 1.001)")
    for name in SWARMS:
        gaps = [
            fit("other-charts", Method(name, whiten=on), five).model.details["optimality_gap"] for on in (False, True)
        ]
        print(f"  {name:22} {gaps[0]:.2f}  {gaps[1]:.4f}")


def real_captures(data: Path) -> None:
    linear, booth = data / "linear", data / "booth"
    charts, lights = linear / "charts", {"lights": ["A", "D65"]}
    half = specrec.read_responses(linear / "sg-train.csv").ids

    def to_sg(*names: str) -> dict:
        return lights | {
            "source": [charts / f"{name}.csv" for name in names],
            "reference": [charts / f"{name}-reflectance.csv" for name in names],
            "chart": [name if name == "spyder48" else "cc24" for name in names],
            "test": specrec.read_responses(charts / "sg-inner.csv"),
            "test_reference": charts / "sg-inner-reflectance.csv",
            "test_chart": "sg140",
        }

    sg = specrec.extract(booth / "sg140", "sg140")
    classic = specrec.extract(booth / "cc24", "cc24", preparation=sg.preparation)
    jpegs = {"source": sg, "reference": booth / "sg140-reflectance.csv", "test": classic}
    jpegs["test_reference"] = booth / "cc24-reflectance.csv"
    within = {"source": linear / "sg-train.csv", "reference": linear / "reflectance.csv", "chart": "sg140"}
    cases = {
        "half of an SG → its other half": within | lights | {"test": linear / "sg-test.csv"},
        "three other charts → SG, 48 anchors": to_sg("classic", "passport", "spyder48") | {"anchors": half},
        "Classic → SG, 48 anchors": to_sg("classic") | {"anchors": half},
        "Classic → SG, a white and a black anchor": to_sg("classic") | {"anchors": "E5,E6"},
        "Classic → SG, no anchors": to_sg("classic"),
        "JPEGs, SG → Classic, 12 anchors": jpegs | {"anchors": "B1,D1,F1,A2,C2,E2,B3,D3,F3,A4,C4,E4"},
        "JPEGs, SG → Classic, a grey and a black anchor": jpegs | {"anchors": "B4,F4"},
        "JPEGs, SG → Classic, no anchors": jpegs,
    }
    print("\nThe capture model on real captures: mean test ΔE00 (RMSE) of auto and kernel")
    for name, case in cases.items():
        scores = [specrec.fit(**case, method=method, folds=0).test for method in ("auto", "kernel")]
        print(f"  {name:48}", *(f"{one.delta_e.mean():.2f} ({one.rmse.mean():.4f})" for one in scores))
    fitted = specrec.fit(**jpegs, folds=0)
    applied = specrec.Score(fitted.test.measured, specrec.apply(fitted, classic).spectra[list(fitted.test.ids)])
    means = (score.delta_e.mean() for score in (fitted.test, applied))
    print("  JPEGs, SG → Classic, no anchors: {:.2f} as scored, and {:.2f} from apply".format(*means))
    narrow = specrec.extract(data / "narrow-band" / "captures", "cc24", options=specrec.ImageOptions(bayer="GBRG"))
    for setting in ("off", "auto"):
        crossed = specrec.fit(narrow, data / "narrow-band" / "reflectance.csv", even_light=setting).cross_validation
        print(f"  seven narrow bands, cross-validated, --even-light {setting}: {crossed.delta_e.mean():.2f}")


def robust_step(linear: Path) -> None:
    """Only the first row was in view while the step was designed."""
    charts = linear / "charts"
    half = specrec.read_responses(linear / "sg-train.csv").ids
    others = (["F", "D50"], ["IN29", "OUT38"], ["D50", "IN30"], ["A", "F", "D50"])
    cases = [(["A", "D65"], "classic", "cc24", None)]
    for lights in others:
        cases += [(lights, "passport", "cc24", None), (lights, "spyder48", "spyder48", half)]
    print("\nOther charts → SG by auto: mean test ΔE00 (RMSE) of the bare map, and with the robust step")
    for lights, name, chart, anchors in cases:
        scores = specrec.fit(
            charts / f"{name}.csv",
            charts / f"{name}-reflectance.csv",
            chart=chart,
            lights=lights,
            test=charts / "sg-inner.csv",
            test_reference=charts / "sg-inner-reflectance.csv",
            test_chart="sg140",
            anchors=anchors,
            folds=0,
        ).model.scores
        tests = scores["bare_map"]["test"], scores["test"]
        label = f"{name} under {', '.join(lights)}, {len(anchors or ())} anchors"
        print(f"  {label:48}", *(f"{test['delta_e']['mean']:.2f} ({test['rmse']['mean']:.4f})" for test in tests))


def simulated_fall_off(data: Path) -> None:
    print("\nA simulated 35% fall-off (cos⁴, 0.2% noise, ten lamp positions): the field's worst miss at any patch")
    for name, path in (("sg140", data / "spectra" / "sg140.csv"), ("cc24", data / "booth" / "cc24-reflectance.csv")):
        chart, random, misses = specrec.read_chart(name), np.random.default_rng(0), []
        spectra = specrec.match_reference(specrec.read_spectra(path), chart.ids, chart)
        clean = simulation.simulate_responses(spectra, ["A", "D65"])
        for centre in random.random((10, 2)):
            log = -np.log1p(((chart.centres / chart.corners[2] - centre) ** 2).sum(axis=1))
            light = np.exp((log - log.mean()) * -np.log(0.65) / np.ptp(log))
            lit = replace(clean, values=clean.values * light[:, None] * random.normal(1, 0.002, clean.values.shape))
            (setup,) = specrec.fit(lit, spectra, chart=chart, method="pinv", folds=0).model.lighting.setups
            misses += [np.abs(state.fields[0].at(chart.centres) / light - 1).max() for state in setup.lights.values()]
        print(f"  {name:8} {max(misses):.1%}")


def simulated_responses(folder: Path, noise: float) -> None:
    spectra = [specrec.read_spectra(folder / name) for name in ("textile240.csv", "sg140.csv")]
    training, test = (simulation.simulate_responses(one, noise=noise, seed=len(one)) for one in spectra)
    print(
        f"\nSimulated textiles → SG, noise {noise:g}, {SUBSETS_A_SIZE} seeded subsets of each size: mean ΔE00 of pinv,"
    )
    print("then auto's and kernel's over it (targets 1.05 and 1.25) with the worst subset, and kernel's 95% coverage")
    for size in range(1, 6):
        subsets = list(itertools.combinations(training.lights, size))
        scores = [
            [
                specrec.fit(
                    training, spectra[0], lights=lights, method=name, test=test, test_reference=spectra[1], folds=0
                ).test
                for name in ("pinv", "auto", "kernel")
            ]
            for lights in np.random.default_rng(0).choice(subsets, SUBSETS_A_SIZE, replace=False).tolist()
        ]
        pinv, *rivals = np.array([[score.delta_e.mean() for score in row] for row in scores]).T
        ratios = "  ".join(f"{one.mean() / pinv.mean():.2f} ({(one / pinv).max():.2f})" for one in rivals)
        print(f"  {size} lights  {pinv.mean():.2f}  {ratios}  {np.mean([row[2].coverage for row in scores]):.0%}")


if __name__ == "__main__" and (data := real_data("the accuracy figures")):
    warnings.simplefilter("ignore")
    real_captures(data)
    robust_step(data / "linear")
    simulated_fall_off(data)
    real_responses(data / "linear")
    for level in (0, 5e-4):
        simulated_responses(data / "spectra", level)
