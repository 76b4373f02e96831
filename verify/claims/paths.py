"""Not claims of the paper: the samplers against the exact solver."""

import itertools
from collections import defaultdict
from dataclasses import replace

import numpy as np

from fermijump.model.added_modes import added_modes, real_form, real_terms
from fermijump.model.formats.operators import fermion_operator, normal_ordered_terms
from fermijump.model.formats.terms import Terms
from fermijump.model.hamiltonian import Model
from fermijump.model.observables import Observables
from fermijump.model.starts import GaussianStart, SlaterStart, Start
from fermijump.model.unravelling.choice import unravel
from fermijump.model.unravelling.jumps import Channel, Factor
from fermijump.model.unravelling.rules import terms_of_model
from fermijump.model.unravelling.table import TABLE_I
from fermijump.reference import fock, lindbladian, majorana
from fermijump.reference.curves import exact_curve, start_spectrum
from fermijump.reference.expectations import mode_expectations
from fermijump.trajectories.evidence.doubts import Code
from fermijump.trajectories.gaussian.frames import Frame
from fermijump.trajectories.independent import jumps
from fermijump.trajectories.path.trials.starts import default_splitting
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.run import run
from fermijump.trajectories.runs.task import path_obstacle
from fermijump.verify.claims.claim import WHERE, Bench, Section, Skipped, worst
from fermijump.verify.comparisons import (
    STANDARD_ERRORS,
    deviations,
    distance,
    hamiltonian_mismatch,
    mapping_mismatch,
    pair_elements,
    update_mismatch,
)
from fermijump.verify.term_matrices import terms_of_matrix

section = Section()
_TRAJECTORIES = 20_000
_MOST_OWN_MODES = 6
UNRAVELLING_CHECKS = (
    "dressed-mapping",
    "term-by-term",
    "paper-matches-exact",
    "poisson-matches-exact",
    "drift-matches-exact",
)


@section.holds(WHERE, "OpenFermion and QuSpin build the same Hamiltonian, element by element.")
def hamiltonians_agree(bench: Bench) -> float:
    return worst(*map(hamiltonian_mismatch, bench.models))


@section.holds(WHERE, "With the odd jumps multiplied by the parity operator, −𝓛 = H on both sectors.", bound=1e-11)
def dressed_mapping(bench: Bench) -> float:
    cases = itertools.product(bench.models, (False, True))
    residual = worst(*(mapping_mismatch(model, dressed=True, odd=odd, recipe=bench.recipe) for model, odd in cases))
    return residual * _typing_allowance(bench)


def _typing_allowance(bench: Bench) -> float:
    """A user's rule may have its numbers typed to ten digits."""
    return 1.0 if isinstance(bench.recipe, str) else 1e-3


@section.holds(WHERE, "Each channel, computed densely on its own modes, adds up to the model's terms.", bound=1e-11)
def term_by_term(bench: Bench) -> float:
    residuals, known = [], {}
    for model in bench.models:
        mapping = unravel(model, bench.recipe)
        left = defaultdict(complex, real_terms(terms_of_model(model), *added_modes(model)))
        for mode in range(real_form(model).modes):
            left[(mode, 1), (mode, 0)] -= mapping.shifts[mode % 2]
        for channel in mapping.channels:
            if len(channel.modes) > _MOST_OWN_MODES:
                raise Skipped(f"a jump acts on {len(channel.modes)} modes, past the {_MOST_OWN_MODES} of this check")
            modes = sorted(channel.modes)
            own = tuple(Factor(tuple(map(modes.index, f.modes)), f.weights) for f in channel.factors)
            if own not in known:
                known[own] = _terms_of_jump(Channel(channel.kind, tuple(map(modes.index, channel.modes)), 1.0, own))
            for monomial, value in known[own].items():
                left[tuple((modes[mode], creates) for mode, creates in monomial)] -= channel.rate * value
        residuals.append(max(map(abs, left.values()), default=0.0) / model.scale)
    return worst(*residuals) * _typing_allowance(bench)


def _terms_of_jump(channel: Channel) -> Terms:
    """−𝓛[jump] on the even sector, which an idle mode completes."""
    count = len(channel.modes)
    sites = count // 2 + 1
    generator = lindbladian.on_fermions(lindbladian.dissipator(majorana.jump_matrix(channel, sites)))
    own = np.arange(2**count)
    states = (2 * own + np.bitwise_count(own).astype(int) % 2) << (2 * sites - count - 1)
    matrix = -generator[states][:, states].toarray()
    return normal_ordered_terms(fermion_operator(terms_of_matrix(matrix, range(count), 1e-14)))


def _pure_covariance(bench: Bench, sites: int) -> np.ndarray:
    rotation = np.linalg.qr(bench.generator.normal(size=(2 * sites, 2 * sites)))[0]
    return np.asarray(rotation @ np.kron(np.eye(sites), [[0, 1], [-1, 0]]) @ rotation.T)


def _random_record(bench: Bench, sites: int) -> list[Channel]:
    kinds = [list(TABLE_I)[index] for index in bench.generator.integers(3, size=15)]
    modes = [bench.generator.permutation(2 * sites)[: 1 if kind == "one-body" else 2] for kind in kinds]
    return [Channel(kind, tuple(own.tolist()), 1.0) for kind, own in zip(kinds, modes, strict=True)]


@section.holds(WHERE, "The signed permutation of a jump record equals conjugating the dense state.")
def covariance_updates(bench: Bench) -> float:
    starts = [purity * _pure_covariance(bench, 3) for purity in (1, 0.6)]
    return worst(*(update_mismatch(jumps.update_covariance, start, _random_record(bench, 3)) for start in starts))


@section.holds(WHERE, "Overlaps and observables between two states equal the dense ones, zero overlaps included.")
def pair_elements_match(bench: Bench) -> float:
    pure, orbitals = _pure_covariance(bench, 3), np.linalg.qr(bench.generator.normal(size=(6, 6)))[0]
    odd_partner = jumps.update_covariance(pure, [Channel("one-body", (0,), 1.0)])
    cases: list[tuple[Start, Start]] = [
        (GaussianStart(0.7 * pure), GaussianStart(_pure_covariance(bench, 3))),
        (GaussianStart(pure), GaussianStart(odd_partner)),
        *((SlaterStart(orbitals[:, :3]), SlaterStart(orbitals[:, shift : shift + 3])) for shift in range(4)),
    ]
    residuals = []
    for bra, ket in cases:
        left, right = fock.start_vector(bra), fock.start_vector(ket)
        overlap, elements = pair_elements(Frame.of(bra), Frame.of(ket), 6)
        one_body, pairs = mode_expectations(left, right)
        residuals += [abs(overlap - left @ right), distance(elements, np.array([one_body, np.triu(pairs, 1)]))]
    dense = majorana.fock_vector(majorana.gaussian_density(pure)) / 1j ** (fock.occupations(6).sum(axis=1) // 2)
    return worst(*residuals, distance(dense, fock.start_vector(GaussianStart(pure))))


def _skip_if_users(bench: Bench, warning: str) -> None:
    if bench.is_users:
        raise Skipped(f"the run is not reliable, so it can show nothing: {warning}")


def _in_errors(bench: Bench, model: Model, result: RunResult, exact: Observables) -> float:
    if not result.reliable:
        _skip_if_users(bench, result.warnings[0])
        return np.inf
    found = deviations(result.values, result.errors, exact, model.scale)
    return worst(*(values.max() for values in found.values()))


def _sampled_curves(bench: Bench, method: str) -> float:
    residuals = []
    for model in bench.models:
        whole = unravel(model, bench.recipe)
        spectrum, mapping = replace(start_spectrum(model), origin=whole.offset), whole.sampled_by(method)
        # About one jump a trajectory: enough to show a fault, too few for the sign problem.
        time = 0.7 / max(mapping.total_rate, model.scale)
        dt = time / 200 if method == "paper" else None
        seed = int(bench.generator.integers(2**32))
        result = run(
            model,
            method=method,
            time=time,
            outputs=2,
            dt=dt,
            trajectories=_TRAJECTORIES,
            seed=seed,
            workers=bench.workers,
            unravelling=bench.recipe,
        )
        residuals.append(_in_errors(bench, model, result, spectrum.observables(result.times, dt)))
    return worst(*residuals)


_FOLLOWS = "The method `{}` follows the exact curve of every observable (in standard errors)."


@section.holds(WHERE, _FOLLOWS.format("paper"), bound=STANDARD_ERRORS)
def paper_matches_exact(bench: Bench) -> float:
    return _sampled_curves(bench, "paper")


@section.holds(WHERE, _FOLLOWS.format("poisson"), bound=STANDARD_ERRORS)
def poisson_matches_exact(bench: Bench) -> float:
    return _sampled_curves(bench, "poisson")


@section.holds(WHERE, _FOLLOWS.format("drift"), bound=STANDARD_ERRORS)
def drift_matches_exact(bench: Bench) -> float:
    return _sampled_curves(bench, "drift")


@section.holds(
    WHERE, "The method `path` gives the exact energy at its time (in standard errors).", bound=STANDARD_ERRORS
)
def path_matches_exact(bench: Bench) -> float:
    if not (models := [model for model in bench.models if not path_obstacle(model, "default")]):
        raise Skipped(f"`path` cannot run the model: {path_obstacle(bench.models[0], 'default')}")
    residuals = []
    for model in models:
        time, seed = 2 / model.scale, int(bench.generator.integers(2**32))
        start_spectrum(model)  # refuses a model that is too large, before any sampling
        result = run(model, method="path", time=time, trajectories=4000, seed=seed, workers=bench.workers)
        start = default_splitting(model, tuple(np.atleast_1d(result.sectors[0]).tolist())).start
        exact = exact_curve(model, [time], start=start).energy[0]
        # Whether this time reaches the ground state does not matter here.
        if doubts := [own.text for own in result.doubts if own.code not in (Code.SHORT_PROJECTION, Code.LOWER_STATE)]:
            _skip_if_users(bench, doubts[0])
        residuals.append(abs(result.energy - exact) / result.energy_error)
    return worst(*residuals)
