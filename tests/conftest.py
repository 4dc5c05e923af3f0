import gc
import json
import os
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings
from named_options import options, running_command, unknown_options

os.environ["MPLBACKEND"] = "agg"  # `Spectra.plot` would open a window on a desktop.
# Each worker has one core, and idle threads would spin on the other's. A test of several workers gives `jobs`.
for pool in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM", "LOKY_MAX_CPU_COUNT"):
    os.environ.setdefault(pool, "1")
# For the workers and the commands that they start: glibc would return every large array's memory to the system at
# once, and fault it in again for the next.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(256 << 20))
os.environ.setdefault("MALLOC_ARENA_MAX", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests and the cases that are marked as slow")


def pytest_collection_modifyitems(config, items):
    """Without --slow, a slow test runs only with its `sample` of evenly spaced cases, and without one not at all."""
    if config.getoption("slow"):
        return
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("slow"):
            cases[item.path, item.originalname].append(item)
    left_out = set()
    for tests in cases.values():
        sample = tests[0].get_closest_marker("slow").kwargs.get("sample", 0)
        left_out |= set(tests) - {tests[len(tests) * number // sample] for number in range(sample)}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def pytest_collection_finish():
    """The modules and the tests live to the end, so the garbage collector need not search them again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """The tests neither read nor fill the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPECREC_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def messages_name_options():
    """Messages are tested as they are written, with command-line options. See `in_python` for the other spelling."""
    from specrec.spelling import Reader, reader

    token = reader.set(Reader.TERMINAL)
    yield
    reader.reset(token)


@pytest.fixture(autouse=True)
def named_options_exist():
    """Advice must be possible to follow: see `named_options`."""
    from specrec import errors
    from specrec.findings import text_of
    from specrec.spelling import Reader

    wrong, raise_warning, make_error = [], errors._raise, errors.SpecrecError.__init__

    def check(message):
        if "--" in message and (unknown := unknown_options(message, running_command())):
            wrong.append(f"There is no {', '.join(unknown)}, but a message says: {message}")

    def warned(finding):
        check(text_of(finding, Reader.TERMINAL))
        raise_warning(finding)

    def raised(error, *arguments):
        make_error(error, *arguments)
        check(error.args[0])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(errors, "_raise", warned)
        patch.setattr(errors.SpecrecError, "__init__", raised)
        yield
    assert not wrong


@pytest.fixture
def in_python():
    """Messages name keywords, as they do for a program that calls specrec."""
    from specrec.spelling import Reader, reader

    token = reader.set(Reader.PYTHON)
    yield
    reader.reset(token)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real photographs and measurements, which belong to others and are not in the repository."""
    folder = os.environ.get("SPECREC_REFERENCE_DATA")
    if not folder:
        pytest.skip("SPECREC_REFERENCE_DATA is not set")
    return Path(folder)


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command line in this process: cli("fit", path, "--json").json. It has -v unless `verbose` is False."""
    from specrec.cli.app import execute

    def run(*arguments, verbose=True):
        capsys.readouterr()
        code = execute([*(["-v"] if verbose and arguments else []), *map(str, arguments)])
        done = Run(code, *capsys.readouterr())
        assert not re.search(r"\ufdd0|\\ufdd0", done.out + done.err), "an option in a message was not spelt"
        if code != 2 and (command := str(next(iter(arguments), ""))) in options():
            said = (done.out if "--help" not in arguments and "--json" not in arguments else "") + done.err
            assert not unknown_options(said, command), said
        return done

    return run


@pytest.fixture(scope="session")
def rig(tmp_path_factory):
    """Simulated responses of the two stand-in charts under four lights, and their reflectance: values and files."""
    from specrec import simulation, write_responses, write_spectra

    folder = tmp_path_factory.mktemp("rig données")
    made = SimpleNamespace()
    for seed, name in enumerate(("train", "test")):
        spectra = simulation.stand_in_test() if seed else simulation.stand_in_training()
        responses = simulation.simulate_responses(spectra, ["A", "D65", "FL11", "D120"], noise=3e-4, seed=seed)
        table, reference = folder / f"{name}.csv", folder / f"{name} reflectance.csv"
        write_responses(responses, table)
        write_spectra(spectra, reference)
        setattr(made, name, SimpleNamespace(responses=responses, spectra=spectra, table=table, reference=reference))
    made.arguments = (made.train.table, "--reference", made.train.reference)
    made.test_arguments = ("--test", made.test.table, "--test-reference", made.test.reference)
    return made
