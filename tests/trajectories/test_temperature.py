"""Independent trajectories from the purified start, against the Gibbs state of the exact path."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fermijump import InputError, Model, Rule, merge, run, testing, thermal_state
from fermijump.model.display import final
from fermijump.model.observables import OBSERVABLE_NAMES
from fermijump.model.purified import PurifiedStart
from fermijump.model.unravelling.choice import recipe_of, unravel
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.verify.comparisons import STANDARD_ERRORS, deviations
from fermijump.verify.strategies import valid_rules

DIMER = Model.from_lattice("chain", 2, U=4, mu=1)
FLUX = Model.from_lattice("chain", 3, boundary="periodic", U=2, mu=0.5, twist=0.2)
methods = pytest.mark.parametrize("method", ["paper", "poisson", "drift"])
any_model = testing.models(3, fixed_particles=False, two_body=True, fluxes=True)


def distances(result, model, beta):
    exact = thermal_state(model, beta).observables
    found = deviations(final(result.values), final(result.errors), exact, model.scale)
    return {name: own.max() for name, own in found.items()}


@methods
@settings(max_examples=15)
@given(st.data(), any_model, st.floats(0.3, 1.2))
def test_every_observable_is_that_of_the_gibbs_state(method, data, model, jumps):
    rules = None if model.is_complex else data.draw(valid_rules(model))
    unravelling = data.draw(st.sampled_from(["table", "canonical", *[rules] * bool(rules)]))
    beta = jumps / max(unravel(model, recipe_of(unravelling)).sampled_by(method).total_rate, model.scale)
    result = run(model, method=method, beta=beta, outputs=1, unravelling=unravelling, trajectories=3000, workers=1)
    assert max(distances(result, model, beta).values()) < STANDARD_ERRORS


@methods
def test_another_temperature_or_the_opposite_flux_is_seen_to_be_wrong(method):
    result = run(FLUX, method=method, beta=0.2, outputs=1, unravelling="canonical", trajectories=60_000, workers=1)
    assert result.reliable_observables == OBSERVABLE_NAMES
    assert max(distances(result, FLUX, 0.2).values()) < STANDARD_ERRORS < distances(result, FLUX, 0.3)["energy"]
    opposite = distances(result, replace(FLUX, one_body=FLUX.one_body.conj()), 0.2)
    assert [name for name, own in opposite.items() if own > STANDARD_ERRORS] == ["one_body_imaginary"]


@settings(max_examples=20)
@given(any_model, st.sampled_from(["poisson", "drift"]))
def test_summed_amplitudes_equal_summed_pairs(model, method):
    ensemble, means = Ensemble(model, PurifiedStart.of(model), method, np.array([0.2]), None), []
    for species in (ensemble.species, None):
        ensemble.species = species
        means.append(estimate(ensemble, ensemble.tally(np.random.default_rng(0), 0, 8), "all").means)
    np.testing.assert_allclose(*means, atol=1e-10 * model.scale)


@pytest.mark.parametrize(
    ("model", "beta", "count", "energy", "error"),
    [
        (DIMER, 1, 20_000, -2.0336, 0.01),  # dense diagonalization
        (Model.from_lattice("chain", 4, boundary="periodic", U=4, mu=1), 2, 100_000, -5.5615896, 0.03),  # HPhi
    ],
)
def test_known_energies(model, beta, count, energy, error):
    result = run(model, method="drift", beta=beta, outputs=1, trajectories=count, workers=1)
    assert result.reliable and abs(result.energy - energy) < 4 * result.energy_error < 4 * error


def test_each_output_is_a_temperature_and_none_is_called_the_ground_state(cli, write, tmp_path):
    result = run(DIMER, beta=1, outputs=4, trajectories=5000)
    exact = [thermal_state(DIMER, 2 * time).energy for time in result.times]
    assert (result.method, result.beta, result.times[-1], result.notes) == ("drift", 1, 0.5, ())
    assert (np.abs(result.values.energy - exact) < 4 * result.errors.energy).all() and result.reliable_at.all()
    axes = result.plot().axes[0]
    assert "at β = 1," in repr(result) and (axes.get_xlabel(), axes.lines[0].get_xdata()[-1]) == ("β", 1)
    model, table = write('lattice = "chain"\nshape = 2\nU = 4\nmu = 1'), tmp_path / "run.csv"
    printed = cli("run", model, "--beta", 30, "--method", "poisson", "--trajectories", 500, "--csv", table)
    assert "energy at β = 30" in printed.out and "UNRELIABLE" in printed.out and "smaller β" in printed.err
    assert "time" not in printed.out + printed.err and "ground" not in printed.out + printed.err
    last = list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))[-1]
    assert (last["time"], last["beta"], last["reliable"]) == ("", "30.0", "0")


@pytest.mark.parametrize("spinless", [False, True])
def test_free_fermions_have_no_noise_at_any_temperature(spinless):
    model = Model.from_lattice("chain", 7, mu=0.01, spinless=spinless)
    levels = np.linalg.eigvalsh(model.one_body)
    result = run(model, method="drift", beta=300, outputs=2)
    assert result.reliable and result.energy == pytest.approx(levels @ (1 - np.tanh(150 * levels)) / 2, abs=1e-10)


@pytest.mark.parametrize("method", ["auto", "paper", "poisson"])
def test_infinite_temperature(method):
    for model in (DIMER, FLUX):
        result = run(model, method=method, beta=0)
        assert result.reliable and result.energy_error < 1e-11 and max(distances(result, model, 0).values()) < 1


def test_auto_takes_path_where_it_can():
    options = {"beta": 0.1, "trajectories": 64}
    assert run(DIMER, **options).method == "path"
    assert "real couplings only" in run(FLUX, **options).method_reason


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (DIMER, {"beta": -1}, "zero or positive"),
        (DIMER, {"beta": float("nan")}, "zero or positive"),
        (DIMER, {"beta": [1, 2]}, "one number"),
        (DIMER, {"beta": True}, "one number"),
        (DIMER, {"beta": float("inf")}, "infinite; for the ground state, leave `--beta` out"),
        (DIMER, {"beta": 10**400}, "past the limit"),
        (DIMER.with_particles((1, 1)), {}, "Remove `particles` and set `mu`, or use `fermijump exact --beta`"),
        (DIMER, {"time": 0.5}, "time does not apply"),
        (DIMER, {"start": "paired"}, "start does not apply"),
        (DIMER, {"method": "paper", "dt": 0.03}, "must divide beta/2"),
        (FLUX, {"method": "path"}, "`path` cannot run this: it takes real couplings only"),
    ],
)
def test_refusals(model, options, cause):
    with pytest.raises(InputError, match=cause):
        run(model, **{"beta": 1} | options)


@pytest.mark.parametrize(
    ("model", "unravelling"),
    [(FLUX, "table"), (DIMER, [Rule("[0^ 2] + [2^ 0]", ["(w0 + w2)/sqrt(2)", "(w0 - w2)/sqrt(2)"], [0.5, -0.5])])],
)
def test_stored_runs_extend_and_merge(tmp_path, model, unravelling):
    def numbers(result):
        return result.beta, result.energy_error, [own.tobytes() for own in vars(result.values).values()]

    options = {"method": "drift", "beta": 0.7, "outputs": 3, "unravelling": unravelling}
    run(model, trajectories=300, out=tmp_path / "a", **options)
    extended = run(model, trajectories=1000, out=tmp_path / "a", **options)
    assert numbers(extended) == numbers(run(model, trajectories=1000, **options)) == numbers(merge([tmp_path / "a"]))
    run(model, trajectories=1000, seed=1, out=tmp_path / "b", **options)
    joined = merge([tmp_path / "a", tmp_path / "b"])
    assert joined.trajectories == 2000 and max(distances(joined, model, 0.7).values()) < STANDARD_ERRORS
    with pytest.raises(InputError, match="another beta"):
        run(model, out=tmp_path / "a", **options | {"beta": None, "time": 0.35})
