import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pfapack.pfaffian import pfaffian
from scipy.linalg import expm

from fermijump import GaussianStart, Model, SlaterStart, exact_curve, testing
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.jumps import Channel
from fermijump.reference import fock
from fermijump.reference.expectations import mode_expectations
from fermijump.reference.hamiltonians import openfermion_hamiltonian
from fermijump.trajectories.gaussian import pairs
from fermijump.trajectories.gaussian.frames import Frame
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.jumps import JumpTable, update_covariance
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import unpack
from fermijump.verify.comparisons import pair_elements

sizes = st.integers(1, 3)


@given(st.data(), sizes)
def test_updates_equal_dense_conjugation(data, sites):
    state, record = data.draw(testing.gaussian_states(sites)), data.draw(testing.jump_records(sites))
    testing.assert_update_matches(update_covariance, state, record)


@st.composite
def state_pairs(draw):
    """A state and the same after some jumps, which often makes the overlap exactly zero."""
    sites = draw(sizes)
    record = draw(testing.jump_records(sites, max_length=4))
    if draw(st.booleans()):
        state = draw(testing.gaussian_states(sites))
        return state, GaussianStart(update_covariance(state.covariance, record))
    orbitals = np.linalg.qr(np.random.default_rng(draw(st.integers(0, 99))).normal(size=(2 * sites,) * 2))[0]
    count, order = draw(st.integers(0, 2 * sites)), draw(st.permutations(range(2 * sites)))
    return SlaterStart(orbitals[:, :count]), SlaterStart(orbitals[:, order[:count]])


@given(state_pairs())
def test_overlaps_and_observables_equal_the_dense_ones(states):
    left, right = map(fock.start_vector, states)
    one_body, both = mode_expectations(left, right)
    overlap, elements = pair_elements(*map(Frame.of, states), len(one_body))
    assert overlap == pytest.approx(left @ right, abs=1e-12)
    np.testing.assert_allclose(elements, [one_body, np.triu(both, 1)], atol=1e-12)


def test_a_zero_overlap_with_a_numerator_that_is_not():
    paired = np.array([[0, 1.0], [-1, 0]])
    overlap, elements = pair_elements(Frame.of(GaussianStart(paired)), Frame.of(GaussianStart(-paired)), 2)
    assert (overlap, elements[0, 0, 0], elements[1, 0, 1]) == pytest.approx((0, -0.5, -0.5), abs=1e-15)


def test_signed_overlaps_of_drifted_states_against_pfapack():
    model = Model.from_lattice("chain", 3, boundary="periodic", U=4, V=1, mu=3)
    ensemble = Ensemble(model, resolve_start(model, "paired"), "drift", np.array([0.7]), None)
    states = ensemble.sampler.sample(np.random.default_rng(0), 30)
    halves = np.einsum(
        "amk,aml->akl", states.orbitals[0, :, 0::2] / states.vacancies[0, ..., None], states.orbitals[0, :, 1::2]
    )
    pairings, factors = halves - halves.swapaxes(1, 2), states.vacancies[0].prod(axis=1)
    ours, theirs = [], []
    for b in range(1, 30):
        pair, overlap = states._make(np.ascontiguousarray(part[:, [b, 0]]) for part in states), np.zeros((1, 1))
        weights, groups = np.array([[1.0, 0.5]]), np.zeros(2, np.int64)
        pairs.add_batch_pairs(pair, weights, groups, 2, model.scattering, overlap, np.zeros((1, 1, 2, 6, 6)))
        ours.append(overlap.item())
        # Robledo's formula; the sign in front is (−1)^(n(n+1)/2) for n = 6 modes.
        matrix = np.block([[pairings[b], -np.eye(6)], [np.eye(6), -pairings[0]]])
        theirs.append(-factors[0] * factors[b] * pfaffian(matrix))
    np.testing.assert_allclose(ours, theirs, atol=1e-10)
    assert min(ours) < -0.01 and max(ours) > 0.01


def test_the_pfaffian_of_a_sparse_matrix():
    matrix = np.zeros((6, 6))
    matrix[0, 2] = matrix[1, 3] = matrix[4, 5] = 1
    matrix -= matrix.T
    expected, factor = pfaffian(matrix.copy()), pairs._eliminate(matrix, 6)
    assert factor * pfaffian(matrix[2:, 2:].copy()) == expected == -1


@pytest.mark.parametrize("start", ["default", "paper", "paired"])
@pytest.mark.parametrize("mu", [2.0, 30.0])
def test_drift_is_stable_to_time_50(start, mu):
    """One trajectory against the same jumps on a dense vector. With μ = 30 its norm passes 10³⁰⁸."""
    model = Model.from_lattice("chain", 3, U=[4, 2, -3], V=0.5, mu=[mu, mu - 1, mu + 0.3])
    state = resolve_start(model, start)
    ensemble = Ensemble(model, state, "drift", np.array([50.0]), None)
    sampled = estimate(ensemble, ensemble.tally(np.random.default_rng(5), 0, 1), "all")

    table, rate = ensemble.sampler.table, ensemble.sampler.mapping.total_rate
    K = model.one_body + np.diag(model.interaction.sum(axis=1) / 2)
    K = openfermion_hamiltonian(Model(K, 0 * K)).toarray()
    generator, Z, vector = np.random.default_rng(5), 1 - 2 * fock.occupations(6), fock.start_vector(state)
    reached = np.isin(fock.sector_labels(model), fock.sector_labels(model)[vector != 0])
    now, log_norm = 0.0, 2 * ensemble.sampler.mapping.negative_rate * 50
    while now < 50:
        span = generator.standard_exponential() / rate
        vector = reached * (expm(-min(span, 50 - now) * K) @ vector)
        log_norm += np.log(np.linalg.norm(vector))
        vector, now = vector / np.linalg.norm(vector), now + span
        if now < 50:
            slot, fraction = divmod(generator.random() * len(table.signs), 1)
            k, l = ensemble.sampler.mapping.channels[
                table.aliases[int(slot), int(fraction >= table.thresholds[int(slot)])]
            ].modes
            vector = vector * Z[:, k] * Z[:, l]
    found = unpack(3, sampled.values)
    assert found.energy[0] == pytest.approx(vector @ openfermion_hamiltonian(model) @ vector, abs=1e-8)
    assert sampled.log_scale[0] + np.log(sampled.means[0, 0]) / 2 == pytest.approx(log_norm, abs=1e-8)


@given(testing.models(), st.sampled_from(["poisson", "drift"]))
def test_summed_amplitudes_equal_summed_pairs(model, method):
    """Eight trajectories are one batch, so both routes hold the same pairs."""
    ensemble, means = Ensemble(model, resolve_start(model), method, np.array([0.1, 0.4]), None), []
    for species in (ensemble.species, None):
        ensemble.species = species
        means.append(estimate(ensemble, ensemble.tally(np.random.default_rng(0), 0, 8)).means)
    np.testing.assert_allclose(*means, atol=1e-11 * model.scale)


@given(st.lists(st.floats(0.01, 10) | st.floats(-10, -0.01), min_size=1, max_size=20))
def test_the_alias_table_draws_by_rate(rates):
    table = JumpTable.of([Channel("one-body", (0,), rate) for rate in rates])
    below = np.minimum(table.thresholds, 1)
    chances = np.bincount(table.aliases.ravel(), np.column_stack([below, 1 - below]).ravel()) / len(rates)
    np.testing.assert_allclose(chances, np.abs(rates) / np.abs(rates).sum(), atol=1e-12)


def test_a_users_orbitals_need_not_be_orthonormal():
    model, start = (
        Model.from_lattice("chain", 3, U=2),
        SlaterStart.from_spins([[1, 1], [0, 2], [3, 0]], [[1], [1], [0]]),
    )
    ensemble = Ensemble(model, resolve_start(model, start), "poisson", np.ones(1), None)
    assert ensemble.start_energy == pytest.approx(exact_curve(model, [0], start=start).energy[0])
