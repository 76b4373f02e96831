"""Not claims of the paper: the exact path and the trajectory path against each other."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fermijump.model.formats.operators import fermion_operator, normal_ordered_terms
from fermijump.model.hubbard import Model
from fermijump.model.observables import Observables
from fermijump.model.starts import GaussianStart, SlaterStart, Start
from fermijump.model.unravelling.table import TABLE_I, Channel, map_model
from fermijump.reference import fock, majorana
from fermijump.reference.curves import exact_curve
from fermijump.reference.expectations import mode_expectations
from fermijump.trajectories.gaussian.frames import Frame
from fermijump.trajectories.independent import jumps
from fermijump.trajectories.path.splitting import path_obstacle, split
from fermijump.trajectories.runs.path_run import TOO_SHORT
from fermijump.trajectories.runs.result import RunResult
from fermijump.trajectories.runs.run import run
from fermijump.verify.claims.algebra import Algebra
from fermijump.verify.claims.claim import Bench, Section, Skipped, worst
from fermijump.verify.comparisons import (
    STANDARD_ERRORS,
    deviations,
    distance,
    hamiltonian_mismatch,
    mapping_mismatch,
    pair_elements,
    update_mismatch,
)
from fermijump.verify.terms import terms_of_matrix

section = Section()
WHERE = "fermijump"
_TRAJECTORIES = 20_000


@section.holds(WHERE, "OpenFermion and QuSpin build the same Hamiltonian, element by element.")
def hamiltonians_agree(bench: Bench) -> float:
    return worst(*map(hamiltonian_mismatch, bench.models))


@section.holds(WHERE, "With the linear jumps multiplied by the parity operator, −𝓛 = H on both sectors.")
def dressed_mapping(bench: Bench) -> float:
    return worst(*(mapping_mismatch(model, dressed=True, odd=odd) for model in bench.models for odd in (False, True)))


@section.holds(WHERE, "Each channel, computed densely on its own modes, adds up to the model's terms.", bound=1e-11)
def term_by_term(bench: Bench) -> float:
    a, of_unit_rate = Algebra(), {}
    for kind in TABLE_I:
        generator = a.L(a.jump(kind, *range(1 if kind == "one-body" else 2)))
        # Modes 0 and 1 are the jump's, and mode 2 makes the total even.
        states = [0b0000, 0b0110, 0b1010, 0b1100]
        of_unit_rate[kind] = normal_ordered_terms(
            fermion_operator(terms_of_matrix(-generator[np.ix_(states, states)], [0, 1], 1e-13))
        )
    residuals = []
    for model in bench.models:
        left = defaultdict(complex, normal_ordered_terms(replace(model, constant=0.0).to_fermion_operator()))
        for channel in map_model(model).channels:
            for monomial, value in of_unit_rate[channel.kind].items():
                left[tuple((channel.modes[mode], creates) for mode, creates in monomial)] -= channel.rate * value
        residuals.append(max(map(abs, left.values()), default=0.0) / model.scale)
    return worst(*residuals)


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
    # An event rarer than one in N can be missing from the sample and from its error.
    floors = {name: error + (name != "energy") / result.trajectories for name, error in vars(result.errors).items()}
    found = deviations(result.values, Observables(**floors), exact, model.scale)
    return worst(*(values.max() for values in found.values()))


def _sampled_curves(bench: Bench, method: str) -> float:
    residuals = []
    for model in bench.models:
        fock.require_sites(model.sites, fock.MAX_FOCK_SITES, "the exact curve")
        mapping = map_model(model).of_kind("two-body") if method == "drift" else map_model(model)
        # About one jump a trajectory: enough to show a fault, too few for the sign problem.
        time = 0.7 / max(mapping.total_rate, model.scale)
        dt = time / 200 if method == "paper" else None
        seed = int(bench.generator.integers(2**32))
        result = run(model, method=method, time=time, outputs=2, dt=dt, trajectories=_TRAJECTORIES, seed=seed)
        residuals.append(_in_errors(bench, model, result, exact_curve(model, result.times, dt=dt)))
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
    models = [model for model in bench.models if not path_obstacle(model)]
    if not models:
        raise Skipped(f"`path` cannot run the model: {path_obstacle(bench.models[0])}")
    residuals = []
    for model in models:
        time, seed = 2 / model.scale, int(bench.generator.integers(2**32))
        fock.require_sites(model.sites, fock.MAX_FOCK_SITES, "the exact curve")
        exact = exact_curve(model, [time], start=split(model, "default").start).energy[0]
        result = run(model, method="path", time=time, trajectories=4000, seed=seed)
        # Whether this time reaches the ground state does not matter here.
        if doubts := [warning for warning in result.warnings if not warning.startswith(TOO_SHORT)]:
            _skip_if_users(bench, doubts[0])
        residuals.append(abs(result.energy - exact) / result.energy_error)
    return worst(*residuals)
