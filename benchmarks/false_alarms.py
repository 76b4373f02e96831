"""How often `compare` faults right numbers, and how often it names a cause for arbitrary wrong ones."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np
from timing import verdict

import fermijump

SEED, TRIALS = 2026, 1000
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
