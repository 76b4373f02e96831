"""A model with one coupling or convention changed. A model holds only its matrices, so the couplings are read back."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.couplings import exchange_couplings
from fermijump.model.errors import InputError
from fermijump.model.hamiltonian import Model, model_of
from fermijump.model.lattices import Lattice


def _spins(model: Model) -> Array:
    return np.diag([1.0, 0.0]) if model.spinless else np.eye(2)


def _densities(model: Model) -> Array:
    return _spins(model) if model.spinless else np.ones((2, 2))


def hopping_of(model: Model) -> Array:
    """Between different sites, over the modes."""
    return np.asarray(model.one_body * (1 - np.kron(np.eye(model.sites), np.ones((2, 2)))))


def on_site(model: Model) -> Array:
    return np.asarray(model.interaction * np.kron(np.eye(model.sites), np.ones((2, 2))))


def is_isotropic(model: Model) -> bool:
    """A turn of all spins keeps H. With other two-body terms that is not looked into."""
    between = model.interaction - on_site(model)
    is_alike = np.array_equal(model.one_body, np.kron(model.one_body[::2, ::2], np.eye(2)))
    return (
        is_alike and not len(model.scattering) and np.array_equal(between, np.kron(between[::2, ::2], np.ones((2, 2))))
    )


def hubbard_U(model: Model) -> Array:
    """On each site."""
    return np.diag(model.interaction, 1)[::2]


def is_hubbard(model: Model) -> bool:
    """It has no interaction but U."""
    return not len(model.scattering) and np.array_equal(model.interaction, on_site(model))


def potential_of(model: Model) -> Array:
    """−μ_i on each mode, without any field."""
    diagonal = model.one_body.diagonal().real
    return np.diag(diagonal if model.spinless else diagonal.reshape(-1, 2).mean(axis=1).repeat(2))


def lattice_of(model: Model) -> Lattice | None:
    """Its own, with a plain `shape` where that can be; or the chain that its bonds form in their order."""
    if lattice := model.lattice:
        cell = np.array(lattice.supercell or [[0]])
        is_plain = (cell.diagonal() > 0).all() and np.count_nonzero(cell) == len(cell)
        return replace(lattice, shape=tuple(cell.diagonal().tolist()), supercell=None) if is_plain else lattice
    bonds = -hopping_of(model)[0::2, 0::2]
    for boundary in ("open", "periodic", "antiperiodic") if model.sites > 1 else ():
        chain = Lattice.checked("chain", model.sites, boundary)
        if bonds[0, 1] and not model.is_complex and np.array_equal(bonds, bonds[0, 1] * _pattern(chain, 1)):
            return chain
    return None


@lru_cache(maxsize=48)  # each boundary is tried beside every other mistake
def _pattern(lattice: Lattice, shell: int, *, signed: bool = True) -> Array:
    matrix = np.zeros((lattice.sites, lattice.sites), complex)
    for i, j, sign in lattice.bonds(shell):
        matrix[[i, j], [j, i]] += (sign, np.conj(sign)) if signed else 1
    return matrix if matrix.imag.any() else matrix.real


def _fitted(matrix: Array, lattice: Lattice, *, signed: bool) -> Array:
    """The strengths on first and second neighbours. Where the two coincide, the first takes all."""
    patterns = np.array([_pattern(lattice, shell, signed=signed).ravel() for shell in (1, 2)]).T
    shells = 2 if np.linalg.matrix_rank(patterns) == 2 else 1
    return np.append(np.linalg.lstsq(patterns[:, :shells], matrix.ravel())[0].real, 0.0)[:2].round(13)


def _exchanged(model: Model, lattice: Lattice | None, J: float) -> Model:
    pairs = [bond[:2] for bond in lattice.bonds()] if lattice else np.argwhere(np.triu(model.one_body[::2, ::2], 1))
    if not J or not len(pairs):
        return model
    couplings = model.couplings + exchange_couplings(model.sites, list(pairs), J)
    return model_of(couplings, model.particles, model.title, model.lattice)


def _exchange_of(model: Model, lattice: Lattice | None) -> float:
    unit = _exchanged(replace(model, scattering=type(model.scattering)()), lattice, 1.0).scattering
    if not len(unit):
        return 0.0
    return float(model.scattering.values[(model.scattering.modes == unit.modes[0]).all(axis=1)].sum() / unit.values[0])


def with_lattice(model: Model, old: Lattice, new: Lattice) -> Model:
    """The same t, V and J on another set of bonds."""
    model = _exchanged(model, old, -(J := _exchange_of(model, old)))
    hops = _fitted(hopping_of(model)[::2, ::2], old, signed=True)
    densities = _fitted(model.interaction[::2, ::2], old, signed=False)
    changes = [
        sum(own[n] * (_pattern(new, n + 1, signed=signed) - _pattern(old, n + 1, signed=signed)) for n in (0, 1))
        for own, signed in ((hops, True), (densities, False))
    ]
    one_body = model.one_body + np.kron(changes[0], _spins(model))
    interaction = model.interaction + np.kron(changes[1], _densities(model))
    return _exchanged(replace(model, one_body=one_body, interaction=interaction, lattice=new), new, J)


def other_boundaries(lattice: Lattice) -> Iterator[Lattice]:
    words = ("periodic", "antiperiodic") if lattice.supercell else ("open", "periodic", "antiperiodic")
    for boundary in itertools.product(words, repeat=len(lattice.boundary)):
        if boundary != lattice.boundary or lattice.twist:
            yield replace(lattice, boundary=boundary, twist=None)


def with_coupling(model: Model, name: str, value: float) -> Model:
    """For a scan. U replaces the on-site interaction where there is one, or everywhere if there is none."""
    lattice, h, W = lattice_of(model), model.one_body, model.interaction
    if model.spinless and name in ("U", "h", "J") and value:
        raise InputError(f"the table has a column {name}, and the model is spinless")
    if name == "U":
        own = on_site(model)
        _require_uniform(name, own[own != 0])
        pattern = own != 0 if own.any() else np.kron(np.eye(model.sites), 1 - np.eye(2))
        return replace(model, interaction=W - own + value * pattern)
    if name == "mu":
        _require_uniform(name, potential_of(model).diagonal()[::2])
        return replace(model, one_body=h - potential_of(model) - value * np.kron(np.eye(model.sites), _spins(model)))
    if name == "h":
        field = np.diag(h.diagonal().real) - potential_of(model)
        _require_uniform(name, field.diagonal()[::2])
        return replace(model, one_body=h - field - value * np.kron(np.eye(model.sites), np.diag([0.5, -0.5])))
    J = _exchange_of(model, lattice)
    if name == "J":
        return _exchanged(model, lattice, value - J)
    if name == "t2" and lattice is None:
        raise InputError("the table has a column t2, and the model is not on a named lattice")
    matrix = _exchanged(model, lattice, -J).interaction[::2, ::2] if name == "V" else -hopping_of(model)[::2, ::2]
    if name != "V" and model.is_complex and not (lattice and lattice.twist):
        raise InputError(f"the table has a column {name}, and the model's hopping is complex")
    if lattice:
        shell, signed = 1 + (name == "t2"), name != "V"
        change = (value - _fitted(matrix, lattice, signed=signed)[shell - 1]) * _pattern(lattice, shell, signed=signed)
    else:
        _require_uniform(name, matrix[matrix != 0])
        change = value * (hopping_of(model)[::2, ::2] != 0) - matrix
    if name == "V":
        return replace(model, interaction=W + np.kron(change, _densities(model)))
    return replace(model, one_body=h - np.kron(change, _spins(model)))


def with_couplings(model: Model, couplings: Iterable[tuple[str, float]]) -> Model:
    for name, value in couplings:
        model = with_coupling(model, name, value)
    return model


def _require_uniform(name: str, values: Array) -> None:
    if values.size and np.ptp(values) > 1e-12 * np.abs(values).max():
        raise InputError(
            f"the table has a column {name}, and the model's {name} differs from place to place; "
            f"leave the column out with --column ignore={name}"
        )
