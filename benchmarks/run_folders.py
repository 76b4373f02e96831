"""How long `compare` takes on a folder of ALF with every correlation, at equal times and in τ."""

import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import verdict

import fermijump
from fermijump.verify.compare.result import Comparison

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from alf_runs import SCALARS, Run, write_alf

_RING = Run(L1=6, beta=4.0, dtau=0.1, tau=True)
_RUNS = [(_RING, 10), (replace(_RING, L1=8), 60)]
_BINS, _NOISE = 21, 0.003


def _folder(folder: Path, run: Run, known: Comparison | None) -> Path:
    """A half-filled ring, with noise about the exact values of an earlier comparison, or about zero."""
    generator, ones, slices = np.random.default_rng(0), np.ones(_BINS), round(run.beta / run.dtau)
    means = {f"{name}_scal": np.zeros(()) for name in SCALARS}
    for name in ("Green", "SpinZ", "SpinXY", "SpinT", "Den"):
        means |= {f"{name}_eq": np.zeros((run.L1, 1, 1, 1)), f"{name}_tau": np.zeros((run.L1, slices + 1, 1, 1))}
    for row in known.rows if known else ():
        if row.kind == "k":
            k, step = round(row.index[0] / (2 * np.pi) * run.L1) + run.L1 // 2 - 1, round((row.tau or 0) / run.dtau)
            steps = [step] if row.tau is None or row.observable == "green" else [step, slices - step]
            means[row.place][k, steps] = row.exact + run.L1 * (row.place.startswith("Den") and not row.index[0])
        elif not row.kind:
            means[row.place] += row.exact
    bins = {name: [ones, own + _NOISE * generator.normal(size=(_BINS, *own.shape)) + 0j] for name, own in means.items()}
    for name in (name for name, own in means.items() if own.ndim):
        bins[name].append(ones[:, None] * name.startswith("Den"))
    return write_alf(folder, run, bins=bins)


def benchmark() -> Iterator[str]:
    for run, limit in _RUNS:
        with tempfile.TemporaryDirectory() as folder:
            path = _folder(Path(folder), run, fermijump.compare(_folder(Path(folder), run, None), seconds=1e-9))
            began = time.process_time()
            found = fermijump.compare(path)
            seconds = time.process_time() - began
        yield (
            f"{run.L1} sites, {len(found.rows):,} numbers: {found.verdict} in {seconds:.1f} s of CPU "
            f"(under {limit}: {verdict(seconds < limit)})"
        )
