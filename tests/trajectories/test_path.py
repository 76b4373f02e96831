from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fermijump import InputError, Model, SlaterStart, exact_curve, ground_state, run, testing
from fermijump.trajectories.evidence.series import ratio_with_error
from fermijump.trajectories.packing import OVERLAP, unpack
from fermijump.trajectories.path.chain.blocks import FRESH, Chain, Projection
from fermijump.trajectories.path.chain.estimators import sample_of
from fermijump.trajectories.path.chain.proposals import moves_for
from fermijump.trajectories.path.splitting import Terms
from fermijump.trajectories.path.trials.starts import default_splitting, sign_rule
from fermijump.verify.comparisons import STANDARD_ERRORS, deviations


def ring(sites, particles, U=4, **options):
    return Model.from_lattice("chain", sites, boundary="periodic", U=U, particles=particles, **options)


@settings(max_examples=40)
@given(st.data(), testing.models(max_sites=4))
def test_the_energy_at_a_short_time(data, model):
    model, start = replace(model, constant=0.7), data.draw(testing.starts(model))
    start = start if isinstance(start, SlaterStart) else "default"
    result = run(model, method="path", time=0.4, start=start, trajectories=2000)
    if start == "default":
        start = default_splitting(model, tuple(np.atleast_1d(result.sectors[0]).tolist())).start
    testing.assert_matches_exact(model, [0.4], result.energy, result.energy_error, start=start)


def test_a_short_record_has_no_error_of_quadrature():
    """⟨K⟩ changes fastest at the ends, where measuring at fixed times was off by 0.06."""
    model = Model.from_lattice("chain", 4, U=4, particles=(2, 2))
    result = run(model, method="path", time=0.5, trajectories=20_000)
    exact = exact_curve(model, [0.5], start=default_splitting(model, model.particles).start).energy[0]
    assert abs(result.energy - exact) < 4 * result.energy_error < 0.04


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(ring(4, (2, 2), mu=1), id="repulsive, open shell"),
        pytest.param(ring(4, (2, 2), U=-4), id="attractive, half filled"),
        pytest.param(ring(6, (2, 2), U=-4), id="attractive, doped"),
        pytest.param(ring(4, (3, 1)), id="polarised"),
        pytest.param(Model.from_lattice("chain", 5, U=[4, -2, 0, 3, 1], particles=(2, 1)), id="open chain, mixed U"),
        pytest.param(Model.from_lattice("triangular", (2, 3), U=4, particles=(2, 2)), id="with a sign"),
        pytest.param(ring(3, (3, 1)), id="one spin full"),
    ],
)
def test_defaults_give_the_ground_state_and_its_observables(model):
    result, exact = run(model, tolerance=0.01), ground_state(model).observables
    found = deviations(result.values, result.errors, exact, model.scale)
    assert result.method == "path" and result.reliable
    assert found["energy"].max() < 4 and max(values.max() for values in found.values()) < STANDARD_ERRORS
    assert result.energy_error < 0.03


def test_structure_factors():
    model = Model.from_lattice("square", (2, 3), U=4, particles=(3, 3))
    factors, exact = run(model, trajectories=3000).structure_factors, ground_state(model).observables
    waves = np.exp(1j * factors.wavevectors @ np.array(list(np.ndindex(2, 3))).T)
    for name, correlation in (("spin", exact.spin_correlation), ("density", exact.density_correlation)):
        expected = np.einsum("qi,ij,qj->q", waves.conj(), correlation, waves).real / 6
        assert (abs(getattr(factors, name) - expected) < STANDARD_ERRORS * getattr(factors, f"{name}_error")).all()
    assert factors.spin.max() > 10 * factors.spin_error.max()


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (ring(3, (1, 1), U=-4), "attraction"),
        (ring(4, (3, 1)), "half filling"),
        (Model.from_lattice("honeycomb", (2, 2), boundary="periodic", U=4, particles=(4, 4)), "half filling"),
        (Model.from_lattice("chain", 4, U=4, particles=(2, 1)), "open chain"),
        (ring(3, (2, 1), U=0), "no interaction"),
        (ring(3, (2, 1)), None),
        (ring(4, (2, 1)), None),
        (ring(4, (2, 1), U=-4), None),
        (ring(4, (2, 2), mu=[1, 0, 0, 0]), None),
    ],
)
def test_sign_free_cases_are_detected(model, reason):
    found = sign_rule(model, model.particles).sign_free
    assert reason in found if reason else found is None


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (ring(4, (2, 2)), {"time": 0.2, "trajectories": 4000}, "short-projection"),
        (ring(6, (3, 3), U=1e-5), {"trajectories": 400}, "few-jumps"),
        (Model.from_bonds(3, [(0, 2)], U=16, particles=(1, 1)), {"time": 2, "trajectories": 600}, "disconnected"),
        (ring(4, (2, 2)), {"trajectories": 50}, "few-samples"),
        (
            Model.from_lattice("triangular", (3, 3), boundary="periodic", U=8, particles=(4, 4)),
            {"time": 5, "trajectories": 400},
            "sign",
        ),
    ],
)
def test_doubtful_runs_say_why(model, options, cause):
    result = run(model, method="path", **options)
    assert not result.reliable and [(doubt.code, doubt.text) for doubt in result.doubts] == [(cause, *result.warnings)]


def test_an_open_shell_with_a_sign_carries_a_projection_error():
    model = ring(3, (2, 1), t=3)
    result = run(model, tolerance=0.1)
    assert result.reliable and 0 < result.diagnostics["projection_error"] <= result.energy_error
    assert abs(result.energy - ground_state(model).energy) < 4 * result.energy_error


@pytest.mark.parametrize("U", [0.001, 0.1])
def test_a_weakly_split_shell_is_not_taken_for_converged(U):
    model = ring(4, (2, 2), U=U)
    result = run(model)
    assert abs(result.energy - ground_state(model).energy) < 3 * result.energy_error < U


def projection_of(model, time, **changes):
    splitting = default_splitting(model, model.particles)
    return Projection(model, splitting, moves_for(splitting.terms)._replace(**changes), time)


def test_a_long_chain_keeps_its_sums_in_bounded_memory():
    block, chain = projection_of(ring(4, (2, 2)), 1).block(np.random.default_rng(0), FRESH, 3, bins=20), Chain()
    for _ in range(10):
        chain.add(block)
    assert (len(chain.bins), chain.blocks, chain.sweeps) == (48, 10, 600)
    np.testing.assert_array_equal(
        np.concatenate([own.summaries for own in chain.bins]), np.tile(block.summaries, (10, 1))
    )
    for name in ("observables", "anisotropy"):
        np.testing.assert_allclose(sum(getattr(own, name) for own in chain.bins), 10 * getattr(block, name).sum(axis=0))


@pytest.mark.parametrize(("sweeps", "bins", "warm_up"), [(8, 10, 16), (20, 20, 40), (8, 1, 0)])
def test_the_start_of_a_chain_is_left_out(sweeps, bins, warm_up):
    projection = projection_of(ring(4, (2, 2)), 1)
    sample = sample_of(projection, [projection.block(np.random.default_rng(0), FRESH, sweeps, bins).bins])
    assert (sample.warm_up, sample.sweeps) == (warm_up, sweeps * bins - warm_up)


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(ring(4, (2, 2), U=2), id="half filled"),
        pytest.param(ring(6, (3, 3), U=-2), id="pseudospin"),
        pytest.param(Model.from_lattice("chain", 5, U=2, particles=(2, 2)), id="doped"),
        pytest.param(Model.from_lattice("chain", 4, U=2, particles=(2, 1)), id="spin one half"),
    ],
)
def test_a_state_of_least_spin_is_isotropic(model):
    projection = projection_of(model, 2)
    binned = sample_of(projection, [projection.block(np.random.default_rng(0), FRESH, 1000, 40).bins]).binned()
    means, errors = ratio_with_error(binned.identity, binned.sums[:, OVERLAP])
    assert (abs(means) <= STANDARD_ERRORS * errors).all() and 1e-4 < errors.max() < 0.01


def test_only_a_state_of_least_spin_is_held_to_isotropy():
    others = ring(4, (3, 1)), ring(4, (2, 2), h=[1, 0, 0, 0]), ring(6, (2, 2), U=-4), ring(5, (2, 2))
    assert not any(default_splitting(model, model.particles).is_singlet for model in others)
    lattice = Model.from_lattice("square", (16, 16), boundary="periodic", U=4, particles=(128, 128))
    assert default_splitting(lattice, lattice.particles).is_singlet


def test_moves_carry_a_bound_pair_that_single_updates_leave_in_place():
    model = Model.from_lattice("chain", 24, U=-10, particles=(1, 1))

    def spread(chance):
        block = projection_of(model, 4, chance=chance).block(np.random.default_rng(0), FRESH, 10, 120)
        density = unpack(24, block.observables).density[..., 0]
        return (density @ np.arange(24) / density.sum(axis=1))[4:].std()

    assert spread(0.0) < 1.5 < 2.5 < spread(1.0)


@given(testing.models(max_sites=4))
def test_each_move_is_its_own_inverse(model):
    moves = moves_for(Terms.of(model, (model.sites,)))
    if moves.chance:
        assert (np.take_along_axis(moves.images, moves.images, 2) == np.arange(moves.images.shape[2])).all()
        assert (np.take_along_axis(moves.turns, moves.images, 2) == moves.turns).all()
    assert bool(moves.chance) == Terms.of(model, (model.sites,)).W.any()


def test_a_gaussian_start_is_refused():
    with pytest.raises(InputError, match="needs a determinant"):
        run(Model.from_lattice("chain", 2, U=4), method="path", start="paired")


def test_a_coupling_too_strong_to_sample_is_not_blamed_on_the_users_time():
    with pytest.raises(InputError, match=r"^reaching the ground state .* interaction too strong"):
        run(Model.from_lattice("chain", 4, U=1e5, particles=(2, 2)), method="path")
