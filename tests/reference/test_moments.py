import itertools

import numpy as np
import pytest

from fermijump import InputError, Model, exact_moments, thermal_state
from fermijump.model.purified import PurifiedStart
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.choice import unravel
from fermijump.reference import fock
from fermijump.reference.moments import SecondMoment
from fermijump.reports.study.accuracy import measured_spread
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import ENERGY
from fermijump.verify.claims.algebra import Algebra, hamiltonian, jumps_and_rates


@pytest.mark.parametrize(
    ("model", "start", "poisson", "drift"),
    [
        (Model.from_lattice("chain", 3, t=0, U=-4), "paper", 16, 0),
        (Model.from_lattice("chain", 3, t=0, U=-4), "paired", 0, 0),
        (Model.from_lattice("chain", 2, U=4, mu=2), "default", 6.343, 0.815),
        (Model.from_lattice("chain", 4, U=4, mu=2, particles=(2, 2)), "default", 20.094, 1.728),
        (Model.from_lattice("chain", 4, particles=(2, 2)), "default", 15.056, 0),
    ],
)
def test_kappa(model, start, poisson, drift):
    found = [SecondMoment(model, method, start).kappa for method in ("poisson", "drift")]
    assert found == pytest.approx([poisson, drift], abs=5e-4)


def test_predictions_against_every_outcome_of_three_trajectories():
    model, dt, a = Model.from_lattice("chain", 2, U=4, mu=2), 0.1, Algebra()
    start, H, channels = (fock.start_vector(resolve_start(model, "paired")), hamiltonian(model), jumps_and_rates(model))
    stay = 1 - dt * sum(abs(rate) for _, rate in channels)
    outcomes = [(abs(rate) * dt, np.sign(rate) * (a.L(jump).real + a.one) @ start) for jump, rate in channels]
    outcomes.append((stay, (1 - dt * sum(rate for _, rate in channels)) / stay * start))
    mean = sum(chance * vector for chance, vector in outcomes)
    moments = exact_moments(model, [dt], method="paper", start="paired", dt=dt)[0]
    for estimator, kept in (("distinct", (1 - np.eye(3)) / 6), ("all", np.ones((3, 3)) / 9)):
        prediction = moments.predict(3, estimator)
        for operator, exact in ((H, prediction.numerator), (a.one, prediction.denominator)):
            chances, values = [], []
            for triple in itertools.product(outcomes, repeat=3):
                vectors = np.array([vector for _, vector in triple])
                chances.append(np.prod([chance for chance, _ in triple]))
                values.append((kept * (vectors @ operator @ vectors.T)).sum() / (mean @ mean))
            average = np.dot(chances, values)
            assert average - mean @ operator @ mean / (mean @ mean) == pytest.approx(exact.bias, abs=1e-12)
            if estimator == "distinct":
                assert np.dot(chances, (values - average) ** 2) == pytest.approx(exact.variance)


def test_the_delta_method_knows_its_range():
    early, late = exact_moments(Model.from_lattice("chain", 2, U=4, mu=2), [0.05, 2])
    assert (early.predict(1000).ratio_applies, late.predict(1000).ratio_applies) == (True, False)


def test_five_sites_work_and_larger_starts_are_refused():
    moments = exact_moments(Model.from_lattice("chain", 5, U=4, mu=2), [0.01])[0]
    assert np.log(moments.relative_variance) + 2 * moments.log_norm == pytest.approx(4 * 13 * 0.01)
    with pytest.raises(InputError, match="limited to 1,024 states"):
        exact_moments(Model.from_lattice("chain", 6, U=4), [0.1])


@pytest.mark.parametrize("options", [{"U": 4}, {"V": 1, "spinless": True}, {"U": 2, "t": 0.8 + 0.6j}])
def test_the_second_moment_of_the_purified_start(options):
    """Every trajectory of `poisson` has the norm exp(2γ_A t), and their mean the squared norm Z(2t)/Z(0)."""
    model, beta = Model.from_lattice("chain", 2, mu=1, **options), 0.8
    (moments,), exact = exact_moments(model, beta=beta), thermal_state(model, beta)
    log_ratio = model.sites * np.log(2 if model.spinless else 4) + beta * exact.free_energy
    assert (moments.time, moments.value) == pytest.approx((beta / 2, exact.energy))
    assert np.log(moments.relative_variance) == pytest.approx(log_ratio + 2 * unravel(model).negative_rate * beta)


@pytest.mark.parametrize("method", ["poisson", "drift"])
@pytest.mark.parametrize("beta", [0.3, None])
def test_the_variance_with_a_flux_is_that_of_the_samplers(method, beta):
    model = Model.from_bonds(2, [(0, 1, 0.8 + 0.6j)], U=2, mu=0.5)
    start, time = (PurifiedStart.of(model), {"beta": beta}) if beta else (resolve_start(model), {"times": 0.15})
    (moments,), generator = exact_moments(model, method=method, **time), np.random.default_rng(0)
    ensemble = Ensemble(model, start, method, np.array([0.15]), None)
    runs = [estimate(ensemble, ensemble.tally(generator, 0, 128)) for _ in range(300)]
    numerators = np.array([own.means[0, ENERGY] * np.exp(2 * (own.log_scale[0] - moments.log_norm)) for own in runs])
    measured, variance = measured_spread(numerators - moments.value), moments.predict(128).numerator.variance
    assert abs(measured.bias) < 4 * np.sqrt(variance / len(runs))
    assert abs(measured.variance - variance) < 4 * measured.variance_error < variance / 2


def test_moments_at_a_temperature_take_no_times_and_no_particles():
    model = Model.from_lattice("chain", 2, U=4, mu=1)
    assert [own.time for own in exact_moments(model, beta=[0, 1])] == [0, 0.5]
    for own, options, cause in [
        (model, {}, "give `times`, or `beta`"),
        (model, {"times": [1], "beta": 1}, "time does not apply"),
        (model.with_particles(2), {"beta": 1}, "grand-canonical"),
        (Model.from_lattice("chain", 4, U=4), {"beta": 1}, "limited to 1,024 states"),
    ]:
        with pytest.raises(InputError, match=cause):
            exact_moments(own, **options)
