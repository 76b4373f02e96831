"""A run without a time finds the ground state, or says that it has not. Exact values are by `ground_state`."""

import numpy as np
import pytest
from openfermion import fermi_hubbard

from fermijump import Model, SlaterStart, ground_state, run
from fermijump.model.hartree_fock import hartree_fock_minima
from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.trajectories.search.sectors import Landscape
from fermijump.verify.comparisons import STANDARD_ERRORS, deviations

DOPED_CHAIN = Model.from_lattice("chain", 3, U=4, mu=0.9)
IN_A_FIELD = Model.from_fermion_operator(fermi_hubbard(2, 1, 1, 4, magnetic_field=0.5, periodic=False), particles=2)
WEAK_LINK = Model.from_bonds(4, [(0, 1, 1), (1, 2, 0.001), (2, 3, 1)], U=8, mu=[2.5, 2.5, 0, 0], particles=(2, 2))


def ring(sites, particles, **options):
    return Model.from_lattice("chain", sites, boundary="periodic", particles=particles, **options)


def farthest_believed(model, result):
    found = deviations(result.values, result.errors, ground_state(model).observables, model.scale)
    return max(found[name][-1].max() for name in result.reliable_observables)


@pytest.mark.parametrize(
    ("model", "options", "energy", "sector"),
    [
        (DOPED_CHAIN, {}, -3.9360679775, (2, 1)),
        (DOPED_CHAIN, {"method": "drift"}, -3.9360679775, (2, 1)),
        (IN_A_FIELD, {}, -1, (2, 0)),
        (IN_A_FIELD, {"method": "drift"}, -1, (2, 0)),
        (WEAK_LINK, {"tolerance": 0.03}, -5.9442720525, (2, 2)),
    ],
)
def test_a_lower_state_than_the_first_start_sees(model, options, energy, sector):
    result = run(model, **options)
    assert result.reliable and result.sectors[0] == sector
    assert abs(result.energy - energy) <= 4 * result.energy_error < 0.13
    assert farthest_believed(model, result) < STANDARD_ERRORS


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(ring(5, (2, 2), U=2, V=1), id="V"),
        pytest.param(Model.from_lattice("chain", 5, V=2, mu=1.5, spinless=True), id="spinless, any N"),
        pytest.param(Model.from_couplings(np.diag([0.1, 0.3, 0, 0.2]) - 0.3, 1 - np.eye(4), particles=2), id="flips"),
        pytest.param(Model.from_couplings(np.diag([-0.9, -0.3, 0, 0.2]) - 0.3, 1 - np.eye(4)), id="flips, any N"),
        pytest.param(Model.from_bonds(5, [(0, 1), (2, 3), (3, 4)], U=6, particles=(2, 2)), id="two parts"),
        pytest.param(Model.from_bonds(4, [(0, 1), (0, 2), (0, 3)], U=4, particles=4), id="a triplet, any Sz"),
        pytest.param(ring(3, 4, U=4), id="a degenerate triplet"),
        pytest.param(ring(4, (2, 2)), id="a free open shell"),
        pytest.param(ring(3, (2, 2), U=50), id="Nagaoka"),
    ],
)
def test_path_takes_every_density_density_model(model):
    result = run(model, tolerance=0.07)
    assert result.method == "path" and result.reliable
    assert abs(result.energy - ground_state(model).energy) <= 4 * result.energy_error < 0.3
    assert farthest_believed(model, result) < STANDARD_ERRORS


def test_observables_that_no_symmetry_settles_are_flagged():
    assert "spin_correlation" not in run(ring(4, (2, 2))).reliable_observables
    assert "spin_correlation" not in run(ring(3, 4, U=4)).reliable_observables
    assert run(ring(6, (3, 3), U=2)).reliable_observables == OBSERVABLE_NAMES


def test_a_degenerate_level_is_averaged_as_exact_does():
    result = run(ring(7, (4, 4), U=4))
    assert "density" in result.reliable_observables
    np.testing.assert_allclose(result.values.density, 4 / 7, atol=1e-10)


def test_weakly_linked_dimers_give_their_density():
    bonds = [(0, 1, 1), (2, 3, 1), (4, 5, 1), (1, 2, 0.05), (3, 4, 0.05)]
    model = Model.from_bonds(6, bonds, U=-4, particles=(2, 1))
    assert ground_state(model).observables.density[0, 0] == pytest.approx(0.31380, abs=1e-5)
    result = run(model, tolerance=0.01)
    assert result.reliable and farthest_believed(model, result) < STANDARD_ERRORS
    assert abs(result.values.density[-1, 0, 0] - 0.31380) < 4 * result.errors.density[-1, 0, 0]


def test_a_run_ends_when_an_exact_leader_has_a_noisy_rival():
    """The empty dimer has no noise, and one pair lies 6×10⁻⁵ higher."""
    result = run(Model.from_lattice("chain", 2, U=-4, mu=-2.41424), trajectories=500, budget=100)
    assert result.stopped_by == "trajectories" and abs(result.energy) <= 4 * result.energy_error


def test_sectors_of_one_energy_are_reported_as_tied():
    # At half filling μ = U/2 the attractive dimer's pseudospin makes no tie; one site has all of its own.
    result = run(Model.from_lattice("chain", 1, U=-4, mu=-2))
    assert result.reliable and set(result.sectors) == {(0, 0), (1, 1)}
    assert "cannot be told apart" in " ".join(result.notes) and "density" not in result.reliable_observables


@pytest.mark.parametrize("method", ["path", "drift"])
def test_a_users_start_that_misses_the_ground_state_is_flagged(method):
    one_each = SlaterStart.from_spins([[1], [1.4], [1]], [[1], [1.4], [1]])
    result = run(DOPED_CHAIN, method=method, start=one_each)
    assert not result.reliable and result.reliable_observables == ()
    assert result.energy > ground_state(DOPED_CHAIN).energy + 0.05


def test_a_trapped_chain_at_a_given_time_is_freed_or_else_flagged_by_hartree_fock():
    result = run(
        WEAK_LINK, method="path", time=5, start=SlaterStart.from_spins(*[[[1, 0], [1, 0], [0, 1], [0, 1]]] * 2)
    )
    assert abs(result.energy + 5.9442720525) < 4 * result.energy_error < 0.2  # a move has freed it
    apart = Model.from_bonds(4, [(0, 1, 1), (1, 2, 1e-8), (2, 3, 1)], U=1, mu=[6, 6, 0, 0], particles=(1, 1))
    stuck = SlaterStart.from_spins([[0], [0], [1], [1]], [[0], [0], [1], [1]])
    assert "Hartree-Fock" in run(apart, method="path", time=1, start=stuck).warnings[0]


def test_a_severe_sign_sends_the_run_to_a_shorter_time():
    model = Model.from_lattice("triangular", (3, 3), boundary="periodic", U=8, particles=(4, 4))
    result = run(model, trajectories=3000)
    assert result.times[-1] < run(ring(6, (3, 3), U=8)).times[-1] / 2 and result.diagnostics["mean_sign"] > 0.1
    assert result.reliable and abs(result.energy - ground_state(model).energy) < 4 * result.energy_error


def test_drift_spends_a_larger_run_on_a_later_time():
    model = Model.from_lattice("chain", 3, U=4, particles=(2, 1))
    small, large = (run(model, method="drift", outputs=3, trajectories=count) for count in (20_000, 600_000))
    assert large.times[-1] > 1.15 * small.times[-1]


def test_the_bounds_enclose_every_sector():
    model = Model.from_bonds(3, [(0, 1), (1, 2, -0.6), (0, 2, 0.3)], U=[6, -3, 2], V=0.7, mu=[1, 0, -1], h=0.4, J=0.3)
    landscape = Landscape(model)
    for sector in np.ndindex(4, 4):
        exact = ground_state(model.with_particles(sector)).energy
        assert landscape.lower_bound(sector) - 1e-9 <= exact <= hartree_fock_minima(model, sector, 4)[0].energy + 1e-9


def test_a_sector_is_not_ruled_out_by_a_poor_placing_of_its_pairs():
    bonds = [(0, 1, 1.0), (1, 2, 1.0), (2, 3, 0.2)]
    model = Model.from_bonds(4, bonds, U=-8, mu=[-3.35, -3.69, -3.27, -4.72])
    result, exact = run(model, trajectories=1500), ground_state(model).energy
    assert result.sectors[0] == (3, 3) and abs(result.energy - exact) < 4 * result.energy_error
    assert hartree_fock_minima(model, (3, 3), 4)[0].energy == pytest.approx(exact, abs=0.01)
