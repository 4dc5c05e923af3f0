"""How true the forecast and the 95% band are: on six simulated materials, and on a real camera's other charts.

It takes the methods to check as arguments. The default is auto; kernel takes a minute more.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from measuring import real_data

import specrec

MATERIALS = ("munsell", "objects", "paint", "skin", "soil", "textile")
CHARTS = {"classic": "cc24", "sg-inner": "sg140", "spyder48": "spyder48"}
RIGS = (["D65"], ["A", "D65"])


def coverage(model: specrec.Model, score: specrec.Score, responses: specrec.Responses) -> float:
    misses = np.abs(score.estimated.values - score.measured.values)
    return float(np.mean(misses <= model.half_width(responses.values)))


def materials(data: Path, method: str, lights: list[str]) -> None:
    """Trained on the simulated Classic. Each forecast is made from the library, and judged on the other half."""
    folder = data / "materials"
    chart = folder / "classic-responses.csv", data / "booth" / "cc24-reflectance.csv"
    plain = specrec.fit(*chart, lights=lights, method=method).model
    rows = []
    for name in MATERIALS:
        library, truth = folder / f"{name}-library.csv", specrec.read_spectra(folder / f"{name}-test.csv")
        responses = specrec.read_responses(folder / f"{name}-responses.csv").with_lights(lights)
        informed = specrec.fit(*chart, lights=lights, method=method, prior=library).model
        row = []
        for model in (informed, plain):
            score = specrec.Score(truth, model.estimate(responses))
            (expected,) = specrec.forecast(model, library).scores.values()
            row += [expected.rmse.mean() / score.rmse.mean(), coverage(model, score, responses)]
        rows.append(row)
    print(f"{method} under {', '.join(lights)}, simulated: {', '.join(MATERIALS)}; mean")
    labels = ("forecast / true RMSE", "band holds")
    for label, column in zip(
        [f"{kind}, {one}" for kind in ("library", "none") for one in labels], np.transpose(rows), strict=True
    ):
        print(f"  {label:30} {'  '.join(f'{value:.2f}' for value in column)};  {column.mean():.3f}")


def real_charts(data: Path, method: str, lights: list[str]) -> None:
    """Each chart is another maker's or another edition's paint, in another capture. Every third diagonal anchors it."""
    folder = data / "linear" / "charts"
    files = {name: (folder / f"{name}.csv", folder / f"{name}-reflectance.csv") for name in CHARTS}
    found = []
    for trained in ("classic", "sg-inner"):
        model = specrec.fit(*files[trained], chart=CHARTS[trained], lights=lights, method=method, folds=5).model
        for name in (name for name in CHARTS if name != trained):
            ids = specrec.read_responses(files[name][0]).ids
            anchors = [one for one in ids if (ord(one[0]) + int(one[1:])) % 3 == 0]
            test = specrec.evaluate(model, *files[name], chart=CHARTS[name], anchors=anchors)
            (expected,) = specrec.forecast(model, test.score.measured).scores.values()
            ratio, held = (
                expected.rmse.mean() / test.score.rmse.mean(),
                coverage(model, test.score, test.samples.responses),
            )
            found.append(f"{trained} → {name} {ratio:.2f}, {held:.0%}")
    print(
        f"{method} under {', '.join(lights)}, real, no library (forecast / true RMSE, band holds): {'; '.join(found)}"
    )


def real_prior(data: Path, method: str, lights: list[str]) -> None:
    """From the Classic to the SG. Half of the SG anchors it and is the prior, and the other half is scored."""
    folder = data / "linear" / "charts"
    spectra = specrec.read_spectra(folder / "sg-inner-reflectance.csv")
    half = [one for one in spectra.ids if (ord(one[0]) + int(one[1:])) % 2]
    result = specrec.fit(
        folder / "classic.csv",
        folder / "classic-reflectance.csv",
        chart="cc24",
        lights=lights,
        method=method,
        prior=spectra[half],
        test=folder / "sg-inner.csv",
        test_chart="sg140",
        test_reference=spectra,
        anchors=half,
        folds=5,
    )
    ratio = result.model.scores["forecast"]["rmse"]["mean"] / result.test.rmse.mean()
    found = f"classic → sg-inner {ratio:.2f}, {result.test.coverage:.0%}"
    print(f"{method} under {', '.join(lights)}, real, with a library: {found}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", specrec.SpecrecWarning)
    if folder := real_data("the forecast's check"):
        print(
            "Targets: forecast / true RMSE 0.67-1.5. With a library the band holds 92-98% on average and 85% of each."
        )
        print("With none it holds 90% of each.")
        for check in (materials, real_charts, real_prior):
            for method in sys.argv[1:] or ["auto"]:
                for lights in RIGS:
                    check(folder, method, lights)
