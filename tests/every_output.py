"""Command lines that write every kind of output file, and readers that open those files as a user's program would.

Run against a release by `freeze_release.py`, this made `frozen/outputs-N.zip`: the inputs, and what each command wrote.
Values come from models that the release fitted, or from the paper's methods, since those must keep their numbers.
"""

import csv
import json
import re
import shlex
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile

import specrec
from specrec import simulation

CHART = specrec.Chart.grid(6, 4)
LIGHTS = ["A", "D65"]
JOB = """format_version = 1
title = "Bench"
even_light = "off"
illuminant = "D50"
observer = 2
prior = "library.csv"

[[train]]
source = "train"
chart = "6x4"
reference = "reference.csv"
exclude = ["B2"]

[test]
source = "samples.csv"
reference = "truth.csv"

[images]
bit_depth = 12

[references]
wavelengths = [400, 700, 20]

[sweep]
methods = ["pinv", "wiener"]
sizes = [1, 2]
folds = 3

[fit]
method = "wiener"
lights = ["A", "D65"]
folds = 3

[settings]
noise = 0.002
"""
_TABLE = "chart.csv --reference reference.csv"
_CAPTURES = "train --chart 6x4 --reference reference.csv"
_OBJECT = "object --no-register"
# Each writes into out/. A name that starts with "band" holds half the width of the 95% band.
COMMANDS = {
    "fit": f"fit {_TABLE} --method pinv --matrix out/matrix.csv",
    "fit by wiener": f"fit {_TABLE} --method wiener --matrix out/matrix.csv",
    "fit to captures": f"fit {_CAPTURES} --method pinv --even-light off --folds 0 --matrix out/matrix.csv",
    "sweep": f"sweep {_TABLE} --methods pinv,wiener --test samples.csv --test-reference truth.csv -o out",
    "run": "run job.toml -o out",
    "table as CSV": "apply kernel.json samples.csv -o out/spectra.csv --uncertainty out/band.csv",
    "table as CGATS": "apply ridge.json samples.csv -o out/spectra.txt --uncertainty out/band.txt",
    "cube as ENVI": f"apply auto.json {_OBJECT} -o out/cube.hdr --uncertainty out/band.hdr --mask out/mask.png "
    "--srgb out/srgb.png --mean out/mean.txt",
    "cube as TIFF": f"apply auto.json {_OBJECT} -o out/cube.tif --uncertainty out/band.tif --mask out/mask.tif "
    "--srgb out/srgb.tif --rgb out/rgb.tif --lab out/lab.tif",
    "cube as npy": f"apply auto.json {_OBJECT} -o out/cube.npy --uncertainty out/band.npy --mask out/mask.npy "
    "--lab out/lab.npy",
    "part of a cube": f"apply kernel.json {_OBJECT} --bit-depth 12 --region 2,1,7,5 --exposure A=1.05,D65=1.05 "
    "-o out/cube.npy --rgb out/rgb.tif --space adobe --lab out/lab.npy --illuminant A --observer 2",
    "regions": f"apply auto.json {_OBJECT} --regions regions.csv --mean out/mean.csv --uncertainty out/band.csv",
    "many objects": f"apply auto.json train {_OBJECT} --region 2,1,3,2 -o out/{{name}}.npy --mean out/mean.csv",
    "compare": "compare truth.csv batches.csv --tolerance 30 -o out/verdicts.csv",
    "compare with a model": "compare truth.csv batches.csv --model ridge.json --formula cmc --tolerance 30 "
    "-o out/verdicts.csv",
    "export": "export auto.json --xyz out/xyz.csv",
    "export for sRGB": "export ridge.json --xyz out/srgb.csv --space srgb --keep-white",
    "export a polynomial": "export daylight.json --xyz out/polynomial.csv --root-polynomial 2",
    "export profiles": "export daylight.json --icc out/camera.icc --dcp out/camera.dcp --camera-name Maker_Model",
    "extract": f"extract {_CAPTURES} -o out/responses.csv --quality out/quality.csv",
    "sensitivities": f"sensitivities {_TABLE} --light-spectra A,D65 -o out/camera.json",
    "sensitivities under unknown lights": f"sensitivities {_TABLE} -o out/curves.json",
    "design": "design --camera camera.csv --emitters lamps.csv --count 2 --mix 1 -o out/lights.csv",
    "spectra as CSV": "spectra truth.csv --wavelengths 420-680:20 -o out/spectra.csv",
    "spectra as CGATS": "spectra truth.csv -o out/spectra.txt",
    "spectra as ti3": "spectra truth.csv -o out/spectra.ti3",
    "spectra as cie": "spectra truth.csv -o out/spectra.cie",
    "simulate": "simulate --reference truth.csv --lights A,FL11 --noise 0 -o out/responses.csv",
    "validate": "validate --functions sphere --algorithms spso,bbpso --runs 2 --iterations 5 -o out",
    "evaluate": "evaluate ridge.json samples.csv --reference truth.csv",
    "forecast": "forecast ridge.json library.csv",
}
MODELS = ("auto", "ridge", "kernel", "daylight")


def write_inputs():
    """A simulated chart, other samples, an object of 10 × 6 pixels, and the models that this release fits to them."""
    colours, others = simulation.stand_in_test(), simulation.stand_in_training()
    reference = replace(colours.take([0, 1, 2, *range(16, 121, 5)]), ids=CHART.ids)
    truth = replace(others.take(range(3, 240, 20)), ids=tuple(f"s{number}" for number in range(12)))
    specrec.write_spectra(reference, "reference.csv")
    specrec.write_spectra(truth, "truth.csv")
    specrec.write_spectra(others.take(range(0, 240, 8)), "library.csv")
    specrec.write_spectra(simulation.default_camera(), "camera.csv")
    specrec.write_spectra(simulation.light_spectra(["A", "D65", "FL11"]), "lamps.csv")
    specrec.write_responses(simulation.simulate_responses(reference, LIGHTS, noise=1e-3), "chart.csv")
    specrec.write_responses(simulation.simulate_responses(truth, LIGHTS, noise=1e-3, seed=1), "samples.csv")
    simulation.render_captures("train", reference, CHART, lights=LIGHTS, size=(160, 120))
    Path("regions.csv").write_text("id,x,y,width,height\nleft,0,0,2,2\nright,6,2,4,3\n")
    Path("job.toml").write_text(JOB)

    captures = {"chart": "6x4", "even_light": "off"}
    specrec.fit("train", reference, **captures).save("auto.json")
    specrec.fit("train", reference, lights=["D65"], method="pinv", **captures).save("daylight.json")
    specrec.fit("chart.csv", reference, method=specrec.Method("ridge", offset=True)).save("ridge.json")
    specrec.fit("chart.csv", reference, method="kernel").save("kernel.json")
    specrec.write_spectra(
        specrec.load_model("ridge.json").predict(specrec.read_responses("samples.csv")), "batches.csv"
    )

    # No two pixels are alike, so an exchange of axes or a flip shows. One pixel is clipped.
    Path("object").mkdir()
    patches = specrec.extract("train", "6x4", reference=reference).responses.values
    shares = np.random.default_rng(0).dirichlet(np.full(len(patches), 0.1), (6, 10))
    counts = np.round(4095 * shares @ patches).astype(np.uint16)
    counts[5, 3] = 4095
    for light, frame in zip(LIGHTS, np.split(counts, 2, axis=2), strict=True):
        tifffile.imwrite(f"object/{light}.tif", frame)


def is_for_people(path):
    """Of a page or a plot, only the name is promised."""
    return path.suffix in (".html", ".svg") or path.name.startswith("convergence")


def read(path):
    """A file's content as nested dictionaries, lists, arrays, numbers and text. None for a page or a plot."""
    return None if is_for_people(path) else _READERS[path.suffix](path)


def _value(text):
    try:
        return float(text)
    except ValueError:
        return text


def _read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    columns = {name: [_value(row[place]) for row in rows] for place, name in enumerate(header)}
    return {"header": header, "columns": columns}


def _read_cgats(path):
    pattern = r"(.*?)\n(.*)BEGIN_DATA_FORMAT(.*)END_DATA_FORMAT(.*)BEGIN_DATA\n(.*)END_DATA\n"
    identifier, before, fields, after, data = re.fullmatch(pattern, path.read_text("utf-8"), re.DOTALL).groups()
    keywords = dict(re.findall(r"(?m)^(\w+)\s+(.*)$", before + after))
    rows = [[_value(cell) for cell in shlex.split(line)] for line in data.splitlines()]
    columns = dict(zip(fields.split(), map(list, zip(*rows, strict=True)), strict=True))
    return {"identifier": identifier, "keywords": keywords, "header": fields.split(), "columns": columns}


def _read_envi(path):
    fields = dict(re.findall(r"(?m)^([^=\n]+?) = (\{[^}]*\}|.*)$", path.read_text("ascii")))
    shape = [int(fields[name]) for name in ("lines", "samples", "bands")]
    return {"fields": fields, "pixels": np.fromfile(path.with_suffix(".img"), "<f4").reshape(shape)}


def _read_tiff(path):
    with tifffile.TiffFile(path) as file:
        page = file.pages[0]
        names = ("PhotometricInterpretation", "PlanarConfiguration", "WhitePoint", "GDAL_NODATA")
        content = {name: page.tags[name].value for name in names if name in page.tags}
        if "GDAL_METADATA" in page.tags:
            content["band names"] = re.findall(r'role="description">(.*?)<', page.tags["GDAL_METADATA"].value)
        if page.iccprofile:
            content["profile"] = _icc_tags(page.iccprofile)
        return content | {"pages": len(file.pages), "about": json.loads(page.description), "pixels": file.asarray()}


def _icc_tags(profile):
    """The header's classes, the type of each tag, and the numbers of those that hold a colour."""
    content = {"class and spaces": profile[12:24].decode()}
    for place in range(struct.unpack_from(">I", profile, 128)[0]):
        name, start, size = struct.unpack_from(">4sII", profile, 132 + 12 * place)
        kind, body = profile[start : start + 4].decode(), profile[start + 8 : start + size]
        content[name.decode()] = {"type": kind}
        if kind in ("XYZ ", "sf32"):
            content[name.decode()]["numbers"] = (np.frombuffer(body, ">i4") / 65536).tolist()
    return content


def _read_icc(path):
    """The tags, and the XYZ that Little CMS makes of some greys and colours."""
    pixels = np.array([[[0.1, 0.1, 0.1], [0.5, 0.5, 0.5], [0.3, 0.2, 0.1], [0.1, 0.3, 0.4]]], np.float32)
    xyz = imagecodecs.cms_transform(
        pixels, path.read_bytes(), imagecodecs.cms_profile("xyz"), colorspace="rgb", outcolorspace="xyz"
    )
    return {"tags": _icc_tags(path.read_bytes()), "xyz": xyz.tolist()}


def _read_dcp(path):
    """A DNG profile is a TIFF directory under another signature. Its tags are given by number."""
    data, content = path.read_bytes(), {}
    directory = struct.unpack_from("<I", data, 4)[0]
    for place in range(struct.unpack_from("<H", data, directory)[0]):
        entry = directory + 2 + 12 * place
        tag, kind, count, start = struct.unpack_from("<HHII", data, entry)
        dtype = np.dtype({2: "u1", 3: "<u2", 4: "<u4", 5: "<2u4", 10: "<2i4", 11: "<f4"}[kind])
        values = np.frombuffer(data, dtype, count, start if count * dtype.itemsize > 4 else entry + 8)
        if kind == 2:
            content[str(tag)] = values.tobytes().decode()
        else:
            content[str(tag)] = (values[:, 0] / values[:, 1] if values.ndim == 2 else values).tolist()
    return {"signature": data[:4].decode(), "tags": content}


_READERS = {
    ".csv": _read_csv,
    ".txt": _read_cgats,
    ".ti3": _read_cgats,
    ".cie": _read_cgats,
    ".json": lambda path: json.loads(path.read_text("utf-8")),
    ".jsonl": lambda path: sorted(json.loads(path.read_text("utf-8").splitlines()[-1])),
    ".img": lambda path: path.stat().st_size,  # Its header's reader takes the values.
    ".hdr": _read_envi,
    ".tif": _read_tiff,
    ".npy": lambda path: {"pixels": np.load(path)},
    ".png": lambda path: {"pixels": imagecodecs.png_decode(path.read_bytes())},
    ".icc": _read_icc,
    ".dcp": _read_dcp,
}
