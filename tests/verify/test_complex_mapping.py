"""`map`, `verify`, `derive` and rules on complex models and terms, through the two added modes."""

import numpy as np
import openfermion as of
import pytest
from hypothesis import given, settings

import fermijump
from fermijump import InputError, Model, Rule, check_claims, check_rule, derive_rule, testing
from fermijump.model.unravelling.choice import recipe_of, unravel
from fermijump.reference import fock
from fermijump.reports.study.cost import mean_field_energy
from fermijump.verify.comparisons import mapping_mismatch

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::numpy.exceptions.ComplexWarning")

CURRENT = "1j [0^ 2] - 1j [2^ 0]"
TRIANGLE = Model.from_lattice("chain", 3, boundary="periodic", t=0.8 + 0.6j, U=4, particles=(2, 1))
PAIR_CURRENT = Model.from_fermion_operator(of.FermionOperator("1j [0^ 1^ 3 2] - 1j [2^ 3^ 1 0]"))


def ground_energy(model):
    states = np.flatnonzero(fock.allowed_states(model))
    matrix = of.get_sparse_operator(model.to_fermion_operator(), model.modes)
    return np.linalg.eigvalsh(matrix[states][:, states].toarray())[0]


@settings(max_examples=12)
@given(testing.models(2, fluxes=True, two_body=True).filter(lambda model: model.is_complex))
def test_both_unravellings_give_the_real_form_on_both_parities(model):
    for recipe in ("table", "canonical"):
        assert check_claims(model, claims=["dressed-mapping"], unravelling=recipe, workers=1).counts == {"holds": 1}


def test_the_dense_lindbladian_has_two_more_sites():
    model = Model.from_bonds(2, [(0, 1, 0.8 + 0.6j)], U=3)
    generator, H = fermijump.dense_lindbladian(model, dressed=True), of.get_sparse_operator(model.to_fermion_operator())
    B = of.get_sparse_operator(of.FermionOperator("[0^ 2] - [2^ 0]"), 4).toarray().real
    assert -generator == pytest.approx(np.kron(H.toarray().real, np.eye(16)) + np.kron(H.toarray().imag, B), abs=1e-13)
    with pytest.raises(InputError, match="complex model is limited to 4 sites, and the model has 5"):
        fermijump.dense_lindbladian(Model.from_lattice("chain", 5, t=1j))


def test_map_names_the_added_modes_and_counts_their_jumps():
    found = fermijump.describe_mapping(TRIANGLE)
    real = fermijump.describe_mapping(Model.from_lattice("chain", 3, boundary="periodic", t=0.8, U=4))
    assert "[6^ 8] - [8^ 6]" in found.notes[0] and not real.notes
    assert found.negative_rate == pytest.approx(real.negative_rate + 6 * 0.6 / 2)
    assert found.kappa == pytest.approx(4 * found.negative_rate + 2 * ground_energy(TRIANGLE))


def test_the_mean_field_bound_gains_from_a_flux():
    free = Model.from_lattice("chain", 4, boundary="periodic", t=1j, twist=0.1, particles=(2, 1))
    assert mean_field_energy(free) == pytest.approx(ground_energy(free))


def test_verify_takes_a_complex_model(cli, write):
    path = write('lattice = "chain"\nshape = 3\nboundary = "periodic"\ntwist = 0.2\nU = 4\nparticles = [2, 1]')
    outcome = cli("verify", path, "--claim", "eq-6,ground-state-*,hamiltonians-agree,term-by-term", "--json")
    assert outcome.json["counts"] == {"holds": 4} and "added modes" in outcome.json["notes"][0]


def test_a_large_complex_model_is_checked_term_by_term():
    model = Model.from_lattice("square", (4, 4), boundary="periodic", twist=[0.1, 0.3], U=4)
    assert check_claims(model, claims=["term-by-term", "eq-6"]).counts == {"holds": 1, "skipped": 1}


def test_complex_two_body_terms_are_refused_by_map_and_skipped_by_verify():
    with pytest.raises(InputError, match="three-body"):
        fermijump.describe_mapping(PAIR_CURRENT)
    assert check_claims(PAIR_CURRENT, claims=["term-by-term", "eq-6"]).counts == {"skipped": 2}


@pytest.mark.parametrize(
    "term", [CURRENT, "(0.8+0.6j) [0^ 1] + (0.8-0.6j) [1^ 0] + 2 []", PAIR_CURRENT.to_fermion_operator()]
)
def test_a_complex_term_has_a_rule_with_two_more_modes(term):
    derivation = derive_rule(term)
    assert derivation.verified and "added modes" in derivation.notes[0]
    testing.assert_rule_holds(derivation.rule)


def test_a_complex_rule_is_checked_with_the_sign_of_its_current():
    jumps = [f"(1 {s} w0 w2) (1 {t} w7 w9)/2" for s in "+-" for t in "+-"]
    rates = np.array([-1, 1, 1, -1]) / 4
    right, wrong = (check_rule(Rule(CURRENT, jumps, sign * rates)) for sign in (1, -1))
    assert right.holds and "[7^ 9] - [9^ 7]" in right.notes[0]
    assert not wrong.holds and wrong.mending_rates == tuple(rates)
    with pytest.raises(AssertionError, match="no rule on its own modes"):
        testing.assert_rule_holds(Rule(CURRENT, ["(w0 + w2)/sqrt(2)"], [1]))


def test_a_complex_rule_serves_every_bond_of_a_model():
    derived = derive_rule(CURRENT).rule
    idle = ["w0", "w2", "(w0 + w2)/sqrt(2)", "(w0 - w2)/sqrt(2)"]  # these add up to nothing, and mark the rule's use
    recipe = recipe_of(Rule(CURRENT, [*derived.jumps, *idle], [*derived.rates, 1, 1, -1, -1], each="bond"))
    assert sum(channel.kind == "linear" for channel in unravel(TRIANGLE, recipe).channels) == 3
    assert mapping_mismatch(TRIANGLE, recipe=recipe) < 1e-12
