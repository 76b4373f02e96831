"""`exact` against a plain QuSpin script, and on a large sector. Imports count on both sides."""

from collections.abc import Iterator

from timing import in_fresh_process, verdict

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
    code = _OURS.format(lattice="'chain', 12", particles=(6, 6))
    (ours, (energy,), _), (theirs, (plain,), _) = (min(in_fresh_process(c) for _ in range(2)) for c in (code, _PLAIN))
    yield (
        f"half-filled 12-ring: {ours:.1f} s with gap and observables, against {theirs:.1f} s for the energy: "
        f"{ours / theirs:.2f} (at most 1: {verdict(ours <= theirs)}; aim 1/3: {verdict(ours <= theirs / 3)}); "
        f"the energies differ by {abs(float(energy) - float(plain)):.0e}"
    )


def large_sector() -> Iterator[str]:
    seconds, (energy,), memory = in_fresh_process(_OURS.format(lattice="'square', (4, 4)", particles=(5, 5)))
    yield (
        f"4×4, (5, 5), 1.9×10⁷ states: {float(energy):.10f} (VarBench: -19.5809375254) in {seconds:.0f} s and "
        f"{memory:.1f} GB (within 8 GB: {verdict(memory < 8)})"
    )
