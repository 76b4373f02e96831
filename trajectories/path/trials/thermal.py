"""The trial state whose projection is the trace: each mode shares one fermion with an idle partner.

Its weight is det(1 + B) for the product B of a configuration's factors, as in determinant Monte Carlo.
"""

from dataclasses import replace

import numpy as np

from fermijump.model.hamiltonian import Model
from fermijump.model.starts import joined
from fermijump.model.symmetries import has_spin_symmetry
from fermijump.trajectories.path.splitting import EQUAL, HOLES, SEPARATE, Splitting, Terms, split_terms, sublattice_of

SIGN_FREE = {
    EQUAL: "attraction between spins of equal energy makes the weight a square",
    HOLES: "repulsion at half filling on a bipartite lattice makes the weight a square",
}


def trace_splitting(model: Model) -> Splitting:
    species = 1 + model.conserves_spin
    terms = Terms.of(model, [None, 0] if model.spinless else [None] * species)
    spins = [np.eye(model.modes // species)] * species
    spins = [spins[0], spins[0][:, :0]] if model.spinless else spins
    is_half_filled = sublattice_of(terms.K[0]) is not None and abs(terms.K[0, 0, 0]) <= 1e-13 * model.scale
    pairing = SEPARATE
    if has_spin_symmetry(model) and terms.is_on_site:
        pairing = EQUAL if (terms.W <= 0).all() else HOLES if (terms.W >= 0).all() and is_half_filled else SEPARATE
    splitting = split_terms(terms, joined(spins), spins, pairing)
    return replace(
        splitting,
        orbitals=np.hstack([splitting.orbitals] * 2) / np.sqrt(2),
        is_singlet=is_half_filled if pairing == EQUAL else has_spin_symmetry(model),
    )
