"""Print every current figure beside its peer or target: python benchmarks/run_all.py [NAME ...]"""

import os
import platform
import subprocess
import sys
from pathlib import Path

NAMES = (
    "accuracy",
    "materials",
    "tuning",
    "forecast",
    "fitting",
    "swarm",
    "validation",
    "plausibility",
    "detection",
    "extraction",
    "apply",
    "cubes",
    "live_frames",
    "reading",
    "startup",
    "registration",
    "lighting",
    "single_pixels",
    "scenes",
    "denoising",
    "spots",
    "profiles",
    "sensitivities",
    "design",
    "against_release",
)

if __name__ == "__main__":
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")]).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
