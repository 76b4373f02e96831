"""How often `compare` faults right numbers, and how often it names a false cause for wrong ones."""

import math
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from timing import verdict

import fermijump
from fermijump.verify.compare import solvers

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from alf_runs import Run, bins_of, write_alf

SEED, TRIALS, WRONG_RUNS = 73190, 1000, 480
_KINDS = ("one number", "repeats", "a scan over U", "time steps", "two observables")


def _ring(sites: int, U: float) -> fermijump.Model:
    return fermijump.Model.from_lattice("chain", sites, boundary="periodic", U=U, particles=(sites // 2, 1))


@cache
def _exact(sites: int, U: float) -> fermijump.GroundState:
    return fermijump.ground_state(_ring(sites, U))


def _right_table(generator: np.random.Generator, kind: str, sites: int) -> dict[str, np.ndarray]:
    rows = 1 if kind == "one number" else generator.integers(4, 30)
    errors = 10 ** generator.uniform(-4, -2) * generator.uniform(0.5, 2, rows)
    U = generator.integers(1, 9, rows) if kind == "a scan over U" else np.full(rows, 4)
    table = {"U": U, "energy": [_exact(sites, own).energy for own in U] + errors * generator.normal(size=rows)}
    table["error"] = errors
    if kind == "time steps":
        table["dt"] = np.resize([0.05, 0.1, 0.15, 0.2], rows)
        table["energy"] += generator.normal() * table["dt"] ** generator.integers(1, 3)
    if kind == "two observables":
        table["docc"] = _exact(sites, 4).observables.double_occupancy.mean() + errors * generator.normal(size=rows)
        table["docc_error"] = errors
    return table


def right_tables() -> Iterator[str]:
    generator, alarms, rate = np.random.default_rng(SEED), Counter[str](), 0.01
    for trial in range(TRIALS):
        kind, sites = _KINDS[trial % len(_KINDS)], int(generator.integers(2, 5))
        found = fermijump.compare(_ring(sites, 4), _right_table(generator, kind, sites), seconds=1e-9)
        alarms[kind] += found.verdict == "differs"
    is_as_stated = abs(alarms.total() - rate * TRIALS) <= 2 * math.sqrt(TRIALS * rate * (1 - rate))
    yield f"{alarms.total()} of {TRIALS} right tables differ (1%, to 2 errors: {verdict(is_as_stated)}): {dict(alarms)}"


def wrong_numbers() -> Iterator[str]:
    generator, named = np.random.default_rng(SEED), 0
    for _ in range(TRIALS):
        sites, U = int(generator.integers(2, 5)), generator.choice([1.7, 4, 7.3])
        energy = _exact(sites, U).energy + generator.choice([-1, 1]) * generator.uniform(0.05, 4)
        found = fermijump.compare(_ring(sites, U), energy=energy, error=10 ** generator.uniform(-6, -3))
        named += bool(found.explanations)
    yield f"a cause is named for {named} of {TRIALS} wrong numbers (under 1%: {verdict(named < 0.01 * TRIALS)})"


# Up to 400 numbers a run, whose noise has only twelve independent directions. Each with its mean sign.
_RIGHT_RUNS = [
    (Run(tau=True, beta=1.5, directions=12), 1.0),
    (Run(chem=-0.6, mz=False, checkerboard=False, directions=12), 0.4),
    (Run(projector=True, beta=0.5, directions=12), 1.0),
    (Run("N_leg_ladder", 1, 3, chem=0.5, symm=False, directions=12), 0.8),
]
_MEANT = Run(chem=-0.3, directions=6)
# What really ran, and the cause that may be named for it.
_WRONG_RUNS: list[tuple[dict[str, Any], str | None]] = [
    *(({"V": V}, None) for V in (-0.2, 0.1, 0.4)),
    *(({"t2": t2}, None) for t2 in (-0.1, 0.05, 0.3)),
    ({"U": 4.5, "t": 1.1, "chem": -0.5}, None),
    ({"U": 4.3}, "other-coupling"),
    ({"t": 0.9}, "other-coupling"),
    ({"beta": 2.5}, "other-temperature"),
    ({"chem": -0.1}, "shifted-mu"),
    ({"t": -1.0}, "hopping-sign"),
    # These are barely seen, so that many a mistake fits nearly as well as the truth.
    ({"U": 4.02}, "other-coupling"),
    ({"V": 0.005}, None),
    ({}, None),  # one file is scaled by an arbitrary factor
]


@contextmanager
def _folder_with_kept_solutions() -> Iterator[Path]:
    """The same few models are solved again and again, so their eigenstates are kept."""
    kept, solve = dict[object, Any](), solvers.eigenstates

    def eigenstates(model: fermijump.Model, splitting: Any, needs: solvers.Needs, progress: Any) -> Any:
        key = model.fingerprint, splitting and (splitting.dt, splitting.is_symmetric), bool(needs.taus)
        return kept[key] if key in kept else kept.setdefault(key, solve(model, splitting, needs, progress))

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(solvers, "eigenstates", eigenstates):
        yield Path(folder)


def right_runs() -> Iterator[str]:
    generator, verdicts = np.random.default_rng(SEED), Counter[str]()
    with _folder_with_kept_solutions() as folder:
        for trial in range(TRIALS):
            (run, sign), kind = _RIGHT_RUNS[trial % 4], "analysed" if trial % 5 == 0 else "text"
            noise = {"count": 1 + generator.integers(10, 41), "seed": generator.integers(2**62), "sign": sign}
            path = write_alf(folder / f"{trial % 4}-{kind}", run, kinds=[kind], **noise)
            verdicts[fermijump.compare(path, seconds=1e-9).verdict] += 1
    is_within = verdicts["differs"] <= 0.01 * TRIALS + 2 * math.sqrt(0.0099 * TRIALS)
    yield f"{TRIALS} right runs of 10 to 40 bins (at most 1% differ: {verdict(is_within)}): {dict(verdicts)}"


def right_correlations() -> Iterator[str]:
    """Tables of 19 numbers that share three sources of noise: as bins, or as means with the count of their bins."""
    generator, alarms, exact = np.random.default_rng(SEED), Counter[str](), _exact(6, 4).observables
    rows = [("energy", None, _exact(6, 4).energy)] + [
        (name, site, getattr(exact, name)[0, site])
        for name in ("spin_correlation", "density_correlation", "pair_correlation")
        for site in range(6)
    ]
    for trial in range(TRIALS):
        count, kind = int(generator.integers(10, 41)), ("bins", "means")[trial % 2]
        noise = generator.normal(size=(count, 3)) @ generator.normal(size=(3, len(rows)))
        noise = 0.01 * (noise + 0.3 * generator.normal(size=noise.shape))
        table = []
        for (name, site, value), own in zip(rows, noise.T, strict=True):
            place = {"quantity": name, "i": site and 0, "j": site}
            if kind == "bins":
                table += [place | {"bin": number, "value": value + each} for number, each in enumerate(own)]
            else:
                table.append(
                    place | {"value": value + own.mean(), "error": own.std(ddof=1) / count**0.5, "bins": count}
                )
        alarms[kind] += fermijump.compare(_ring(6, 4), table, seconds=1e-9).verdict == "differs"
    is_within = alarms.total() <= 0.01 * TRIALS + 2 * math.sqrt(0.0099 * TRIALS)
    yield f"{alarms.total()} of {TRIALS} right correlations differ (at most 1%: {verdict(is_within)})"


def wrong_runs() -> Iterator[str]:
    generator, counts = np.random.default_rng(SEED), Counter[str]()
    with _folder_with_kept_solutions() as folder:
        for trial in range(WRONG_RUNS):
            changes, cause = _WRONG_RUNS[trial % len(_WRONG_RUNS)]
            count, seed, noise = (
                1 + generator.integers(10, 41),
                generator.integers(2**62),
                10 ** generator.uniform(-1.5, 0),
            )
            bins = bins_of(replace(_MEANT, **changes), count, seed, noise)
            if not changes:
                bins[generator.choice(list(bins))][1] *= generator.uniform(1.05, 1.8)
            found = fermijump.compare(write_alf(folder, _MEANT, bins=bins))
            named = {own.id for own in found.explanations}
            if found.verdict != "differs":
                counts["not seen"] += 1
            else:
                counts["no cause" if not named else "right cause" if named == {cause} else "false cause"] += 1
    is_rare = counts["false cause"] < 0.01 * (WRONG_RUNS - counts["not seen"])
    yield f"{WRONG_RUNS} wrong runs (a false cause for under 1% of those seen: {verdict(is_rare)}): {dict(counts)}"
