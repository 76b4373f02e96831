"""`path` on half-filled square lattices at a temperature."""

import time
from collections.abc import Iterator

import numpy as np
from scripts import beside_baseline

import fermijump
from fermijump.trajectories.path.chain.blocks import FRESH
from fermijump.trajectories.path.schedule.trace import Trace

SEEDS, SECONDS = range(2040, 2042), 97
ALF_COST = 0.017**2 * 97  # the variance of S(π,π) × seconds of ALF at a step of 0.1, on a like machine
# The baseline has no temperature. It samples the same state on twice the sites, from the purified start.
_RUN = """
time.perf_counter = time.process_time
model = fermijump.Model.from_lattice("square", (8, 8), boundary="periodic", U=4, mu=2)
options = {{"beta": 4}}
if not hasattr(fermijump, "thermal_state"):
    model = fermijump.Model(np.pad(model.one_body, (0, 128)), np.pad(model.interaction, (0, 128)), (64, 64))
    options = {{"time": 2, "start": fermijump.SlaterStart.from_spins(*[np.vstack([np.eye(64)] * 2)] * 2)}}
fermijump.run(model, method="path", trajectories=4, workers=1, **options)
began = time.process_time()
result = fermijump.run(model, method="path", budget={seconds}, workers=1, seed={seed}, **options)
print(result.energy, result.energy_error, time.process_time() - began)
if factors := result.structure_factors:
    print(factors.spin.max(), factors.spin_error[factors.spin.argmax()])
    print(+("spin_correlation" in result.reliable_observables))
"""


def _square(side: int) -> fermijump.Model:
    return fermijump.Model.from_lattice("square", (side, side), boundary="periodic", U=4, mu=2)


def eight_by_eight() -> Iterator[str]:
    """At β = 4, ALF at a step of 0.1 gives −179.26(5), and an S(π,π) of 0.821(17)."""
    costs = []
    for seed in SEEDS:
        purified, trace = (own.numbers for own in beside_baseline(_RUN.format(seconds=SECONDS, seed=seed)))
        energy, error, seconds, factor, factor_error, is_believed = trace
        costs.append([purified[1] ** 2 * purified[2], error**2 * seconds, factor_error**2 * seconds])
        yield (
            f"seed {seed}: {energy:.3f} ± {error:.3f}, S(π,π) {factor:.4f} ± {factor_error:.4f}"
            f"{'' if is_believed else ' (not believed)'} in {seconds:.0f} s; "
            f"purified {purified[0]:.3f} ± {purified[1]:.3f} in {purified[2]:.0f} s"
        )
    purified, trace, of_factor = np.mean(costs, axis=0)
    yield f"variance × time: the energy's is 1/{purified / trace:.1f} of the purified start's"
    yield f"that of S(π,π) is 1/{ALF_COST / of_factor:.1f} of ALF's"


def sweep_cost() -> Iterator[str]:
    cases, seconds = [(8, 4), (8, 16), (8, 40), (12, 4), (16, 4)], []
    for side, beta in cases:
        projection, generator = Trace(_square(side), beta).projections.projection(0), np.random.default_rng(0)
        state = projection.block(generator, FRESH, 4).state
        began = time.process_time()
        projection.block(generator, state, 8)
        seconds.append((time.process_time() - began) / 8)
    logs = np.log([[np.e, beta, side**2] for side, beta in cases])
    _, of_beta, of_sites = np.linalg.lstsq(logs, np.log(seconds))[0]
    yield f"a sweep costs β^{of_beta:.2f} × L^{of_sites:.2f}; {seconds[-1]:.2f} s on 16×16 at β = 4"


def cold() -> Iterator[str]:
    """The ground states are at −45.62185 (exact) and −183.063(4) (VarBench), with −μN."""
    for side, sweeps in ((8, 4000), (4, 4000)):
        result = fermijump.run(_square(side), beta=40, trajectories=sweeps, workers=1, seed=SEEDS[0])
        drift, codes = result.diagnostics["numerical_drift"], [str(doubt.code) for doubt in result.doubts]
        yield f"{side}×{side}: {result} {codes}, with rounding errors of {drift:.0e}"
