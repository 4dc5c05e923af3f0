"""specrec as a process: what it imports, what it leaves unchanged, and Ctrl-C."""

import os
import signal
import subprocess
import sys

import pytest

AS_IN_A_TERMINAL = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
os.execv(sys.argv[1], sys.argv[1:])
"""


def python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, env=os.environ | environment, timeout=300)
    assert done.returncode == 0, done.stderr
    return (done.stdout + done.stderr).decode("utf-8", "replace")


def test_help_and_import_load_no_numerics():
    code = "import sys, specrec, specrec.cli.app as app; app.execute(['--help']); print('numpy' in sys.modules)"
    assert python(code).split()[-1] == "False"


def test_the_library_prints_nothing_and_changes_no_global_state(rig):
    code = """
import sys, warnings, random, numpy, scipy.optimize, scipy.stats, matplotlib, joblib
state = lambda: repr((numpy.get_printoptions(), numpy.geterr(), numpy.random.get_state(), random.getstate(),
                      warnings.filters, warnings.showwarning, dict.items(matplotlib.rcParams)))
before = state()
import specrec
specrec.fit(*sys.argv[1:], lights=["A", "D65"], folds=2)
assert state() == before
"""
    assert python(code, rig.train.table, rig.train.reference) == ""


def test_a_legacy_code_page_does_not_crash_the_output(rig):
    code = "from specrec.cli import main; main()"
    assert "Cross-validated" in python(code, "fit", *rig.arguments, "--method", "pinv", PYTHONIOENCODING="cp1252")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT to send")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_stops_a_sweep_without_a_traceback_or_a_false_result(rig, tmp_path, stop):
    endless = ("--methods", "spso", "--iterations", "50000000", "-o", tmp_path)
    command = [sys.executable, "-m", "specrec", "sweep", *map(str, rig.arguments + endless)]
    # A shell starts a background job with SIGINT ignored, and its children inherit that. A terminal's program has it.
    command = [sys.executable, "-c", AS_IN_A_TERMINAL, *command]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8", errors="replace") as process:
        try:
            assert any(line.startswith("Sweeping") for line in process.stderr)
            process.send_signal(stop)
            assert process.wait(60) == 130
            assert process.stderr.read().strip() == "Interrupted."
        finally:
            process.kill()
    assert [path.name for path in tmp_path.iterdir()] == ["sweep-progress.jsonl"]
