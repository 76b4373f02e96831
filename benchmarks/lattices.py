"""`path` on square lattices, against known energies."""

import math
from collections.abc import Iterator

import numpy as np
from scripts import beside_baseline, run_script
from timing import verdict

SEEDS = range(2040, 2045)
# The side, the particles of each spin, U, the budget, the tolerance, and the known energy with its error.
_KNOWN = [
    (4, 8, 4, 120, 0.005, -13.6218548, 0.0),  # Quantum Many-Body Leaderboard
    (4, 8, 8, 240, 0.02, -8.468875, 0.0),
    (4, 7, 4, 600, 0.015, -15.744588, 0.0),  # `exact`
    (8, 25, -4, 600, 0.02, -153.363, 0.006),  # VarBench
    (16, 128, -4, 1800, 0.2, -732.289, 0.028),
]
# Prints the energy and its error, S(π, π) and its error, the CPU time after compiling, and whether both are believed.
_RUN = """
time.perf_counter = time.process_time  # so that other work on the machine takes nothing from a budget
model = fermijump.Model.from_lattice("square", ({0}, {0}), boundary="periodic", U={2}, particles=({1}, {1}))
fermijump.run(model, method="path", trajectories=4, workers=1)
began = time.process_time()
result = fermijump.run(model, method="path", budget={3}, tolerance={4}, workers=1, seed={5})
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
        runs.append([own.numbers for own in beside_baseline(_RUN.format(8, 32, 4, 150, None, seed))])
        yield f"8×8, U=4, seed {seed}: {_shown(runs[-1][1])}; baseline {_shown(runs[-1][0])}"
    baseline, own = np.array(runs).transpose(1, 2, 0)
    cost = np.mean(own[1] ** 2 * own[4]) / np.mean(baseline[1] ** 2 * baseline[4])
    yield f"the energy's variance × time is {cost:.2f} of the baseline's"
    yield f"the largest error of S(π,π) is {own[3].max() / baseline[3].min():.2f} of the baseline's smallest"


def known_energies() -> Iterator[str]:
    for side, count, U, budget, tolerance, known, known_error in _KNOWN:
        _, numbers, gigabytes = run_script(_RUN.format(side, count, U, budget, tolerance, SEEDS[0]))
        off = abs(numbers[0] - known) / math.hypot(numbers[1], known_error)
        is_met = numbers[1] <= tolerance and numbers[-1] == 1 and off <= 3
        yield (
            f"{side}×{side}, ({count}, {count}), U={U}: {_shown(numbers)} and {gigabytes:.1f} GB; "
            f"{off:.1f} errors from {known} (±{tolerance} in {budget} s: {verdict(is_met)})"
        )
