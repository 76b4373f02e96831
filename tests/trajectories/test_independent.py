from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fermijump import InputError, Model, exact_curve, ground_state, run, testing
from fermijump.model.unravelling.table import map_model
from fermijump.verify.comparisons import STANDARD_ERRORS, deviations

DIMER = Model.from_lattice("chain", 2, U=4, mu=2)
CHAIN = Model.from_lattice("chain", 4, U=4, mu=2, particles=(2, 2))


def farthest(model, result, **options):
    found = deviations(result.values, result.errors, exact_curve(model, result.times, **options), model.scale)
    return max(values.max() for values in found.values())


@given(st.data(), testing.models(), st.sampled_from(["paper", "poisson", "drift"]))
def test_means_follow_the_exact_curve(data, model, method):
    start = data.draw(testing.starts(model))
    time = 0.6 / max(map_model(model).total_rate, 1)
    dt = time / 4 if method == "paper" else None
    result = run(model, method=method, time=time, outputs=2, dt=dt, start=start, trajectories=8000)
    assert farthest(model, result, start=start, dt=dt) < STANDARD_ERRORS


@pytest.mark.parametrize("method", ["poisson", "drift"])
def test_every_observable_agrees_and_a_wrong_model_does_not(method):
    result = run(CHAIN, method=method, time=0.1, outputs=2, trajectories=100_000)
    assert result.reliable and farthest(CHAIN, result) < STANDARD_ERRORS
    assert farthest(Model.from_lattice("chain", 4, U=4.4, mu=2, particles=(2, 2)), result) > STANDARD_ERRORS


def test_the_time_step_has_the_bias_of_its_own_curve_and_is_flagged():
    result = run(DIMER, method="paper", time=0.2, outputs=1, dt=0.1, trajectories=100_000)
    assert farthest(DIMER, result, dt=0.1) < STANDARD_ERRORS < farthest(DIMER, result)
    assert not result.reliable and "time step" in result.warnings[0]


def test_batches_of_pairs_beyond_the_linear_sum(monkeypatch):
    monkeypatch.setattr("fermijump.trajectories.gaussian.expansion.MAX_AMPLITUDES", 100)
    model = Model.from_lattice("chain", 4, U=2, mu=1)
    result = run(model, method="drift", time=0.2, outputs=1, trajectories=10_000)
    assert result.reliable and any("batches of 8" in note for note in result.notes)
    assert farthest(model, result) < STANDARD_ERRORS


@pytest.mark.parametrize("estimator", ["all", "distinct"])
def test_pairs_that_cancel_give_an_infinite_error_and_no_nan(estimator):
    """Every jump leaves the full dimer as it is but for a sign, so the denominator is a whole number."""
    full, options = DIMER.with_particles((2, 2)), {"method": "poisson", "time": 3, "estimator": estimator}
    results = [run(full, trajectories=count, **options) for count in (2, 4, 64)]
    for result in results:
        assert not result.reliable and np.isinf(result.errors.energy).any()
        np.testing.assert_allclose(result.values.density, 1)
        assert not any(np.isnan(errors).any() for errors in vars(result.errors).values())


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (CHAIN, {"method": "poisson", "time": 5}, "denominator is not resolved"),
        (CHAIN, {"method": "poisson", "time": 5, "estimator": "all"}, "denominator is not resolved"),
        (CHAIN, {"method": "poisson", "time": 500}, "denominator is not resolved"),
        (CHAIN, {"method": "poisson", "time": 1e-6}, "Too few jumps"),
        (CHAIN, {"method": "drift", "time": 1, "trajectories": 20}, "too few for an error bar"),
        (CHAIN, {"method": "drift", "time": 1.2, "estimator": "all", "trajectories": 2000}, "a = b terms"),
        (CHAIN, {"method": "poisson", "trajectories": 100_000}, "not been seen to reach the ground state"),
        (Model.from_lattice("chain", 2, U=1e-7, particles=(1, 1)), {"method": "drift", "time": 1}, "Too few jumps"),
    ],
)
def test_doubtful_runs_say_why(model, options, cause):
    result = run(model, **{"trajectories": 5000} | options)
    assert not result.reliable and cause in " ".join(result.warnings)


def test_heavy_tails_are_flagged():
    model = Model.from_lattice("chain", 1, U=-4)
    result = run(model, method="paper", start="paper", time=2, dt=0.15, outputs=1, trajectories=100)
    assert not result.reliable and result.diagnostics["effective_trajectories"] < 50


@pytest.mark.parametrize("method", ["paper", "poisson", "drift"])
def test_no_couplings_leave_the_start_unchanged(method):
    result = run(Model.from_lattice("chain", 2, t=0), method=method, time=1, start="paper")
    assert result.reliable and result.energy == 0
    np.testing.assert_allclose(result.values.density[-1], [[0.5, 0.5], [0, 0]], atol=1e-14)


@pytest.mark.parametrize("particles", [None, (2, 1), 3])
def test_drift_has_no_variance_without_interaction(particles):
    model = Model.from_lattice("chain", 4, mu=0.2, particles=particles)
    result = run(model, method="drift", time=50)
    assert result.reliable and result.energy_error < 1e-11 and farthest(model, result) < 1


def test_drift_finds_the_ground_state_of_the_4_chain():
    result = run(CHAIN, method="drift", tolerance=0.01)
    assert (result.reliable, result.converged, result.stopped_by) == (True, True, "tolerance")
    assert abs(result.energy - ground_state(CHAIN).energy) < 4 * result.energy_error <= 0.04


def test_a_finite_time_is_not_passed_off_as_the_ground_state():
    result = run(CHAIN, method="drift", time=0.2, trajectories=5000)
    assert result.reliable and not result.converged and "upper bound" in result.notes[0]


@pytest.mark.parametrize(
    "options", [{"method": "poisson", "time": 0.1}, {"method": "drift", "time": 1}, {"method": "path"}]
)
def test_the_seed_alone_sets_the_numbers(options):
    def numbers(**where):
        result = run(CHAIN, trajectories=600 if options["method"] == "path" else 20_000, **options, **where)
        return result.energy, result.energy_error, result.values.spin_correlation.tobytes()

    assert numbers(workers=1) == numbers(workers=3) != numbers(seed=1)


def test_any_executor_gives_the_local_numbers():
    options = {"method": "poisson", "time": 0.1, "trajectories": 5000}
    local = run(CHAIN, **options)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        assert run(CHAIN, executor=pool, **options).energy == local.energy


def test_auto_says_which_method_and_why():
    options = {"time": 0.1, "trajectories": 100}
    assert run(CHAIN, **options).method == "path"
    for model, why in [
        (DIMER, "fixed particle numbers"),
        (Model.from_lattice("chain", 2, V=1, particles=(1, 1)), "on-site U"),
    ]:
        result = run(model, **options)
        assert result.method == "drift" and why in result.method_reason


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "paper", "time": 1, "dt": 0.0625}, "Λ·dt = 1 must be below 1"),
        ({"method": "poisson", "dt": 0.01}, "dt applies only to the method `paper`"),
        ({"method": "drift", "chains": 4}, "chains applies only"),
        ({"method": "path", "estimator": "all"}, "estimator applies only"),
        ({"method": "poison"}, "did you mean 'poisson'"),
        ({"time": float("nan")}, "time must be finite"),
        ({"time": [0.2, 0.1]}, "ascending"),
        ({"method": "poisson", "time": 1e9}, "past the limit"),
        ({"method": "path", "time": 1e9}, "past the limits"),
        ({"trajectories": 10**13}, "past the limit"),
        ({"start": "paper"}, "mixes particle numbers"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"budget": 0}, "budget must be a positive number"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        run(CHAIN, **options)
