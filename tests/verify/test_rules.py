import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openfermion import FermionOperator, hermitian_conjugated

from fermijump import GaussianStart, InputError, Model, Rule, check_rule, derive_rule, load_rules, run, testing
from fermijump.model.formats.terms import terms_of, text_of_terms
from fermijump.model.unravelling.jumps import Channel
from fermijump.verify.term_matrices import matrix_of_terms, terms_of_matrix

HOP = "[0^ 2] + [2^ 0]"


@pytest.mark.parametrize(
    ("rule", "sector", "constant"),
    [
        (Rule("[7^ 7]", ["w7"], [0.5]), "even", 0),
        (Rule("[7^ 7]", ["2 w7"], [0.125]), "even", 0),
        (Rule("1e-9 [7^ 7]", ["w7"], [5e-10]), "even", 0),
        (Rule(FermionOperator("0 0^"), ["w0"], [-0.5]), "even", 1),
        (Rule("4 [0^ 0 1^ 1] - 2 [0^ 0] - 2 [1^ 1]", ["w0 * w1"], [-1]), "both", 0),
        (Rule(HOP, ["(w0 + w2)/sqrt(2)", "(W0 − w_2)/sqrt(2)"], [0.5, -0.5]), "even", 0),
    ],
)
def test_rules_that_hold(rule, sector, constant):
    check = check_rule(rule)
    assert (check.holds, check.sector, check.constant, check.leftover) == (True, sector, constant, None)
    assert all(check.gaussian)


def test_a_wrong_rate_is_mended():
    rule = Rule(HOP, ["(w0 + w2)/sqrt(2)", "w0", "w2"], [1, -0.5, 0.5])
    check = check_rule(rule)
    assert (check.holds, check.leftover, check.mending_rates) == (False, "- 2 [2^ 2]", (1, -0.5, -0.5))
    with pytest.raises(AssertionError, match="would mend it"):
        testing.assert_rule_holds(rule)


def test_missing_jumps_cannot_be_mended():
    check = check_rule(Rule(HOP, ["(w0 + w2)/sqrt(2)"], [1]))
    assert (check.leftover, check.mending_rates) == ("- 1 [0^ 0] - 1 [2^ 2]", None)


def test_a_tiny_wrong_rule_still_fails():
    assert not check_rule(Rule("1e-12 [0^ 0] + 5 []", ["w0"], [1e-12])).holds


def test_jumps_that_break_gaussianity():
    jumps = ["w0 w1 w2", "1 + w0 w1", "w0 w1 + 2 w2 w3", "1 + 0.5 w0 w1 w2 w3", "1 + w0"]
    assert check_rule(Rule("[0^ 0]", jumps, [1] * 5)).gaussian == (True, True, False, False, False)


@given(st.integers(0, 999))
def test_a_matrix_is_read_back_as_an_operator(seed):
    matrix = np.random.default_rng(seed).normal(size=(8, 8))
    text = text_of_terms(terms_of_matrix(matrix, [1, 4, 6], 0))
    np.testing.assert_allclose(matrix_of_terms(terms_of(text), [1, 4, 6], 3).toarray(), matrix, atol=1e-10)


@st.composite
def conserving_terms(draw):
    total = FermionOperator()
    for _ in range(draw(st.integers(1, 3))):
        pairs = draw(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=3))
        total += FermionOperator(" ".join(f"{k}^ {l}" for k, l in pairs), draw(st.sampled_from([1.0, -0.7, 2.5])))
    return total + hermitian_conjugated(total)


@given(conserving_terms())
def test_every_real_conserving_term_has_a_rule(term):
    derivation = derive_rule(term)
    assert derivation.verified
    testing.assert_rule_holds(Rule(term, derivation.rule.jumps, derivation.rule.rates))


def test_derive_finds_the_rows_of_table_1():
    rule = derive_rule("3 [0^ 2] + 3 [2^ 0] + 3 [0^ 0] + 3 [2^ 2]").rule
    assert (rule.jumps, rule.rates) == (("(w0 + w2)/sqrt(2)",), (3,))


def test_a_wide_term_is_checked_in_parts():
    derivation = derive_rule(Model.from_lattice("square", (3, 3), U=4).to_fermion_operator())
    assert derivation.verified and len(derivation.rule.jumps) == 24 + 9 + 18


@pytest.mark.parametrize(
    ("term", "reason"),
    [("1j [0^ 1] + 1j [1^ 0]", "not Hermitian"), ("[0^ 1^] + [1 0]", "particle number"), ("[0^ 1]", "not Hermitian")],
)
def test_terms_without_a_rule(term, reason):
    derivation = derive_rule(term)
    assert derivation.rule is None and not derivation.verified and reason in derivation.reason


def test_the_shipped_rules_hold_and_spin_exchange_is_what_it_says(examples):
    rules = {rule.name: rule for rule in load_rules(examples / "rules.toml")}
    for rule in rules.values():
        testing.assert_rule_holds(rule)
    exchange = matrix_of_terms(terms_of(rules["spin exchange"].term), range(4), 4).toarray()
    assert np.linalg.eigvalsh(exchange) == pytest.approx([-0.75] + [0] * 12 + [0.25] * 3)
    assert "pair hopping" in rules


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('term = "[0^ 0]"\njumps = ["w0"]\nrates = [1, 2]', "1 jump.* 2 rate"),
        ('term = "[0^ 0]"\njumps = ["w0"]\nrate = [1]', "did you mean 'rates'"),
        ('term = "[0^ 0]"\njumps = ["w0"]\nrates = [nan]', "finite"),
        ('term = "[0^ 0]"\nrates = [1]', "jumps: this key is required"),
        ('term = "[0^ x]"\njumps = ["w0"]\nrates = [1]', "cannot read 'x'"),
        ('term = "nan [0^ 0]"\njumps = ["w0"]\nrates = [1]', "finite"),
        ('term = "[0^ 0] [1^ 1]"\njumps = ["w0"]\nrates = [1]', "missing"),
        ('term = "[0^ 0]"\njumps = ["(w0 + w1"]\nrates = [1]', "not closed"),
        ('term = "[0^ 0]"\njumps = ["w0 / w1"]\nrates = [1]', "only divide by"),
        ('term = "[0^ 0]"\njumps = ["w0 + 1j w1"]\nrates = [1]', "cannot read 'j'"),
        ('term = "[0^ 0]"\njumps = ["__import__(1)"]\nrates = [1]', "cannot read"),
        ('term = "[0^ 0]"\njumps = [""]\nrates = [1]', "it ends"),
        ('term = "[0^ 0]"\njumps = ["w1 w2 w3 w4 w5 w6 w7 w8 w9"]\nrates = [1]', "10 modes, past the limit"),
    ],
)
def test_malformed_rules_are_named(write, body, cause):
    with pytest.raises(InputError, match=f"rule 'mine': .*{cause}"):
        check_rule(load_rules(write(f'[[rules]]\nname = "mine"\n{body}'))[0])


def test_the_assertions_fail_on_wrong_work():
    with pytest.raises(AssertionError, match="covariance is off"):
        testing.assert_update_matches(
            lambda old, _: old, GaussianStart([[0, 1], [-1, 0]]), [Channel("hopping", (0, 1), 1)]
        )
    model = Model.from_lattice("chain", 2, U=4, mu=2)
    result = run(model, method="drift", time=0.3, outputs=1, trajectories=2000)
    for shift, errors, cause in [
        (10 * result.energy_error, result.errors.energy, "errors from the exact"),
        (0, [np.inf], "not finite"),
    ]:
        with pytest.raises(AssertionError, match=cause):
            testing.assert_matches_exact(model, result.times, result.values.energy + shift, errors)
