from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from fermijump import InputError, Model, SlaterStart, exact_curve, ground_state, run, testing
from fermijump.trajectories.path.chain import sweep
from fermijump.trajectories.path.chain.blocks import NO_VERTICES, Chain, Projection
from fermijump.trajectories.path.chain.delayed import new_delayed
from fermijump.trajectories.path.chain.statistics import ChainStatistics, autocorrelation, ratio_with_error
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


@pytest.mark.parametrize(("U", "particles"), [(4, (18, 18)), (-4, (17, 17)), (2, (17, 14))])
def test_delayed_updates_draw_the_same_records(U, particles, monkeypatch):
    model = Model.from_lattice("square", (6, 6), boundary="periodic", U=U, particles=particles)
    projection, blocks = Projection(model, default_splitting(model, particles), 0.5), []
    # Without measurements, both routes use the random stream alike.
    monkeypatch.setattr("fermijump.trajectories.path.chain.blocks._MEASUREMENTS", 0)
    for maker in (new_delayed, lambda _: None):
        monkeypatch.setattr("fermijump.trajectories.path.chain.blocks.new_delayed", maker)
        configuration = projection.block(generator := np.random.default_rng(0), NO_VERTICES, 2).configuration
        blocks.append(projection.block(generator, configuration, 2))
    np.testing.assert_array_equal(blocks[0].choices, blocks[1].choices)
    np.testing.assert_allclose(blocks[0].summaries[:, : sweep.DRIFT], blocks[1].summaries[:, : sweep.DRIFT], rtol=1e-7)
    assert projection.is_large and len(blocks[0].choices) > 30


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
        (ring(4, (2, 2)), {"time": 0.2, "trajectories": 4000}, "projection is too short"),
        (ring(6, (3, 3), U=1e-5), {"trajectories": 400}, "Too few jumps"),
        (Model.from_bonds(3, [(0, 2)], U=16, particles=(1, 1)), {"time": 2, "trajectories": 600}, "not connected"),
        (ring(4, (2, 2)), {"trajectories": 50}, "sweeps after its warm-up"),
        (
            Model.from_lattice("triangular", (3, 3), boundary="periodic", U=8, particles=(4, 4)),
            {"time": 5, "trajectories": 400},
            "mean sign",
        ),
    ],
)
def test_doubtful_runs_say_why(model, options, cause):
    result = run(model, method="path", **options)
    assert not result.reliable and cause in result.warnings[0]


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


@pytest.fixture(scope="module")
def healthy():
    model = Model.from_lattice("chain", 2, U=4, particles=(1, 1))
    projection, generator = Projection(model, default_splitting(model, (1, 1)), 2), np.random.default_rng(0)
    return projection.splitting, [[projection.block(generator, NO_VERTICES, 50) for _ in range(20)] for _ in range(2)]


@pytest.mark.parametrize(
    ("column", "disturbance", "cause"),
    [
        (sweep.ONE_BODY, lambda chain, n: 0 * n, None),
        (sweep.ONE_BODY, lambda chain, n: 0.3 * chain + 0 * n, "chains disagree"),
        (sweep.ONE_BODY, lambda chain, n: 0.3 * (n < 550), "not warmed up"),
        (sweep.ONE_BODY, lambda chain, n: np.sin(n / 60), "autocorrelation time"),
        (sweep.ONE_BODY, lambda chain, n: 20.0 * (n == 500) * chain, "tails are heavy"),
        (sweep.DRIFT, lambda chain, n: 0.1 * (n % 50 == 0), "Rounding errors"),
    ],
)
def test_each_check_sees_its_disturbance(healthy, column, disturbance, cause):
    splitting, chains = healthy
    disturbed = [
        [
            replace(
                block,
                summaries=block.summaries + np.outer(disturbance(chain, 50 * index + np.arange(50)), np.eye(6)[column]),
            )
            for index, block in enumerate(blocks)
        ]
        for chain, blocks in enumerate(chains)
    ]
    doubts = " ".join(ChainStatistics(splitting, disturbed, 4.0, 4.0).doubts)
    assert cause in doubts if cause else not doubts


def test_a_long_chain_keeps_its_sums_in_bounded_memory(healthy):
    blocks, chain = 10 * healthy[1][0], Chain()
    for block in blocks:
        chain.add(block)
    assert len(chain.blocks) <= 64 < chain.finished_blocks == 200
    np.testing.assert_array_equal(*(np.concatenate([b.summaries for b in own]) for own in (chain.blocks, blocks)))
    np.testing.assert_allclose(*(sum(block.observables for block in own) for own in (chain.blocks, blocks)))


def test_errors_of_a_correlated_series():
    size, rho = 200_000, 0.8
    series = lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=size))
    tau = (1 + rho) / (1 - rho) / 2
    # Madras and Sokal: the relative error of τ is √(2(2W + 1)/N) for the window W = 6τ.
    assert autocorrelation([series], 0)[1] == pytest.approx(tau, rel=4 * np.sqrt(2 * (12 * tau + 1) / size))
    assert ratio_with_error(series, np.ones(size))[1] == pytest.approx(1 / (1 - rho) / np.sqrt(size), rel=0.03)


def test_a_gaussian_start_is_refused():
    with pytest.raises(InputError, match="needs a determinant"):
        run(Model.from_lattice("chain", 2, U=4), method="path", start="paired")


def test_a_coupling_too_strong_to_sample_is_not_blamed_on_the_users_time():
    with pytest.raises(InputError, match=r"^reaching the ground state .* interaction too strong"):
        run(Model.from_lattice("chain", 4, U=1e5, particles=(2, 2)), method="path")
