"""A complex Hamiltonian as a real one, on two added modes a and b that hold one fermion.

On its own, i(c†_k c_l − h.c.) has no Lindblad form. With one fermion in a and b, B = a†b − b†a has B² = −1 and commutes
with every term, so it can stand for i: H = R + iA becomes R + AB. That is H where B = i and its conjugate where
B = −i, so every level is doubled. The state φ = x + iy, with x and y real, becomes x ⊗ |a⟩ − y ⊗ |b⟩.

For any product O of the model's own operators, in that state,

    Re ⟨φ|O|φ⟩ = ⟨O⟩    and    Im ⟨φ|O|φ⟩ = −⟨O B⟩,

and the energy is that of the real form. The same holds in a thermal state, whose Z is doubled.
"""

import numpy as np

from fermijump.model.checks import real_if_close
from fermijump.model.couplings import Couplings
from fermijump.model.errors import NoMappingError, TooLargeError
from fermijump.model.formats.operators import fermion_operator, normal_ordered_terms
from fermijump.model.formats.terms import Terms
from fermijump.model.hamiltonian import Model, Particles, model_of
from fermijump.model.lattices import MAX_SITES

ADDED_SITES = 2


def added_modes(model: Model) -> tuple[int, int]:
    """a and b: the up modes of two sites after the model's own, so that each spin keeps its particle number."""
    return model.modes, model.modes + 2


def real_form(model: Model) -> Model:
    """The real model on `ADDED_SITES` more sites, with one more up particle. A real model is returned as it is.

    It stands for `model` only on states with exactly one fermion in a and b, and none in the two down modes beside
    them. Its terms and the jumps derived from them keep that, but `particles` does not enforce it: the start must.
    So its default start and its own ground state mean nothing. A real state of the model, times a†, is a valid start.
    """
    if not model.is_complex:
        return model
    if np.iscomplexobj(model.scattering.values):
        p, q, r, s = model.scattering.modes[np.abs(model.scattering.values.imag).argmax()]
        raise NoMappingError(
            f"the two-body term [{p}^ {q}^ {s} {r}] is complex. Two added modes would make it a three-body term, "
            "which the mapping of a model does not take; `exact` does"
        )
    if model.sites + ADDED_SITES > MAX_SITES:
        raise TooLargeError(
            f"with its two added modes, a complex model is limited to {MAX_SITES - ADDED_SITES:,} sites"
        )
    a, b = added_modes(model)
    k, l = np.nonzero(model.one_body.imag)
    # c†_k c_l a†b = c†_k a† b c_l
    quartets = [np.stack(np.broadcast_arrays(k, to, l, source), axis=1) for to, source in ((a, b), (b, a))]
    values = np.kron([1, -1], model.one_body.imag[k, l])
    one_body, interaction = (np.pad(part, (0, 2 * ADDED_SITES)) for part in (model.one_body.real, model.interaction))
    real_part = Couplings(one_body, interaction, model.constant, model.scattering)
    couplings = real_part + Couplings.of_terms(0 * one_body, np.concatenate(quartets), values)
    return model_of(couplings, _with_one_more(model.particles), model.title, spinless=model.spinless)


def has_imaginary_part(terms: Terms) -> bool:
    return np.iscomplexobj(real_if_close(np.array(list(terms.values()), complex)))


def real_terms(terms: Terms, a: int, b: int) -> Terms:
    """Normal-ordered terms of any number of particles, with a†b − b†a for i. They must not act on a or b."""
    replaced = {
        (*monomial, (to, 1), (source, 0)): sign * value.imag
        for monomial, value in terms.items()
        if value.imag
        for to, source, sign in ((a, b, 1), (b, a, -1))
    }
    real = {monomial: complex(value.real) for monomial, value in terms.items() if value.real}
    return real | normal_ordered_terms(fermion_operator(replaced))


def added_modes_note(a: int, b: int) -> str:
    return (
        f"i is replaced by [{a}^ {b}] - [{b}^ {a}], on two added modes that must hold exactly one fermion. "
        "This doubles every level and keeps the energies. The construction is fermijump's, not the paper's"
    )


def _with_one_more(particles: Particles) -> Particles:
    if isinstance(particles, tuple):
        return particles[0] + 1, particles[1]
    return None if particles is None else particles + 1
