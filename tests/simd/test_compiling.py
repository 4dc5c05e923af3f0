import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba.core.caching
import pytest

import specrec
from specrec._simd.sources import source_files
from specrec.swarm.state import step
from specrec.swarm.storage import Storage

# Prints how many kernels were compiled, not loaded, and the result; four threads ask for the kernels at once.
SCRIPT = """
from concurrent.futures import ThreadPoolExecutor
from numba.core import ccallback
from specrec.swarm import minimize_quadratics

compiled = []
original = ccallback.CFunc._compile_uncached
ccallback.CFunc._compile_uncached = lambda self: compiled.append(self.__name__) or original(self)

def work(_):
    return minimize_quadratics([[2, 1], [1, 3]], [[1, 2]], [0], 9, algorithm="gcbbpso", iterations=9).fun[0].hex()

with ThreadPoolExecutor(4) as pool:
    (result,) = set(pool.map(work, range(4)))
assert len(set(compiled)) == len(compiled)
print(len(compiled), result)
"""
# A kernel on arrays, as a cube's are. Prints whether it was compiled, and the hypotenuse of 3 and 4.
ON_ARRAYS = """
from pathlib import Path
import numpy as np
from specrec._simd.lanes import sqrt
from specrec._simd.vectors import Compiled, load, store

def hypotenuse(sides):
    store(sides, 0, sqrt(load(sides, 0) * load(sides, 0) + load(sides, 8) * load(sides, 8)))

sides = np.repeat([3.0, 4.0], 8)
before = set(Path("cache").rglob("*.nbc"))
Compiled(hypotenuse)(sides)
print(len(set(Path("cache").rglob("*.nbc")) - before), sides[0])
"""


def run(folder, script=SCRIPT):
    environment = {**os.environ, "PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not done.stderr
    count, result = done.stdout.split()
    return int(count), result


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A copy of the package that has run once, and what that run printed."""
    folder = tmp_path_factory.mktemp("installed")
    shutil.copytree(Path(specrec.__file__).parent, folder / "specrec", ignore=shutil.ignore_patterns("__pycache__"))
    return folder, *run(folder)


def test_a_second_process_compiles_nothing_and_gives_the_same_bits(installed):
    folder, count, result = installed
    assert count > 0
    assert run(folder) == (0, result)


@pytest.mark.slow
def test_a_damaged_cache_is_survived_and_mended(installed):
    folder, _, result = installed
    (index,) = folder.rglob("engine.run*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    next(folder.rglob("engine.scatter*.nbc")).write_bytes(b"")
    assert run(folder) == (2, result)
    assert run(folder) == (0, result)


@pytest.mark.slow
def test_an_edit_to_a_helper_in_another_file_retires_the_cache(installed):
    folder, _, result = installed
    source = folder / "specrec" / "swarm" / "random_numbers.py"
    original = source.read_text(encoding="utf-8")
    source.write_text(original.replace("b >> 11", "b >> 10"), encoding="utf-8")
    try:
        assert run(folder)[1] != result
    finally:
        source.write_text(original, encoding="utf-8")


@pytest.mark.slow
def test_an_edit_to_the_lanes_reaches_a_kernel_on_arrays_that_is_in_the_cache(installed):
    folder = installed[0]
    (folder / "specrec" / "cube" / "hypotenuse.py").write_text(ON_ARRAYS, encoding="utf-8")
    script = "import specrec.cube.hypotenuse"
    assert run(folder, script) == (1, "5.0")
    assert run(folder, script) == (0, "5.0")
    source = folder / "specrec" / "_simd" / "lanes.py"
    original = source.read_text(encoding="utf-8")
    source.write_text(original + "\nsqrt = floor\n", encoding="utf-8")
    try:
        assert run(folder, script) == (1, "25.0")
    finally:
        source.write_text(original, encoding="utf-8")


@pytest.mark.parametrize(
    ("kernel", "inlined"),
    [
        ("compiled_kernel.py", ["_simd/lanes.py", "_simd/vectors.py", "_simd/elementary.py"]),
        ("cube/compiled_bounds.py", ["_simd/lanes.py", "_simd/vectors.py", "_simd/compiling.py"]),
        ("validation/formulas.py", ["_simd/elementary.py", "_simd/pointers.py", "swarm/state.py"]),
    ],
)
def test_a_kernel_is_keyed_on_what_it_inlines_and_not_on_all_of_specrec(kernel, inlined):
    package = Path(specrec.__file__).parent
    files = source_files(package / kernel)
    assert {package / name for name in (kernel, *inlined)} <= files
    assert package / "cli" / "app.py" not in files


def test_with_no_folder_to_write_to_it_runs_uncached(monkeypatch):
    def refuse(_):
        raise PermissionError

    def mark(swarm):
        swarm.failed = 7

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    storage = Storage(2, 1)
    storage.call(step(mark))
    assert storage.swarm.failed == 7


def test_the_names_need_neither_numba_nor_numpy():
    code = (
        "import sys, specrec.swarm as s; s.algorithm_name('SPSO'); sys.exit(bool({'numba', 'numpy'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
