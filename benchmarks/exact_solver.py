"""`exact` against a plain QuSpin script and PySCF."""

from collections.abc import Iterator

from scripts import run_script
from timing import timed, verdict

import fermijump

_PLAIN = """
import numpy as np
from quspin.basis import spinful_fermion_basis_1d
from quspin.operators import hamiltonian
L = 12
forth = [[-1.0, i, (i + 1) % L] for i in range(L)]
back = [[1.0, i, (i + 1) % L] for i in range(L)]
terms = [["+-|", forth], ["-+|", back], ["|+-", forth], ["|-+", back], ["n|n", [[4.0, i, i] for i in range(L)]]]
basis = spinful_fermion_basis_1d(L, Nf=(6, 6))
H = hamiltonian(terms, [], basis=basis, dtype=np.float64, check_herm=False, check_symm=False, check_pcon=False)
print(H.eigsh(k=1, which="SA")[0][0])
"""
_OURS = """
import fermijump
model = fermijump.Model.from_lattice({lattice}, boundary="periodic", U=4, particles={particles})
print(fermijump.ground_state(model).energy)
"""


def ring() -> Iterator[str]:
    """Imports count on both sides."""
    code = _OURS.format(lattice="'chain', 12", particles=(6, 6))
    (ours, (energy,), _), (theirs, (plain,), _) = (min(run_script(c) for _ in range(2)) for c in (code, _PLAIN))
    yield (
        f"half-filled 12-ring: {ours:.1f} s with gap and observables, against {theirs:.1f} s for the energy: "
        f"{ours / theirs:.2f} (at most 1: {verdict(ours <= theirs)}; aim 1/3: {verdict(ours <= theirs / 3)}); "
        f"the energies differ by {abs(energy - plain):.0e}"
    )


def density_models() -> Iterator[str]:
    code = """
for sites in (10, 12):
    model = fermijump.Model.from_lattice("chain", sites, boundary="periodic", U=4, V=1, particles=(sites // 2,) * 2)
    began = time.perf_counter()
    fermijump.ground_state(model)
print(time.perf_counter() - began)
"""
    yield f"12-ring with V, once loaded: {run_script(code).numbers[0]:.2f} s"


def molecule() -> Iterator[str]:
    """Once loaded. `exact` finds the gap, so PySCF is asked for two levels."""
    from molecules import hydrogen_chain, integrals_of, model_of, nitrogen
    from pyscf import fci

    for name, own in (("H₁₀", hydrogen_chain(10)), ("N₂", nitrogen())):
        one_body, two_body, constant = integrals_of(own)
        model, size = model_of(own), len(one_body)
        ours, level = timed(lambda model=model: fermijump.ground_state(model), 2)
        arguments = one_body, two_body, size, own.nelec
        theirs, (energies, _) = timed(lambda own=arguments: fci.direct_spin1.FCI().kernel(*own, nroots=2), 2)
        yield (
            f"{name}, {size} orbitals: {ours:.2f} s, PySCF {theirs:.2f} s: {ours / theirs:.2f} (at most 3: "
            f"{verdict(ours <= 3 * theirs)}); the energies differ by {abs(level.energy - energies[0] - constant):.0e}"
        )


def large_sector() -> Iterator[str]:
    run_script(_OURS.format(lattice="'chain', 12", particles=(4, 4)))
    seconds, (energy,), gigabytes = run_script(_OURS.format(lattice="'square', (4, 4)", particles=(8, 8)))
    yield (
        f"half-filled 4×4, 1.7×10⁸ states: {energy:.10f} (published: -13.6218548212) in {seconds:.0f} s "
        f"and {gigabytes:.1f} GB (8 GB: {verdict(gigabytes < 8)})"
    )
