"""A Gaussian start for each trajectory, against its exact mean and moments."""

import numpy as np
import pytest
from scipy.stats import ortho_group, sem

from fermijump import GaussianStart, InputError, Model, exact_curve, exact_moments, merge, plan, run
from fermijump.model.starts import resolve_start
from fermijump.reference import fock
from fermijump.reference.moments import SecondMoment
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import ENERGY, OVERLAP
from fermijump.verify.comparisons import STANDARD_ERRORS, deviations

DIMER = Model.from_lattice("chain", 2, U=4, mu=2)
FREE = Model.from_lattice("chain", 2, mu=2)
SAMPLERS = [
    ("paper", 0.02, "table"),
    ("poisson", None, "table"),
    ("poisson", None, "canonical"),
    ("drift", None, "table"),
]


def in_errors(samples, exact):
    return np.max(np.abs(np.mean(samples, axis=0) - exact) / (sem(samples, axis=0) + 1e-12))


def test_the_exact_moments_of_the_start_are_those_of_scipys_haar_matrices():
    turns = ortho_group.rvs(4, 2000, random_state=np.random.default_rng(0))
    paired, exact = resolve_start(DIMER, "paired").covariance, SecondMoment(DIMER, "poisson", "random")
    states = np.array([fock.start_vector(GaussianStart(turn @ paired @ turn.T))[exact.states] for turn in turns])
    mean = exact.spectrum.vector(0)[exact.states] * np.exp(exact.spectrum.amplitudes(0)[1])
    assert in_errors(states, mean) < STANDARD_ERRORS
    squares = np.einsum("na,nb->nab", states, states).reshape(len(states), -1)
    assert in_errors(squares, exact._second_moment_of_start()) < STANDARD_ERRORS
    assert in_errors(squares, np.eye(len(mean)).ravel() / len(mean)) > STANDARD_ERRORS


@pytest.mark.parametrize(("method", "dt", "recipe"), SAMPLERS)
def test_bias_and_variance_are_the_exact_ones(method, dt, recipe):
    ensemble = Ensemble(DIMER, resolve_start(DIMER, "random"), method, np.array([0.1]), dt, recipe)
    generator, count = np.random.default_rng(1), 64
    runs = [ensemble.tally(generator, 0, count) for _ in range(300)]

    def farthest(start):
        (exact,) = exact_moments(DIMER, [0.1], method=method, dt=dt, start=start, unravelling=recipe)
        off = []
        for estimator, means in sampled.items():
            predicted, means = exact.predict(count, estimator), means / np.exp(2 * exact.log_norm)
            centre = [exact.value + predicted.numerator.bias, 1 + predicted.denominator.bias]
            off.append(in_errors(means, centre))
            if estimator == "distinct":
                off.append(
                    in_errors((means - centre) ** 2, [predicted.numerator.variance, predicted.denominator.variance])
                )
        return max(off)

    found = {name: [estimate(ensemble, tally, name) for tally in runs] for name in ("distinct", "all")}
    sampled = {
        name: np.array([own.means[0, [ENERGY, OVERLAP]] * np.exp(2 * own.log_scale[0]) for own in estimates])
        for name, estimates in found.items()
    }
    assert farthest("random") < STANDARD_ERRORS < farthest("paired")


@pytest.mark.parametrize("method", ["paper", "poisson", "drift"])
def test_every_observable_stays_that_of_the_vacuum(method):
    result = run(DIMER, method=method, start="random", time=0.1, outputs=2, trajectories=20_000)

    def farthest(start):
        found = deviations(result.values, result.errors, exact_curve(DIMER, result.times, start=start), DIMER.scale)
        return max(values.max() for values in found.values())

    assert result.reliable and farthest("random") < STANDARD_ERRORS < farthest("paired")
    assert not exact_curve(DIMER, [0, 50], start="random").density.any()


def test_the_starts_alone_give_an_error_bar():
    result = run(FREE, method="drift", start="random", time=[0, 0.1], trajectories=5000)
    assert result.reliable_at.all() and (result.errors.energy > 1e-5).all()
    assert (np.abs(result.values.energy) < STANDARD_ERRORS * result.errors.energy).all()


@pytest.mark.parametrize(
    ("model", "time", "count"), [(FREE, 5.0, 300), (DIMER, 0.0, 20)], ids=["no jumps are sampled", "none has occurred"]
)
def test_the_noise_of_the_starts_alone_is_judged(model, time, count):
    assert not run(model, method="drift", start="random", time=[time, 6.0], trajectories=count).reliable_at[0]


def test_the_vacuum_is_not_passed_off_as_the_ground_state():
    assert not run(DIMER, start="random", trajectories=2000).reliable
    assert all("does not reach the ground state" in own.note for own in plan(DIMER, 0.1, start="random").methods[:3])


def test_a_stored_run_resumes_and_merges(tmp_path):
    options = {"method": "drift", "start": "random", "time": 0.1}
    run(DIMER, trajectories=500, out=tmp_path, **options)
    resumed, unbroken = run(DIMER, trajectories=3000, out=tmp_path, **options), run(DIMER, trajectories=3000, **options)
    assert resumed.energy == unbroken.energy == pytest.approx(merge([tmp_path]).energy)


@pytest.mark.parametrize(
    ("model", "method", "cause"),
    [(DIMER.with_particles((1, 1)), "drift", "mixes particle numbers"), (DIMER, "path", "needs a determinant")],
)
def test_what_cannot_take_them_says_so(model, method, cause):
    with pytest.raises(InputError, match=cause):
        run(model, method=method, start="random", time=1)
