"""Running a script in a fresh process, with this checkout or with the baseline, a commit from the history."""

import atexit
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

BASELINE = "5d555ff"  # its `path` has no moves and no trace, and judges by other rules
_PEAK = "\nprint([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"


class Outcome(NamedTuple):
    seconds: float  # wall time, imports included
    numbers: list[float]  # those that the script printed
    gigabytes: float  # peak memory, on Linux


@cache
def scratch() -> Path:
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(), ignore_errors=True)
    return Path(folder)


@cache
def _baseline_tree() -> Path:
    """In its installed shape: `app/` is the package, and the layers lie inside it."""
    command = ["git", "-C", str(Path(__file__).parent.parent), "archive", BASELINE]
    with tarfile.open(fileobj=io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout)) as archive:
        archive.extractall(tree := scratch() / "baseline", filter="data")
    package = (tree / "app").rename(scratch() / "fermijump")
    for layer in ("model", "reference", "trajectories", "verify", "reports"):
        (tree / layer).rename(package / layer)
    return scratch()


def run_script(code: str, *, baseline: bool = False, cache: Path | None = None) -> Outcome:
    """The kernels are kept in `cache`, if given."""
    settings = {"PYTHONPATH": str(_baseline_tree())} if baseline else {}
    environment = os.environ | settings | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    began = time.perf_counter()
    command = [sys.executable, "-P", "-c", f"import time, numpy as np, fermijump\n{code}{_PEAK}"]
    *numbers, kilobytes = map(float, subprocess.check_output(command, env=environment, text=True).split())
    return Outcome(time.perf_counter() - began, numbers, kilobytes / 1e6)


def beside_baseline(code: str) -> tuple[Outcome, Outcome]:
    """The baseline and this checkout, for a script that keeps to one core: both then meet the same load."""
    _baseline_tree()
    with ThreadPoolExecutor(2) as pool:
        baseline, own = pool.map(lambda is_baseline: run_script(code, baseline=is_baseline), (True, False))
    return baseline, own
