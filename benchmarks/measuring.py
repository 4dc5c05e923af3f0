"""What the benchmarks share: the real data's folder, and the time and memory of work in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

# Linux hands a parent's peak memory on to a child in getrusage, but not in VmHWM.
_CHILD = """
import json, pathlib, sys, time, warnings
warnings.simplefilter("ignore")
{setup}
start, cpu = time.perf_counter(), time.process_time()
{work}
status = pathlib.Path("/proc/self/status")
peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024e-6 if status.exists() else float("nan")
print(json.dumps([time.perf_counter() - start, time.process_time() - cpu, peak]))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float
    printed: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.1f} s of CPU), {self.megabytes:.0f} MB"


def in_child(setup: str, work: str, *arguments: object) -> Cost:
    """Time `work` after `setup`, with `arguments` in sys.argv. The peak memory is the whole process's, on Linux."""
    command = [sys.executable, "-c", _CHILD.format(setup=setup, work=work), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        raise RuntimeError(done.stderr)
    *lines, last = done.stdout.splitlines()
    return Cost(*json.loads(last), "\n".join(lines))


def release_tree(commit: str, folder: Path) -> Path | None:
    """The package as it was at a commit, unpacked into a folder. None if git cannot give it here."""
    command = ["git", "archive", commit, "specrec", "charts"]
    archive = subprocess.run(command, cwd=Path(__file__).resolve().parents[1], capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder)
    return folder


def real_data(purpose: str) -> Path | None:
    """The folder of real photographs and measurements, or None after saying what is skipped for want of it."""
    if folder := os.environ.get("SPECREC_REFERENCE_DATA"):
        return Path(folder)
    print(f"Skipped {purpose}: SPECREC_REFERENCE_DATA is not set")
    return None
