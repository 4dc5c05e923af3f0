"""How true the stated error is where the anchors lie beside the samples: on real charts, and on simulated rigs."""

import sys
import warnings
from pathlib import Path

import numpy as np
from measuring import real_data

import specrec
from specrec.colorimetry import colour_science
from specrec.inputs.published import classic_average

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from real_scenes import anchor_placements
from rigs import Rig, is_true, judged

RIGS = 40
OTHER_CALIBRATIONS = (
    ("passport", "cc24", ["A", "D65"]),
    ("passport", "cc24", ["F", "IN29"]),
    ("spyder48", "spyder48", ["A", "D50"]),
    ("spyder48", "spyder48", ["D65", "OUT38"]),
    ("classic", "cc24", ["A", "F", "D50"]),
    ("classic", "cc24", ["IN29", "IN30"]),
)


def to_sg(data: Path, training: str, chart: str, lights: list[str]) -> dict[str, tuple[float, float, float]]:
    """For each placement of the anchors: the stated ΔE00, the true one, and the share that the band holds."""
    charts = data / "linear" / "charts"
    model = specrec.fit(charts / f"{training}.csv", charts / f"{training}-reflectance.csv", chart=chart, lights=lights)
    found = {}
    for side, anchors in anchor_placements(data).items():
        test = charts / "sg-inner.csv", charts / "sg-inner-reflectance.csv"
        result = specrec.evaluate(model, *test, chart="sg140", anchors=anchors)
        stated = np.nan if result.expected_delta_e is None else result.expected_delta_e  # None: it was not trusted.
        found[side] = (stated, result.score.delta_e.mean(), result.score.coverage)
    return found


def summary(rows: list[tuple[float, float, float]]) -> str:
    stated, true, held = np.transpose([row for row in rows if np.isfinite(row[0])])
    ratios = stated / true
    return (
        f"{sum(is_true(*row) for row in rows)} of {len(rows)} true, {(ratios < 0.65).sum()} too small, "
        f"{(ratios > 2).sum()} too large, {len(rows) - len(ratios)} distrusted; stated over true "
        f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f}); the band holds at least {held.min():.0%}"
    )


def real_charts(data: Path) -> None:
    print("\nA real Classic → SG under A and D65, by where the anchors lie: stated ΔE00, true ΔE00, band")
    for side, (stated, true, held) in to_sg(data, "classic", "cc24", ["A", "D65"]).items():
        print(f"  {side:6} {stated:.2f}  {true:.2f}  {held:.0%}")
    rows = [row for calibration in OTHER_CALIBRATIONS for row in to_sg(data, *calibration).values()]
    print(f"  other training charts and lights: {summary(rows)}")


def published_reference(data: Path) -> None:
    print("\nMeasured Classics: their mean ΔE00 from the published average")
    patches = colour_science().SDS_COLOURCHECKERS["ColorChecker N Ohta"].values()
    grid = classic_average().wavelengths
    charts = {
        "the booth's": specrec.read_spectra(data / "booth" / "cc24-reflectance.csv"),
        "a Passport": specrec.read_spectra(data / "linear" / "charts" / "passport-reflectance.csv"),
        "the narrow-band rig's": specrec.read_spectra(data / "narrow-band" / "reflectance.csv"),
        "Ohta's": specrec.Spectra([patch[grid] for patch in patches], grid, classic_average().ids),
    }
    for name, measured in charts.items():
        rows = specrec.compare(classic_average(), measured).rows
        print(f"  {name:22} {np.mean([row.difference for row in rows]):.1f}")


def simulated_rigs() -> None:
    print(
        f"\n{RIGS} simulated rigs with a chart at the edge. True: 0.65 to 2 times the error, and a band that holds 88%"
    )
    rows: dict[str, list[tuple[float, float, float]]] = {}
    for seed in range(RIGS):
        rig = Rig.random(seed)
        model = rig.fit(jobs=1)
        for name, textured in (("plain paint", False), ("textured paint", True)):
            rows.setdefault(name, []).append(judged(rig, model, textured=textured))
    for name, found in rows.items():
        print(f"  {name:15} {summary(found)}")


def under_flat_fields() -> None:
    print("\nEvery fourth of those rigs with flat fields, on the material of its prior (target: at most 1.5 times)")
    rows = []
    for seed in range(0, RIGS, 4):
        rig = Rig.random(seed)
        model = rig.fit(flats=True, prior=specrec.simulation.stand_in_training(), jobs=1)
        rows.append(judged(rig, model, textured=True, flats=True))
    print(f"  {summary(rows)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if data := real_data("the real charts"):
        real_charts(data)
        published_reference(data)
    simulated_rigs()
    under_flat_fields()
