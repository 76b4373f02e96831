"""A model in words. Its couplings are read back from its matrices, so the page states what was computed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fermijump.model.arrays import Array
from fermijump.model.couplings import exchange_couplings
from fermijump.model.hamiltonian import Model
from fermijump.reports.numbers import number

_ROUNDING = 1e-12  # of the largest coupling
_DIGITS = 6
_SHELLS = (("", "⟨ij⟩"), ("₂", "⟨⟨ij⟩⟩"))


class _Term(NamedTuple):
    formula: str  # with its sign
    values: str


def hamiltonian_of(model: Model) -> str:
    """Subscripts follow an underscore."""
    terms = [*_hopping(model), *_interactions(model), *_potentials(model)]
    if not terms:
        return "H = 0"
    formula = " ".join(term.formula for term in terms).removeprefix("+ ")
    return f"H = {formula}, with {', '.join(term.values for term in terms)}"


def geometry_of(model: Model) -> str:
    sites = f"{model.sites} {'spinless ' * model.spinless}site{'s' * (model.sites > 1)}"
    if (lattice := model.lattice) is None:
        return sites
    if lattice.supercell:
        cluster = f"{lattice.name} cluster spanned by {' and '.join(map(str, lattice.supercell))},"
    else:
        cluster = "chain" if lattice.name == "chain" else f"{'×'.join(map(str, lattice.shape))} {lattice.name} lattice"
    boundary = " × ".join(lattice.boundary if len(set(lattice.boundary)) > 1 else lattice.boundary[:1])
    twist = f", with a twist of {' × '.join(map(_shown, lattice.twist))} turns" if lattice.twist else ""
    return f"{cluster} of {sites}, {boundary}{twist}"


def _shown(value: complex) -> str:
    real, imaginary = (part * (abs(part) > _ROUNDING * abs(value)) + 0.0 for part in (value.real, value.imag))
    rest = f" {'+' if imaginary > 0 else '−'} {number(abs(imaginary), _DIGITS)}i" if imaginary else ""
    return number(real, _DIGITS) + rest


def _is_zero(model: Model, values: Array) -> bool:
    return bool(np.abs(values).max(initial=0) <= _ROUNDING * model.scale)


def _ranged(symbol: str, values: Array) -> str:
    if np.iscomplexobj(values):
        return f"complex {symbol} of size {_ranged('', np.abs(values)).removeprefix(' = ').strip()}"
    low, high = _shown(values.min()), _shown(values.max())
    return f"{symbol} = {low}" if low == high else f"{symbol} from {low} to {high}"


def _on_sites(model: Model, sign: str, symbol: str, operator: str, values: Array) -> Iterator[_Term]:
    if _is_zero(model, values):
        return
    if _is_zero(model, values - values[0]):
        yield _Term(f"{sign} {symbol} Σ_i {operator}", _ranged(symbol, values))
    else:
        yield _Term(f"{sign} Σ_i {symbol}_i {operator}", _ranged(f"{symbol}_i", values))


def _on_pairs(model: Model, sign: str, symbol: str, operator: str, matrix: Array, pair: str = "ij") -> Iterator[_Term]:
    values = matrix[np.triu(np.abs(matrix) > _ROUNDING * model.scale, 1)]
    if len(values):
        what = ("pair" + "s" * (len(values) > 1)) + (" of sites" if pair == "ij" else " of spin orbitals")
        ranged = _ranged(f"{symbol}_{pair}", values if values.imag.any() else values.real)
        yield _Term(f"{sign} Σ_⟨{pair}⟩ {operator.format(f'{symbol}_{pair}')}", f"{ranged} on {len(values):,} {what}")


def _on_bonds(model: Model, sign: str, symbol: str, operator: str, matrix: Array, *, hops: bool) -> Iterator[_Term]:
    """An amplitude for first neighbours and one for second ones, if that is the whole matrix. Only hops see twists."""
    columns, target = [], np.array([matrix.real, matrix.imag]).ravel()
    for shell in (1, 2) if model.lattice else ():
        bonds = np.zeros(matrix.shape, complex)
        for i, j, factor in model.lattice.bonds(shell) if model.lattice else ():
            bonds[i, j] += factor if hops else 1
        for part in (bonds, 1j * bonds):
            columns.append(np.array([(part + part.conj().T).real, (part + part.conj().T).imag]).ravel())
        fit = np.linalg.lstsq(np.transpose(columns), target)[0]
        if _is_zero(model, fit @ np.array(columns) - target):
            for (mark, pairs), amplitude in zip(_SHELLS, fit[::2] + 1j * fit[1::2], strict=False):
                if not _is_zero(model, amplitude):
                    formula = f"{sign} Σ_{pairs} {operator.format(symbol + mark)}"
                    yield _Term(formula, f"{symbol}{mark} = {_shown(amplitude)}")
            return
    yield from _on_pairs(model, sign, symbol, operator, matrix)


def _hopping(model: Model) -> Iterator[_Term]:
    hops = model.one_body - np.diag(model.one_body.diagonal())
    up = hops[::2, ::2]
    if model.spinless:
        yield from _on_bonds(model, "−", "t", "({} c†_i c_j + h.c.)", -up, hops=True)
    elif _is_zero(model, hops - np.kron(up, np.eye(2))):
        yield from _on_bonds(model, "−", "t", "Σ_σ ({} c†_iσ c_jσ + h.c.)", -up, hops=True)
    else:
        yield from _on_pairs(model, "−", "t", "({} c†_k c_l + h.c.)", -hops, "kl")


def exchange_of(model: Model) -> tuple[float, Array] | None:
    """J and its part of the interaction, if J S_i·S_j on the bonds is all that scatters."""
    if model.lattice:
        bonds = [bond[:2] for bond in model.lattice.bonds()]
    else:
        bonds = [(i, j) for i, j in np.argwhere(np.triu(model.one_body[::2, ::2], 1)).tolist()]
    if not bonds or len(model.scattering) > 2 * len(bonds):
        return None
    unit = exchange_couplings(model.sites, bonds, 1.0)
    if not np.array_equal(unit.scattering.modes, model.scattering.modes):
        return None
    size = float((model.scattering.values[0] / unit.scattering.values[0]).real)
    is_all = _is_zero(model, model.scattering.values - size * unit.scattering.values)
    return (size, size * unit.interaction) if is_all else None


def _interactions(model: Model) -> Iterator[_Term]:
    exchange = exchange_of(model) if len(model.scattering) else None
    between = model.interaction - exchange[1] if exchange else model.interaction
    yield from _on_sites(model, "+", "U", "n_i↑ n_i↓", between[::2, 1::2].diagonal())
    between = between * np.kron(1 - np.eye(model.sites), np.ones((2, 2)))
    if model.spinless or _is_zero(model, between - np.kron(between[::2, ::2], np.ones((2, 2)))):
        yield from _on_bonds(model, "+", "V", "{} n_i n_j", between[::2, ::2], hops=False)
    else:
        yield from _on_pairs(model, "+", "V", "{} n_k n_l", between, "kl")
    if exchange:
        yield _Term("+ J Σ_⟨ij⟩ S_i·S_j", f"J = {_shown(exchange[0])}")
    elif count := len(model.scattering):
        largest = _shown(np.abs(model.scattering.values).max())
        yield _Term("+ W", f"W a sum of {count:,} other two-body products of size up to {largest}")


def _potentials(model: Model) -> Iterator[_Term]:
    up, down = model.one_body.diagonal().real.reshape(-1, 2).T
    down = up if model.spinless else down
    yield from _on_sites(model, "−", "μ", "n_i", -(up + down) / 2)
    yield from _on_sites(model, "−", "h", "Sz_i", down - up)
    if model.constant:
        yield _Term("+ C", f"C = {number(model.constant, 10)}")
