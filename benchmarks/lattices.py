"""`path` on square lattices, beside the first release."""

import math
from collections.abc import Iterator

from released import at_once, run_script
from timing import verdict

# Prints the energy and its error, S(π, π) and its error, the CPU time after compiling, and the flag.
_RUN = """
def square(side, count, U):
    return fermijump.Model.from_lattice("square", (side, side), boundary="periodic", U=U, particles=(count, count))
fermijump.run(square({0}, {1}, {2}), method="path", trajectories=4, workers=1)
began = time.process_time()
result = fermijump.run(square({0}, {1}, {2}), method="path", budget={3}, workers={4}, seed=2026)
seconds, factors = time.process_time() - began, result.structure_factors
corner = np.abs(np.abs(factors.wavevectors) - np.pi).sum(axis=1).argmin()
print(result.energy, result.energy_error, factors.spin[corner], factors.spin_error[corner], seconds, +result.reliable)
"""
_SWEEP = """
import timeit
from threadpoolctl import threadpool_limits
from fermijump.trajectories.path.chain import EMPTY_RECORD, Projection
try:
    from fermijump.trajectories.path.starts import default_splitting
except ImportError:
    from fermijump.trajectories.path.splitting import split
    default_splitting = lambda model, sector: split(model, "default")
model = fermijump.Model.from_lattice("square", (16, 16), boundary="periodic", U=4, particles=(128, 128))
projection, generator = Projection(model, default_splitting(model, (128, 128)), 10.0), np.random.default_rng(0)
with threadpool_limits(1):
    record = projection.block(generator, EMPTY_RECORD, 3).record
    seconds = timeit.repeat(lambda: projection.block(generator, record, 8), timer=time.process_time, number=1)
print(min(seconds) / 8)
"""


def _gain(name: str, before: list[float], now: list[float], place: int, known: str, target: int) -> str:
    gain = (before[place + 1] / now[place + 1]) ** 2 * before[4] / now[4]
    sides = (
        f"{own[place]:.4f} ± {own[place + 1]:.4f} in {own[4]:.0f} s{'' if own[5] else ', unreliable'}"
        for own in (now, before)
    )
    return (
        f"{name}: {', released '.join(sides)} ({known}); variance × time is {gain:.1f} times less "
        f"({target}: {verdict(gain >= target and bool(now[5]))})"
    )


def half_filling() -> Iterator[str]:
    before, now = (own.numbers for own in at_once(_RUN.format(8, 32, 4, 240, 1)))
    yield _gain("8×8, U=4, S(π,π)", before, now, 2, "ALF at a step of 0.1: 2.05(2)", 100)
    yield _gain("8×8, U=4, energy", before, now, 0, "VarBench: -55.063(4)", 4)


def open_shell() -> Iterator[str]:
    before, now = (own.numbers for own in at_once(_RUN.format(8, 28, -4, 60, 1)))
    yield _gain("8×8, (28, 28), U=−4, energy", before, now, 0, "VarBench: -166.479(5)", 10)


def large_sweep() -> Iterator[str]:
    (before,), (now,) = (own.numbers for own in at_once(_SWEEP))
    yield f"16×16, time 10: {now:.2f} s, released {before:.2f} s: {before / now:.1f}× (3: {verdict(before >= 3 * now)})"


def doped() -> Iterator[str]:
    exact = -15.74459  # by `exact`, which takes minutes
    energy, error, *_, seconds, reliable = run_script(_RUN.format(4, 7, 4, 600, None), released=False).numbers
    met = reliable and error <= 0.015 and math.isclose(energy, exact, abs_tol=3 * error)
    yield (
        f"4×4, (7, 7), U=4: {energy:.4f} ± {error:.4f}{'' if reliable else ', unreliable'} (exact {exact}) from "
        f"{seconds:.0f} s of CPU time (±0.015 in 10 minutes: {verdict(bool(met))})"
    )
