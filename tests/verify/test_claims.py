import re

import pytest

from fermijump import Model, check_claims
from fermijump.verify.errata_page import errata_page


@pytest.fixture(scope="module")
def verification():
    return check_claims()


def test_every_verdict_on_record_stands(verification):
    assert [claim.id for claim in verification.claims if claim.verdict in ("failed", "skipped")] == []
    assert verification.ok and len({claim.id for claim in verification.claims}) == len(verification.claims)


def test_no_equation_or_table_row_is_left_out(verification):
    counts = {"": 26, "A": 8, "B": 2, "C": 7}
    places = [claim.where for claim in verification.claims]
    assert {f"Eq. {part}{n + 1}" for part, count in counts.items() for n in range(count)} <= set(places)
    assert (places.count("Table I"), places.count("Table II")) == (3, 3)
    assert all(re.fullmatch(r"(Eq\.|Table|Sec\.|Fig\.|App\.) \w+|fermijump", place) for place in places)


def test_errata_are_run_in_both_forms(verification):
    for claim in verification.claims:
        if claim.verdict in ("erratum", "conditional"):
            assert claim.residual <= claim.bound < claim.counterexample_residual
            assert claim.correction and claim.counterexample and (claim.consequence or claim.verdict == "conditional")


def test_the_errata_page_is_current(verification, root):
    assert (root / "docs" / "errata.md").read_text() == errata_page(verification), "run `make errata`"


def test_a_claim_does_not_depend_on_the_selection(verification):
    (alone,) = check_claims(claims=["eq-c1"]).claims
    assert alone in verification.claims and alone != check_claims(claims=["eq-c1"], seed=1).claims[0]


def test_a_large_model_is_checked_term_by_term_and_the_rest_is_skipped():
    model = Model.from_lattice("honeycomb", (4, 4), boundary="periodic", U=4, V=1, mu=0.3)
    result = check_claims(model, claims=["term-by-term", "eq-6", "*-matches-exact", "hamiltonians-agree", "ground-*"])
    assert result.ok and result.counts == {"holds": 1, "skipped": 7}
    assert all(claim.reason and claim.residual is None for claim in result.claims if claim.verdict == "skipped")


@pytest.mark.parametrize(
    "model",
    [
        Model.from_lattice("chain", 2, t=1e-9, U=4e-9, particles=(1, 1)),
        Model.from_lattice("chain", 2, t=0),
        Model.from_lattice("chain", 4, boundary="periodic", U=0.001, particles=(2, 2)),
    ],
    ids=["tiny couplings", "no couplings", "nearly degenerate"],
)
def test_awkward_models(model):
    result = check_claims(model, claims=["eq-6", "ground-*", "term-by-term", "hamiltonians-agree", "*-matches-exact"])
    assert result.ok and result.counts["holds"] >= 3 and "conditional" in result.counts
