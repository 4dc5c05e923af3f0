"""Add the samples of a release to `frozen/`: `python tests/freeze_release.py 3`, with release 0.3 installed.

A sample that exists is never replaced.
"""

import contextlib
import gzip
import io
import json
import pickle
import shutil
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import every_output
import every_result
from public_surface import modules, surface

from specrec import SpecrecError
from specrec.cli.app import execute

FROZEN = Path(__file__).resolve().parent / "frozen"


def printed_keys(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        code = execute([*arguments, "--json"])
    assert code == 0, arguments
    return sorted(every_result.key_paths(json.loads(printed.getvalue())))


def working_attributes(result):
    names = []
    for name in dir(result):
        with contextlib.suppress(SpecrecError):
            if not name.startswith("_") and hasattr(result, name):
                names.append(name)
    return names


def as_json(content):
    """One line for each key."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def result_samples(release):
    pickled = pickle.dumps(every_result.results(every_result.write_inputs()))
    keys = {name: printed_keys(arguments) for name, arguments in every_result.COMMANDS.items()}
    # An attribute is promised if it works without the files that the result was made from.
    shutil.rmtree("train")
    shutil.rmtree("later")
    results = pickle.loads(pickled)
    estimates = {name: values.tolist() for name, values in every_result.predictions(results).items()}
    estimates |= {name: results[name].cube[:2, :3].tolist() for name in every_result.CUBES}
    attributes = {name: working_attributes(result) for name, result in results.items()}
    return {
        f"results-{release}.pickle.gz": gzip.compress(pickled, mtime=0),
        f"results-{release}-estimates.json": as_json(estimates),
        f"attributes-{release}.json": as_json(attributes),
        f"json-keys-{release}.json": as_json(keys),
        f"surface-{release}.json": as_json(surface()),
        f"modules-{release}.json": as_json(modules()),
    }


def output_samples(release):
    every_output.write_inputs()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(Path().rglob("*.*")):
            archive.write(path, "inputs" / path)
        for name, line in every_output.COMMANDS.items():
            Path("out").mkdir()
            archive.writestr(f"keys/{name}.json", json.dumps(printed_keys(line.split())))
            for path in sorted(Path("out").glob("[!.]*")):
                content = b"" if every_output.is_for_people(path) else path.read_bytes()
                archive.writestr(f"outputs/{name}/{path.name}", content)
            shutil.rmtree("out")
    return {f"outputs-{release}.zip": packed.getvalue()}


def main(release):
    warnings.simplefilter("ignore")
    for make in (result_samples, output_samples):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            samples = make(release)
        for name, content in samples.items():
            if not (FROZEN / name).exists():
                (FROZEN / name).write_bytes(content)


if __name__ == "__main__":
    main(int(sys.argv[1]))
