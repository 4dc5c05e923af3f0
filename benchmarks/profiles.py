"""One light to colour: our files beside Argyll, colour-science and OpenCV. python benchmarks/profiles.py [SECONDS]

Every method gets the same training table, with no evening of the light, and is scored on the same test patches under
D50/2°. SECONDS limits each run of colprof; 0 leaves it out.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import cv2
import numpy as np
from measuring import real_data

import specrec
from specrec import simulation
from specrec.colorimetry import colour_science, xyz_to_lab
from specrec.formats.pictures.icc import PCS_WHITE, read_xyz
from specrec.formats.pictures.rgb_spaces import pcs_weights
from specrec.profiles.tristimulus import colour_errors

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from profile_readers import argyll_xyz, rawtherapee_chart, rawtherapee_xyz

TABLES = [
    ("linear", "sg-train", "sg-test", "D65"),
    ("linear", "sg-train", "sg-test", "A"),
    ("scanner", "train", "test", "LED"),
]
CORRECTIONS = {
    "3 × 3": {"method": "Cheung 2004", "terms": 3},
    "polynomial, 4 terms": {"method": "Cheung 2004", "terms": 4},
    "polynomial, 10 terms": {"method": "Cheung 2004", "terms": 10},
    "polynomial, 20 terms": {"method": "Cheung 2004", "terms": 20},
    "polynomial, 35 terms": {"method": "Cheung 2004", "terms": 35},
    **{f"root-polynomial, degree {degree}": {"method": "Finlayson 2015", "degree": degree} for degree in (2, 3, 4)},
}
COLPROF = {"matrix": "-am", "shaper": "-as", "XYZ table": "-ax", "Lab table": "-al"}


def show(name, xyz, truth):
    errors = colour_errors(truth / PCS_WHITE, xyz / PCS_WHITE)
    print(f"  {name:48} {errors.mean():5.2f} {errors.max():6.2f}", flush=True)


def xyz_of(spectra):
    return spectra.values @ pcs_weights(spectra.wavelengths)


def ours(train, reference, test, truth, folder):
    for method in ("auto", "kernel"):
        model = specrec.fit(train, reference, method=method, folds=0).model
        profile = folder / "ours.icc"
        specrec.export(model, icc=profile)
        rendered = read_xyz(profile.read_bytes(), test.values)
        show(f"specrec {method}, ICC through LittleCMS", rendered, truth)
        show("    its distance from the model", rendered, xyz_of(model.predict(test)))
        if shutil.which("xicclu"):
            show("    the same through Argyll", argyll_xyz(profile, test.values), xyz_of(model.predict(test)))
    for degree in (2, 3):
        file = specrec.export(model, xyz=folder / "m.csv", illuminant="D50", observer=2, root_polynomial=degree)
        matrix = np.array(file.files["xyz"].details["matrix"])
        xyz = colour_science().apply_matrix_colour_correction(test.values, matrix, "Finlayson 2015", degree=degree)
        show(f"specrec root-polynomial, degree {degree}", xyz, truth)


def opencv(rgb, xyz, test, affine):
    """Its colour correction model minimises ΔE00, into linear ProPhoto RGB so that nothing is clipped."""
    ccm, space = cv2.ccm, colour_science().RGB_COLOURSPACES["ProPhoto RGB"]
    model = ccm.ColorCorrectionModel(
        rgb[:, None].copy(), xyz_to_lab(xyz / PCS_WHITE)[:, None].copy(), ccm.COLOR_SPACE_LAB_D50_2
    )
    model.setColorSpace(ccm.COLOR_SPACE_PRO_PHOTO_RGB)
    model.setLinearization(ccm.LINEARIZATION_IDENTITY)
    model.setCcmType(ccm.CCM_AFFINE if affine else ccm.CCM_LINEAR)
    model.setRGB(False)
    matrix = model.compute()
    return np.column_stack([test, np.ones(len(test))])[:, : len(matrix)] @ matrix @ space.matrix_RGB_to_XYZ.T


def colprof(rgb, xyz, test, truth, folder, seconds):
    rows = "".join(
        f"{number} {' '.join(f'{100 * value:.6f}' for value in row)}\n"
        for number, row in enumerate(np.hstack([rgb, xyz]), 1)
    )
    (folder / "peer.ti3").write_text(
        'CTI3\nDEVICE_CLASS "INPUT"\nCOLOR_REP "XYZ_RGB"\nNUMBER_OF_FIELDS 7\nBEGIN_DATA_FORMAT\n'
        f"SAMPLE_ID RGB_R RGB_G RGB_B XYZ_X XYZ_Y XYZ_Z\nEND_DATA_FORMAT\nNUMBER_OF_SETS {len(rgb)}\n"
        f"BEGIN_DATA\n{rows}END_DATA\n"
    )
    for name, flag in COLPROF.items():
        try:
            command = ["colprof", "-qm", "-u", flag, "-Opeer.icc", "peer"]
            subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=seconds)
        except subprocess.TimeoutExpired:
            print(f"  Argyll {name}: not finished in {seconds:g} s")
        else:
            show(f"Argyll {name}", argyll_xyz(folder / "peer.icc", test), truth)


def peers(rgb, xyz, test, truth, folder, seconds):
    for name, settings in CORRECTIONS.items():
        show(f"colour-science {name}", colour_science().colour_correction(test, rgb, xyz, **settings), truth)
    if hasattr(cv2, "ccm") and hasattr(cv2.ccm, "CCM_LINEAR"):
        for name in ("linear", "affine"):
            show(f"OpenCV {name}", opencv(rgb, xyz, test, name == "affine"), truth)
    else:
        print("  Skipped OpenCV: its colour correction model needs version 5")
    if seconds and shutil.which("colprof"):
        colprof(rgb, xyz, test, truth, folder, seconds)
    else:
        print("  Skipped Argyll")


def rawtherapee(folder):
    training, chart = simulation.stand_in_training(), simulation.stand_in_test()
    for light in ("D65", "A"):
        print(f"A simulated DNG of another chart under {light}, through RawTherapee: mean and worst ΔE00")
        raw = simulation.simulate_responses(chart, [light])
        neutral = simulation.simulate_responses(specrec.Spectra(np.ones((1, 31))), [light]).values[0]
        for method in ("auto", "kernel"):
            responses = simulation.simulate_responses(training, [light], noise=2e-4)
            model = specrec.fit(responses, training, method=method, folds=0).model
            file = specrec.export(model, dcp=folder / "ours.dcp").files["dcp"]
            xyz = rawtherapee_xyz(file.path, raw.values, neutral / neutral.max(), file.details["exposure_compensation"])
            show(f"{method}: the chart's error", xyz, xyz_of(chart))
            show("    the model's own", xyz_of(model.predict(raw)), xyz_of(chart))
            show("    its distance from the model", xyz, xyz_of(model.predict(raw)))


def dual_illuminant(folder):
    training, chart = simulation.stand_in_training(), simulation.stand_in_test()
    responses = simulation.simulate_responses(training, ["A", "D65"], noise=2e-4)
    for method in ("auto", "kernel"):
        print(f"Simulated DNGs of another chart through RawTherapee, {method}: mean and worst ΔE00")
        profiles = {"the one profile of A and D65": ["A", "D65"]}
        profiles |= {"A's alone": ["A"], "D65's alone": ["D65"]} if method == "kernel" else {}
        for name, lights in profiles.items():
            specrec.export(
                specrec.fit(responses, training, lights=lights, method=method, folds=0), dcp=folder / "p.dcp"
            )
            for light in ("A", "4000K", "D65"):
                show(f"under {light}, {name}", rawtherapee_chart(folder / "p.dcp", chart, light), xyz_of(chart))


def from_lab(train, reference, test, truth, folder):
    """The same profiles from nothing but the training patches' CIELAB, to two decimals as charts' files give it."""
    own = specrec.match_reference(reference, train.ids)
    rows = zip(own.ids, specrec.Viewing("D50", 2).lab(own.values, own.wavelengths), strict=True)
    lines = (",".join([name, *(f"{value:.2f}" for value in lab)]) for name, lab in rows)
    (folder / "lab.csv").write_text("\n".join(["id,L*(D50/2),a*,b*", *lines]))
    for method in ("auto", "kernel"):
        specrec.export(specrec.fit(train, folder / "lab.csv", method=method, folds=0), icc=folder / "lab.icc")
        show(f"specrec {method} from Lab alone, ICC", read_xyz((folder / "lab.icc").read_bytes(), test.values), truth)


def main(folder, seconds):
    if shutil.which("rawtherapee-cli"):
        rawtherapee(folder)
        dual_illuminant(folder)
    else:
        print("Skipped the DNG profile: RawTherapee is not installed")
    data = real_data("the real tables")
    for name, *tables, light in TABLES if data else ():
        train, test = (specrec.read_responses(data / name / f"{table}.csv").with_lights([light]) for table in tables)
        reference = specrec.read_spectra(data / name / "reflectance.csv")
        xyz, truth = (xyz_of(specrec.match_reference(reference, part.ids)) for part in (train, test))
        print(f"{name} under {light}, {len(train)} patches to {len(test)}: mean and worst ΔE00")
        ours(train, reference, test, truth, folder)
        from_lab(train, reference, test, truth, folder)
        peers(train.values, xyz, test.values, truth, folder, seconds)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), float(sys.argv[1]) if sys.argv[1:] else 60)
