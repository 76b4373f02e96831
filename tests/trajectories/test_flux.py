"""Complex models through the two added modes: along a curve and in the ground state."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fermijump import InputError, Model, exact_curve, ground_state, merge, run, testing
from fermijump.model.display import final
from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.model.starts import resolve_start, start_label
from fermijump.model.unravelling.choice import unravel
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.runs.merge import stored_task
from fermijump.verify.comparisons import STANDARD_ERRORS, deviations

complex_models = testing.models(3, two_body=True, fluxes=True).filter(lambda model: model.is_complex)


def ring(sites, particles, **options):
    return Model.from_lattice("chain", sites, boundary="periodic", particles=particles, **options)


def distances(model, result, **options):
    found = deviations(result.values, result.errors, exact_curve(model, result.times, **options), model.scale)
    return {name: own.max() for name, own in found.items()}


@pytest.mark.parametrize("method", ["paper", "poisson", "drift"])
@settings(max_examples=12)
@given(st.data(), complex_models, st.sampled_from(["table", "canonical"]))
def test_every_observable_follows_the_exact_curve(method, data, model, unravelling):
    start = data.draw(testing.starts(model).filter(lambda own: start_label(own) != "random"))
    time = 0.5 / max(unravel(model, unravelling).sampled_by(method).total_rate, model.scale)
    options = {"start": start, "unravelling": unravelling, "trajectories": 3000, "workers": 1}
    result = run(model, method=method, time=time, outputs=1, **options)
    assert max(distances(model, result, start=start).values()) < STANDARD_ERRORS


@pytest.mark.parametrize("particles", [(2, 1), None])
def test_the_opposite_flux_is_seen_to_be_wrong(particles):
    model = ring(3, particles, U=2, twist=0.2)
    result, start = run(model, time=0.4, outputs=1, trajectories=8000), resolve_start(model)
    opposite = distances(replace(model, one_body=model.one_body.conj()), result, start=start)
    assert result.method == "drift" and max(distances(model, result).values()) < STANDARD_ERRORS
    assert [name for name, own in opposite.items() if own > STANDARD_ERRORS] == ["one_body_imaginary"]


@settings(max_examples=20)
@given(complex_models, st.sampled_from(["poisson", "drift"]))
def test_summed_amplitudes_equal_summed_pairs(model, method):
    ensemble, means = Ensemble(model, resolve_start(model), method, np.array([0.2]), None), []
    for species in (ensemble.species, None):
        ensemble.species = species
        means.append(estimate(ensemble, ensemble.tally(np.random.default_rng(0), 0, 8), "all").means)
    np.testing.assert_allclose(*means, atol=1e-10 * model.scale)


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(ring(3, (1, 0), t=np.exp(1.2j)), id="the real part's sea is orthogonal to it"),
        pytest.param(ring(3, (1, 1), U=1, twist=0.48), id="a triplet below the singlet"),
        pytest.param(ring(4, 2, V=1, twist=0.2, spinless=True), id="spinless"),
    ],
)
def test_the_default_start_overlaps_the_ground_state(model):
    """By time 25 a share of 2% would leave less than this, in each of these gaps."""
    assert exact_curve(model, [25]).energy[0] - ground_state(model).energy < 0.003


def test_the_ground_state_with_its_current_is_stored_whole(tmp_path):
    model = ring(3, (1, 1), U=2, twist=0.1)
    result, exact = run(model, trajectories=40_000, out=tmp_path), ground_state(model).observables
    found = deviations(final(result.values), final(result.errors), exact, model.scale)
    assert result.reliable_observables == OBSERVABLE_NAMES
    assert max(own.max() for own in found.values()) < STANDARD_ERRORS
    assert abs(exact.one_body_imaginary[0, 1, 0]) > STANDARD_ERRORS * result.errors.one_body_imaginary[-1, 0, 1, 0]
    stored = stored_task(tmp_path).model
    assert (stored.fingerprint, stored.lattice) == (model.fingerprint, model.lattice)
    np.testing.assert_array_equal(merge([tmp_path]).values.one_body_imaginary, result.values.one_body_imaginary)


def test_what_the_added_modes_cannot_take_is_refused():
    with pytest.raises(InputError, match="`random` does not take a complex model"):
        run(ring(3, None, twist=0.2), time=0.1, start="random")
    with pytest.raises(InputError, match="real couplings only"):
        run(ring(3, (1, 1), twist=0.2), method="path")
