"""`path` on square lattices, beside the last release."""

import math
from collections.abc import Iterator

import numpy as np
from released import at_once, run_script
from timing import verdict

SEEDS = range(2040, 2045)
# Prints the energy and its error, S(π, π) and its error, the CPU time after compiling, and whether both are believed.
_RUN = """
time.perf_counter = time.process_time  # so that other work on the machine takes nothing from a budget
model = fermijump.Model.from_lattice("square", ({0}, {0}), boundary="periodic", U={2}, particles=({1}, {1}))
fermijump.run(model, method="path", trajectories=4, workers=1)
began = time.process_time()
result = fermijump.run(model, method="path", budget={3}, workers={4}, seed={5})
seconds, factors = time.process_time() - began, result.structure_factors
corner = np.abs(np.abs(factors.wavevectors) - np.pi).sum(axis=1).argmin()
print(result.energy, result.energy_error, factors.spin[corner], factors.spin_error[corner], seconds)
print(+("spin_correlation" in result.reliable_observables), +result.reliable)
"""


def _shown(numbers: list[float]) -> str:
    energy, error, factor, factor_error, seconds, is_believed, is_reliable = numbers
    flags = ["" if own else " (not believed)" for own in (is_reliable, is_believed)]
    return (
        f"{energy:.4f} ± {error:.4f}{flags[0]}, S(π,π) {factor:.3f} ± {factor_error:.3f}{flags[1]} in {seconds:.0f} s"
    )


def half_filling() -> Iterator[str]:
    """VarBench gives −55.063(4), and ALF at a step of 0.1 an S(π,π) of 2.03(2)."""
    runs = []
    for seed in SEEDS:
        runs.append([own.numbers for own in at_once(_RUN.format(8, 32, 4, 150, 1, seed))])
        yield f"8×8, U=4, seed {seed}: {_shown(runs[-1][1])}; released {_shown(runs[-1][0])}"
    before, now = np.array(runs).transpose(1, 2, 0)
    cost = np.mean(now[1] ** 2 * now[4]) / np.mean(before[1] ** 2 * before[4])
    yield f"the energy's variance × time is {cost:.2f} of the release's"
    yield f"the largest error of S(π,π) is {now[3].max() / before[3].min():.2f} of the release's smallest"


def open_shell() -> Iterator[str]:
    """VarBench gives −166.479(5)."""
    before, now = (own.numbers for own in at_once(_RUN.format(8, 28, -4, 60, 1, SEEDS[0])))
    yield f"8×8, (28, 28), U=−4: {_shown(now)}; released {_shown(before)}"


def doped() -> Iterator[str]:
    exact = -15.74459  # by `exact`, which takes minutes
    energy, error, *_, seconds, _, reliable = run_script(_RUN.format(4, 7, 4, 600, None, SEEDS[0])).numbers
    met = reliable and error <= 0.015 and math.isclose(energy, exact, abs_tol=3 * error)
    yield (
        f"4×4, (7, 7), U=4: {energy:.4f} ± {error:.4f}{'' if reliable else ', unreliable'} (exact {exact}) from "
        f"{seconds:.0f} s of CPU time (±0.015 in 10 minutes: {verdict(bool(met))})"
    )
