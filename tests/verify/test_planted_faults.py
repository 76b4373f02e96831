"""Realistic faults, each of which `verify` must catch."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from fermijump import Model, check_claims
from fermijump.model import added_modes, starts
from fermijump.model.formats import operators
from fermijump.model.unravelling import table as mapping
from fermijump.reference import curves, hamiltonians, lindbladian, majorana, moments
from fermijump.trajectories import packing
from fermijump.trajectories.gaussian import frames, pairs
from fermijump.trajectories.independent import drift, jumps, permutation
from fermijump.trajectories.path import splitting
from fermijump.verify.claims import algebra, constructions, gaussian


def table_row(kind, **change):
    return lambda patch: patch.setitem(mapping.TABLE_I, kind, replace(mapping.TABLE_I[kind], **change))


def altered(module, name, change):
    """Passes the result and the arguments of a function through `change`, wherever it was imported."""

    def plant(patch):
        original = getattr(module, name)
        for own in [own for key, own in sys.modules.items() if key.startswith("fermijump.")]:
            if getattr(own, name, None) is original:
                patch.setattr(own, name, lambda *args, **options: change(original(*args, **options), *args))

    return plant


def after_init(kind, change):
    def plant(patch):
        original = kind.__init__

        def init(self, *arguments, **options):
            original(self, *arguments, **options)
            change(self)

        patch.setattr(kind, "__init__", init)

    return plant


def no_weight_sign(sampler):
    sampler.table = sampler.table._replace(signs=np.abs(sampler.table.signs))


def uniform_channels(sampler):
    sampler.table = sampler.table._replace(thresholds=np.ones_like(sampler.table.thresholds))


def printed_table_2(new, old, record):
    for channel in record:
        if channel.kind == "hopping":
            i, j = channel.modes
            new[i, j], new[j, i] = -new[i, j], -new[j, i]
    return new


def dressed(jump, channel, sites):
    return majorana.parity(sites) @ jump if len(channel.factors) % 2 else jump


def paired_for_random(found, model, *_):
    is_random = isinstance(found, starts.RandomStart)
    return starts.RandomStart(np.kron(np.eye(model.sites), [[0, 1], [-1, 0]])) if is_random else found


def conjugated_form(real, model):
    """B for −i: the levels stay, and the currents turn round."""
    signs = np.where(np.arange(real.modes) == model.modes, -1, 1)
    return replace(real, scattering=real.scattering.mapped(np.arange(real.modes), signs))


def without_current(real, model):
    return replace(real, scattering=model.scattering)


def with_i_left_in(real, model):
    return replace(real, one_body=np.pad(model.one_body, (0, real.modes - model.modes)))


FAULTS = {
    "the purified start cools too fast": (table_row("two-body", rate_factor=-0.5), "purified-start"),
    "partners that are not idle": (
        altered(
            constructions,
            "_with_partners",
            lambda found, model: replace(found, one_body=np.kron(np.eye(2), model.one_body)),
        ),
        "purified-start",
    ),
    "i stays beside the added modes": (altered(added_modes, "real_form", with_i_left_in), "added-modes-are-needed"),
    "the imaginary part is dropped": (altered(added_modes, "real_form", without_current), "added-modes-double-levels"),
    **{
        f"B stands for −i in {claim}": (altered(added_modes, "real_form", conjugated_form), claim)
        for claim in ("added-modes-keep-observables", "added-modes-jumps")
    },
    "hopping rate, sign": (table_row("hopping", rate_factor=-1.0), "table-1-hopping"),
    "hopping rate, factor": (table_row("hopping", rate_factor=2.0), "eq-6"),
    "one-body rate, sign": (table_row("one-body", rate_factor=0.5), "table-1-one-body"),
    "one-body rate, factor": (table_row("one-body", rate_factor=-1.0), "term-by-term"),
    "two-body rate, sign": (table_row("two-body", rate_factor=0.25), "table-1-two-body"),
    "two-body rate, factor": (table_row("two-body", rate_factor=-0.5), "eq-6"),
    "mu_k without the hopping shift": (table_row("hopping", density_factor=0.0), "eq-6"),
    "mu_k without the interaction shift": (table_row("two-body", density_factor=0.0), "term-by-term"),
    "a dropped channel": (altered(mapping, "table_channels", lambda found, _: found[1:]), "eq-6"),
    "no Jordan-Wigner string": (lambda patch: patch.setattr(majorana, "STRING", np.eye(2)), "eq-1"),
    "no parity dressing": (altered(majorana, "parity", lambda found, _: np.eye(len(found))), "dressed-mapping"),
    "hopping jump without 1/√2": (
        altered(majorana, "jump_matrix", lambda jump, channel, _: jump * np.sqrt(len(channel.modes))),
        "table-1-hopping",
    ),
    "swapped stacking order": (altered(lindbladian, "sandwich", lambda _, a, b: sparse.kron(b.T, a, "csr")), "eq-6"),
    "no anticommutator": (
        altered(lindbladian, "dissipator", lambda _, jump: lindbladian.sandwich(jump, jump.conj().T)),
        "eq-a5",
    ),
    "QuSpin's order without signs": (
        altered(hamiltonians, "_interleaving", lambda found, *_: abs(found)),
        "hamiltonians-agree",
    ),
    "OpenFermion's hopping sign": (
        altered(
            operators,
            "operator_of",
            lambda found, h, *_: (
                found - 2 * operators.fermion_operator({((0, 1), (2, 0)): h[0, 2], ((2, 1), (0, 0)): h[0, 2]})
            ),
        ),
        "hamiltonians-agree",
    ),
    "the printed Table II": (altered(jumps, "update_covariance", printed_table_2), "table-2-hopping"),
    "a hop that does not swap": (
        altered(jumps, "_moves", lambda moves, _: [(*move[:2] * 2, 1) for move in moves]),
        "covariance-updates",
    ),
    "poisson drops the sign": (after_init(permutation.PermutationSampler, no_weight_sign), "poisson-matches-exact"),
    "paper drops the sign": (after_init(permutation.PermutationSampler, no_weight_sign), "eq-c1"),
    "channels drawn uniformly": (after_init(permutation.PermutationSampler, uniform_channels), "paper-matches-exact"),
    "weights grow as Eq. 24 says": (
        after_init(permutation.PermutationSampler, lambda own: setattr(own, "log_growth", own.log_growth / 2)),
        "spread-of-weights",
    ),
    "drift drops the sign": (after_init(drift.DriftSampler, no_weight_sign), "drift-matches-exact"),
    "drift runs backwards": (
        after_init(drift.DriftSampler, lambda own: setattr(own, "levels", -own.levels)),
        "drift-matches-exact",
    ),
    "overlaps lose their sign": (
        altered(frames, "_orthonormal_rows", lambda rows, _: rows * np.sign(rows[:, :1])),
        "pair-elements-match",
    ),
    "zero overlaps are skipped": (
        lambda patch: patch.setattr(
            pairs,
            "add_batch_pairs",
            lambda *a, add=pairs.add_batch_pairs: add(*a) or np.multiply(a[6], abs(a[5].item()) > 1e-12, out=a[6]),
        ),
        "pair-elements-match",
    ),
    "a doubled observable": (
        altered(packing, "unpack", lambda found, *_: replace(found, hopping=2 * found.hopping)),
        "poisson-matches-exact",
    ),
    "path at the bare rate": (altered(splitting, "_rates", lambda rates, _: rates / 2), "path-matches-exact"),
    "a jump keeps the sign of s": (after_init(permutation.PermutationSampler, no_weight_sign), "eq-11"),
    "Eq. 11 without sign(γ)": (
        altered(algebra, "step_outcomes", lambda found, *_: [(p, abs(s), rho) for p, s, rho in found]),
        "eq-11",
    ),
    "H_eff from jumps that are not unitary": (altered(majorana, "jump_matrix", lambda jump, *_: 1.1 * jump), "eq-12"),
    "γ_A gains 2L for a unit of μ": (table_row("one-body", rate_factor=-1.0), "negative-rate-is-extensive"),
    "γ_A is not proportional to L": (
        altered(mapping, "table_channels", lambda found, _: found[1:]),
        "negative-rate-per-site",
    ),
    "γ_A is too small for the energy": (table_row("one-body", rate_factor=-0.25), "negative-rate-per-site"),
    **{
        f"the hopping raises μ_k in {claim}": (table_row("hopping", density_factor=-1.0), claim)
        for claim in ("negative-rate-is-extensive", "particles-need-positive-mu")
    },
    "hops flip the spin": (
        altered(mapping, "table_channels", lambda found, _: [*found, replace(found[0], modes=(0, 1), factors=())]),
        "table-2-hopping",
    ),
    "the paper's jumps are always dressed": (altered(majorana, "jump_matrix", dressed), "ground-state-is-leading"),
    "an interaction of the wrong sign leads": (table_row("two-body", rate_factor=0.25), "ground-state-is-leading"),
    **{
        f"a dissipator of half the strength in {claim}": (
            altered(lindbladian, "dissipator", lambda found, _: found / 2),
            claim,
        )
        for claim in ("figure-1-dephasing", "hermitian-is-dissipative")
    },
    "s grows without the chance of no jump": (
        altered(algebra, "step_outcomes", lambda found, *_: [*found[:-1], (found[-1][0], 1.0, found[-1][2])]),
        "protocol-is-equivalent",
    ),
    "random starts have the mean of the paired one": (
        altered(starts, "resolve_start", paired_for_random),
        "random-starts",
    ),
    "levels crowd on longer chains": (
        altered(curves, "start_spectrum", lambda found, model: replace(found, energies=found.energies / model.sites)),
        "relaxation-rate",
    ),
    "the first site is all that is simulated": (
        altered(
            algebra, "figure_2_model", lambda _, L, mu=0: Model.from_lattice("chain", L, t=0, U=[-4] + [0] * (L - 1))
        ),
        "figure-2-non-markovian-noise",
    ),
    "pair matrices are diagonal": (altered(jumps, "update_covariance", lambda new, *_: 0 * new), "cost-of-a-pair"),
    **{
        f"O does not act in {claim}": (altered(gaussian, "flipped", lambda _, A, j: A), claim)
        for claim in ("eq-20", "eq-21", "eq-22")
    },
    "the rate of one channel for all": (
        after_init(
            permutation.PermutationSampler, lambda own: setattr(own, "rate", own.rate / len(own.mapping.channels))
        ),
        "jumps-each-step",
    ),
    "no rate outweighs the hopping": (table_row("one-body", rate_factor=-0.05), "markovian-needs-positive-rates"),
    "no negative rate to outweigh": (table_row("hopping", rate_factor=-1.0), "markovian-needs-positive-rates"),
    "a dissipator that amplifies": (
        altered(lindbladian, "dissipator", lambda found, _: -found),
        "particles-need-negative-rates",
    ),
    **{
        f"the second moment grows at a wrong rate in {claim}": (
            after_init(moments.SecondMoment, lambda own: setattr(own, "scalar", 0.9 * own.scalar)),
            claim,
        )
        for claim in (
            "trajectories-needed",
            "weights-set-convergence",
            "cost-is-exponential",
            "total-cost",
            "figure-2-cause",
            "figure-2-markovian-noise",
            "markovian-cost",
            "purified-second-moment",
        )
    },
}


@pytest.fixture
def fresh_matrices():
    spectra = curves.start_spectrum

    def clear():
        majorana.majoranas.cache_clear()
        majorana.isomorphism.cache_clear()
        spectra.cache_clear()

    clear()
    yield
    clear()


@pytest.mark.parametrize("name", FAULTS)
def test_verify_catches(name, monkeypatch, fresh_matrices, cli):
    plant, claim = FAULTS[name]
    plant(monkeypatch)
    outcome = cli("verify", "--claim", claim, "--json")
    assert (outcome.code, outcome.json["ok"], outcome.json["claims"][0]["verdict"]) == (1, False, "failed")
    assert "could not finish" not in outcome.json["claims"][0]["reason"]


def test_a_fault_is_caught_on_a_model_too_large_for_matrices(monkeypatch):
    table_row("hopping", density_factor=0.0)(monkeypatch)
    assert not check_claims(Model.from_lattice("square", (8, 8), U=4), claims=["term-by-term"]).ok
