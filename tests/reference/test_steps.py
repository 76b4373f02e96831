"""Values at a finite Trotter step."""

from dataclasses import replace
from functools import cache, reduce

import by_hand
import numpy as np
import pytest
from scipy.linalg import expm

from fermijump import InputError, Model, thermal_state
from fermijump.reference import fock
from fermijump.reference.thermal import symmetry
from fermijump.reference.thermal.dynamics import correlations
from fermijump.reference.thermal.ensemble import Ensemble
from fermijump.reference.thermal.steps import Step


def ring(sites, **options):
    return Model.from_lattice("chain", sites, boundary="periodic", **options)


def alf_ensemble(*, dtau, chem=0.0, checkerboard=True, spin_field=True, particles=None, sites=6, U=4.0, dynamics=False):
    """ALF's symmetric step, whose four-valued field acts as a slightly different U."""
    signs = np.array([1, -1])
    weights, squares = (1 + signs * np.sqrt(6) / 3) / 2, 2 * (3 - signs * np.sqrt(6))
    fields = np.sqrt(squares * dtau * U / 2)
    effective = 2 / dtau * (np.log(weights @ np.cosh(fields)) if spin_field else -np.log(weights @ np.cos(fields)))
    bonds = [[(i, (i + 1) % sites) for i in range(first, sites, 2)] for first in (0, 1)]
    even, odd = (Model.from_bonds(sites, own).one_body for own in bonds)
    hopping = [(even, 0.5), (odd, 1.0), (even, 0.5)] if checkerboard else [(even + odd, 1.0)]
    interaction = ring(sites, t=0, U=effective, mu=effective / 2 + chem)
    step = Step(dtau, hopping, interaction, [(matrix, fraction / 2) for matrix, fraction in hopping])
    return Ensemble(ring(sites, U=U, mu=chem, particles=particles), step=step, dynamics=dynamics)


def by_distance(matrix):
    return np.mean([np.roll(row, -site, axis=0) for site, row in enumerate(matrix)], axis=0)


STAGGERED = (-1.0) ** np.arange(6)


# An independent dense calculation of the problem that ALF (fd528975) samples, in ALF's units:
# Ener, Kin, Pot, Green at r = 1, SpinZ at k = π.
@pytest.mark.parametrize(
    ("options", "beta", "expected"),
    [
        ({"dtau": 0.1}, 4, [-3.470506, -6.077531, 2.607025, 0.506461, 1.994818]),
        (
            {"dtau": 0.05, "chem": -0.6, "checkerboard": False, "spin_field": False},
            2,
            [0.253199, -1.589238, 1.842438, 0.412874, 1.387301],
        ),
        ({"dtau": 0.1, "particles": (3, 3)}, np.inf, [-3.668117, -6.380405, 2.712289, 0.531700, 2.102887]),
    ],
)
def test_the_step_of_alf(options, beta, expected):
    found = alf_ensemble(**options).at(beta)
    own = found.observables
    correlations = by_distance(own.hopping)[1] / 2, 4 * by_distance(own.spin_correlation) @ STAGGERED
    energies = own.energy, found.one_body_energy, found.interaction_energy
    np.testing.assert_allclose([*energies, *correlations], expected, rtol=0, atol=6e-7)


def test_the_step_of_alf_in_imaginary_time():
    found = correlations(alf_ensemble(dtau=0.1, dynamics=True), 4.0, [1, 2])
    local = -np.einsum("tiis->t", found.green) / 12
    staggered = 4 * by_distance(found.spin_correlation[0]) @ STAGGERED
    np.testing.assert_allclose([*local, staggered], [0.094863, 0.046563, 0.935817], rtol=0, atol=6e-7)


def many_body(one_body):
    return by_hand.hamiltonian(Model(one_body, np.zeros(one_body.shape)))


def check_step(model, step, beta):
    def product(factors):
        exponentials = [expm(-step.dtau * fraction * many_body(matrix)) for matrix, fraction in factors]
        return reduce(np.matmul, exponentials, np.eye(2**model.modes))

    transform = product(step.transform)
    matrix = np.linalg.solve(
        transform, product(step.hopping) @ expm(-step.dtau * by_hand.hamiltonian(step.interaction)) @ transform
    )
    power = cache(lambda time: np.linalg.matrix_power(matrix, round(time / step.dtau)))
    inside = fock.allowed_states(model)[:, None]
    total, ensemble, times = (
        np.trace(inside * power(beta)),
        Ensemble(model, step=step, dynamics=True),
        [0, 0.4, -0.2, beta],
    )
    by_hand.assert_observables(ensemble.at(beta).observables, model, inside * power(beta) / total)
    assert ensemble.at(beta).free_energy == pytest.approx(-np.log(abs(total)) / beta)
    expected = by_hand.in_time(model, lambda time: inside * power(beta - time) / total, power, times)
    by_hand.assert_correlations(correlations(ensemble, beta, times), model, expected)


@pytest.mark.parametrize(
    ("seed", "symmetric"), [*zip([0, 1, 2, 4, 5, 8, 9, 11, 14, 23], [True, False] * 5, strict=True)]
)
def test_the_plain_step_against_dense_matrices(seed, symmetric):
    model = by_hand.random_model(seed)
    check_step(model, Step.of(model, 0.2, symmetric=symmetric), 1.2)


@pytest.mark.parametrize("options", [{"U": 4, "mu": 1.5}, {"U": 0}, {"U": 8, "twist": 0.2, "particles": (2, 2)}])
def test_a_checkerboard_that_is_not_symmetric(options, monkeypatch):
    monkeypatch.setattr(symmetry, "_WORTH_SPLITTING", 0)
    model = ring(4, t2=0.3, **options)
    first = model.one_body * np.kron(np.eye(2), np.ones((4, 4)))
    check_step(
        model, replace(Step.of(model, 0.2, symmetric=False), hopping=[(first, 1), (model.one_body - first, 1)]), 1.2
    )


def test_the_bias_is_of_second_order_and_the_ground_state_is_the_limit():
    model = ring(4, U=4, mu=1)
    exact = thermal_state(model, np.inf).energy, thermal_state(model, 2).observables.double_occupancy[0]
    long, short = (thermal_state(model, [np.inf, 2, 200], dtau=dtau) for dtau in (0.02, 0.01))
    biases = [own[1].observables.double_occupancy[0] - exact[1] for own in (long, short)]
    assert biases[0] / biases[1] == pytest.approx(4, rel=0.01)
    assert exact[0] < short[0].energy == pytest.approx(short[2].energy, abs=1e-10)


def test_frequencies_are_the_trapezoid_rule_over_the_slices():
    times = np.linspace(0, 2, 9)
    found = thermal_state(ring(3, U=4, mu=1), 2, dtau=0.25, symmetric=False, times=times, matsubara=3).correlations
    phases = np.exp(1j * np.outer(times, found.frequencies))[..., None, None, None]
    np.testing.assert_allclose(
        found.matsubara, np.trapezoid(phases * found.green[:, None], dx=0.25, axis=0), atol=1e-11
    )


def test_a_step_without_a_sound_eigenbasis_is_refused():
    model = ring(6, U=30, mu=15)
    first = model.one_body * np.kron(np.eye(3), np.ones((4, 4)))
    step = replace(Step.of(model, 1.0, symmetric=False), hopping=[(first, 1), (model.one_body - first, 1)])
    with pytest.raises(InputError, match="too far from symmetric"):
        Ensemble(model, step=step)
