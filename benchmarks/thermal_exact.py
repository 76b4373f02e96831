"""`exact --beta` against a plain QuSpin script, and the error bars of finite-temperature Lanczos."""

import time
from collections.abc import Iterator

import numpy as np
from scripts import run_script
from timing import verdict

import fermijump

# Dense eigenvalues, sector by sector, as QuSpin's users would get the energy alone.
_PLAIN = """
from quspin.basis import spinful_fermion_basis_1d
from quspin.operators import hamiltonian
L, beta, levels = 8, 4.0, []
forth = [[-1.0, i, (i + 1) % L] for i in range(L)]
back = [[1.0, i, (i + 1) % L] for i in range(L)]
terms = [["+-|", forth], ["-+|", back], ["|+-", forth], ["|-+", back], ["n|n", [[4.0, i, i] for i in range(L)]]]
for up, down in np.ndindex(L + 1, L + 1):
    basis = spinful_fermion_basis_1d(L, Nf=(up, down))
    H = hamiltonian(terms, [], basis=basis, dtype=np.float64, check_herm=False, check_symm=False, check_pcon=False)
    levels += list(H.eigvalsh() - 2.0 * (up + down))
weights = np.exp(-beta * (np.array(levels) - min(levels)))
print(weights @ levels / weights.sum(), time.process_time())
"""
_OURS = """
model = fermijump.Model.from_lattice("chain", 8, boundary="periodic", U=4, mu=2)
print(fermijump.thermal_state(model, np.linspace(4, 0.1, {count})).energy[0], time.process_time())
"""
_BETAS = (0.2, 1.0, 4.0, 12.0, 40.0)
_ROUNDING = 1e-9


def eight_ring() -> Iterator[str]:
    """CPU seconds, with the imports on both sides."""
    ours, many, plain = (run_script(c) for c in (_OURS.format(count=1), _OURS.format(count=100), _PLAIN))
    ratio = ours.numbers[1] / plain.numbers[1]
    yield (
        f"8-ring over all sectors, β = 4: {ours.numbers[1]:.1f} s with all observables, against "
        f"{plain.numbers[1]:.1f} s for the energy: {ratio:.2f} (at most 1/3: {verdict(ratio <= 1 / 3)}), "
        f"in {ours.gigabytes:.2f} GB (4 GB: {verdict(ours.gigabytes < 4)}); "
        f"the energies differ by {abs(ours.numbers[0] - plain.numbers[0]):.0e}"
    )
    yield f"100 temperatures: {many.numbers[1]:.1f} s, {many.numbers[1] / ours.numbers[1]:.2f} times one"


def _model(seed: int) -> fermijump.Model:
    """Small enough to diagonalise, with sectors large enough to be sampled."""
    random, kind = np.random.default_rng(seed), seed % 4
    options = {"U": random.uniform(-4, 10), "V": random.uniform(0, 1), "t2": random.uniform(-0.5, 0.5) * (seed % 3 > 0)}
    options |= [{"particles": (4, 3)}, {"particles": (3, 3), "twist": 0.2}, {"particles": 5}, {"mu": options["U"] / 2}][
        kind
    ]
    return fermijump.Model.from_lattice("chain", 6 + (seed + 1) % 2, boundary="periodic", **options)


def _numbers(state: fermijump.ThermalState) -> tuple[np.ndarray, np.ndarray]:
    names = "energy", "free_energy", "entropy", "specific_heat"
    elements = ("double_occupancy", 0), ("hopping", (0, 1)), ("spin_product", (0, 2)), ("pair_correlation", (0, 1))
    values, errors = (
        [getattr(state, name + suffix) for name in names]
        + [getattr(observables, name)[place] for name, place in elements]
        + [getattr(state.structure_factors, "spin" + suffix)[3]]
        for suffix, observables in (("", state.observables), ("_error", state.errors))
    )
    return np.array(values), np.array(errors)


def coverage(seeds: range = range(1000, 1100)) -> Iterator[str]:
    """Each seed is a fresh model and fresh vectors. Numbers without a statistical error must be right to rounding."""
    distances = np.full((len(seeds), len(_BETAS), 9), np.nan)
    for row, seed in zip(distances, seeds, strict=True):
        exact, sampled = (
            fermijump.thermal_state(_model(seed), _BETAS, **own) for own in ({}, {"vectors": 24, "seed": seed})
        )
        for cells, truth, state in zip(row, exact, sampled, strict=True):
            (values, errors), right = _numbers(state), _numbers(truth)[0]
            counted = (errors > _ROUNDING) | (np.abs(values - right) > 10 * _ROUNDING)
            cells[counted] = np.abs(values - right)[counted] / errors[counted]
    for beta, own in zip(_BETAS, distances.swapaxes(0, 1), strict=True):
        known = own[~np.isnan(own)]
        yield (
            f"β = {beta:g}: {np.mean(known < 2):.1%} of {len(known)} numbers within 2 errors, {np.mean(known < 1):.0%} "
            f"within 1, the farthest at {known.max():.1f} (6: {verdict(known.max() < 6)}); "
            f"{own.size - len(known)} are exact"
        )


def large_rings() -> Iterator[str]:
    for sites, particles in ((10, None), (12, (6, 6))):
        model = fermijump.Model.from_lattice("chain", sites, boundary="periodic", U=4, mu=2, particles=particles)
        began = time.process_time()
        state = fermijump.thermal_state(model, 2.0)
        yield (
            f"{sites}-ring, {state.states:,} states, β = 2: {state.energy:.3f} ± {state.energy_error:.3f} "
            f"in {time.process_time() - began:.0f} s"
        )
