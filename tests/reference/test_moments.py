import itertools

import numpy as np
import pytest

from fermijump import InputError, Model, exact_moments
from fermijump.model.starts import resolve_start
from fermijump.reference import fock
from fermijump.reference.moments import SecondMoment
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
