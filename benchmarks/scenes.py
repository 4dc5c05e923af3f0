"""Single pixels of real hyperspectral scenes through a simulated camera, beside two plain matrices.

Run: python benchmarks/scenes.py. It needs SPECREC_REFERENCE_DATA. Each figure is the mean of the two scenes.
"""

import functools
import sys
import warnings
from pathlib import Path

import cv2
import numpy as np
import tifffile
from measuring import real_data

import specrec

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from real_scenes import SCENES, Truth, fit_to_chart

LIGHTS = ("A", "D65")
TARGETS = {
    ("even", False): "2.15 and 0.042, and under D65 alone",
    ("even", True): "1.22",
    ("shaded", False): "within 10% of even",
    ("shaded", True): "within 10% of even",
    ("mosaic", True): "1.75",
}


def frames_of(data, scene, kind, lights):
    return {light: tifffile.imread(data / "scenes" / scene / kind / f"{light}.tif") for light in lights}


def applied(data, model, kind, denoise):
    """The errors of each scene, with the stated ΔE00 of a pixel as a share of the true one, and what the band holds."""
    for scene in SCENES:
        result = specrec.apply(model, frames_of(data, scene, kind, model.lights), denoise=denoise)
        truth = Truth.of(data, scene, kind == "mosaic")
        errors = truth.errors(model, result.cube)
        yield [*errors, (result.expected_pixel_delta_e or np.nan) / errors[0], truth.held_by(result)]


def by_own_truth(data, model, kind):
    """Least squares on the very pixels that are scored: no matrix has a lower squared error on them."""
    for scene in SCENES:
        truth = Truth.of(data, scene)
        counts = np.dstack(list(frames_of(data, scene, kind, LIGHTS).values())).astype(float)
        matrix = np.linalg.lstsq(counts[truth.scored], truth.spectra, rcond=None)[0]
        yield [*truth.errors(model, counts @ matrix), np.nan, np.nan]


def peers():
    """Other demosaicers by name, each from an RGGB mosaic of counts to its RGB."""
    found = {
        "OpenCV's bilinear": lambda mosaic: cv2.cvtColor(mosaic, cv2.COLOR_BayerRGGB2RGB),
        "OpenCV's edge-aware": lambda mosaic: cv2.cvtColor(mosaic, cv2.COLOR_BayerRGGB2RGB_EA),
    }
    try:
        import colour_demosaicing
    except ImportError:
        print("Skipped Malvar's and Menon's demosaicing: colour-demosaicing is not installed")
        return found

    def balanced(method, mosaic):  # Without a white balance, both do far worse.
        white = cv2.cvtColor(mosaic, cv2.COLOR_BayerRGGB2RGB).mean(axis=(0, 1))
        return method(mosaic / colour_demosaicing.mosaicing_CFA_Bayer(np.ones((*mosaic.shape, 3)) * white)) * white

    for name in ("Malvar2004", "Menon2007"):
        found[name] = functools.partial(balanced, getattr(colour_demosaicing, f"demosaicing_CFA_Bayer_{name}"))
    return found


def by_peer(data, model, demosaic):
    for scene in SCENES:
        mosaics = frames_of(data, scene, "mosaic", LIGHTS)
        # An overshoot is kept under full scale, so that it does not count as clipped.
        frames = {light: np.rint(demosaic(mosaic)).clip(0, 4000).astype("u2") for light, mosaic in mosaics.items()}
        cube = specrec.apply(model, frames, denoise=True).cube
        yield [*Truth.of(data, scene, mosaic=True).errors(model, cube), np.nan, np.nan]


def compare_means(data, model, side=7, count=500):
    """Random squares: the mean of the cube's pixels, as the viewer takes it, against that of `regions`."""
    for scene in SCENES:
        truth = Truth.of(data, scene)
        true_cube = np.full((*truth.scored.shape, 31), np.nan)
        true_cube[truth.scored] = truth.spectra
        corners = np.random.default_rng(0).integers(np.subtract(truth.scored.shape, side), size=(count, 2))
        regions = {str(number): (x, y, side, side) for number, (y, x) in enumerate(corners.tolist())}
        frames = frames_of(data, scene, "even", LIGHTS)
        means = specrec.apply(model, frames, regions=regions, register=False).spectra
        cube = specrec.apply(model, frames, register=False).cube
        squares = [np.s_[y : y + side, x : x + side] for x, y, _, _ in map(regions.get, means.ids)]
        viewed = [np.nanmean(cube[square], axis=(0, 1)) for square in squares]
        true = [true_cube[square].mean(axis=(0, 1)) for square in squares]
        viewed, true, measured = (model.viewing.lab(one, model.wavelengths) for one in (viewed, true, means.values))
        median, most = np.percentile(specrec.delta_e(viewed, measured), [50, 100])
        scored = np.isfinite(true[:, 0])
        errors = [specrec.delta_e(true[scored], one[scored]).mean() for one in (viewed, measured)]
        print(
            f"{scene}, {side}×{side} squares: the viewer's mean is a median {median:.2f} and at most {most:.2f} ΔE00 "
            f"from that of --regions. They are {errors[0]:.2f} and {errors[1]:.2f} from the truth."
        )


def show(name, scenes, target=None):
    errors = np.array(list(scenes))
    colour, spectral, angle, relative, *_ = errors.mean(axis=0)
    stated = ", ".join(f"{share:.2f} ({held:.0%})" for share, held in errors[:, -2:] if np.isfinite(share))
    line = f"{name:42}{colour:6.2f}{spectral:8.4f}{angle:7.1f}°{relative:7.3f}{stated:>26}"
    print(line + (f"   (target: {target})" if target else ""), flush=True)


def main():
    if not (data := real_data("the hyperspectral scenes")):
        return
    warnings.simplefilter("ignore", specrec.SpecrecWarning)
    model = fit_to_chart(data)
    heading = f"{'Simulated captures under A and D65':42}{'ΔE00':>6}{'RMSE':>8}{'angle':>8}{'MRAE':>7}"
    print(f"{heading}{'stated / true (band)':>26}")
    for kind in ("even", "shaded", "mosaic"):
        own = fit_to_chart(data, mosaic=True) if kind == "mosaic" else model
        for denoise in (False, True):
            show(kind + ", --denoise" * denoise, applied(data, own, kind, denoise), TARGETS.get((kind, denoise)))
    alone = fit_to_chart(data, lights=["D65"])
    for denoise in (False, True):
        show("even, D65 alone" + ", --denoise" * denoise, applied(data, alone, "even", denoise))
    least_squares = fit_to_chart(data, method="pinv")
    for kind in ("even", "shaded"):
        show(f"{kind}, least squares on the chart", applied(data, least_squares, kind, False))
        show(f"{kind}, best matrix for the scene's truth", by_own_truth(data, model, kind))
    for name, demosaic in peers().items():
        show(f"mosaic by {name}, --denoise", by_peer(data, model, demosaic))
    compare_means(data, model)


if __name__ == "__main__":
    main()
