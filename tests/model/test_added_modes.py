"""The real form of a complex model, against OpenFermion's dense matrices."""

import numpy as np
import openfermion as of
import pytest
from scipy.linalg import expm

from fermijump import InputError, Model
from fermijump.model.added_modes import added_modes, real_form
from fermijump.model.unravelling.table import map_model

TRIANGLE = Model.from_lattice("chain", 3, boundary="periodic", twist=0.13, U=3, V=0.4, J=0.3, mu=[0.2, 0.5, -0.1])


def dense(operator, modes):
    return of.get_sparse_operator(operator, modes).toarray()


def test_the_real_form_evolves_as_the_model_does():
    real, (a, b) = real_form(TRIANGLE), added_modes(TRIANGLE)
    assert not real.is_complex and real.conserves_spin
    # OpenFermion's first mode is the highest bit, so these states have a alone or b alone of the last four.
    kept = (16 * np.arange(64)[:, None] + [8, 2]).ravel()

    def on_kept(operator):
        return dense(operator, real.modes)[np.ix_(kept, kept)]

    own, doubled = dense(TRIANGLE.to_fermion_operator(), 6), on_kept(real.to_fermion_operator())
    assert np.linalg.eigvalsh(doubled) == pytest.approx(np.linalg.eigvalsh(own).repeat(2), abs=1e-12)

    start = np.random.default_rng(0).normal(size=64)
    state, image = expm(-0.7 * own) @ start, expm(-0.7 * doubled) @ np.kron(start, [1, 0])
    hop, B = of.FermionOperator("0^ 2"), of.FermionOperator(f"{a}^ {b}") - of.FermionOperator(f"{b}^ {a}")
    value = state.conj() @ dense(hop, 6) @ state
    assert abs(value.imag) > 0.01 * abs(value)
    assert image @ on_kept(hop) @ image == pytest.approx(value.real)
    assert -image @ on_kept(hop * B) @ image == pytest.approx(value.imag)


def test_an_imaginary_hop_has_four_jumps_that_keep_the_added_fermion():
    model = Model.from_bonds(2, [(0, 1, 1j)], spinless=True, particles=1)
    real = real_form(model)
    assert (real.particles, real.spinless, added_modes(model)) == ((2, 0), True, (4, 6))
    channels = map_model(real).channels
    assert sorted(channel.rate for channel in channels) == [-0.25, -0.25, 0.25, 0.25]
    assert all(set(factor.modes) <= {0, 2} or set(factor.modes) <= {4, 6} for c in channels for factor in c.factors)


def test_a_real_model_is_its_own_real_form():
    model = Model.from_lattice("chain", 3, boundary="periodic", twist=0.5)
    assert real_form(model) is model


def test_complex_two_body_terms_are_refused():
    term = of.FermionOperator("0^ 1^ 3 2", 1j)
    with pytest.raises(InputError, match="three-body"):
        real_form(Model.from_fermion_operator(term + of.hermitian_conjugated(term)))
