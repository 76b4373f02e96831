import by_hand
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from fermijump import InputError, Model, dense_lindbladian, exact_curve, ground_state, testing
from fermijump.model.display import final
from fermijump.model.starts import resolve_start
from fermijump.reference import fock, hamiltonians, lindbladian, majorana
from fermijump.reference.curves import start_spectrum
from fermijump.verify.comparisons import hamiltonian_mismatch, mapping_mismatch


@st.composite
def general_models(draw):
    """The paper's form, with spin flips."""
    modes = 2 * draw(st.integers(1, 3))
    J, U = np.random.default_rng(draw(st.integers(0, 999))).normal(size=(2, modes, modes))
    scale = draw(st.sampled_from([1, 1e-9, 1e6]))
    return Model.from_couplings(scale * (J + J.T), scale * (U + U.T), particles=draw(st.none() | st.integers(0, modes)))


any_models = testing.models() | general_models()


@given(any_models)
def test_the_mapping_equals_both_hamiltonians(model):
    assert hamiltonian_mismatch(model) < 1e-12
    assert mapping_mismatch(model) < 1e-12
    assert mapping_mismatch(model, dressed=True, odd=True) < 1e-12


def test_the_dense_lindbladian_at_six_sites():
    model = Model.from_lattice("triangular", (2, 3), U=4, V=0.7, mu=1.3)
    H, even = hamiltonians.quspin_hamiltonian(model), fock.even_states(12)
    difference = np.abs(dense_lindbladian(model) + H.toarray())
    assert difference[:, even].max() < 1e-12 * model.scale < 1 < difference[:, ~even].max()
    with pytest.raises(InputError, match="limited to 6 sites"):
        dense_lindbladian(Model.from_lattice("chain", 7))


def test_stacking_with_complex_matrices_of_no_symmetry():
    left, rho, right = np.random.default_rng(0).normal(size=(3, 4, 4, 2)) @ [1, 1j]
    np.testing.assert_allclose(
        lindbladian.sandwich(left, right) @ majorana.stacked(rho), majorana.stacked(left @ rho @ right)
    )


@given(any_models)
def test_sectors_agree_with_the_whole_matrix(model):
    allowed = fock.allowed_states(model)
    energies = np.linalg.eigvalsh(hamiltonians.openfermion_hamiltonian(model).toarray()[np.ix_(allowed, allowed)])
    result = ground_state(model)
    assert result.energy == pytest.approx(energies[0], abs=1e-11 * model.scale)
    assert result.observables.energy == pytest.approx(energies[0], abs=1e-9 * model.scale)
    assert result.degeneracy == np.sum(energies - energies[0] <= 1e-10 * model.scale)
    by_hand.assert_observables(result.observables, model, by_hand.density_matrix(model, np.inf), 1e-7)


@given(any_models)
def test_the_default_start_overlaps_the_ground_state(model):
    assert start_spectrum(model).lowest_energy == pytest.approx(ground_state(model).energy, abs=1e-9 * model.scale)


@given(st.data(), testing.models(fixed_particles=False))
def test_curves_follow_the_master_equation(data, model):
    start = data.draw(testing.gaussian_states(model.sites))
    psi = expm(0.3 * dense_lindbladian(model)) @ majorana.fock_vector(majorana.gaussian_density(start.covariance))
    energy = np.vdot(psi, hamiltonians.openfermion_hamiltonian(model) @ psi) / np.vdot(psi, psi)
    assert exact_curve(model, [0.3], start=start).energy[0] == pytest.approx(energy.real, abs=1e-10)


@pytest.mark.parametrize("seed", [5, 16, 17, 19, 28])
def test_complex_models(seed):
    model = by_hand.random_model(seed)
    H = by_hand.hamiltonian(model)
    assert model.is_complex and hamiltonian_mismatch(model) < 1e-12
    np.testing.assert_allclose(hamiltonians.openfermion_hamiltonian(model).toarray(), H, atol=1e-12)
    vector = expm(-0.4 * H) @ fock.start_vector(resolve_start(model))
    rho = np.outer(vector, vector.conj()) / np.vdot(vector, vector)
    by_hand.assert_observables(final(exact_curve(model, [0.4])), model, rho)


@pytest.mark.parametrize("options", [{}, {"boundary": "periodic", "twist": 0.1}])
def test_curves_of_a_large_sector_reach_the_ground_state(options):
    model = Model.from_lattice("chain", 7, U=4, particles=(3, 3), **options)
    curve, ground = exact_curve(model, [0, 200]), ground_state(model).observables
    vector = fock.start_vector(resolve_start(model))
    assert curve.energy[0] == pytest.approx(vector @ hamiltonians.openfermion_hamiltonian(model) @ vector)
    for name, value in vars(ground).items():
        np.testing.assert_allclose(getattr(curve, name)[1], value, atol=1e-7)
