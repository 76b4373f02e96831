"""Any real Hamiltonian with any unravelling, against the dense Lindbladian and the exact moments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo, gto, scf

import fermijump
from fermijump import InputError, Model, Rule, SlaterStart, describe_mapping, exact_curve, exact_moments, run, testing
from fermijump.model.starts import resolve_start
from fermijump.model.unravelling.choice import recipe_of, unravel
from fermijump.reports.study.accuracy import measured_spread
from fermijump.trajectories.independent.estimate import estimate
from fermijump.trajectories.independent.jumps import Moves
from fermijump.trajectories.independent.tally import Ensemble
from fermijump.trajectories.packing import ENERGY
from fermijump.verify.comparisons import hamiltonian_mismatch, mapping_mismatch
from fermijump.verify.strategies import valid_rules

CHAIN = Model.from_lattice("chain", 4, U=4, mu=2, particles=(2, 2))
HOP = Rule("[0^ 2] + [2^ 0]", ["(w0 + w2)/sqrt(2)", "(w0 - w2)/sqrt(2)"], [0.5, -0.5], "hop", each="bond")


def molecule(atoms):
    field = scf.RHF(own := gto.M(atom=atoms, basis="sto-3g", verbose=0)).run()
    h = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    eri = ao2mo.restore(1, ao2mo.full(own, field.mo_coeff), len(h))
    return Model.from_integrals(h, eri, constant=own.energy_nuc(), particles=own.nelec)


@st.composite
def unravelled_models(draw):
    model = draw(testing.models(3, spin_flips=True, fields=True, two_body=True))
    rules = draw(valid_rules(model))
    return model, draw(st.sampled_from(["table", "canonical", *[rules] * (2 if rules else 0)]))


@settings(max_examples=60)
@given(unravelled_models())
def test_every_unravelling_is_the_hamiltonian_on_both_parities(case):
    model, unravelling = case
    assert hamiltonian_mismatch(model) < 1e-12
    for odd in (False, True):
        assert mapping_mismatch(model, dressed=True, odd=odd, recipe=recipe_of(unravelling)) < 1e-10


@settings(max_examples=40)
@given(st.data(), unravelled_models(), st.sampled_from(["paper", "poisson", "drift"]))
def test_sampled_mean_and_variance_are_the_exact_ones(data, case, method):
    (model, unravelling), count, repeats = case, 128, 200
    start, mapping = data.draw(testing.starts(model)), unravel(model, recipe_of(unravelling))
    rate = mapping.sampled_by(method).total_rate
    time = 0.5 / max(rate, model.scale)
    dt = time / 20 if method == "paper" else None
    (moments,) = exact_moments(model, [time], method=method, start=start, dt=dt, unravelling=unravelling)
    ensemble = Ensemble(model, resolve_start(model, start), method, np.array([time]), dt, recipe_of(unravelling))
    generator = np.random.default_rng(0)
    runs = [estimate(ensemble, ensemble.tally(generator, 0, count)) for _ in range(repeats)]
    numerators = np.array([own.means[0, ENERGY] * np.exp(2 * (own.log_scale[0] - moments.log_norm)) for own in runs])
    measured, exact = measured_spread(numerators - moments.value), moments.predict(count).numerator
    rounding = 1e-7 * model.scale
    assert abs(measured.bias) < 4.5 * np.sqrt(exact.variance / repeats) + rounding
    assert (
        abs(measured.variance - exact.variance) < 4.5 * max(measured.variance_error, exact.variance / 10) + rounding**2
    )


@given(testing.models(3, spin_flips=True, two_body=True), st.sampled_from(["poisson", "drift"]))
def test_general_terms_by_amplitudes_and_by_pairs(model, method):
    ensemble, means = Ensemble(model, resolve_start(model), method, np.array([0.2]), None, "canonical"), []
    for species in (ensemble.species, None):
        ensemble.species = species
        means.append(estimate(ensemble, ensemble.tally(np.random.default_rng(0), 0, 8), "all").means)
    np.testing.assert_allclose(*means, atol=1e-10 * model.scale)


def test_a_start_of_definite_spins_in_a_model_that_flips_them():
    flips = np.kron(np.diag([0.5, -0.5]), 1 - np.eye(2))
    plain = Model.from_lattice("chain", 2, U=2)
    model, start = Model(plain.one_body + flips, plain.interaction, 2), SlaterStart.from_spins([[1], [0]], [[0], [1]])
    result = run(model, method="poisson", time=0.3, start=start)
    assert result.reliable and abs(result.energy + 0.9469) < 4 * result.energy_error < 0.1


def test_derived_exchange_leaves_the_spin_sector_and_keeps_the_quick_path():
    model = Model.from_lattice("chain", 3, U=2, J=1, mu=1, particles=(2, 1))
    assert not unravel(model).keeps_spin
    assert isinstance(Ensemble(model, resolve_start(model), "poisson", np.ones(1), None).sampler.jumps, Moves)
    result = run(model, method="poisson", time=0.1, outputs=2)
    testing.assert_matches_exact(
        model,
        result.times,
        result.values.spin_correlation,
        result.errors.spin_correlation,
        observable="spin_correlation",
    )
    with pytest.raises(InputError, match="density-density interactions only"):
        run(model, method="path")


@pytest.mark.parametrize(
    ("sites", "U", "table", "canonical"),
    [(2, 4, 6.343, 2.343), (4, 0, 15.056, 0), (4, 4, 20.094, 5.038), (6, 4, 33.815, 7.791)],
)
def test_kappa(sites, U, table, canonical):
    """The values are from dense matrices. With fixed particle numbers the canonical form does not depend on μ."""
    model = Model.from_lattice("chain", sites, U=U, mu=U / 2, particles=(sites // 2,) * 2)
    assert describe_mapping(model).kappas == pytest.approx({"table": table, "canonical": canonical}, abs=1e-3)
    shifted = Model.from_lattice("chain", sites, U=U, mu=-7, particles=model.particles)
    assert describe_mapping(shifted, unravelling="canonical").kappa == pytest.approx(canonical, abs=1e-3)


def test_canonical_jumps_solve_the_4_chain():
    result = run(CHAIN, method="poisson", unravelling="canonical", tolerance=0.01)
    assert result.reliable and abs(result.energy + 9.953145) < 4 * result.energy_error <= 0.04
    plans = fermijump.plan(CHAIN, 0.01, unravelling=["table", "canonical"], pilot_seconds=0.1).methods
    counts = {own.unravelling: own.trajectories for own in plans if own.method == "poisson"}
    assert counts["table"] > 1000 * counts["canonical"]


def test_the_ground_state_of_hydrogen():
    model = molecule("H 0 0 0; H 0 0 0.74")
    result = run(model, unravelling="canonical", tolerance=0.001)
    assert (
        result.reliable and abs(result.energy - fermijump.ground_state(model).energy) < 4 * result.energy_error <= 0.004
    )


def test_the_short_time_curve_of_lithium_hydride():
    model = molecule("Li 0 0 0; H 0 0 1.6")
    result = run(model, unravelling="canonical", time=0.2, outputs=2, trajectories=100_000)
    assert result.reliable
    testing.assert_matches_exact(model, result.times, result.values.energy, result.errors.energy)
    assert abs(result.energy - exact_curve(model, [0]).energy[0]) > 4 * result.energy_error


def test_a_rule_takes_the_place_of_its_terms_only():
    jumps = {channel.jump: channel.rate for channel in describe_mapping(CHAIN, unravelling=[HOP]).channels}
    assert (jumps["(w2 - w4)/sqrt(2)"], jumps["(w3 + w5)/sqrt(2)"], "w2" in jumps) == (0.5, -1, False)
    assert run(CHAIN, unravelling=[HOP], time=0.05, trajectories=100).method == "poisson"


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (Rule("[0^ 2] + [2^ 0]", ["(w0 + w2)/sqrt(2)", "w0", "w2"], [1, -0.5, 0.5]), r"leaves - 2 \[2\^ 2\]"),
        (Rule("[0^ 0]", ["2 w0"], [0.125]), "L†L = 4"),
        (Rule("[0^ 0]", ["(1 + w0 w1 w2 w3)/2"], [1]), "L†L − 1 leaves"),
        (Rule("[0^ 0]", ["(w0 + w1 w2 w3)/sqrt(2) + 0"], [1]), "L†L|not Gaussian"),
        (Rule("[0^ 0]", ["(1 + w0 w1 w2 w3 w4 w5)/sqrt(2)"], [1]), "not Gaussian"),
        (Rule("[0^ 6] + [6^ 0]", ["(w0 + w6)/sqrt(2)", "w0", "w6"], [1, -0.5, -0.5]), "no rule covers"),
    ],
)
def test_rules_that_cannot_be_sampled_are_refused(rule, cause):
    with pytest.raises(InputError, match=cause):
        run(CHAIN, method="poisson", time=0.1, unravelling=[rule])


def test_a_stored_run_knows_its_unravelling(tmp_path):
    options = {"method": "poisson", "time": 0.1, "trajectories": 2000}
    runs = [run(CHAIN, unravelling=[HOP], seed=seed, out=tmp_path / str(seed), **options) for seed in (0, 1)]
    assert fermijump.merge([tmp_path / "0"]).energy == runs[0].energy
    with pytest.raises(InputError, match="another unravelling"):
        run(CHAIN, unravelling="canonical", out=tmp_path / "0", **options)


def test_verify_checks_an_unravelling(cli, examples, write):
    good = cli("verify", examples / "chain4.toml", "--unravelling", "canonical", "--json")
    assert (good.code, [claim["verdict"] for claim in good.json["claims"]]) == (0, ["holds"] * 5)
    slip = write('[[rules]]\nterm = "[0^ 0]"\njumps = ["w0"]\nrates = [1]', "rules.toml")
    bad = cli("verify", examples / "chain4.toml", "--unravelling", slip)
    assert bad.code == 1 and "leftover: - 1 [0^ 0]" in bad.out
