"""Responses that no surface could give: false alarms on sound scenes, and mistakes that are named.

    SPECREC_REFERENCE_DATA=... python benchmarks/plausibility.py

The materials' responses are simulated. The booth's are real photographs, and so are the mistakes made with them.
"""

import itertools
import time
import warnings
from pathlib import Path

import cv2
import numpy as np
from measuring import real_data

import specrec
from specrec.diagnostics.plausibility import Plausibility

MATERIALS = ("munsell", "objects", "paint", "skin", "soil", "textile")
BOOTH = ("A", "D50", "D65", "F")
QUICK = {"method": "pinv", "folds": 0}


def distances(check: Plausibility, responses: np.ndarray) -> np.ndarray:
    gauge = check.surfaces.gauge(np.zeros((2, len(check.channels))))
    return np.linalg.norm(gauge.misses(responses), axis=1) / gauge.sizes(check.surfaces.brightness(responses))


def finding(alarm) -> str:
    return f"{alarm.finding} (distance {alarm.distance:.2f})" if alarm else "no alarm"


def materials(data: Path) -> None:
    training = data / "materials" / "classic-responses.csv", data / "booth" / "cc24-reflectance.csv"
    for lights in (["D65"], ["A", "D65"]):
        model = specrec.fit(*training, lights=lights, **QUICK).model
        check, scenes = Plausibility.of(model), []
        print(
            f"\nSimulated materials under {' + '.join(lights)}: median and largest distance, alarms of single samples"
        )
        for name in MATERIALS:
            seen = specrec.read_responses(data / "materials" / f"{name}-responses.csv").with_channels(model.channels)
            scenes.append(seen.values)
            far, alone = distances(check, seen.values), sum(map(bool, map(check.judge, seen.values[:, None])))
            whole = finding(check.judge(seen.values))
            print(f"  {name:8} {np.median(far):.2f} {far.max():.2f}  {alone} of {len(seen)}; {whole}")
    for factor in (1.05, 1.1, 1.2):
        named = sum(bool(check.judge(scene * np.repeat([factor, 1], 3))) for scene in scenes)
        print(f"  A {factor - 1:.0%} brighter: an alarm for {named} of {len(scenes)} materials")
    test, block = check.pixel_test(), np.float32(np.resize(np.vstack(scenes), (1 << 14, 6)).T.copy())
    start = time.process_time()
    for _ in range(12_000_000 // block.shape[1]):
        test(block)
    print(f"  marking 12 megapixels in six channels: {time.process_time() - start:.2f} s of one core")


def booth(data: Path) -> None:
    def frames(chart: str) -> dict[str, np.ndarray]:
        files = {light: np.fromfile(data / "booth" / chart / f"{light}.jpg", np.uint8) for light in BOOTH}
        return {light: cv2.imdecode(file, cv2.IMREAD_REDUCED_COLOR_8)[..., ::-1] for light, file in files.items()}

    model = specrec.fit(frames("sg140"), data / "booth" / "sg140-reflectance.csv", chart="sg140", **QUICK).model
    classic = frames("cc24")
    print("\nThe booth's Classic by the SG's model, whole frames at an eighth of their size")
    for one, other in [("A", "A"), *itertools.combinations(BOOTH, 2)]:
        result = specrec.apply(model, classic | {one: classic[other], other: classic[one]})
        case = "as it is" if one == other else f"{one} for {other}"
        marked = result.counts["implausible"] / result.counts["total"]
        print(f"  {case:12} {marked:6.1%} of the pixels marked; {finding(result.implausible)}")


def main() -> None:
    if data := real_data("plausibility"):
        warnings.simplefilter("ignore", specrec.SpecrecWarning)
        materials(data)
        booth(data)


if __name__ == "__main__":
    main()
