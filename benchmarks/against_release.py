"""Whole commands, imports included, as a share of the time that the last release takes for the same in the same run.

Run: python benchmarks/against_release.py [--repeats N] [NAME ...]. It needs git and the project's history, a cube needs
4 GB of free disk, and the names with "real" need SPECREC_REFERENCE_DATA. All other inputs are simulated.
"""

import argparse
import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measuring import real_data

RELEASE = "296fdbd"  # 0.3
PROJECT = Path(__file__).resolve().parents[1]
FOLDERS = ("specrec", "charts", "calibration")

# The release writes the inputs, so that both versions can read them. Each fits its own MODELS and CURVED.
TABLES = """
import dataclasses, numpy as np, specrec
from specrec import simulation
train, test = simulation.stand_in_training(), simulation.stand_in_test()
for seed, (name, spectra) in enumerate({"train": train, "test": test, "few": test.take(range(48))}.items()):
    specrec.write_responses(simulation.simulate_responses(spectra, noise=5e-4, seed=seed), f"{name}.csv")
    specrec.write_spectra(spectra, f"{name}-reflectance.csv")
even = specrec.read_responses("train.csv")
x, y = np.array([(patch.column / 19, patch.row / 11) for patch in simulation.TRAINING_CHART.patches]).T[..., None]
middle = np.random.default_rng(0).uniform(0.3, 0.7, (2, 9)).repeat(3, axis=1)
field = 1 - 0.4 * ((x - middle[0]) ** 2 + (y - middle[1]) ** 2)
specrec.write_responses(dataclasses.replace(even, values=even.values * field), "uneven.csv")
"""
MODELS = """
import sys, specrec
specrec.fit("train.csv", "train-reflectance.csv", lights=["A", "D65"]).save(f"table-{sys.argv[1]}.json")
specrec.fit("train.csv", "train-reflectance.csv", lights=["D65"]).save(f"single-{sys.argv[1]}.json")
"""
BOOTH = """
import os, sys, specrec
booth = os.environ["SPECREC_REFERENCE_DATA"] + "/booth"
specrec.fit(f"{booth}/sg140", f"{booth}/sg140-reflectance.csv", chart="sg140").save(f"booth-{sys.argv[1]}.json")
"""
FRAMES = """
import specrec
from specrec import simulation
spectra, lights = simulation.stand_in_training(), ["A", "D65"]
simulation.render_captures("chart", spectra, simulation.TRAINING_CHART, lights=lights)
found = specrec.extract("chart", simulation.TRAINING_CHART, reference=spectra)
simulation.render_captures("scene", simulation.stand_in_test(), simulation.TEST_CHART, lights=lights, size=(4096, 3000))
"""
# A clean, linear camera gives a linear kernel. A real one is a little curved, and gives a Matérn part.
CURVED = """
import sys, specrec
from dataclasses import replace
from specrec import simulation
spectra = simulation.stand_in_training()
found = specrec.extract("chart", simulation.TRAINING_CHART, reference=spectra)
found = replace(found, responses=replace(found.responses, values=(found.responses.values + 0.02) ** 0.85))
fitted = specrec.fit(found, spectra, method="kernel", folds=0)
assert fitted.model.details["amplitude"]
fitted.save(f"curved-{sys.argv[1]}.json")
specrec.fit("chart", spectra, chart=simulation.TRAINING_CHART).save(f"matrix-{sys.argv[1]}.json")
"""
TRAIN = "train.csv --reference train-reflectance.csv"
UNEVEN = "uneven.csv --reference train-reflectance.csv --chart 20x12"
TEST = "--test test.csv --test-reference test-reflectance.csv"
REAL = "{data}/linear/sg-train.csv --reference {data}/linear/reflectance.csv"
REAL_CHART = "{data}/linear/charts/sg-inner.csv --reference {data}/linear/charts/sg-inner-reflectance.csv --chart sg140"
BOOTH_SG, BOOTH_CLASSIC = (
    f"{{data}}/booth/{name} --chart {name} --reference {{data}}/booth/{name}-reflectance.csv"
    for name in ("sg140", "cc24")
)
TABLE_V = f"sweep {TRAIN} {TEST} --methods pinv,wiener,spso,bbpso,gcbbpso -o {{out}}"


def cube_difference(released: Path, current: Path) -> str:
    """Between the two versions' cubes."""
    cubes = [max(folder.iterdir(), key=lambda path: path.stat().st_size) for folder in (released, current)]
    exact, fast = (np.memmap(path, np.float32, "r").reshape(3000, -1) for path in cubes)
    worst = max(np.fmax.reduce(np.abs(one - other), initial=0) for one, other in zip(exact, fast, strict=True))
    return f"at most {worst:.5f} from the release's reflectance"


@dataclass(frozen=True)
class Figure:
    """A command and its target. `warm_up` fills the caches first: by default the command itself, and if empty none."""

    what: str
    command: str
    target: str = "1.2"
    warm_up: str | None = None
    repeats: int = 5
    inputs: tuple[str, ...] = (TABLES, MODELS)
    check: Callable[[Path, Path], str] | None = None


FIGURES = {
    "evaluate": Figure("evaluate, 48 patches", "evaluate table-{version}.json few.csv --reference few-reflectance.csv"),
    "apply-table": Figure("apply to a table of 140", "apply table-{version}.json test.csv -o {out}/spectra.csv"),
    "compare": Figure("compare 140 pairs", "compare test-reflectance.csv test-reflectance.csv"),
    "export": Figure("export an ICC profile", "export single-{version}.json --icc {out}/camera.icc"),
    "fit": Figure("fit, 240 patches, two lights", f"fit {TRAIN} --lights A,D65 -o {{out}}/m.json", "1.3"),
    "fit-uneven": Figure("the same under uneven light", f"fit {UNEVEN} --lights A,D65 -o {{out}}/m.json", "1.3"),
    "fit-real": Figure("fit, 48 real patches, two lights", f"fit {REAL} --lights A,D65 -o {{out}}/m.json", "1.3"),
    "fit-real-chart": Figure("fit, a real SG, two lights", f"fit {REAL_CHART} --lights A,D65 -o {{out}}/m.json", "1.3"),
    "fit-real-photographs": Figure("fit, four JPEGs of an SG", f"fit {BOOTH_SG} -o {{out}}/m.json", "1.3", repeats=3),
    "extract-real": Figure("extract four JPEGs of an SG", f"extract {BOOTH_SG} -o {{out}}/table.csv", repeats=3),
    "evaluate-real": Figure(
        "evaluate on four JPEGs of a Classic",
        f"evaluate booth-{{version}}.json {BOOTH_CLASSIC}",
        repeats=3,
        inputs=(BOOTH,),
    ),
    "apply-real": Figure(
        "apply to a region of those",
        "apply booth-{version}.json {data}/booth/cc24 --region 2800,1800,100,100",
        repeats=3,
        inputs=(BOOTH,),
    ),
    "sweep": Figure(
        "the default sweep of 381 subsets",
        f"sweep {TRAIN} {TEST} -o {{out}}",
        warm_up=f"sweep {TRAIN} --sizes 1 -o {{out}}",
        repeats=1,
    ),
    "table-v": Figure("Table V by the five estimators", TABLE_V, warm_up=f"{TABLE_V} --sizes 1", repeats=1),
    "demo": Figure(
        "the first demo, with nothing compiled or cached", "demo -o {out}", "0.6", warm_up="", repeats=1, inputs=()
    ),
    "cube": Figure(
        "a cube of 12 megapixels by a matrix",
        "apply matrix-{version}.json scene -o {out}/cube.hdr",
        repeats=3,
        inputs=(FRAMES, CURVED),
    ),
    "cube-curved": Figure(
        "the same by the release's curved kernel",
        "apply curved-released.json scene -o {out}/cube.hdr",
        repeats=1,
        inputs=(FRAMES, CURVED),
        check=cube_difference,
    ),
}


class Version:
    """A copy of the package, laid out and byte-compiled as an installation is, with caches of its own."""

    def __init__(self, folder: Path, inputs: Path) -> None:
        self._folder, self._inputs = folder, inputs
        self.name, self.out = folder.name, folder / "out"
        for name in FOLDERS[1:]:
            (folder / name).rename(folder / "specrec" / f"_{name}")
        compileall.compile_dir(folder / "specrec", quiet=1)

    def python(self, *arguments: str) -> None:
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "SPECREC_CACHE_DIR"), str(self._folder / "cache"))
        environment = os.environ | caches | {"PYTHONPATH": str(self._folder), "PYTHONUTF8": "1"}
        done = subprocess.run([sys.executable, *arguments], cwd=self._inputs, env=environment, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{self.name}: {arguments}\n{done.stderr.decode()}")

    def forget(self) -> None:
        shutil.rmtree(self._folder / "cache", ignore_errors=True)

    def timed(self, command: str, data: Path | None) -> tuple[float, float]:
        """A command's seconds, and its seconds of CPU."""
        shutil.rmtree(self.out, ignore_errors=True)
        names = {"out": self.out, "data": data, "version": self.name}
        start, cpu = time.perf_counter(), sum(os.times()[2:4])
        self.python("-m", "specrec", *(word.format(**names) for word in command.split()))
        return time.perf_counter() - start, sum(os.times()[2:4]) - cpu


def versions(root: Path) -> tuple[Version, Version]:
    archive = subprocess.run(["git", "archive", RELEASE, *FOLDERS], cwd=PROJECT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(root / "released", filter="data")
    for name in FOLDERS:
        shutil.copytree(PROJECT / name, root / "current" / name, ignore=shutil.ignore_patterns("__pycache__"))
    (root / "inputs").mkdir()
    return Version(root / "released", root / "inputs"), Version(root / "current", root / "inputs")


def measure(name: str, both: tuple[Version, Version], repeats: int | None, data: Path | None) -> None:
    """The two versions take turns, so that a change in the machine's load falls on both."""
    figure, rounds = FIGURES[name], []
    if figure.warm_up != "":
        for version in both:
            version.timed(figure.warm_up or figure.command, data)
    for _ in range(repeats or figure.repeats):
        if figure.warm_up == "":
            for version in both:
                version.forget()
        rounds.append([version.timed(figure.command, data) for version in both])
    (before, cpu_before), (now, cpu_now) = np.median(rounds, axis=0)
    print(f"{name}: {figure.what}. The median of {len(rounds)}:")
    print(f"  {now:.2f} s with {cpu_now / now:.2f} cores busy, against {before:.2f} s with {cpu_before / before:.2f}")
    print(f"  {now / before:.2f} of the time (target: {figure.target}), {cpu_now / cpu_before:.2f} of the CPU time")
    if figure.check:
        print(f"  {figure.check(*(version.out for version in both))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(FIGURES)}; all if none is given")
    parser.add_argument("--repeats", type=int, help="how often to time each; by default five times for the quick ones")
    options = parser.parse_args()
    if unknown := set(options.names) - set(FIGURES):
        parser.error(f"no figure is called {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        try:
            both = versions(Path(folder))
        except (FileNotFoundError, subprocess.CalledProcessError):
            print(f"Skipped: git cannot give commit {RELEASE} here")
            return
        made = set()
        for name in options.names or FIGURES:
            figure = FIGURES[name]
            data = real_data(name) if "{data}" in figure.command else Path()
            if data:
                for code in (code for code in figure.inputs if code not in made):
                    for version in both if code in (MODELS, BOOTH, CURVED) else both[:1]:
                        version.python("-c", code, version.name)
                    made.add(code)
                measure(name, both, options.repeats, data.resolve())
                sys.stdout.flush()


if __name__ == "__main__":
    main()
