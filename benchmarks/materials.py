"""What a prior gains on other materials than the chart's, and what it can cost: python benchmarks/materials.py"""

import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import real_data

import specrec
from specrec import Method, Responses, Spectra
from specrec.spectra import WAVELENGTHS

MATERIALS = ("skin", "soil", "objects", "paint", "munsell", "textile")
METHODS = ("auto", "kernel")


def errors(method: str, prior: Spectra | None, **case) -> tuple[float, float, float, float]:
    """The test's mean ΔE00 and RMSE, and the prior's weights in colour and in spectral shape."""
    if "anchors" in case:
        result = specrec.fit(**case, method=Method(method, prior=prior), folds=0)
        test, details = result.test, result.model.details
    else:  # The scikit-learn classes give the same estimates, and spend no time on a band.
        estimator = getattr(specrec.estimators, method.title())(prior=prior).fit(case["source"], case["reference"])
        measured = case["test_reference"]
        test = specrec.Score(measured, replace(measured, values=estimator.predict(case["test"])))
        details = estimator.details_
    weights = details.get("prior", {})
    return test.delta_e.mean(), test.rmse.mean(), weights.get("colour_weight", 0), weights.get("weight", 0)


def compare(name: str, cases: list[tuple[Spectra, dict]], methods: tuple[str, ...] = METHODS) -> None:
    for method in methods:
        without, with_prior = (
            np.array([errors(method, prior if used else None, **case) for prior, case in cases]) for used in (0, 1)
        )
        before, after = without.mean(axis=0), with_prior.mean(axis=0)
        worst = (with_prior[:, :2] / without[:, :2]).max(axis=0)
        print(
            f"  {name:40} {method:7} {before[0]:.3f} ({before[1]:.4f}) → {after[0]:.3f} ({after[1]:.4f})",
            f"  weights {after[2]:.2f}, {after[3]:.2f}",
            f"  worst ratios {worst[0]:.2f}, {worst[1]:.2f}" if len(cases) > 1 else "",
            flush=True,
        )


def simulated_materials(data: Path) -> None:
    folder, reference = data / "materials", specrec.read_spectra(data / "booth" / "cc24-reflectance.csv")
    print("\nSimulated, the Classic → six materials, each with its library")
    for lights, targets in ((["D65"], "auto 0.72; kernel 0.55 (0.020)"), (["A", "D65"], "0.43 (0.020)")):
        chart, cases = specrec.read_responses(folder / "classic-responses.csv").with_lights(lights), []
        for name in MATERIALS:
            prior, measured = (specrec.read_spectra(folder / f"{name}-{kind}.csv") for kind in ("library", "test"))
            test = specrec.read_responses(folder / f"{name}-responses.csv").with_lights(lights)
            cases.append((prior, {"source": chart, "reference": reference, "test": test, "test_reference": measured}))
        compare(" + ".join(lights), cases)
        print(f"    targets: {targets}")


def real_charts(data: Path) -> None:
    """The anchors are not scored, so the prior holds none of the patches that are."""
    charts, booth = data / "linear" / "charts", data / "booth"
    half = specrec.read_responses(data / "linear" / "sg-train.csv").ids

    def anchored(classic, classic_reference: Path, sg, sg_reference: Path, **more) -> list[tuple[Spectra, dict]]:
        case = {"source": classic, "reference": classic_reference, "test": sg, "test_reference": sg_reference}
        prior = specrec.match_reference(specrec.read_spectra(sg_reference), half, specrec.read_chart("sg140"))
        return [(prior, case | {"chart": "cc24", "test_chart": "sg140", "anchors": half} | more)]

    print("\nA real Nikon D5600, the Classic → SG, with the anchors' half of the SG as the prior")
    files = [charts / f"{name}{kind}.csv" for name in ("classic", "sg-inner") for kind in ("", "-reflectance")]
    for lights in (["A", "D65"], None):
        compare(f"linear, {' + '.join(lights or ['all seven lights'])}", anchored(*files, lights=lights))
    classic = specrec.extract(booth / "cc24", "cc24")
    sg = specrec.extract(booth / "sg140", "sg140", preparation=classic.preparation)
    jpegs = classic, booth / "cc24-reflectance.csv", sg, booth / "sg140-reflectance.csv"
    compare("the booth's JPEGs, four lights", anchored(*jpegs))


def real_scanner(data: Path) -> None:
    """Seeded draws of 24 patches for a chart. The material is the 400 patches that are most like one other."""
    responses = specrec.read_responses(data / "scanner" / "train.csv")
    spectra = specrec.match_reference(specrec.read_spectra(data / "scanner" / "reflectance.csv"), responses.ids)
    random, cases = np.random.default_rng(0), []
    for _ in range(3):
        chart, others = np.split(random.permutation(len(spectra)), [24])
        apart = np.linalg.norm(np.sqrt(spectra.values[others]) - np.sqrt(spectra.values[others[0]]), axis=1)
        library, test = random.permutation(others[np.argsort(apart)[:400]]).reshape(2, -1).tolist()
        case = {"source": responses.take(chart.tolist()), "reference": spectra.take(chart.tolist())}
        cases.append(
            (spectra.take(library), case | {"test": responses.take(test), "test_reference": spectra.take(test)})
        )
    print("\nA real scanner, 24 inkjet patches → one region of the printer's gamut, with half of it as the prior")
    compare("three draws", cases)


def flawed_camera(data: Path) -> None:
    """Gaussian bands, with gloss, 1.5% of uneven light, 0.3% of noise and a tone curve."""
    random, chart = np.random.default_rng(0), specrec.read_spectra(data / "booth" / "cc24-reflectance.csv")

    def capture(spectra: Spectra, bands: int, tone: float) -> Responses:
        curves = np.exp(-0.5 * ((WAVELENGTHS - np.linspace(420, 680, bands)[:, None]) * bands / 170) ** 2)
        gloss, light = random.normal([[0.003], [1]], [[0.0015], [0.015]], (2, len(spectra)))[..., None]
        values = ((spectra.values + gloss) * light @ curves.T / curves.sum(axis=1) + 0.01) ** tone
        names = tuple(f"white:{band + 1}" for band in range(bands))
        return Responses(values * random.normal(1, 0.003, values.shape), names, spectra.ids)

    print("\nSimulated flawed cameras, the Classic → six materials, each with its library")
    for bands, tone in ((3, 0.45), (6, 0.96), (16, 0.96), (16, 0.45)):
        cases = []
        for name in MATERIALS:
            prior, test = (
                specrec.read_spectra(data / "materials" / f"{name}-{kind}.csv") for kind in ("library", "test")
            )
            case = {"source": capture(chart, bands, tone), "test": capture(test, bands, tone)}
            cases.append((prior, case | {"reference": chart, "test_reference": test}))
        compare(f"{bands} bands, responses to the power {tone}", cases, ("auto",))


def large_library(data: Path) -> None:
    library = specrec.read_spectra(data / "scanner" / "reflectance.csv")
    chart = data / "materials" / "classic-responses.csv", data / "booth" / "cc24-reflectance.csv"
    print("\nCPU seconds of the default fit of a Classic, with its ten folds")
    for prior in (None, library.take(range(0, len(library), 20)), library):
        start = time.process_time()
        specrec.fit(*chart, method=Method(prior=prior))
        print(f"  a prior of {len(prior or ()):5,} spectra  {time.process_time() - start:.2f}")


if __name__ == "__main__" and (folder := real_data("the figures for priors")):
    warnings.simplefilter("ignore")
    print("Mean test ΔE00 (RMSE) without → with the prior, and its weights in colour and in spectral shape")
    for part in (simulated_materials, real_charts, real_scanner, flawed_camera, large_library):
        part(folder)
