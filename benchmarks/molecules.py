"""Molecules in a minimal basis, with PySCF's integrals."""

import numpy as np
from pyscf import ao2mo, gto, scf

import fermijump


def hydrogen_chain(atoms: int, spacing: float = 0.74) -> gto.Mole:
    return gto.M(atom=[("H", (0, 0, spacing * n)) for n in range(atoms)], basis="sto-3g", verbose=0)


def lithium_hydride() -> gto.Mole:
    return gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", verbose=0)


def nitrogen() -> gto.Mole:
    return gto.M(atom="N 0 0 0; N 0 0 1.1", basis="sto-3g", verbose=0)


def integrals_of(molecule: gto.Mole) -> tuple[np.ndarray, np.ndarray, float]:
    """In the Hartree-Fock orbitals and chemists' order, with the nuclear repulsion."""
    orbitals = (field := scf.RHF(molecule).run()).mo_coeff
    two_body = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), orbitals.shape[1])
    return orbitals.T @ field.get_hcore() @ orbitals, two_body, molecule.energy_nuc()


def model_of(molecule: gto.Mole) -> fermijump.Model:
    one_body, two_body, constant = integrals_of(molecule)
    return fermijump.Model.from_integrals(one_body, two_body, constant=constant, particles=molecule.nelec)
