import re
from dataclasses import replace

import numpy as np
import pytest

from fermijump import Model, check_claims
from fermijump.verify import audit
from fermijump.verify.claims.claim import Sides
from fermijump.verify.errata_page import errata_page
from fermijump.verify.junit import junit_xml

# Users select claims by these ids, so none may go.
RELEASED = """
average-is-not-gaussian conjugated-exponent conjugated-pair cost-is-exponential cost-of-a-pair cost-of-evolution
covariance-is-tanh dimensions effective-hamiltonian eq-1 eq-10 eq-11 eq-12 eq-13 eq-14 eq-15 eq-16 eq-17 eq-18 eq-19
eq-2 eq-20 eq-21 eq-22 eq-22-all-pairs eq-23 eq-24 eq-25 eq-26 eq-3 eq-4 eq-5 eq-6 eq-7-density eq-7-sign eq-8 eq-9
eq-a1-commuting eq-a1-occupation eq-a2 eq-a3 eq-a4 eq-a5 eq-a6 eq-a7 eq-a8 eq-b1 eq-b2 eq-c1 eq-c2 eq-c3 eq-c4 eq-c5
eq-c6 eq-c7 figure-2-cause figure-2-full-occupancy figure-2-regimes figure-2-relaxation figure-2-start
gaussian-start-suffices ground-state-is-leading hermitian-is-dissipative jumps-are-hermitian markovian-cost
markovian-steady-state negative-rate-is-extensive normalisation-converges on-site-repulsion particles-need-positive-mu
partition-function random-starts rescaling-factor spinless-fermions spread-of-weights start-does-not-matter
table-1-hopping table-1-one-body table-1-two-body table-2-hopping table-2-one-body table-2-two-body
trajectories-needed transformed-exponent update-is-local
jumps-each-step markovian-needs-positive-rates particles-need-negative-rates total-cost weights-set-convergence
"""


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


def test_released_ids_come_back_under_their_own_name():
    for name in RELEASED.split():
        assert [claim.id for claim in audit._selected([name])] == [name]


def test_every_verdict_on_the_paper_rests_on_its_words(verification):
    for claim in verification.claims:
        assert bool(claim.quote) == (claim.where != "fermijump")
        assert (claim.grade in ("result", "slip", "convention")) == (claim.verdict == "erratum")
    by_id = {claim.id: claim for claim in verification.claims}
    assert by_id["figure-2-cause"].is_paraphrase and not by_id["eq-a1-occupation"].is_paraphrase


def test_a_guess_passes_no_erratum(verification):
    guessed = [claim for claim in verification.claims if "our guess" in claim.statement + claim.correction]
    assert "figure-2-start" in [claim.id for claim in guessed]
    assert all(claim.verdict != "erratum" for claim in guessed)


def test_an_error_counts_once_with_all_its_places(verification):
    by_id = {claim.id: claim for claim in verification.claims}
    for claim in verification.claims:
        main = by_id[claim.same_as or claim.id]
        assert (main.same_as, main.verdict, main.grade, main.places) == ("", claim.verdict, claim.grade, claim.places)
    assert by_id["eq-c6"].places == "Eq. 24, Sec. V, Eq. C6"
    errors = [claim for claim in verification.claims if claim.verdict == "erratum" and not claim.same_as]
    assert verification.counts["erratum"] == sum(verification.grades.values()) == len(errors)
    page = errata_page(verification)
    conventions = verification.grades["convention"]
    assert f"## Errors that we found ({len(errors) - conventions})" in page and page.count("\n#### ") == len(errors)
    assert f"## Matters of convention ({conventions})" in page


def test_the_readme_counts_what_the_audit_found(verification, root):
    result, slip = (verification.grades[grade] for grade in ("result", "slip"))
    sentence = f"[{result + slip} errors](docs/errata.md), of which {result} change a result"
    assert sentence in (root / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("names", [["eq-c6"], ["spread-of-weights", "eq-c6"], ["eq-24", "eq-c6"]])
def test_any_selection_of_its_places_counts_an_error_once(names):
    result = check_claims(claims=names)
    assert [claim.id for claim in result.claims] == names
    assert (result.counts, result.grades) == ({"erratum": 1}, {"result": 1})
    assert b"counted under: eq-24" in junit_xml(result)


def _with_outcome(monkeypatch, outcome):
    monkeypatch.setattr(audit, "CLAIMS", [replace(claim, check=lambda _: outcome) for claim in audit.CLAIMS])


def test_each_failed_place_counts(monkeypatch):
    _with_outcome(monkeypatch, Sides(1.0, 1.0))
    result = check_claims(claims=["eq-24", "eq-c6"])
    assert (result.ok, result.counts, result.grades) == (False, {"failed": 2}, {})


def test_a_case_outside_the_papers_assumption_has_to_fail(monkeypatch):
    _with_outcome(monkeypatch, Sides(0.0, 0.0))
    (claim,) = check_claims(claims=["eq-9"]).claims
    assert claim.assumption and (claim.verdict, claim.reason) == (
        "failed",
        "the counterexample on record does not fail",
    )


def test_the_counterexample_to_eq_22_is_computed():
    # A_01 = i gives the state |0⟩ + tanh(½)|↑↓⟩, up to a phase.
    density = np.tanh(0.5) ** 2 / (1 + np.tanh(0.5) ** 2)
    misses = [claim.counterexample_residual for claim in check_claims(claims=["eq-21", "eq-22"]).claims]
    assert misses == pytest.approx([(1 - 2 * density) - density] * 2)


def test_the_page_opens_with_what_holds_and_praises_nothing_unchecked(verification):
    page = errata_page(verification)
    opening = page[: page.index("## Errors that")]
    assert "**The main conclusion.**" in opening and opening.count("\n- ") == 5
    assert "main conclusion" not in errata_page(check_claims(claims=["eq-24"]))


def test_our_constructions_are_not_counted_as_the_papers(verification):
    ours = [claim for claim in verification.claims if claim.id.startswith(("purified-", "added-modes-"))]
    assert len(ours) == 6 and all(claim.where == "fermijump" and "not the paper's" in claim.statement for claim in ours)
    of_the_paper, _, own_part = errata_page(verification).partition("## Our own constructions (6)")
    assert all(claim.id in own_part and claim.id not in of_the_paper for claim in ours)
    assert f"## Holds ({verification.counts['holds'] - verification.own_counts['holds']})" in of_the_paper
    assert f"{verification.own_counts['holds']} holds" in verification.notes[0]


def test_the_errata_page_is_current(verification, root):
    assert (root / "docs" / "errata.md").read_text(encoding="utf-8") == errata_page(verification), "run `make errata`"


def test_a_claim_does_not_depend_on_the_selection(verification):
    (alone,) = check_claims(claims=["eq-c1"]).claims
    assert alone in verification.claims and alone != check_claims(claims=["eq-c1"], seed=1).claims[0]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_claims_that_draw_their_cases_stand_for_other_seeds(seed):
    drawn = ["figure-2-non-markovian-noise", "jumps-each-step", "random-starts", "table-2-hopping"]
    assert check_claims(claims=drawn, seed=seed).ok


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
    assert result.ok and result.counts["holds"] >= 4
    assert {claim.id: claim.verdict for claim in result.claims}["eq-6"] == "holds"


@pytest.mark.parametrize(
    "model",
    [
        Model.from_lattice("chain", 3, U=4, J=0.5, particles=(2, 1)),
        Model.from_lattice("chain", 2, U=4, J=0.5, mu=2),
        Model.from_lattice("chain", 4, V=2, spinless=True, particles=2),
        Model.from_lattice("chain", 3, V=1, mu=0.5, spinless=True),
    ],
    ids=["exchange", "exchange, any filling", "spinless", "spinless, any filling"],
)
def test_the_claims_about_a_whole_model_hold_beyond_hubbard(model):
    assert check_claims(model, claims=["eq-6", "ground-state-is-leading"]).counts == {"holds": 2}
