"""Models on which a chain sticks, or a sign hides the ground state. Values are from a separate diagonalization."""

import numpy as np
import pytest

from fermijump import Model, ground_state, run
from fermijump.trajectories.path.chain.proposals import moves_for
from fermijump.trajectories.path.splitting import Terms, split
from fermijump.trajectories.path.trials.starts import default_start, sign_rule, singlet_starts
from fermijump.verify.comparisons import STANDARD_ERRORS, deviations


def chain(hops, **options):
    return Model.from_bonds(len(hops) + 1, [(i, i + 1, t) for i, t in enumerate(hops)], **options)


def anderson_lattice(cells, U):
    bonds = [(i, i + 1, 1) for i in range(cells - 1)] + [(i, cells + i, 0.3) for i in range(cells)]
    local = np.repeat([0, U], cells)
    return Model.from_bonds(2 * cells, bonds, U=local, mu=local / 2, particles=(cells, cells))


def with_heavy_spin_down(model):
    return Model(model.one_body * np.tile([1, 0.05], model.sites), model.interaction, model.particles)


SUPEREXCHANGE = chain([1, 1], U=[10, 4, 10], mu=[0, -7, 0], particles=(1, 1))
TRIANGULAR = Model.from_lattice("triangular", (3, 3), boundary="periodic", U=8, particles=(4, 3))
# The model, the largest error of its energy that is of use, and one element with its known value.
SIGN_FREE = {
    "Anderson lattice": (anderson_lattice(2, 4), 0.005, "spin_correlation", (2, 3), -0.2439),
    "four cells": (anderson_lattice(4, 2), 0.005, "energy", (), -8.67096),
    "edge spins": (chain([0.5, 1] * 3 + [0.5], U=4, particles=(4, 4)), 0.02, "spin_correlation", (0, 7), -0.2287),
    "superexchange": (SUPEREXCHANGE, 0.02, "hopping", (0, 2), 0.1488),
    "heavy particles": (with_heavy_spin_down(chain([1] * 7, U=4, particles=(3, 3))), 0.01, "density", (6, 1), 0.477),
    "bound pair": (chain([1] * 39, U=-8, particles=(1, 1)), 0.03, "density", (8, 0), 0.0191),
}


def assert_right(model, result):
    found = deviations(result.values, result.errors, ground_state(model).observables, model.scale)
    assert result.reliable and found["energy"].max() < 4
    assert max(found[name].max() for name in result.reliable_observables) < STANDARD_ERRORS


@pytest.mark.parametrize("name", SIGN_FREE)
def test_a_model_without_a_sign_is_answered(name):
    model, useful, field, place, known = SIGN_FREE[name]
    result = run(model)
    assert_right(model, result)
    assert result.energy_error < useful
    assert abs(getattr(result.values, field)[-1][place] - known) < 4 * getattr(result.errors, field)[-1][place]


@pytest.mark.parametrize(
    ("model", "tolerance", "known"),
    [
        (Model.from_lattice("square", (2, 3), U=16, particles=(3, 2)), 0.03, -2.77837),
        (Model.from_lattice("square", (2, 4), U=30, particles=(4, 3)), 0.02, -2.89082),
    ],
)
def test_a_polarised_state_does_not_win_by_having_no_noise(model, tolerance, known):
    result = run(model, tolerance=tolerance, trajectories=3000)
    assert abs(result.energy - known) < 4 * result.energy_error and result.stopped_by != "tolerance"
    assert f"The tolerance of {tolerance} was not reached" in result.notes[-1]


def test_a_short_projection_widens_the_observables_and_stalls_a_tolerance():
    result = run(TRIANGULAR, tolerance=0.01)
    assert_right(TRIANGULAR, result)
    assert abs(result.values.spin_correlation[-1, 0, 1] + 0.0373) < 4 * result.errors.spin_correlation[-1, 0, 1]
    assert result.stopped_by == "stalled" and "more samples cannot reach it" in result.notes[-1]


@pytest.mark.parametrize("method", ["path", "drift"])
def test_stopped_by_tolerance_means_that_the_error_meets_it(method):
    result = run(chain([1], U=4, particles=(1, 1)), method=method, tolerance=0.02)
    assert result.stopped_by == "tolerance" and result.reliable and result.energy_error <= 0.02


def test_independent_trajectories_stall_when_their_time_is_what_limits_them():
    result = run(chain([1] * 2, U=4, particles=(2, 1)), method="poisson", tolerance=0.1)
    assert result.stopped_by == "stalled" and result.energy_error > 0.1


def test_a_default_run_goes_on_while_more_sweeps_may_lift_its_doubts():
    faint = chain([1], U=0.003, particles=(1, 1))  # 2,000 sweeps expect under 500 vertices
    assert [doubt.code for doubt in run(faint, time=10, trajectories=2000).doubts] == ["few-jumps"]
    assert_right(faint, run(faint, time=10))


def test_a_bond_between_unequal_sites_calls_for_moves():
    """Superexchange through a ligand is as slow as through a weak bond."""
    even, uneven = (chain([1] * 2, U=5, mu=[0, -gap, 0], particles=(1, 1)) for gap in (0, 4))
    assert [moves_for(Terms.of(own, (1, 1))).chance for own in (even, uneven)] == pytest.approx(
        [(5 / 8) ** 4 * 2.25, 1]
    )


def test_the_spin_product_of_frozen_edge_spins():
    """Its transverse part needs tunnelling that no sweep sees, and isotropy gives it."""
    model = chain([0.3, 1, 0.3, 1, 0.3], U=4, particles=(3, 3))
    result, exact = run(model, seed=0), ground_state(model).observables.spin_product[0, 5]
    assert "spin_product" in result.reliable_observables
    # The error is wide, since isotropy is all that speaks for the value. Sz Sz alone would give a third of it.
    assert abs(result.values.spin_product[-1, 0, 5] - exact) < result.errors.spin_product[-1, 0, 5] < abs(exact) / 2


def test_singlet_rivals_pair_up_distant_moments_differently():
    """Their RKKY splitting is too small to project out, so only the starts can show that it is unresolved."""
    model = anderson_lattice(4, 2.5)
    rule = sign_rule(model, (4, 4))
    starts = [default_start(model, (4, 4), rule), *singlet_starts(model, (4, 4), rule)]
    singlet_weights = [4 * (own.orbitals @ own.orbitals.T)[8::2, 8::2] ** 2 for own in starts]
    assert np.ptp(singlet_weights, axis=0).max() > 1 / 2
    assert all(split(model, own, rule.pairing).is_singlet for own in starts)


def test_no_theorem_vouches_for_one_filling_of_a_flat_band():
    """The star's two zero modes hold one pair, whose levels are 0.05 apart. The ring's open shell is no flat band."""
    star = Model.from_bonds(4, [(0, 1), (0, 2), (0, 3)], U=-2)
    ring = Model.from_lattice("chain", 4, boundary="periodic", U=-2)
    vouched = [sign_rule(model, (count, count)).is_certain for model, count in ((star, 2), (star, 1), (ring, 2))]
    assert vouched == [False, True, True]
