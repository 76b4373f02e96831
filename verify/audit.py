"""Running the claims and giving each its verdict."""

import fnmatch
import math
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fermijump.model.added_modes import added_modes, added_modes_note
from fermijump.model.checks import whole_number
from fermijump.model.errors import InputError, NoMappingError, TooLargeError, nearest, shown
from fermijump.model.hamiltonian import Model
from fermijump.model.unravelling.choice import UnravellingLike, recipe_of
from fermijump.model.unravelling.rules import Rule
from fermijump.reference.threads import using_threads
from fermijump.trajectories.runs.execution import Progress, worker_count
from fermijump.trajectories.runs.precompile import compiling_aside
from fermijump.trajectories.runs.run import MAX_SEED
from fermijump.verify.claims import CLAIMS, CONSTRUCTIONS
from fermijump.verify.claims.claim import WHERE, Bench, Claim, Grade, Sides, Skipped
from fermijump.verify.claims.paths import UNRAVELLING_CHECKS
from fermijump.verify.rules import RuleCheck, check_rule

Verdict = Literal["holds", "conditional", "erratum", "failed", "definition", "skipped"]

# A counterexample has to miss by more than this, and by more than the claim's own bound.
_CLEAR_MISS = 1e-4


@dataclass(frozen=True)
class ClaimResult:
    id: str
    where: str
    statement: str
    verdict: Verdict
    residual: float | None  # of the form that should hold
    bound: float | None
    counterexample_residual: float | None  # of the printed form, where it should fail
    correction: str  # the corrected form, or the condition
    counterexample: str
    consequence: str
    reason: str = ""  # why it failed or was skipped
    quote: str = ""  # the paper's words or equation, with formulas in plain text and … for an omission
    is_paraphrase: bool = False  # `statement` is our wording of `quote`
    assumption: str = ""  # of the paper itself; a claim that holds may have a counterexample outside it
    grade: Grade | None = None  # of an erratum
    same_as: str = ""  # the id under which this error or condition is counted, if not its own
    places: str = ""  # every place of it in the paper


@dataclass(frozen=True)
class Verification:
    """`ok` is false if a claim failed or a rule does not hold. A skipped claim is neither passed nor failed.

    `counts` is by verdict, and `grades` splits its errata. In both, an error or condition with several places
    counts once, so the counts may add up to less than the number of claims. `own_counts` is the part of `counts`
    that is fermijump's and not the paper's: the claims whose `where` is `fermijump`.
    """

    ok: bool
    claims: tuple[ClaimResult, ...]
    rules: tuple[RuleCheck, ...]
    counts: dict[str, int]
    seed: int
    grades: dict[str, int] = field(default_factory=dict)
    own_counts: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def distinct(claims: Sequence[ClaimResult]) -> list[ClaimResult]:
    """One claim for each error or condition, at its main place if that is among them, and all other claims."""
    found: dict[tuple[str, Verdict], ClaimResult] = {}
    for claim in claims:
        key = claim.same_as if claim.same_as and claim.verdict != "failed" else claim.id, claim.verdict
        if key not in found or not claim.same_as:
            found[key] = claim
    return list(found.values())


def builtin_models(generator: np.random.Generator) -> tuple[Model, ...]:
    """Small models that between them have every kind of term, a frustrated ring and a degenerate level."""
    J, U = generator.uniform(-0.5, 0.5, size=(2, 4, 4))
    return (
        Model.from_lattice("chain", 2, U=4, mu=2),
        Model.from_lattice("chain", 3, boundary="periodic", U=[4, -2, 3], mu=[0.5, 0, -1], particles=(2, 1)),
        Model.from_lattice("chain", 3, U=2, V=1, particles=(1, 1)),
        Model.from_lattice("chain", 4, boundary="periodic", particles=(2, 2)),
        Model.from_lattice("chain", 4, U=4, particles=(2, 2)),
        Model.from_couplings(J + J.T, U + U.T, mu=0.3),
        Model.from_lattice("chain", 2, U=1, J=0.8, h=[0.3, 0], particles=(1, 1)),
    )


def check_claims(
    model: Model | None = None,
    *,
    claims: Sequence[str] | None = None,
    rules: Sequence[Rule] = (),
    seed: int = 0,
    progress: Progress | None = None,
    unravelling: UnravellingLike | None = None,
    workers: int | None = None,
) -> Verification:
    """Check the paper's claims, the samplers against the exact solver, and any rules.

    Args:
        model: for the claims about a whole Hamiltonian, in place of the built-in models.
        claims: ids, with `*` as a wildcard. An empty list selects none.
        rules: each is checked on its own modes.
        seed: of the random cases and the sampling.
        progress: called with a line of text and the finished fraction.
        unravelling: `table`, `canonical`, a rule file or rules, to be checked against the Hamiltonian on both
            parities and sampled against the exact curve. No other claim is then checked unless it is asked for.
        workers: the most threads to use (one a core).

    Returns:
        A verdict for each claim and rule. A failure is a result: see `ok`.

    Raises:
        InputError: a claim's id is unknown, or a rule cannot be read.
    """
    recipe = "table" if unravelling is None else recipe_of(unravelling)
    selected = _selected(UNRAVELLING_CHECKS if claims is None and unravelling is not None else claims)
    seed, threads = whole_number("seed", seed, 0, MAX_SEED), worker_count(workers)
    rule_checks = tuple(map(check_rule, [*rules, *(() if isinstance(recipe, str) else recipe)]))
    if model is not None:
        models: tuple[Model, ...] = (model,)
    elif isinstance(recipe, str):
        models = builtin_models(np.random.default_rng(seed))
    else:
        raise InputError("unravelling: rules cover the terms of one model, so give that model too")
    results = []
    # A few claims may need no kernel at all.
    with compiling_aside(threads if len(selected) > len(CLAIMS) // 2 else 1):
        for index, claim in enumerate(selected):
            if progress:
                progress(claim.id, index / len(selected))
            # Its own stream, so that a claim gives the same result however it was selected.
            generator = np.random.default_rng([seed, zlib.crc32(claim.id.encode())])
            results.append(_judged(claim, Bench(models, model is not None, generator, recipe, threads)))
    counts: dict[str, int] = dict(Counter(result.verdict for result in distinct(results)))
    grades: dict[str, int] = dict(Counter(result.grade for result in distinct(results) if result.grade))
    ok = "failed" not in counts and all(check.holds for check in rule_checks)
    own_counts: dict[str, int] = dict(Counter(result.verdict for result in results if result.where == WHERE))
    notes = [f"rule {shown(check.name)}: {note}" for check in rule_checks for note in check.notes]
    if model is not None and model.is_complex and selected:
        notes.append(f"the model is complex, so {added_modes_note(*added_modes(model))}")
    if CONSTRUCTIONS & {claim.id for claim in selected}:
        share = ", ".join(f"{count} {verdict}" for verdict, count in own_counts.items())
        notes.append(f"the claims marked `{WHERE}` are ours, and not the paper's. They make up {share}")
    return Verification(ok, tuple(results), rule_checks, counts, seed, grades, own_counts, tuple(notes))


def _selected(patterns: Sequence[str] | None) -> list[Claim]:
    if patterns is None:
        return list(CLAIMS)
    ids, chosen = [claim.id for claim in CLAIMS], set()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        if not (matches := fnmatch.filter(ids, pattern.strip().lower())):
            raise InputError(f"no claim has the id {shown(pattern)}; {nearest(pattern, ids)}")
        chosen.update(matches)
    return [claim for claim in CLAIMS if claim.id in chosen]


def _places(claim: Claim) -> str:
    main = claim.same_as or claim.id
    related = sorted((own for own in CLAIMS if main in (own.id, own.same_as)), key=lambda own: bool(own.same_as))
    return ", ".join(dict.fromkeys(place for own in related for place in (own.where, *own.also)))


def _on_record(claim: Claim) -> ClaimResult:
    texts = claim.correction, claim.counterexample, claim.consequence
    return replace(
        ClaimResult(claim.id, claim.where, claim.statement, claim.recorded, None, None, None, *texts),
        quote=claim.quote,
        is_paraphrase=claim.quote not in ("", claim.statement.removesuffix(".")),
        assumption=claim.assumption,
        same_as=claim.same_as,
        places=_places(claim),
    )


def _judged(claim: Claim, bench: Bench) -> ClaimResult:
    result = _on_record(claim)
    if claim.check is None:
        return result
    try:
        with using_threads(bench.workers):
            outcome = claim.check(bench)
    except (Skipped, NoMappingError, TooLargeError) as error:
        return replace(result, verdict="skipped" if bench.is_users else "failed", reason=str(error))
    except InputError as error:
        return replace(result, verdict="failed", reason=str(error))
    except (ArithmeticError, ValueError, LookupError) as error:
        return replace(result, verdict="failed", reason=f"the check could not finish: {error!r}")
    right, wrong = outcome if isinstance(outcome, Sides) else (outcome, None)
    result = replace(result, residual=_finite(right), bound=claim.bound, counterexample_residual=_finite(wrong))
    if not right <= claim.bound:
        return replace(result, verdict="failed", reason=f"the residual {right:.3g} is above {claim.bound:g}")
    if claim.counterexample and not (wrong or 0) > max(_CLEAR_MISS, claim.bound):
        return replace(result, verdict="failed", reason="the counterexample on record does not fail")
    return replace(result, grade=claim.grade)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
