"""Wide spreads of couplings, general terms, symmetry blocks, and curves within a sector."""

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, scf

from fermijump import InputError, Model, SlaterStart, exact_curve, ground_state
from fermijump.reference import curves, ground
from fermijump.reference.fock import allowed_states
from fermijump.reference.hamiltonians import openfermion_hamiltonian

# Of the open 8-site Heisenberg chain Σ (S·S − ¼), by dense diagonalisation.
HEISENBERG = -3.374932598687892 - 7 / 4


def chain(sites, particles, **options):
    return Model.from_lattice("chain", sites, particles=particles, **options)


@pytest.mark.parametrize("U", [1e5, 1e8])
def test_levels_split_by_superexchange(U):
    result = ground_state(chain(8, (4, 4), U=U))
    assert (result.energy, result.degeneracy) == (pytest.approx(4 / U * HEISENBERG, rel=1e-11 + 10 / U**2), 1)


def test_a_doped_ladder_at_strong_coupling():
    result = ground_state(Model.from_lattice("square", (2, 4), U=1e8, particles=(3, 3)))
    assert (result.energy, result.degeneracy) == (pytest.approx(-4.3466521, abs=1e-7), 1)


@pytest.mark.parametrize("options", [{"U": 1e8, "mu": 5e7 + 0.3}, {"U": -1e8, "mu": 0.3, "particles": (1, 1)}])
def test_a_large_offset_hides_no_gap(options):
    """In a dimer the singlet lies 4t²/U below the triplet, and a bound pair's two levels are as far apart."""
    result = ground_state(Model.from_lattice("chain", 2, **options))
    assert (result.degeneracy, result.sectors, result.gap) == (1, ((1, 1),), pytest.approx(4e-8, rel=1e-9))


def test_a_splitting_below_rounding_is_refused_and_one_above_is_seen():
    def two_dimers(link):
        return Model.from_bonds(4, [(0, 1, 1), (1, 2, link), (2, 3, 1)], U=4, particles=(1, 1))

    assert ground_state(two_dimers(1e-5)).degeneracy == 1 < ground_state(two_dimers(0)).degeneracy
    with pytest.raises(InputError, match="spread too widely: the weakest, 1e-08"):
        ground_state(two_dimers(1e-8))


def test_only_supported_digits_are_printed(cli, write):
    printed = cli("exact", write("sites = 3\nbonds = [[0, 1, 1e8], [1, 2, 1]]\nU = 4\nparticles = [1, 1]")).out
    assert len(printed.split()[1].strip("-").replace(".", "")) <= 12 and "resolution        " in printed
    tiny = cli("exact", write('lattice = "chain"\nshape = 4\nU = 1e8\nparticles = [2, 1]')).out.splitlines()[1]
    assert len(tiny.split()[1].partition("e")[0]) <= 5


@pytest.mark.parametrize(
    ("atoms", "spin"),
    [("Li 0 0 0; H 0 0 1.6", 0), ("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", 0), ("N 0 0 0; O 0 0 1.15", 1)],
)
def test_molecules_against_pyscf(atoms, spin):
    """NO has a twofold level, and is large enough for Davidson's method."""
    field = scf.ROHF(molecule := gto.M(atom=atoms, basis="sto-3g", spin=spin, verbose=0)).run()
    orbitals = field.mo_coeff
    h, eri = orbitals.T @ field.get_hcore() @ orbitals, ao2mo.restore(1, ao2mo.full(molecule, orbitals), len(orbitals))
    levels, vectors = fci.direct_spin1.kernel(h, eri, len(h), molecule.nelec, nroots=4, tol=1e-12, max_cycle=300)
    result = ground_state(Model.from_integrals(h, eri, particles=molecule.nelec))
    assert (result.energy, result.degeneracy) == (pytest.approx(levels[0], abs=1e-8), 1 + spin)
    # From its own guesses PySCF misses NO's first excited level, a quartet, unless it seeks many of higher spin.
    higher, _ = fci.direct_spin1.kernel(h, eri, len(h), (molecule.nelec[0] + 1, molecule.nelec[1] - 1), nroots=6)
    assert result.gap == pytest.approx(min(levels[1 + spin], higher[0]) - levels[0], abs=1e-5)
    density = np.mean([fci.direct_spin1.make_rdm1(own, len(h), molecule.nelec) for own in vectors[: 1 + spin]], axis=0)
    np.testing.assert_allclose(result.observables.hopping / 2, density, atol=1e-4)


@pytest.mark.parametrize("particles", [None, 3, 4])
def test_terms_that_flip_spins_against_the_whole_matrix(particles):
    from openfermion import random_interaction_operator

    model = Model.from_fermion_operator(random_interaction_operator(6, real=True, seed=1), particles=particles)
    inside = np.flatnonzero(allowed_states(model))
    assert ground_state(model).energy == pytest.approx(
        np.linalg.eigvalsh(openfermion_hamiltonian(model)[inside][:, inside].toarray())[0]
    )


@pytest.mark.parametrize(
    "model",
    [
        Model.from_lattice("square", (2, 4), boundary="periodic", U=4, particles=(4, 4)),
        Model.from_lattice("square", (2, 4), U=-3, h=0.2, particles=(3, 2)),
        chain(8, (4, 3), boundary="periodic", U=4, V=0.5),
        chain(8, (4, 4), boundary="periodic"),
        Model.from_lattice("cubic", (2, 2, 2), U=4, particles=(3, 3)),
    ],
)
def test_symmetry_blocks_give_the_whole_sectors_level(model, monkeypatch):
    whole = ground_state(model)
    monkeypatch.setattr(ground, "_WORTH_SPLITTING", 10)
    split = ground_state(model)
    assert ground._is_split(model) and split.degeneracy == whole.degeneracy
    assert (split.energy, split.gap) == (pytest.approx(whole.energy, abs=1e-11), pytest.approx(whole.gap, rel=1e-5))
    for name, values in vars(whole.observables).items():
        np.testing.assert_allclose(getattr(split.observables, name), values, atol=1e-6)


@pytest.mark.parametrize("options", [{"V": 0.5}, {"J": 0.7}, {"t": 0.8 + 0.6j}])
@pytest.mark.parametrize("is_mixed", [False, True])
def test_a_curve_within_its_sector_equals_that_on_the_whole_space(options, is_mixed):
    model, orbitals = chain(4, 3, U=3, t2=0.4, **options), np.random.default_rng(0).normal(size=(8, 3))
    start = SlaterStart(orbitals) if is_mixed else SlaterStart.from_spins(orbitals[:4, :2], orbitals[4:, 2:])
    times = np.array([0, 0.3, 30])
    within = curves._sector_spectrum(model, start).observables(times, None)
    for name, values in vars(exact_curve(model, times, start=start)).items():
        np.testing.assert_allclose(getattr(within, name), values, atol=1e-8)


def test_a_curve_of_ten_sites_ends_in_the_ground_state():
    model = chain(10, (2, 2), U=4, V=1)
    np.testing.assert_allclose(exact_curve(model, [200]).hopping[0], ground_state(model).observables.hopping, atol=1e-6)
    with pytest.raises(InputError, match="12 from a start of fixed"):
        exact_curve(model.with_particles(None), [1])
